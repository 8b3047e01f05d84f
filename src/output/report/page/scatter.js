// Any two components against each other, for the rows of a model or for scores.
"use strict";

class Scatter extends Cloud {
  /** `about` is the caption's first sentence, and `groupName` is what the points' groups are called. */
  constructor(section, points, run, { about, groupName, ellipses }) {
    section.append(fromTemplate("scatter-controls"));
    super(section, points);
    Object.assign(this, { run, about, groupName, ellipses });
    const axes = [...componentNames(run.components), "Row number"];
    const sides = groupName === "Side" ? [{ name: groupName, texts: points.groups }] : [];
    this.colourings = [...points.labels, ...sides, { name: "None", texts: null }];
    offer(this.control("x"), axes, run.components > 1 ? 0 : 1);
    offer(this.control("y"), axes, run.components > 1 ? 1 : 0);
    offer(
      this.control("colour"),
      this.colourings.map(({ name }) => name),
      0,
    );
    this.control("colour").parentNode.hidden = this.colourings.length === 1;
    this.control("ellipses").parentNode.hidden = !ellipses;
    // Where everyone is projected, the crosses of the fitted would bury those of the others.
    this.repeats = findRepeats(points);
    this.control("repeats").checked = this.repeats.size === points.ids.length - points.firstProjected;
    this.control("repeats").parentNode.hidden = this.repeats.size === 0;

    this.control("x").onchange = this.control("y").onchange = () => this.showAxes();
    this.control("colour").onchange = () => this.show(this.colours());
    this.control("ellipses").onchange = () => this.redraw();
    this.control("repeats").onchange = () => {
      this.showPoints();
      this.search();
    };
    this.control("narrow").onchange = ({ target }) => {
      this.plot.classList.toggle("narrow", target.checked);
      Plotly.Plots.resize(this.plot).then(() => this.redraw());
    };
    this.showPoints();
  }

  showPoints() {
    this.leftOut = this.control("repeats").checked ? new Set() : this.repeats;
    Object.assign(this.cloud, this.colours());
    this.showAxes();
  }

  colours() {
    const { name, texts } = this.colourings[this.control("colour").value];
    return { ...colourBy(texts, this.points, this.leftOut), legend: texts ? name : "" };
  }

  showAxes() {
    const { points, run } = this;
    this.axes = ["x", "y"].map((name) => Number(this.control(name).value));
    this.axisNames = ["x", "y"].map((name) => this.control(name).selectedOptions[0].text);
    const isComponent = (axis) => axis < run.components;
    const [x, y] = this.axes.map((axis) =>
      isComponent(axis) ? points.component(axis) : Float32Array.from(points.ids, (_, row) => row),
    );
    // A rotated component has no eigenvalue of its own.
    const hasShare = (axis) => isComponent(axis) && !run.model.options.rotate;
    const share = (axis) =>
      hasShare(axis) ? ` (${percent(run.model.summary.explained_variance_ratio[axis])})` : "";
    const titles = this.axes.map((axis, index) => this.axisNames[index] + share(axis));
    this.fileName = [this.section.id, ...this.axisNames].join("-").replace(" ", "-");
    for (const row of this.leftOut) x[row] = y[row] = NaN;
    const [across, up] = [x, y].map((values, index) =>
      extent(this.ellipses?.ends(values, this.axes[index]) ?? values, 0.05),
    );
    this.show({ x, y, titles }, { x: across, y: up });
  }

  headings() {
    const { groups, labels } = this.points;
    return [...(groups ? [this.groupName] : []), ...labels.map(({ name }) => name), ...this.axisNames];
  }

  facts(row) {
    const { groups, labels } = this.points;
    const place = [this.cloud.x, this.cloud.y].map((values, index) =>
      this.axes[index] < this.run.components ? number(values[row]) : whole(row),
    );
    return [...(groups ? [groups[row]] : []), ...labels.map(({ texts }) => texts[row]), ...place];
  }

  wantsEllipses() {
    return Boolean(this.ellipses) && this.control("ellipses").checked;
  }

  hasEllipsesHere() {
    return this.axes[0] !== this.axes[1] && this.axes.every((axis) => axis < this.ellipses.components);
  }

  showsAllEllipses({ rows, cell }) {
    return cell === 0 && rows.filter((row) => this.ellipses.has(row)).length <= MOST_ELLIPSES;
  }

  beneath(members, drawn) {
    if (!this.wantsEllipses() || !this.hasEllipsesHere()) return [];
    const trace = (rows, line) =>
      this.ellipses.trace(
        rows.filter((row) => this.ellipses.has(row)),
        this.cloud,
        this.axes,
        line,
      );
    const opacity = drawn.inView > 200 ? 0.25 : 0.6;
    const faint = (rows, code) => ({
      ...trace(rows, { color: this.cloud.series[code].colour, width: 0.8 }),
      opacity,
    });
    const all = this.showsAllEllipses(drawn) ? members.map(faint) : [];
    return [...all, trace(this.found.slice(0, MOST_LISTED), { color: "#000", width: 1.5 })];
  }

  notes(drawn) {
    if (!this.wantsEllipses()) return [this.about];
    if (!this.hasEllipsesHere()) {
      return [
        this.about,
        `There are ellipses for two different components up to PC${this.ellipses.components}.`,
      ];
    }
    return [
      this.about,
      "An ellipse is the 95% confidence region of one point in this plane.",
      !this.showsAllEllipses(drawn) &&
        `Ellipses appear for the ids that you find, and for all once at most ${whole(MOST_ELLIPSES)} are in view.`,
    ];
  }
}
