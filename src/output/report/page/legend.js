// A legend of buttons, which a keyboard can reach and which never scrolls.
"use strict";

const SVG = "http://www.w3.org/2000/svg";

/** A longer legend stands below its plot, in columns. */
const MOST_BESIDE = 24;

/** The outline of each marker, as plotly.js draws it. */
const symbolPath = (() => {
  let paths;
  return (symbol) => {
    if (!paths) {
      const symbols = [...SYMBOLS, ...PROJECTED_SYMBOLS];
      const places = symbols.map((_, index) => index);
      const scratch = document.body.appendChild(element("div"));
      const trace = { x: places, y: places, mode: "markers", marker: { symbol: symbols, size: 9 } };
      Plotly.newPlot(scratch, [trace], { width: 300, height: 300 }, { staticPlot: true });
      const points = scratch.querySelectorAll(".point");
      paths = new Map(symbols.map((name, index) => [name, points[index].getAttribute("d")]));
      scratch.remove();
    }
    return paths.get(symbol);
  };
})();

function swatch({ colour, symbol = "circle" }) {
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", "-8 -8 16 16");
  picture.setAttribute("aria-hidden", "true");
  const path = picture.appendChild(document.createElementNS(SVG, "path"));
  path.setAttribute("d", symbolPath(symbol));
  Object.assign(path.style, isOpen(symbol) ? { fill: "none", stroke: colour, strokeWidth: 1.4 } : { fill: colour });
  return picture;
}

const legendText = ({ name, count }) => `${shortened(name, 60)} (${whole(count)})`;

class Legend {
  /** `onChange` is called when the reader has hidden or shown a series. */
  constructor(stage, onChange) {
    this.stage = stage;
    this.box = stage.querySelector(".key");
    this.onChange = onChange;
    this.series = [];
  }

  /** A series stays hidden for as long as the legend keeps its title. A title of undefined means no legend. */
  show(title, series) {
    const hidden = new Set(title === this.title ? this.series.filter((one) => one.hidden).map(({ name }) => name) : []);
    for (const one of series) one.hidden = hidden.has(one.name);
    Object.assign(this, { title, series });
    this.box.hidden = title === undefined || (title === "" && series.length < 2);
    this.stage.classList.toggle("long", series.length > MOST_BESIDE);
    if (this.box.hidden) return;
    this.buttons = series.map((one) => {
      const button = element("button", swatch(one), element("span", legendText(one)));
      const isolate = () => this.hide((other) => other !== one);
      const toggle = () => this.hide((other) => (other === one ? !other.hidden : other.hidden));
      button.onclick = (event) => (event.shiftKey ? isolate() : toggle());
      button.ondblclick = isolate;
      button.title = "Click to hide or show. With Shift, show only this group";
      return button;
    });
    this.box.querySelector("h3").textContent = title;
    this.box.querySelector("div").replaceChildren(...this.buttons);
    this.box.querySelector('[name="show-all"]').onclick = () => this.hide(() => false);
    this.mark();
  }

  hide(isHidden) {
    for (const one of this.series) one.hidden = isHidden(one);
    this.mark();
    this.onChange();
  }

  mark() {
    this.buttons.forEach((button, index) => button.setAttribute("aria-pressed", !this.series[index].hidden));
  }

  /** What a saved figure needs to draw this legend, if there is one. */
  saved() {
    const isBeside = getComputedStyle(this.stage).flexDirection === "row";
    return this.box.hidden ? null : { title: this.title, series: this.series.filter((one) => !one.hidden), isBeside };
  }
}
