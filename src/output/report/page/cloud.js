// A figure of many points, with zoom, hover, a legend and search.
//
// A subclass calls `show`, and has `headings()` and `facts(row)` for what is told of a point. It may
// add traces `beneath` the points, `notes` to the caption, and `ticks` to the horizontal axis.
"use strict";

const MOST_NAMED = 30;
const MOST_MARKED = 500;
const MOST_LISTED = 12;

const LEGEND_LINE_PIXELS = 20;
const LEGEND_BELOW = { orientation: "h", y: -0.16, font: { size: 11 } };

const ZOOMING = {
  displayModeBar: "hover",
  displaylogo: false,
  doubleClick: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d"]],
};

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

/**
 * The height that the legend needs below a plot of this size, or 0 if it fits beside it. One that
 * scrolled would be cut short in a saved figure.
 */
function roomBelow(series, { width, height }) {
  if (series.length * LEGEND_LINE_PIXELS <= height - 100) return 0;
  const letters = Math.min(40, Math.max(...series.map(({ name }) => name.length)));
  const columns = Math.max(1, Math.floor((width - 80) / (90 + 6 * letters)));
  return LEGEND_LINE_PIXELS * (1 + Math.ceil(series.length / columns));
}

class Cloud extends Figure {
  constructor(section, points) {
    section.querySelector(".controls").append(fromTemplate("cloud-controls"));
    super(section);
    Object.assign(this, { points, found: [], leftOut: new Set(), cloud: {} });
    this.control("reset").onclick = () => this.zoom(this.home);
    this.control("search").oninput = () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => this.search(), 150);
    };
  }

  /** Takes any of `x`, `y`, their `titles`, and `series` with `codes`. New axes come with a `home` view. */
  show(change, home) {
    Object.assign(this.cloud, change);
    if (home) this.home = this.view = home;
    this.list();
    this.redraw();
  }

  zoom(view) {
    this.view = view;
    this.redraw();
  }

  search() {
    const { x, y } = this.cloud;
    this.found = findRows(this.points, this.control("search").value).filter((row) => !this.leftOut.has(row));
    const isWithin = (value, [low, high]) => value >= low && value <= high;
    const areInView = this.found.every(
      (row) => isWithin(x[row], this.view.x) && isWithin(y[row], this.view.y),
    );
    this.list();
    this.zoom(areInView ? this.view : this.home);
  }

  list() {
    const { found } = this;
    const rows = found.slice(0, MOST_LISTED).map((row) => [this.points.ids[row], ...this.facts(row)]);
    const marked = found.length > MOST_MARKED ? `, of which the first ${MOST_MARKED} are ringed` : "";
    const parts = [element("p", `${counted(found.length, "id")} found${marked}.`)];
    if (found.length > 0) parts.push(table(["Id", ...this.headings()], rows));
    this.section
      .querySelector(".found")
      .replaceChildren(...(this.control("search").value.trim() ? parts : []));
  }

  redraw() {
    const { cloud, view } = this;
    this.plot.style.height = "";
    const size = {
      width: Math.max(this.plot.clientWidth, 300),
      height: Math.max(this.plot.clientHeight, 200),
    };
    const below = roomBelow(cloud.series, size);
    this.plot.style.height = `${size.height + below}px`;
    const drawn = thin(cloud, view, size);
    const members = cloud.series.map(() => []);
    for (const row of drawn.rows) members[cloud.codes[row]].push(row);
    const markers = cloud.series.map((_, code) => this.markers(code, members[code], drawn));
    // Small groups lie on top of large ones.
    markers.sort((left, right) => cloud.series[right.legendrank].count - cloud.series[left.legendrank].count);
    const traces = [...this.beneath(members, drawn), ...markers, this.rings()];
    const isFirst = !this.plot.data;
    const layout = {
      height: size.height + below,
      xaxis: { title: cloud.titles[0], range: [...view.x], ...this.ticks(size) },
      yaxis: { title: cloud.titles[1], range: [...view.y] },
      showlegend: cloud.legend !== undefined && (cloud.legend !== "" || cloud.series.length > 1),
      legend: {
        title: { text: literal(cloud.legend ?? "", 30), side: "top" },
        itemsizing: "constant",
        ...(below > 0 && LEGEND_BELOW),
      },
      dragmode: this.plot.layout?.dragmode ?? "zoom",
    };
    this.draw(traces, layout, ZOOMING);
    if (isFirst) this.listen();
    const thinned =
      `Of ${whole(drawn.inView)} points in view, ${whole(drawn.rows.length)} are drawn: ` +
      "a point is left out only where another lies within a few pixels of it.";
    this.caption(
      ...this.notes(drawn),
      drawn.cell > 0 && thinned,
      "Drag to zoom, and double-click to go back.",
    );
  }

  markers(code, rows, { stands, cell, inView }) {
    const { x, y, series } = this.cloud;
    const { name, count, colour, symbol = "circle", hidden } = series[code];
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
    // An empty trace would lose its line of the legend.
    const pick = (values) => (rows.length > 0 ? rows.map((row) => values[row]) : [null]);
    return {
      x: pick(x),
      y: pick(y),
      hovertext: rows.map(hover),
      hoverinfo: "text",
      hoverlabel: { bordercolor: colour },
      mode: "markers",
      ...(inView <= MOST_NAMED && {
        mode: "markers+text",
        text: rows.map((row) => literal(this.points.ids[row], 24)),
      }),
      textposition: "bottom center",
      textfont: { size: 11, color: "#52606d" },
      marker: { color: colour, symbol, size, opacity, line: { width: symbol.endsWith("open") ? 1.2 : 0 } },
      name: `${literal(name, 40)} (${whole(count)})`,
      legendrank: code,
      visible: hidden ? "legendonly" : true,
    };
  }

  rings() {
    const rows = this.found.slice(0, MOST_MARKED);
    return {
      name: "found",
      x: rows.map((row) => this.cloud.x[row]),
      y: rows.map((row) => this.cloud.y[row]),
      text: rows.map((row) => literal(this.points.ids[row], 40)),
      mode: rows.length > MOST_LISTED ? "markers" : "markers+text",
      textposition: "top center",
      textfont: { weight: "bold", shadow: "auto" },
      marker: { symbol: "circle-open", size: 14, color: "#000", line: { width: 2 } },
      hoverinfo: "skip",
      showlegend: false,
    };
  }

  /** plotly.js holds only what is drawn, so each change of the view or the legend picks the points again. */
  listen() {
    this.plot.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.includes("axis.range"))) return;
      const range = (axis) => [...this.plot.layout[axis].range].sort((left, right) => left - right);
      this.zoom({ x: range("xaxis"), y: range("yaxis") });
    });
    this.plot.on("plotly_doubleclick", () => setTimeout(() => this.zoom(this.home)));
    this.plot.on("plotly_restyle", () => {
      for (const { legendrank, visible } of this.plot.data) {
        if (legendrank !== undefined) this.cloud.series[legendrank].hidden = visible !== true;
      }
      this.redraw();
    });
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
