// Any two components against each other, for the rows of a model or for scores.
"use strict";

/** The label column that the report makes from the output of `fadi assign`. */
const ASSIGNED = "assigned label";

/** The ways to colour the points. The page opens in the first. */
function colourings({ labels, details, measures, groups, files, fileOf }, { groupName, areScores }) {
  const known = labels.find(({ name }) => name !== ASSIGNED);
  const assigned = labels.find(({ name }) => name === ASSIGNED);
  const either = known && assigned && {
    name: `${known.name}, or else ${ASSIGNED}`,
    texts: known.texts.map((text, row) => (isAbsent(text) ? assigned.texts[row] : text)),
  };
  const flags = details.map((detail) => ({ otherwise: "no", ...detail }));
  const sides = groupName === "Side" && { name: groupName, texts: groups };
  const byFile = areScores &&
    fileOf[0] !== fileOf.at(-1) && { name: "File", texts: Array.from(fileOf, (file) => files[file].name) };
  return [either, ...labels, sides, { name: "None" }, byFile, ...flags, ...measures].filter(Boolean);
}

class Scatter extends Cloud {
  /** `about` is the caption's first sentence, `noun` is what a point is, and `groupName` what its group is. */
  constructor(section, points, run, { about, noun, groupName, ellipses, areScores }) {
    section.append(fromTemplate("scatter-controls"));
    super(section, points);
    Object.assign(this, { run, about, noun, groupName, ellipses });
    this.colourings = colourings(points, { groupName, areScores });
    const names = (list) => list.map(({ name }) => name);
    const axes = [...componentNames(run.components), "Row number", ...names(points.measures)];
    offer(this.control("x"), axes, run.components > 1 ? 0 : 1);
    offer(this.control("y"), axes, run.components > 1 ? 1 : 0);
    offer(this.control("colour"), names(this.colourings), 0);
    this.control("colour").parentNode.hidden = this.colourings.length === 1;
    this.control("ellipses").parentNode.hidden = !ellipses;
    // Every projection has them, but only a fit with --inference has asked for them.
    this.control("ellipses").checked = Boolean(ellipses?.has(0));
    this.projected = points.ids.length - points.firstProjected;
    // Where everyone is projected, the crosses of the fitted would bury those of the others.
    this.control("repeats").checked = points.repeats.size === this.projected;
    this.control("repeats").parentNode.hidden = points.repeats.size === 0;
    this.unscored = new Set();
    points.component(0).forEach((value, row) => Number.isNaN(value) && this.unscored.add(row));

    this.control("x").onchange = this.control("y").onchange = () => this.show(...this.place());
    this.control("colour").onchange = () => this.show(this.colours());
    this.control("ellipses").onchange = () => this.redraw();
    this.control("repeats").onchange = () => {
      const isZoomed = this.view !== this.home;
      const [axes, home] = this.place();
      this.home = home;
      this.lookUp();
      this.show({ ...axes, ...this.colours() }, isZoomed ? undefined : home);
    };
    this.control("narrow").onchange = ({ target }) => {
      section.classList.toggle("narrow", target.checked);
      this.redraw();
    };
    const [place, home] = this.place();
    this.show({ ...place, ...this.colours() }, home);
  }

  /** The projected points that are not drawn, because the model has them too. */
  hiddenRepeats() {
    return this.control("repeats").checked ? new Set() : this.points.repeats;
  }

  colours() {
    const colouring = this.colourings[this.control("colour").value];
    const repeats = this.hiddenRepeats();
    const isLeftOut = (row) => repeats.has(row) || this.unscored.has(row);
    const isPlain = !colouring.texts && !colouring.values;
    return { ...colourBy(colouring, this.points, isLeftOut), legend: isPlain ? "" : colouring.name };
  }

