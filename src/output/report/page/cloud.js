// A figure of many points, with zoom, hover, a legend, search and selection.
//
// A subclass calls `show`. It has `headings()` and `facts(row)` for what is told of a point, and what
// `PointSelection` asks for. It may add traces `beneath` the points, `notes` to the caption, and `ticks` to the
// horizontal axis, and may `find` more than ids.
"use strict";

const MOST_NAMED = 30;
const MOST_MARKED = 500;
const MOST_MISSED_NAMED = 50;

/** From the least to the greatest value, with a margin. */
function extent(values, margin) {
  let [low, high] = [Infinity, -Infinity];
  for (let row = 0; row < values.length; row++) {
    if (Number.isFinite(values[row])) [low, high] = [Math.min(low, values[row]), Math.max(high, values[row])];
  }
  if (low > high) return [-1, 1];
  const room = margin * (high - low || Math.abs(high) || 1);
  return [low - room, high + room];
}

class Cloud extends Figure {
  constructor(section, points) {
    section.append(fromTemplate("cloud-controls"));
    super(section);
    section.append(fromTemplate("cloud-lists"));
    Object.assign(this, { points, found: [], cloud: {}, dragMode: "zoom", noun: "id" });
    this.legend = new Legend(section.querySelector(".stage"), () => this.redraw());
    this.selection = new PointSelection(this);
    listenToControls(this);
    this.control("search").oninput = () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => this.search(), 150);
    };
  }

  /** Takes any of `x`, `y`, their `titles`, and `series` with `codes`. New axes come with a `home` view. */
  show(change, home) {
    Object.assign(this.cloud, change);
    if (change.series) this.legend.show(this.cloud.legend, change.series);
    if (home) this.home = this.view = home;
    this.list();
    this.redraw();
  }

  zoom(view) {
    this.view = view;
    this.redraw();
  }

  /** Selects among all points that are not hidden, whether or not thinning has left them out. */
  select(isInside, isAdded) {
    const { x, y, codes, series } = this.cloud;
    const rows = [];
    for (let row = 0; row < x.length; row++) {
      if (isInside(x[row], y[row]) && !series[codes[row]].hidden) rows.push(row);
    }
    this.selection.set(rows, isAdded);
  }

  /** Gives the `rows` and the `missed` names, and perhaps a `remark` and a `view` of them. */
  find(query) {
    return findRows(this.points, query);
  }

  lookUp() {
    const query = this.control("search").value.trim();
    this.result = query === "" ? null : this.find(query);
    this.found = this.result?.rows ?? [];
  }

  search() {
    this.lookUp();
    const { x, y } = this.cloud;
    const isInView = regionOf({ range: this.view });
    const areInView = this.found.every((row) => Number.isNaN(x[row] + y[row]) || isInView(x[row], y[row]));
    this.list();
    this.zoom(this.result?.view ?? (areInView ? this.view : this.home));
  }

  list() {
    const { found, result } = this;
    const box = this.section.querySelector(".found");
    if (!result) return box.replaceChildren();
    const marked = found.length > MOST_MARKED ? `, of which the first ${MOST_MARKED} are ringed` : "";
    const sentences = [`${counted(found.length, this.noun)} found${marked}.`, result.remark];
    if (result.missed.length > 0) sentences.push(`Not found: ${listed(result.missed, MOST_MISSED_NAMED)}.`);
    const summary = element("p", `${sentences.filter(Boolean).join(" ")} `);
    if (found.length > 0) {
      const select = summary.appendChild(element("button", "Select what was found"));
      select.onclick = (event) => this.selection.set(found, event.shiftKey);
    }
    const cells = (row) => [this.points.ids[row], ...this.facts(row)];
    box.replaceChildren(summary, listing(["Id", ...this.headings()], found, cells));
  }

  redraw() {
    const { cloud, view } = this;
    const size = this.size();
    const drawn = thin(cloud, view, size);
    const members = cloud.series.map(() => []);
    for (const row of drawn.rows) members[cloud.codes[row]].push(row);
    const markers = cloud.series.map((_, code) => this.markers(code, members[code], drawn));
    // Small groups lie on top of large ones.
    const order = [...cloud.series.keys()].filter((code) => !cloud.series[code].hidden);
    order.sort((left, right) => cloud.series[right].count - cloud.series[left].count);
    const traces = [...this.beneath(members, drawn), ...order.map((code) => markers[code]), ...this.rings(drawn)];
    const isFirst = !this.plot.data;
    const layout = {
      xaxis: { title: cloud.titles[0], range: [...view.x], ...this.ticks(size) },
      yaxis: { title: cloud.titles[1], range: [...view.y] },
      dragmode: this.dragMode,
      selections: [],
    };
    this.draw(traces, layout, { doubleClick: false });
    if (isFirst) listenToPlot(this);
    const hidden = cloud.series.reduce((sum, one) => sum + (one.hidden ? one.count : 0), 0);
    const thinned =
      `Of ${whole(drawn.inView)} points in view, ${whole(drawn.rows.length)} are drawn: ` +
      "a point is left out only where another lies within a few pixels of it.";
    this.caption(
      ...this.notes(drawn),
      hidden > 0 && `The legend hides ${counted(hidden, "point")}.`,
      drawn.cell > 0 && thinned,
      ["select", "lasso"].includes(this.dragMode) && "Hold Shift to add to the selection.",
    );
  }

  markers(code, rows, { stands, cell, inView }) {
    const { x, y, series } = this.cloud;
    const { colour, symbol = "circle" } = series[code];
    const headings = this.headings().map((heading) => literal(heading));
    const hover = (row) => {
      const facts = this.facts(row).map((fact, index) =>
        fact ? `<br>${headings[index]}: ${literal(fact)}` : "",
      );
      return `<b>${literal(this.points.ids[row])}</b>${facts.join("")}`;
    };
    // A mark that stands for many is darker.
    const opacity = stands ? rows.map((row) => Math.min(1, 0.55 + 0.08 * Math.log2(stands.get(row)))) : 0.85;
    const size = cell > 0 ? Math.max(4, 1.2 * cell) : inView > 2000 ? 4.5 : 6;
    return {
      x: rows.map((row) => x[row]),
      y: rows.map((row) => y[row]),
      hovertext: rows.map(hover),
      hoverinfo: "text",
      hoverlabel: { bordercolor: colour },
      mode: "markers",
      ...(inView <= MOST_NAMED && this.namesFewPoints && {
        mode: "markers+text",
        text: rows.map((row) => literal(this.points.ids[row], 24)),
      }),
      textposition: "bottom center",
      textfont: { size: 11, color: "#52606d" },
      marker: { color: colour, symbol, size, opacity, line: { width: isOpen(symbol) ? 1.2 : 0 } },
      name: literal(legendText(series[code])),
    };
  }

  get namesFewPoints() {
    return true;
  }

  /** Red rings round the selected points, and black ones round those that were found. */
  rings(drawn) {
    const trace = (name, rows, color, size, width) => ({
      name,
      x: rows.map((row) => this.cloud.x[row]),
      y: rows.map((row) => this.cloud.y[row]),
      mode: "markers",
      marker: { symbol: "circle-open", size, color, line: { width } },
      hoverinfo: "skip",
    });
    const { rows: selected } = this.selection;
    const shown = selected.size > MOST_MARKED ? drawn.rows.filter((row) => selected.has(row)) : [...selected];
    const found = this.found.slice(0, MOST_MARKED);
    const names = found.length <= FIRST_LISTED && {
      mode: "markers+text",
      text: found.map((row) => literal(this.points.ids[row], 40)),
      textposition: "top center",
      textfont: { weight: "bold", shadow: "auto" },
    };
    return [trace("selected", shown, RED, 11, 1.5), { ...trace("found", found, "#000", 14, 2), ...names }];
  }

  beneath() {
    return [];
  }

  notes() {
    return [];
  }

  ticks() {
    return {};
  }
}
