// Chooses the points to draw, anew for each view.
//
// A point is left out only where another is drawn in the same cell of a grid, and a cell is no wider
// than a marker. So an outlier is always drawn. A coarser grid does the same for each colour, so that
// a stray of one colour in a crowd of another is drawn too.
"use strict";

/** Up to so many in view, all are drawn. */
const FEW_POINTS = 6000;

/** The grid grows until it gives at most so many, or has its widest cells. */
const MOST_MARKS = 9000;
const CELL_PIXELS = [2, 3, 4, 6];

/**
 * Gives the count `inView`, the `rows` to draw, how many points each `stands` for, and the width of
 * a `cell` in pixels, which is 0 if all are drawn. Under `keepsPeaks`, each cell's point is its highest.
 */
function thin({ x, y, codes, series, keepsPeaks }, view, { width, height }) {
  const [[left, right], [bottom, top]] = [view.x, view.y];
  const [across, up] = [width / (right - left), height / (top - bottom)];
  const isShown = series.map((one) => !one.hidden);
  const all = new Uint32Array(x.length);
  let inView = 0;
  for (let row = 0; row < x.length; row++) {
    const isInside = x[row] >= left && x[row] <= right && y[row] >= bottom && y[row] <= top;
    if (isInside && isShown[codes[row]]) all[inView++] = row;
  }
  const visible = all.subarray(0, inView);
  if (inView <= FEW_POINTS) return { inView, rows: [...visible], stands: null, cell: 0 };

  // A hash picks each cell's point, so that colours keep their shares whatever the order of the rows.
  const pick = (cell, layers) => {
    const [columns, lines] = [Math.floor(width / cell) + 2, Math.floor(height / cell) + 2];
    const [counts, rows, ranks] = [0, 1, 2].map(() => new Uint32Array(columns * lines * layers));
    for (let index = 0; index < visible.length; index++) {
      const row = visible[index];
      const line = (layers > 1 ? codes[row] * lines : 0) + Math.floor(((y[row] - bottom) * up) / cell);
      const place = line * columns + Math.floor(((x[row] - left) * across) / cell);
      const mixed = Math.imul(row + 1, 0x9e3779b1);
      const rank = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 0;
      const isBetter = keepsPeaks ? y[row] > y[rows[place]] : rank < ranks[place];
      if (counts[place]++ === 0 || isBetter) [rows[place], ranks[place]] = [row, rank];
    }
    const picked = new Map();
    counts.forEach((count, place) => count > 0 && picked.set(rows[place], count));
    return picked;
  };
  let cell, stands;
  for (cell of CELL_PIXELS) {
    stands = pick(cell, 1);
    if (stands.size <= MOST_MARKS) break;
  }
  const strays = series.length > 1 ? pick(series.length > 12 ? 48 : 24, series.length) : [];
  for (const [row] of strays) if (!stands.has(row)) stands.set(row, 1);
  return { inView, rows: [...stands.keys()], stands, cell };
}
