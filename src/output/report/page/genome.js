// The size of each variant's weight, along the chromosomes.
"use strict";

const MOST_CHROMOSOME_TICKS = 40;

/** Names that are nearer than this would run together. */
const TICK_PIXELS = 20;

const TOP_VARIANTS = 10;

/** The bases that are shown on each side of a position. */
const FLANK = 1e6;

/** Lays the chromosomes end to end. Where the input had no positions, variants stand in their order. */
function layOut({ chromosomes, positions }) {
  const hasPositions = positions.some((position) => position > 0);
  const spans = new Map();
  const within = Float64Array.from(positions, (position, row) => {
    const name = chromosomes[row];
    if (!spans.has(name)) spans.set(name, { name, low: Infinity, high: -Infinity, count: 0 });
    const span = spans.get(name);
    const place = hasPositions ? position : span.count++;
    [span.low, span.high] = [Math.min(span.low, place), Math.max(span.high, place)];
    return place;
  });
  const ordered = [...spans.values()].sort((left, right) => naturalOrder(left.name, right.name));
  const gap = 1 + ordered.reduce((sum, { low, high }) => sum + high - low, 0) / (12 * ordered.length);
  let start = 0;
  ordered.forEach((span, index) => {
    Object.assign(span, { offset: start - span.low, code: index % 2 });
    start += span.high - span.low + gap;
  });
  return {
    hasPositions,
    spans: ordered,
    x: within.map((place, row) => place + spans.get(chromosomes[row]).offset),
    codes: Uint8Array.from(chromosomes, (name) => spans.get(name).code),
  };
}

class Genome extends Cloud {
  constructor(section, loci, run) {
    super(section, loci);
    const { x, codes, ...layout } = layOut(loci);
    const series = [BLUE, "#8fb4d6"].map((colour) => ({ name: "", count: 0, colour }));
    Object.assign(this, layout, { run, noun: "variant" });
    Object.assign(this.cloud, { x, codes, series, keepsPeaks: true });
    this.control("search").placeholder = this.hasPositions ? "Find ids, or 6:25-35Mb" : "Find ids";
    this.top = section.appendChild(Object.assign(element("details"), { className: "top", open: true }));
    offer(this.control("y"), componentNames(run.components), 0);
    this.control("y").onchange = () => this.showComponent();
    this.showComponent();
  }

  showComponent() {
    const name = this.control("y").selectedOptions[0].text;
    this.weights = this.points.component(Number(this.control("y").value));
    this.fileName = `weights-${name}`;
    const y = this.weights.map(Math.abs);
    const home = { x: extent(this.cloud.x, 0.01), y: [0, extent(y, 0.08)[1]] };
    this.show({ y, titles: ["", `Size of the weight on ${name}`] }, home);
    this.listTop(name);
  }

  /** Each id is a button that finds its variant and zooms to it. */
  listTop(component) {
    const { ids, chromosomes, positions } = this.points;
    const cells = (row) => {
      const button = element("button", ids[row]);
      button.onclick = () => {
        this.control("search").value = ids[row];
        this.result = { rows: (this.found = [row]), missed: [] };
        this.list();
        this.zoom(this.hasPositions ? this.around(chromosomes[row], positions[row], positions[row]) : this.home);
      };
      return [button, ...this.facts(row)];
    };
    const rows = largest(this.cloud.y, TOP_VARIANTS);
    const title = element("summary", `The ${counted(rows.length, "variant")} of largest weight on ${component}`);
    this.top.replaceChildren(title, listing(["Id", ...this.headings()], rows, cells));
  }

  around(chromosome, first, last) {
    const { offset } = this.spans.find(({ name }) => name === chromosome);
    const flank = first === last ? FLANK : 0.05 * (last - first);
    return { x: [first - flank + offset, last + flank + offset], y: this.home.y };
  }

