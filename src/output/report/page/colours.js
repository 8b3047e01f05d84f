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
/** Markers for projected people. With the colours, they keep each group of each file apart. */
const PROJECTED_SYMBOLS = [
  ...["x-thin", "square", "triangle-up", "diamond", "triangle-down", "cross-thin", "star", "y-up", "pentagon"],
  ...["asterisk", "bowtie", "hourglass", "y-down", "triangle-left", "triangle-right", "hexagram", "hash"],
  ...["y-left", "y-right", "star-diamond", "square-x", "diamond-cross", "circle-x", "circle-cross", "square-cross"],
].map((shape) => `${shape}-open`);
const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#f1d51d"];
const GREY = "#aab2bb";

/** With more different numbers than this, a label is a measure and no code. */
const MOST_CODES = 30;

const isOpen = (symbol) => Boolean(symbol?.endsWith("open"));

const isBlank = (text) => /^(|NA|#?N\/A|NaN|null|\.)$/i.test(text);

/** PLINK writes a missing value as -9. */
const isAbsent = (text) => isBlank(text) || /^[-−]9(\.0+)?$/.test(text);

/** The labels as numbers. -9 is a value among other negative numbers, and otherwise means none. */
function asMeasures(texts) {
  const values = Float64Array.from(texts, (text) => (isBlank(text) ? NaN : Number(text.replace(",", "."))));
  const isSigned = values.some((value) => value < 0 && value !== -9);
  return isSigned ? values : values.map((value) => (value === -9 ? NaN : value));
}

/** Each label's own style. The rarest share one, if there are too many. */
function categories(texts, counts) {
  const common = [...counts.keys()].sort((left, right) => counts.get(right) - counts.get(left));
  const names = common.slice(0, PALETTE.length * SYMBOLS.length).sort(naturalOrder);
  const styles = names.map((name, index) => ({
    name,
    colour: PALETTE[index % PALETTE.length],
    shape: Math.floor(index / PALETTE.length),
  }));
  styles.push({ name: `${whole(common.length - names.length)} others`, colour: "#7b8794" });
  const places = new Map(names.map((name, index) => [name, index]));
  return { styles, place: (row) => (counts.has(texts[row]) ? (places.get(texts[row]) ?? names.length) : -1) };
}

/** Ranges of about equal counts, or a style for each value if there are few. */
function ranges(values) {
  const sorted = values.filter(Number.isFinite).sort();
  const distinct = sorted.filter((value, index) => value !== sorted[index - 1]);
  const areFew = distinct.length <= VIRIDIS.length;
  const quantile = (_, index) => sorted[Math.floor((index * sorted.length) / VIRIDIS.length)];
  const starts = areFew ? [...distinct] : [...new Set(VIRIDIS.map(quantile))];
  const styles = starts.map((start, index) => {
    const ends = areFew ? [start] : [start, starts[index + 1] ?? sorted.at(-1)];
    const name = ends.map((end) => Number(end.toPrecision(6))).join(" to ");
    return { name, colour: VIRIDIS[Math.round((index * (VIRIDIS.length - 1)) / Math.max(1, starts.length - 1))] };
  });
  return { styles, place: (row) => starts.findLastIndex((start) => start <= values[row]) };
}

/** The `styles` of a colouring, and a function that gives a row's `place` among them, or -1 for none. */
function stylesOf({ texts, values }) {
  if (values) return ranges(values);
  if (!texts) return { styles: [], place: () => -1 };
  const counts = new Map();
  for (const text of texts) counts.set(text, (counts.get(text) ?? 0) + 1);
  for (const text of counts.keys()) if (isAbsent(text)) counts.delete(text);
  const areMeasures = counts.size > MOST_CODES && asMeasures([...counts.keys()]).every(Number.isFinite);
  return areMeasures ? ranges(asMeasures(texts)) : categories(texts, counts);
}

/**
 * The `series`, and in `codes` each point's place among them. Each style has one series for the fitted points,
 * and one for each file of projected points. A point that `isLeftOut` counts in none.
 */
function colourBy(colouring, { ids, firstProjected, files, fileOf }, isLeftOut) {
  const { styles, place } = stylesOf(colouring);
  const isPlain = !colouring.texts && !colouring.values;
  const projections = [...new Set(fileOf.subarray(firstProjected))];
  const shapes = 1 + Math.max(0, ...styles.map(({ shape }) => shape ?? 0));
  const rest = isPlain ? { name: "Fitted", colour: BLUE } : { name: colouring.otherwise ?? "No label", colour: GREY };
  const projected = (style, order) => {
    const source = projections.length > 1 ? files[projections[order]].name : "projected";
    const symbol = PROJECTED_SYMBOLS[(order * shapes + (style.shape ?? 0)) % PROJECTED_SYMBOLS.length];
    if (!isPlain) return { name: `${style.name}, ${source}`, colour: style === rest ? "#52606d" : style.colour, symbol };
    const colour = PALETTE[1 + ((order + 2) % (PALETTE.length - 1))];
    return { name: projections.length > 1 ? `Projected, ${source}` : "Projected", colour, symbol };
  };
  const series = [...styles, rest]
    .flatMap((style) => [{ ...style, symbol: SYMBOLS[style.shape ?? 0] }, ...projections.map((_, order) => projected(style, order))])
    .map((one) => ({ ...one, count: 0 }));
  const orders = new Map(projections.map((file, order) => [file, order + 1]));
  const codes = new Uint32Array(ids.length).map((_, row) => {
    const index = place(row);
    const code = (1 + projections.length) * (index < 0 ? styles.length : index) + (orders.get(fileOf[row]) ?? 0);
    if (!isLeftOut(row)) series[code].count++;
    return code;
  });
  const used = series.filter((one) => one.count > 0);
  const renumbered = series.map((one) => Math.max(0, used.indexOf(one)));
  return { series: used, codes: codes.map((code) => renumbered[code]) };
}
