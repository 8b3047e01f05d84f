// What is known of the people beside their components: the steps of `fadi ancestry`, relatives and call rates.
"use strict";

/** Each degree of relationship, with its least kinship, as in `output/cohort_summary.rs`. */
const DEGREES = [
  { name: "duplicate or twin", least: 0.354, colour: PALETTE[3] },
  { name: "first degree", least: 0.177, colour: PALETTE[0] },
  { name: "second degree", least: 0.0884, colour: PALETTE[2] },
  { name: "third degree", least: 0.0442, colour: PALETTE[1] },
  { name: "more distant", least: -Infinity, colour: GREY },
];

const degreeOf = (kinship) => DEGREES.findIndex(({ least }) => !(kinship < Math.fround(least)));

/** The measure that the report adds to each projected person. */
const CALL_RATE = "call rate";
const CALL_RATE_BINS = 40;

function showSteps(section, { steps, regions, relatives }) {
  const nouns = { samples: "person", variants: "variant" };
  const left = { samples: 0, variants: 0 };
  const rows = steps.flatMap(({ step, unit, description, removed, remaining }) => {
    left[unit] = remaining;
    if (step === "input" && unit === "samples") return [];
    const what = step === "input" ? "Nothing: this is the input" : `${counted(removed, nouns[unit])} ${description}`;
    return [[what, whole(left.samples), whole(left.variants)]];
  });
  section.append(scrolling(table(["Removed", "People left", "Variants left"], rows)));
  const counts = ["duplicates", "first_degree", "second_degree", "third_degree", "more_distant"].map((key) => relatives[key]);
  const degrees = DEGREES.flatMap(({ name }, degree) => (counts[degree] > 0 ? `${whole(counts[degree])} ${name}` : []));
  const pairs = `The search for relatives found ${counted(relatives.pairs, "pair")} with a kinship of ${relatives.cutoff} or more`;
  const rest = `: ${degrees.join(", ")}. The relatives who were left out of the fit are projected.`;
  section.append(element("p", pairs + (relatives.pairs > 0 ? rest : ".")));
  if (regions.length > 0) {
    const cells = ({ region, component, variants }) => [region, `PC${component}`, whole(variants)];
    const headings = ["Region of long-range linkage", "Found on", "Variants removed"];
    section.append(scrolling(table(headings, regions.map(cells))));
  }
  section.hidden = false;
}

/** Tells each of the `points` its closest relative, for hover, search and colouring. */
function addRelatives(points, { people, kinship }) {
  const closest = new Map();
  const counts = new Map();
  for (const side of people) {
    kinship.forEach((value, pair) => {
      const key = keyOf(side, pair);
      closest.set(key, Math.max(value, closest.get(key) ?? value));
      counts.set(key, 1 + (counts.get(key) ?? 0));
    });
  }
  const keys = points.ids.map((_, row) => keyOf(points, row));
  const texts = keys.map((key) => (closest.has(key) ? DEGREES[degreeOf(closest.get(key))].name : ""));
  points.details.push({ name: "closest relative", texts, otherwise: "no relative" });
  points.measures.push({ name: "relatives", values: Float32Array.from(keys, (key) => counts.get(key) ?? 0) });
}

/** Each pair's kinship against its share of variants with no allele in common. */
class Relatives extends Cloud {
  constructor(section, pairs) {
    super(section, pairs);
    this.noun = "pair";
    const degrees = Uint8Array.from(pairs.kinship, degreeOf);
    const all = DEGREES.map((degree) => ({ ...degree, count: 0 }));
    for (const degree of degrees) all[degree].count++;
    const series = all.filter(({ count }) => count > 0);
    const codes = degrees.map((degree) => series.indexOf(all[degree]));
    const titles = ["Share of variants with no allele in common (IBS0)", "Kinship"];
    const home = { x: extent(pairs.ibs0, 0.05), y: extent(pairs.kinship, 0.05) };
    this.show({ x: pairs.ibs0, y: pairs.kinship, titles, series, codes, legend: "Relationship" }, home);
  }

  /** The pairs that have a person whom the query names. */
  find(query) {
    const { people, ids } = this.points;
    const everyone = { ids: people.flatMap(({ ids }) => ids), groups: people.flatMap(({ groups }) => groups) };
    const { rows, missed } = findRows(everyone, query);
    return { rows: [...new Set(rows.map((row) => row % ids.length))], missed };
  }

  get namesFewPoints() {
    return false;
  }

  headings() {
    return ["Relationship", "Kinship", "IBS0"];
  }

  facts(row) {
    const { kinship, ibs0 } = this.points;
    return [DEGREES[degreeOf(kinship[row])].name, number(kinship[row]), number(ibs0[row], 3)];
  }

  entries(rows) {
    return rows.flatMap((row) => this.points.people.map(({ ids, groups }) => [groups[row], ids[row]]));
  }

  listUse() {
    return PEOPLE_LIST;
  }

  notes() {
    return [
      `Each point is a pair of relatives, and there ${this.points.ids.length === 1 ? "is" : "are"} ${whole(this.points.ids.length)}.`,
      "A parent and a child share an allele at every variant, so they lie at the left; siblings lie further right.",
    ];
  }
}

/** A histogram of the call rates, and the people with the lowest. */
function showCallRates(section, points, rates) {
  // Someone who is both fitted and projected counts once.
  const own = rates.map((rate, row) => (points.repeats.has(row) ? NaN : rate));
  const known = own.filter(Number.isFinite).sort();
  if (known.length === 0) return;
  const low = Math.min(known[0], 0.999);
  const width = (Math.max(1, known.at(-1)) - low) / CALL_RATE_BINS;
  const counts = Array(CALL_RATE_BINS).fill(0);
  for (const rate of known) counts[Math.min(CALL_RATE_BINS - 1, Math.floor((rate - low) / width))]++;
  const edge = (bin) => 100 * (low + bin * width);
  const bars = {
    type: "bar",
    x: counts.map((_, bin) => edge(bin + 0.5)),
    y: counts,
    width: 90 * width,
    marker: { color: BLUE },
    hovertext: counts.map((count, bin) => `${number(edge(bin), 5)} to ${number(edge(bin + 1), 5)}%: ${counted(count, "person")}`),
    hoverinfo: "text",
  };
  const figure = new Figure(section);
  figure.draw([bars], {
    xaxis: { title: "Call rate (%)", showgrid: false, fixedrange: true },
    yaxis: valueAxis("People", [1, ...counts], true),
  });
  const median = known[known.length >> 1];
  figure.caption(
    `The share of the variants used in the projection at which each of ${counted(known.length, "person")} has a call.`,
    `The median is ${number(100 * median)}%. To select people by it, choose "${CALL_RATE}" as an axis of the plot of people.`,
  );
  const lowest = largest(own.map((rate) => -rate), 5);
  const cells = (row) => [points.ids[row], points.groups?.[row] ?? "", `${number(100 * own[row])}%`];
  section.append(listing(["Lowest", "FID", "Call rate"], lowest, cells));
}
