// The 95% region of a point, in the plane of two components.
"use strict";

/** χ² with two degrees of freedom, at 0.95. */
const CHI_SQUARE = -2 * Math.log(0.05);

const ELLIPSE_CORNERS = 32;

/** More would hide each other, and slow the page. */
const MOST_ELLIPSES = 3000;

class Ellipses {
  /** For each point of some files, the `parts` have the lower triangle of its covariance of so many `components`. */
  constructor(parts, components, { fileOf }) {
    this.components = components;
    this.width = (components * (components + 1)) / 2;
    const ends = new Map(parts.map(({ file }) => [file, fileOf.indexOf(file) * this.width]));
    const rows = 1 + fileOf.findLastIndex((file) => ends.has(file));
    this.triangles = new Float32Array(rows * this.width).fill(NaN);
    for (const { file, values } of parts) {
      this.triangles.set(values, ends.get(file));
      ends.set(file, ends.get(file) + values.length);
    }
  }

  covariance(row, first, second) {
    const [high, low] = [Math.max(first, second), Math.min(first, second)];
    return this.triangles[row * this.width + (high * (high + 1)) / 2 + low];
  }

  has(row) {
    return Number.isFinite(this.triangles[row * this.width]);
  }

  /** The ends of each point's ellipse along a component. One far wider than the median is cut short. */
  ends(values, component) {
    if (component >= this.components) return values;
    const rows = this.triangles.length / this.width;
    const reach = (row) => Math.sqrt(CHI_SQUARE * this.covariance(row, component, component)) || 0;
    const sample = new Float32Array(101).map((_, index) => reach(Math.floor((index * rows) / 101)));
    const most = 3 * sample.sort()[50];
    const ends = new Float32Array(2 * values.length);
    values.forEach((value, row) => {
      const room = this.has(row) ? Math.min(most, reach(row)) : 0;
      [ends[2 * row], ends[2 * row + 1]] = [value - room, value + room];
    });
    return ends;
  }

  /** One line around all the `rows`: each is the centre plus √χ² · L · (cos, sin), with LLᵀ = Σ. */
  trace(rows, { x, y }, [first, second], line) {
    const outline = { x: [], y: [] };
    for (const row of rows) {
      const across = Math.sqrt(CHI_SQUARE * Math.max(0, this.covariance(row, first, first)));
      const slant = across > 0 ? (CHI_SQUARE * this.covariance(row, first, second)) / across : 0;
      const up = Math.sqrt(Math.max(0, CHI_SQUARE * this.covariance(row, second, second) - slant ** 2));
      for (let corner = 0; corner <= ELLIPSE_CORNERS; corner++) {
        const angle = (2 * Math.PI * corner) / ELLIPSE_CORNERS;
        outline.x.push(x[row] + across * Math.cos(angle));
        outline.y.push(y[row] + slant * Math.cos(angle) + up * Math.sin(angle));
      }
      outline.x.push(null);
      outline.y.push(null);
    }
    const quiet = { hoverinfo: "skip", showlegend: false };
    return { ...outline, ...quiet, name: "ellipses", mode: "lines", line: { ...line, simplify: false } };
  }
}
