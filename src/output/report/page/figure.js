// A plot in the page's style, with its caption and its buttons to save it.
"use strict";

const INK = "#1f2933";
const BLUE = "#1f6fb2";
const RED = "#c8402f";

class Figure {
  constructor(section) {
    const parts = fromTemplate("figure");
    section.querySelector(".controls").append(parts.querySelector(".save"));
    section.append(parts);
    section.hidden = false;
    this.section = section;
    this.plot = section.querySelector(".plot");
    this.fileName = section.id;
    for (const format of ["svg", "png"]) this.control(format).onclick = () => this.save(format);
    new ResizeObserver(() => {
      const { width, height } = this.size();
      const { layout } = this.plot;
      if (layout && (layout.width !== width || layout.height !== height)) this.redraw();
    }).observe(this.plot);
  }

  size() {
    return { width: Math.max(this.plot.clientWidth, 200), height: Math.max(this.plot.clientHeight, 200) };
  }

  redraw() {
    this.draw(...this.drawn);
  }

  control(name) {
    return this.section.querySelector(`[name="${name}"]`);
  }

  caption(...sentences) {
    this.section.querySelector(".caption").textContent = sentences.filter(Boolean).join(" ");
  }

  /** Leaves the caption alone in a section that has nothing to plot. */
  omit() {
    this.plot.hidden = this.section.querySelector(".controls").hidden = true;
  }

  draw(traces, own, config) {
    this.drawn = [traces, own, config];
    const { xaxis, yaxis, ...layout } = own;
    const size = this.size();
    const isSmall = size.width < 450;
    const axis = (title, settings) => ({
      gridcolor: "#eef1f4",
      zerolinecolor: "#d5dae0",
      showline: true,
      linecolor: "#52606d",
      ticks: "outside",
      tickcolor: "#52606d",
      exponentformat: "power",
      automargin: true,
      ...settings,
      title: { text: title, standoff: isSmall ? 4 : 10 },
    });
    const style = {
      ...size,
      font: { family: "Helvetica, Arial, sans-serif", size: isSmall ? 11 : 13, color: INK },
      margin: isSmall ? { l: 44, r: 8, t: 12, b: 40 } : { l: 64, r: 16, t: 20, b: 52 },
      xaxis: axis(xaxis.title, xaxis),
      yaxis: axis(yaxis.title, yaxis),
      showlegend: false,
      hovermode: "closest",
      hoverlabel: { bgcolor: "#fff", font: { color: INK }, align: "left" },
    };
    const defaults = { displayModeBar: false, showTips: false };
    return Plotly.react(this.plot, traces, { ...style, ...layout }, { ...defaults, ...config });
  }

  /** As it is on the screen, with its legend. A PNG has three times the resolution. */
  save(format) {
    const { data, layout, _fullLayout: full } = this.plot;
    const inner = { left: full._size.l, right: full._size.r, top: full._size.t, bottom: full._size.b };
    const key = this.legend?.saved();
    const figure = key ? withKey({ data, layout }, inner, key) : { data, layout };
    const { width, height } = figure.layout;
    const scale = format === "png" ? 3 : 1;
    return Plotly.downloadImage(figure, { format, filename: this.fileName, scale, width, height });
  }
}

/** The part of a layout that draws a dashed line across the plot, with its name. */
function threshold(value, name, isLog) {
  const line = { color: RED, width: 1.5, dash: "dash" };
  const label = { text: name, font: { color: RED }, showarrow: false, xanchor: "left", yanchor: "bottom" };
  return {
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: value, y1: value, line }],
    annotations: [{ ...label, xref: "paper", x: 0.01, y: isLog ? Math.log10(value) : value }],
  };
}
