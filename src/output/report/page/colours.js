// From labels to series: the groups of points that share a colour, a symbol and a line of the legend.
"use strict";

// The first six are Okabe and Ito's, which most colour-blind readers can tell apart.
const PALETTE = [
  "#0072b2",
  "#e69f00",
  "#009e73",
  "#d55e00",
  "#cc79a7",
  "#56b4e9",
  "#5d3a9b",
  "#8c613c",
  "#9bbb2f",
  "#b2182b",
  "#17becf",
  "#2b2b2b",
];
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down"];
const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#f1d51d"];
const GREY = "#aab2bb";

/** With more different numbers than this, a label is a measure and no code. */
const MOST_CODES = 30;

const isAbsent = (text) => /^(|NA|N\/A|NaN|null|\.)$/i.test(text);
const measure = (text) => (isAbsent(text) ? NaN : Number(text.replace(",", ".")));

/** Each label's own style. The rarest share one, if there are too many. */
function categories(counts) {
  const common = [...counts.keys()].sort((left, right) => counts.get(right) - counts.get(left));
  const names = common.slice(0, PALETTE.length * SYMBOLS.length).sort(naturalOrder);
  const styles = names.map((name, index) => ({
    name,
    colour: PALETTE[index % PALETTE.length],
    symbol: SYMBOLS[Math.floor(index / PALETTE.length)],
  }));
  styles.push({ name: `${whole(common.length - names.length)} others`, colour: "#7b8794" });
  const places = new Map(names.map((name, index) => [name, index]));
  return { styles, place: (text) => (text === "" ? -1 : (places.get(text) ?? names.length)) };
}

/** Ranges of about equal counts. */
function ranges(texts) {
  const sorted = Float64Array.from(texts, measure).filter(Number.isFinite).sort();
  const quantile = (_, index) => sorted[Math.floor((index * sorted.length) / VIRIDIS.length)];
  const starts = [...new Set(VIRIDIS.map(quantile))];
  const styles = starts.map((start, index) => ({
    name: [start, starts[index + 1] ?? sorted.at(-1)].map((end) => Number(end.toPrecision(6))).join(" to "),
    colour: VIRIDIS[index],
  }));
  return { styles, place: (text) => starts.findLastIndex((start) => start <= measure(text)) };
}

/**
 * The `series`, and in `codes` each point's place among them. `texts` are the labels, or null.
 * Points that are `leftOut` are in no series.
 */
function colourBy(texts, { ids, firstProjected }, leftOut) {
  const counts = new Map();
  for (const text of texts ?? []) if (text !== "") counts.set(text, (counts.get(text) ?? 0) + 1);
  const isMeasure = (text) => isAbsent(text) || Number.isFinite(measure(text));
  const areMeasures = counts.size > MOST_CODES && [...counts.keys()].every(isMeasure);
  const { styles, place } = areMeasures ? ranges(texts) : categories(counts);

  const rest = texts ? { name: "No label", colour: GREY } : { name: "In the fit", colour: BLUE };
  const projected = (style) =>
    style === rest
      ? { name: "Projected", colour: texts ? "#52606d" : PALETTE[3], symbol: "x-thin-open" }
      : { ...style, name: `${style.name}, projected`, symbol: "x-thin-open" };
  const series = [...styles, rest].flatMap((style) =>
    [style, projected(style)].map((one) => ({ ...one, count: 0 })),
  );
  const codes = new Uint8Array(ids.length).map((_, row) => {
    const index = texts ? place(texts[row]) : -1;
    const code = 2 * (index < 0 ? styles.length : index) + Number(row >= firstProjected);
    if (!leftOut.has(row)) series[code].count++;
    return code;
  });
  const used = series.filter((one) => one.count > 0);
  const renumbered = series.map((one) => used.indexOf(one));
  return { series: used, codes: codes.map((code) => renumbered[code]) };
}