  /** The points' places on the chosen axes, and the view that holds them all. */
  place() {
    const { points, run } = this;
    this.axes = ["x", "y"].map((name) => Number(this.control(name).value));
    this.axisNames = ["x", "y"].map((name) => this.control(name).selectedOptions[0].text);
    const isComponent = (axis) => axis < run.components;
    const other = (axis) =>
      points.measures[axis - run.components - 1]?.values.slice() ?? Float32Array.from(points.ids, (_, row) => row);
    const [x, y] = this.axes.map((axis) => (isComponent(axis) ? points.component(axis) : other(axis)));
    // A rotated component has no eigenvalue of its own.
    const hasShare = (axis) => isComponent(axis) && !run.only_weights && !run.model.options.rotate;
    const share = (axis) =>
      hasShare(axis) ? ` (${percent(run.model.summary.explained_variance_ratio[axis])})` : "";
    const titles = this.axes.map((axis, index) => literal(this.axisNames[index]) + share(axis));
    this.fileName = [this.section.id, ...this.axisNames].join("-").replaceAll(" ", "-");
    for (const row of [...this.hiddenRepeats(), ...this.unscored]) x[row] = y[row] = NaN;
    const [across, up] = [x, y].map((values, index) =>
      extent(this.ellipses?.has(0) ? this.ellipses.ends(values, this.axes[index]) : values, 0.05),
    );
    return [
      { x, y, titles },
      { x: across, y: up },
    ];
  }

  find(query) {
    const result = super.find(query);
    const repeats = this.hiddenRepeats();
    return { ...result, rows: result.rows.filter((row) => !repeats.has(row)) };
  }

  /** What is told of a point: each heading, with a function that gives a row's text. */
  columns() {
    const { groups, labels, details, measures, files, fileOf, firstProjected } = this.points;
    const origin = (row) => (row < firstProjected ? "fitted" : `projected, in ${files[fileOf[row]].name}`);
    const axes = [this.cloud.x, this.cloud.y].map((values, index) => {
      const axis = this.axes[index];
      const text = (row) => (this.unscored.has(row) ? "no score" : number(values[row]));
      return axis <= this.run.components && [this.axisNames[index], axis < this.run.components ? text : whole];
    });
    return [
      groups && [this.groupName, (row) => groups[row]],
      this.projected > 0 && ["Origin", origin],
      ...[...labels, ...details].map(({ name, texts }) => [name, (row) => texts[row]]),
      ...measures.map(({ name, values }) => [name, (row) => measured(values[row])]),
      ...axes,
    ].filter(Boolean);
  }

  show(change, home) {
    Object.assign(this.cloud, change);
    this.told = this.columns();
    super.show(change, home);
  }

  headings() {
    return this.told.map(([heading]) => heading);
  }

  facts(row) {
    return this.told.map(([, text]) => text(row));
  }

  entries(rows) {
    const { ids, groups } = this.points;
    return rows.map((row) => [groups?.[row] ?? "", ids[row]]);
  }

  listUse() {
    return this.noun === "person"
      ? PEOPLE_LIST
      : { noun: this.noun, fileName: "selected.txt", hint: "Each line has one id." };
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
    return [...all, trace(this.found.slice(0, FIRST_LISTED), { color: "#000", width: 1.5 })];
  }

  notes(drawn) {
    const are = (count, noun) => `${counted(count, noun)} ${count === 1 ? "is" : "are"}`;
    const hidden = this.hiddenRepeats().size;
    return [
      this.about,
      this.projected > 0 &&
        `${are(this.points.firstProjected, "person")} in the fit (filled markers), ` +
          `and ${are(this.projected, "person")} projected (crosses and open markers).`,
      hidden > 0 && `${are(hidden, "projected person")} hidden, because the fit has them too.`,
      this.unscored.size > 0 && `${are(this.unscored.size, "row")} not drawn, because the scores are null.`,
      ...(this.wantsEllipses() ? this.ellipseNotes(drawn) : []),
    ];
  }

  ellipseNotes(drawn) {
    if (!this.hasEllipsesHere()) {
      return [`There are ellipses for two different components up to PC${this.ellipses.components}.`];
    }
    return [
      "An ellipse is the 95% confidence region of one point in this plane.",
      !this.showsAllEllipses(drawn) &&
        `Ellipses appear for the ids that you find, and for all once at most ${whole(MOST_ELLIPSES)} are in view.`,
    ];
  }
}
