// A table of points that shows its first rows, and says how many more there are.
"use strict";

const FIRST_LISTED = 12;
const MORE_LISTED = 500;

/** `cells` gives the cells of one of the `rows`. */
function listing(headings, rows, cells, shown = FIRST_LISTED) {
  const box = element("div");
  if (rows.length === 0) return box;
  box.append(scrolling(table(headings, rows.slice(0, shown).map(cells))));
  if (rows.length > shown) {
    const isLast = rows.length <= shown + MORE_LISTED;
    const more = element("button", isLast ? `Show all ${whole(rows.length)}` : `Show ${MORE_LISTED} more`);
    more.onclick = () => {
      const longer = listing(headings, rows, cells, shown + MORE_LISTED);
      box.replaceWith(longer);
      longer.querySelector(".scrolls").focus();
    };
    box.append(element("p", `The table has the first ${whole(shown)} of ${whole(rows.length)}. `, more));
  }
  return box;
}

/** The rows of the `count` largest values, largest first. */
function largest(values, count) {
  const rows = [];
  values.forEach((value, row) => {
    if (Number.isNaN(value) || (rows.length === count && value <= values[rows.at(-1)])) return;
    rows.splice(rows.findLastIndex((other) => values[other] >= value) + 1, 0, row);
    rows.length = Math.min(rows.length, count);
  });
  return rows;
}
