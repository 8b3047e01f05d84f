// Puts together the parts that `report/mod.rs` wrote.
"use strict";

function readData() {
  const parts = [...document.querySelectorAll('script[type="application/json"]')].map((node) => {
    const part = JSON.parse(node.textContent);
    node.remove();
    return { ...part, values: part.values && decodeFloats(part.values) };
  });
  const named = (name) => parts.filter((part) => part.part === name);
  const points = (...origins) => origins.flatMap((origin) => parts.filter((part) => part.origin === origin));
  const [run] = named("run");
  return {
    run,
    rows: joinPoints(points("model", "projection"), run),
    scores: joinPoints(points("scores"), run),
    covariances: named("covariances"),
    loci: joinLoci(named("loci"), run.components),
    pairs: joinPairs(named("pairs")),
  };
}

function decodeFloats(base64) {
  const text = atob(base64);
  const raw = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) raw[index] = text.charCodeAt(index);
  return new Float32Array(raw.buffer);
}

function joinFloats(arrays) {
  const all = new Float32Array(arrays.reduce((sum, values) => sum + values.length, 0));
  arrays.reduce((start, values) => (all.set(values, start), start + values.length), 0);
  return all;
}

/** One value for each point, which is `otherwise` in the parts for which `pick` gives none. */
function joinLists(parts, pick, otherwise = "") {
  return [].concat(...parts.map((part) => pick(part) ?? Array(part.ids.length).fill(otherwise)));
}

/** The ids, and a function that gives all points' values on one component. */
function joinValues(parts, width) {
  const ids = joinLists(parts, (part) => part.ids);
  const values = joinFloats(parts.map((part) => part.values));
  const component = (index) => new Float32Array(ids.length).map((_, row) => values[row * width + index]);
  return { ids, component };
}

/** Each name that a part has under `key`, with a function that gives a part's content of that name. */
function namedColumns(parts, key) {
  const names = new Set(parts.flatMap((part) => part[key].map(([name]) => name)));
  return [...names].map((name) => [name, (part) => part[key].find(([own]) => own === name)?.[1]]);
}

function joinPoints(parts, { components, files }) {
  const texts = (key) =>
    namedColumns(parts, key)
      .map(([name, pick]) => ({ name, texts: joinLists(parts, pick) }))
      .filter(({ texts }) => texts.some(Boolean));
  const measures = namedColumns(parts, "measures").map(([name, pick]) => {
    const of = (part) => (pick(part) ? decodeFloats(pick(part)) : new Float32Array(part.ids.length).fill(NaN));
    return { name, values: joinFloats(parts.map(of)) };
  });
  const fitted = parts.filter((part) => part.origin !== "projection");
  const points = {
    ...joinValues(parts, components),
    groups: parts.some((part) => part.groups) ? joinLists(parts, (part) => part.groups) : null,
    labels: texts("labels"),
    details: texts("details"),
    measures,
    firstProjected: fitted.reduce((sum, part) => sum + part.ids.length, 0),
    files,
    /** Each point's place among the `files`, of which the first is the model. */
    fileOf: joinFloats(parts.map((part) => new Float32Array(part.ids.length).fill(part.file))),
  };
  const inFit = joinLists(parts, (part) => part.in_fit, null);
  return { ...points, repeats: joinRepeats(points, inFit) };
}

/** A person without a family has the FID 0 in some files, and none in others. */
const keyOf = ({ ids, groups }, row) => `${groups?.[row] || "0"}\t${ids[row]}`;

/**
 * The projected points that the model has too. Each hands its point in the model whatever that lacks, such
 * as a call rate. `inFit` is false where a projection says that a namesake is someone else.
 */
function joinRepeats(points, inFit) {
  const { ids, firstProjected, labels, details, measures } = points;
  const repeats = new Set();
  if (firstProjected === ids.length) return repeats;
  const fitted = new Map(ids.slice(0, firstProjected).map((_, row) => [keyOf(points, row), row]));
  for (let row = firstProjected; row < ids.length; row++) {
    const twin = inFit[row] === false ? undefined : fitted.get(keyOf(points, row));
    if (twin === undefined) continue;
    repeats.add(row);
    for (const { texts } of [...labels, ...details]) texts[twin] ||= texts[row];
    for (const { values } of measures) if (Number.isNaN(values[twin])) values[twin] = values[row];
  }
  return repeats;
}

function joinLoci(parts, width) {
  const runs = parts.flatMap((part) => part.chromosomes);
  return {
    ...joinValues(parts, width),
    chromosomes: runs.flatMap(([name, count]) => Array(count).fill(name)),
    positions: parts.flatMap((part) => part.positions),
  };
}

function joinPairs(parts) {
  const people = [0, 1].map((side) => ({
    ids: parts.flatMap((part) => part.ids[side]),
    groups: parts.flatMap((part) => part.groups[side]),
  }));
  const numbers = (key) => joinFloats(parts.map((part) => decodeFloats(part[key])));
  const ids = people[0].ids.map((id, row) => `${id} and ${people[1].ids[row]}`);
  return { ids, people, kinship: numbers("kinship"), ibs0: numbers("ibs0") };
}