  /** Finds ids, or else the variants in a region, or else the variant that is nearest to it. */
  find(query) {
    const { ids, chromosomes, positions } = this.points;
    const region = this.hasPositions && !ids.includes(query) && parseRegion(query);
    if (!region || !this.spans.some(({ name }) => name === region.chromosome)) return super.find(query);
    const { chromosome, first, last } = region;
    const distance = (row) => Math.max(0, first - positions[row], positions[row] - last);
    const own = [...ids.keys()].filter((row) => chromosomes[row] === chromosome);
    const rows = own.filter((row) => distance(row) === 0);
    if (rows.length > 0) return { rows, missed: [], view: this.around(chromosome, first, last) };
    const nearest = own.reduce((best, row) => (distance(row) < distance(best) ? row : best));
    const remark = `The page has no variant there, and this is the nearest, ${counted(distance(nearest), "base")} away.`;
    const view = this.around(chromosome, positions[nearest], positions[nearest]);
    return { rows: [nearest], missed: [], remark, view };
  }

  entries(rows) {
    return rows.map((row) => [this.points.ids[row]]);
  }

  listUse(rows) {
    const { ids, chromosomes, positions } = this.points;
    const chromosome = chromosomes[rows[0]];
    const isOneRegion = this.hasPositions && rows.every((row) => chromosomes[row] === chromosome);
    const [first, last] = extent(rows.map((row) => positions[row]), 0);
    const hints = [
      "To fit without these variants, save the list and add --exclude exclude.txt.",
      ids.length < this.run.variants && "The list has only the variants that the page holds.",
      isOneRegion && `To leave out their whole region, add --exclude-region ${chromosome}:${first}-${last}.`,
    ];
    return { noun: "variant", fileName: "exclude.txt", hint: hints.filter(Boolean).join(" ") };
  }

  headings() {
    return ["Chromosome", "Position", "Weight"];
  }

  facts(row) {
    const { chromosomes, positions } = this.points;
    return [chromosomes[row], positions[row] > 0 ? whole(positions[row]) : "", number(this.weights[row])];
  }

  /** The chromosomes' names, or positions where one fills the view. */
  ticks({ width }) {
    const [left, right] = this.view.x;
    const inView = this.spans.filter(
      ({ low, high, offset }) => high + offset >= left && low + offset <= right,
    );
    if (inView.length === 1) {
      const [{ name, offset }] = inView;
      const rough = (right - left) / Math.min(10, width / 90);
      const power = 10 ** Math.max(0, Math.floor(Math.log10(rough)));
      const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
      const first = Math.max(0, Math.ceil((left - offset) / step));
      const places = Array.from({ length: 11 }, (_, index) => (first + index) * step);
      const on = name === "" ? "" : ` on chromosome ${literal(name, 30)}`;
      return {
        title: this.hasPositions ? `Position${on} (Mb)` : `Variant${on}`,
        tickvals: places.map((place) => place + offset),
        ticktext: places.map((place) => (this.hasPositions ? String(place / 1e6) : whole(place))),
        zeroline: false,
      };
    }
    const length = ({ low, high }) => high - low;
    const longest = inView.sort((one, other) => length(other) - length(one)).slice(0, MOST_CHROMOSOME_TICKS);
    const middle = ({ low, high, offset }) =>
      (Math.max(left, low + offset) + Math.min(right, high + offset)) / 2;
    const gap = (TICK_PIXELS * (right - left)) / width;
    const named = [];
    for (const span of longest) {
      if (named.every((other) => Math.abs(middle(other) - middle(span)) >= gap)) named.push(span);
    }
    return {
      title: "Chromosome",
      tickvals: named.map(middle),
      ticktext: named.map(({ name }) => literal(name, 16)),
      tickfont: { size: 11 },
      tickangle: named.every(({ name }) => name.length <= 2) ? 0 : "auto",
      showgrid: false,
      zeroline: false,
    };
  }

  notes() {
    const [held, all] = [this.points.ids.length, this.run.variants];
    return [
      "Ancestry spreads over the whole genome. A peak is a stretch of linked variants, such as an inversion: prune it or leave it out, and fit again.",
      held < all &&
        `Of ${whole(all)} variants, the page holds the ${whole(held)} that weigh most among their neighbours.`,
    ];
  }
}
