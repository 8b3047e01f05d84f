// Finds points by id, among all of them and not only those that are drawn.
"use strict";

/** For each name in lower case, the rows whose id, or group, colon and id, is that name in any case. */
function rowsByName({ ids, groups }, names) {
  const found = new Map(names.map((name) => [name.toLowerCase(), []]));
  const mayHaveGroup = groups && names.some((name) => name.includes(":"));
  ids.forEach((id, row) => {
    found.get(id.toLowerCase())?.push(row);
    if (mayHaveGroup) found.get(`${groups[row]}:${id}`.toLowerCase())?.push(row);
  });
  return found;
}

/**
 * The `rows` that the query names, and the names that are `missed`. The query is one id, or a list of ids,
 * of FID:IID, or of FID and IID as in PLINK's lists. Letter case matters only where two ids differ in
 * nothing else. If no id is found, the query is tried as a part of one.
 */
function findRows(points, query) {
  const { ids, groups } = points;
  const words = query.split(/[\s,;]+/).filter(Boolean);
  const pairs = groups ? words.slice(1).map((word, index) => `${words[index]}:${word}`) : [];
  const found = rowsByName(points, [query, ...words, ...pairs]);
  const named = (name) => {
    const rows = found.get(name.toLowerCase());
    const exact = rows.filter((row) => name === ids[row] || name === `${groups?.[row]}:${ids[row]}`);
    return exact.length > 0 ? exact : rows;
  };
  if (named(query).length > 0) return { rows: named(query), missed: [] };

  const rows = new Set();
  const missed = new Set();
  // A FID may be someone's IID too, so words are paired only if the whole list is pairs or the FID is no id.
  const isAllPairs = pairs.length % 2 === 1 && pairs.every((pair, index) => index % 2 || named(pair).length > 0);
  for (let index = 0; index < words.length; index++) {
    const alone = named(words[index]);
    const paired = index < pairs.length && (isAllPairs || alone.length === 0) ? named(pairs[index]) : [];
    if (paired.length > 0) index++;
    else if (alone.length === 0) missed.add(words[index]);
    for (const row of paired.length > 0 ? paired : alone) rows.add(row);
  }
  const lower = query.toLowerCase();
  if (rows.size > 0) return { rows: [...rows], missed: [...missed] };
  ids.forEach((id, row) => id.toLowerCase().includes(lower) && rows.add(row));
  return { rows: [...rows], missed: rows.size > 0 ? [] : [...missed] };
}

/** The chromosome and positions in a query such as chr8:8,000,000-12Mb or 6:31000000, or else null. */
function parseRegion(query) {
  const position = String.raw`([\d,_]*\.?\d+) *([km]?)b?`;
  const pattern = new RegExp(String.raw`^(?:chr)?([\w.]+) *[: ] *${position}(?: *[-–] *${position})?$`, "i");
  const [, chromosome, ...parts] = query.match(pattern) ?? [];
  if (!chromosome) return null;
  const [start, startUnit, end = start, endUnit = startUnit] = parts;
  const size = (digits, unit) =>
    Math.round(Number(digits.replace(/[,_]/g, "")) * { "": 1, k: 1e3, m: 1e6 }[unit.toLowerCase()]);
  const last = size(end, endUnit);
  // In 8-12Mb, the unit is that of both ends.
  const first = size(start, startUnit || (size(start, endUnit) <= last ? endUnit : ""));
  return { chromosome: chromosome.toUpperCase(), first: Math.min(first, last), last: Math.max(first, last) };
}
