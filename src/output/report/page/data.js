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
    rows: joinPoints(points("model", "projection"), run.components),
    scores: joinPoints(points("scores"), run.components),
    covariances: joinFloats(named("covariances")),
    loci: joinLoci(named("loci"), run.components),
  };
}

function decodeFloats(base64) {
  const text = atob(base64);
  const raw = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) raw[index] = text.charCodeAt(index);
  return new Float32Array(raw.buffer);
}

function joinFloats(parts) {
  const all = new Float32Array(parts.reduce((sum, part) => sum + part.values.length, 0));
  parts.reduce((start, part) => (all.set(part.values, start), start + part.values.length), 0);
  return all;
}

/** One text for each point, which is empty in the parts for which `pick` gives none. */
function joinTexts(parts, pick) {
  return [].concat(...parts.map((part) => pick(part) ?? Array(part.ids.length).fill("")));
}

/** The ids, and a function that gives all points' values on one component. */
function joinValues(parts, width) {
  const [ids, values] = [joinTexts(parts, (part) => part.ids), joinFloats(parts)];
  const component = (index) => new Float32Array(ids.length).map((_, row) => values[row * width + index]);
  return { ids, component };
}

function joinPoints(parts, width) {
  const names = new Set(parts.flatMap((part) => part.labels.map(([name]) => name)));
  const labels = [...names].map((name) => ({
    name,
    texts: joinTexts(parts, (part) => part.labels.find(([own]) => own === name)?.[1]),
  }));
  const fitted = parts.filter((part) => part.origin !== "projection");
  return {
    ...joinValues(parts, width),
    groups: parts.some((part) => part.groups) ? joinTexts(parts, (part) => part.groups) : null,
    labels: labels.filter(({ texts }) => texts.some(Boolean)),
    firstProjected: fitted.reduce((sum, part) => sum + part.ids.length, 0),
  };
}

/** The projected points that the model has too. */
function findRepeats({ ids, groups, firstProjected }) {
  if (firstProjected === ids.length) return new Set();
  const key = (row) => `${groups?.[row] ?? ""}\t${ids[row]}`;
  const rows = [...ids.keys()];
  const fitted = new Set(rows.slice(0, firstProjected).map(key));
  return new Set(rows.slice(firstProjected).filter((row) => fitted.has(key(row))));
}

function joinLoci(parts, width) {
  const runs = parts.flatMap((part) => part.chromosomes);
  return {
    ...joinValues(parts, width),
    chromosomes: runs.flatMap(([name, count]) => Array(count).fill(name)),
    positions: parts.flatMap((part) => part.positions),
  };
}
