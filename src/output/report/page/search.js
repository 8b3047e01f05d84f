// Finds points by id, among all of them and not only those that are drawn.
"use strict";

/**
 * The rows whose id, or group, colon and id, is the query or one of its words. If there are none,
 * those whose id holds the query, in any case.
 */
function findRows({ ids, groups }, typed) {
  const query = typed.trim();
  if (query === "") return [];
  const where = (test) => ids.reduce((rows, id, row) => (test(id, row) && rows.push(row), rows), []);
  const mayHaveGroup = groups && query.includes(":");
  for (const names of [new Set([query]), new Set(query.split(/[\s,;]+/).filter(Boolean))]) {
    const rows = where((id, row) => names.has(id) || (mayHaveGroup && names.has(`${groups[row]}:${id}`)));
    if (rows.length > 0) return rows;
  }
  const lower = query.toLowerCase();
  return where((id) => id.toLowerCase().includes(lower));
}
