// The points that the reader has selected, as a list to copy or save.
"use strict";

/** A longer list would slow the page. It is still copied and saved whole. */
const MOST_LINES_SHOWN = 2000;

const PEOPLE_LIST = {
  noun: "person",
  fileName: "remove.txt",
  hint: "To fit without these people, save the list and add --remove remove.txt. --keep and plink2 take it too.",
};

const isWithin = (value, [low, high]) => value >= low && value <= high;

/** Whether a point lies in the box or the lasso that plotly.js reports. */
function regionOf({ range, lassoPoints }) {
  const { x: xs, y: ys } = range ?? lassoPoints;
  const [across, up] = [xs, ys].map((values) => [Math.min(...values), Math.max(...values)]);
  const isInBox = (x, y) => isWithin(x, across) && isWithin(y, up);
  if (range) return isInBox;
  // A ray from a point within the lasso crosses its outline an odd number of times.
  return (x, y) => {
    if (!isInBox(x, y)) return false;
    let isInside = false;
    for (let one = 0, other = xs.length - 1; one < xs.length; other = one++) {
      const share = (y - ys[one]) / (ys[other] - ys[one]);
      if (ys[one] > y !== ys[other] > y && x < xs[one] + share * (xs[other] - xs[one])) isInside = !isInside;
    }
    return isInside;
  };
}

/** FID and IID on each line, as PLINK reads them. If an id has a space, the list is CSV, which fadi reads too. */
function asLines(entries) {
  const hasSpaces = entries.some((fields) => fields.some((field) => /\s/.test(field)));
  const line = (fields) => (hasSpaces ? fields.map((field) => `"${field}",`).join("") : fields.join("\t"));
  return [...new Set(entries.map((fields) => `${line(fields.filter(Boolean))}\n`))];
}

class PointSelection {
  /**
   * The `cloud` has `entries(rows)`, which gives the fields of each line, and `listUse(rows)`, which gives the
   * `noun` for a line, the `fileName` and a `hint`.
   */
  constructor(cloud) {
    this.cloud = cloud;
    this.rows = new Set();
    this.box = cloud.section.querySelector(".selection");
    cloud.control("copy").onclick = () => this.copy();
    cloud.control("save-list").onclick = () => saveText(this.lines.join(""), this.use.fileName);
    cloud.control("clear").onclick = () => {
      this.set([]);
      cloud.plot.focus();
    };
  }

  set(rows, isAdded = false) {
    this.rows = new Set(isAdded ? [...this.rows, ...rows] : rows);
    const sorted = [...this.rows].sort((left, right) => left - right);
    this.lines = asLines(this.cloud.entries(sorted));
    this.use = this.cloud.listUse(sorted);
    this.box.hidden = sorted.length === 0;
    this.box.querySelector("h3").textContent = `${counted(this.lines.length, this.use.noun)} selected`;
    this.box.querySelector("textarea").value = this.lines.slice(0, MOST_LINES_SHOWN).join("");
    const isCut = this.lines.length > MOST_LINES_SHOWN;
    const cut = isCut ? ` The box shows the first ${whole(MOST_LINES_SHOWN)}; Copy and Save give all.` : "";
    this.box.querySelector("p").textContent = this.use.hint + cut;
    this.cloud.control("save-list").textContent = `Save ${this.use.fileName}`;
    this.box.querySelector("output").textContent = "";
    this.cloud.redraw();
  }

  async copy() {
    const status = this.box.querySelector("output");
    try {
      await navigator.clipboard.writeText(this.lines.join(""));
      status.textContent = `Copied ${counted(this.lines.length, "line")}.`;
    } catch {
      this.box.querySelector("textarea").select();
      status.textContent = "The browser does not let this page copy. Press Ctrl+C, or save the list.";
    }
  }
}
