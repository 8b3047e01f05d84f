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

  draw(traces, { xaxis, yaxis, ...layout }, config) {
    const axis = (title, own) => ({
      gridcolor: "#eef1f4",
      zerolinecolor: "#d5dae0",
      showline: true,
      linecolor: "#52606d",
      ticks: "outside",
      tickcolor: "#52606d",
      exponentformat: "power",
      automargin: true,
      ...own,
      title: { text: title, standoff: 10 },
    });
    const style = {
      font: { family: "Helvetica, Arial, sans-serif", size: 13, color: INK },
      margin: { l: 64, r: 16, t: 28, b: 52 },
      xaxis: axis(xaxis.title, xaxis),
      yaxis: axis(yaxis.title, yaxis),
      showlegend: false,
      hovermode: "closest",
      hoverlabel: { bgcolor: "#fff", font: { color: INK }, align: "left" },
    };
    const defaults = { responsive: true, displayModeBar: false, showTips: false };
    return Plotly.react(this.plot, traces, { ...style, ...layout }, { ...defaults, ...config });
  }

  /** As it is on the screen, less the legend's lines that are switched off. A PNG has three times the resolution. */
  save(format) {
    const size = { width: this.plot.clientWidth, height: this.plot.clientHeight };
    const scale = format === "png" ? 3 : 1;
    const data = this.plot.data.filter(({ visible }) => visible !== "legendonly");
    const figure = { data, layout: this.plot.layout };
    return Plotly.downloadImage(figure, { format, filename: this.fileName, scale, ...size });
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
