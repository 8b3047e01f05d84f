// What the model's footer says, in words and tables.
"use strict";

/** What a model's n and d count, and the title and first sentence of the figure of its rows. */
function vocabulary({ input, summary, options }, hasSides) {
  const terms = (rows, columns, title, noun, about) => ({ rows, columns, title, noun, about });
  if (input.genotypes) return terms("Variants", "People in the fit", "People", "person", "Each point is a person.");
  if (summary.kind === "network" || summary.kind === "incomplete") {
    if (hasSides || options.directed) {
      const about = "Each point is a row or a column of the matrix.";
      return terms("Entries", "Rows and columns", "Rows and columns", "id", about);
    }
    return summary.kind === "network"
      ? terms("Edges", "Nodes", "Nodes", "node", "Each point is a node.")
      : terms("Entries", "Rows of the matrix", "Rows of the matrix", "id", "Each point is a row of the matrix.");
  }
  return summary.kind === "mixture"
    ? terms("Features", "Samples", "Samples", "sample", "Each point is a sample, that is, a column of the input.")
    : terms("Rows", "Features", "Loadings", "feature", "Each point is a feature, that is, a column of the input.");
}

/** Whether the components come from the whole matrix, so that no passes had to converge. */
function isExact({ plan, converged }) {
  return plan.order === "gram" && converged;
}

function showHeadline({ files: [{ name }], release, only_weights, model: { summary } }, words, projected) {
  document.title = `${name}: principal components`;
  document.getElementById("name").textContent = name;
  document.getElementById("release").textContent = release;
  const isRefined = summary.residuals.some(Number.isFinite);
  const figures = [
    [words.columns, whole(summary.dimension)],
    ...(projected > 0 ? [["Projected", whole(projected)]] : []),
    [words.rows, whole(summary.rows)],
    ["Components", whole(summary.rank)],
  ];
  const ofModel = [
    ["Variance explained", percent(summary.explained_variance_ratio.reduce((sum, share) => sum + share, 0))],
    ...(summary.kind === "spiked" ? [] : [["Kind", summary.kind]]),
    isExact(summary) ? ["Method", "exact"] : ["Converged", summary.converged ? "yes" : isRefined ? "no" : "not refined"],
  ];
  const figure = ([term, value]) => element("div", element("dt", term), element("dd", value));
  document.getElementById("headline").append(...[...figures, ...(only_weights ? [] : ofModel)].map(figure));
}

/** The warnings of the fit, of each projection with its file's name, and of the report. */
function showWarnings(section, { model, files, warnings: own }) {
  const ofFit = model.summary.warnings;
  const isNew = ({ message }) => !ofFit.some((warning) => warning.message === message);
  const ofFiles = files.flatMap(({ name, warnings }) =>
    warnings.filter(isNew).map((warning) => ({ ...warning, message: `${name}: ${warning.message}` })),
  );
  const warnings = [...ofFit, ...ofFiles, ...own];
  section.hidden = warnings.length === 0;
  const notes = warnings.filter(({ level }) => level === "note").length;
  const counts = [
    [warnings.length - notes, "warning"],
    [notes, "note"],
  ].filter(([count]) => count > 0);
  section.querySelector("summary").textContent = counts.map((count) => counted(...count)).join(" and ");
  const item = ({ code, message }) => element("li", element("code", code), message);
  section.querySelector("ul").append(...warnings.map(item));
}

function showComponents(section, { rank, eigenvalues, explained_variance_ratio: shares, residuals, drift }) {
  let sum = 0;
  const rows = componentNames(rank).map((name, index) => [
    name,
    number(eigenvalues[index], 6),
    percent(shares[index]),
    percent((sum += shares[index])),
    number(residuals[index], 2),
    ...(drift ? [number(drift.component_angles[index], 3), percent(drift.eigenvalue_changes[index])] : []),
  ]);
  const headings = ["Component", "Eigenvalue", "Share", "Cumulative", "Residual"];
  if (drift) headings.push("Drift in degrees", "Change of eigenvalue");
  section.append(scrolling(table(headings, rows)));
  section.hidden = rank === 0;
}

const isSet = (value) => value !== null && value !== false && value?.length !== 0;

function shown(value) {
  if (!isSet(value) || value === true) return value === true ? "yes" : value === false ? "no" : "–";
  return Array.isArray(value)
    ? value.map(shown).join(", ")
    : value instanceof Object
      ? JSON.stringify(value)
      : String(value);
}

function showRun(section, { model: { summary }, method, filters }) {
  const { plan } = summary;
  const entries = (prefix, object) =>
    Object.entries(object ?? {})
      .filter(([, value]) => isSet(value) && value !== 0)
      .map(([key, value]) => [
        `${prefix}: ${key.replaceAll("_", " ")}`,
        Number.isInteger(value) ? whole(value) : shown(value),
      ]);
  const rows = [
    ["Model id", summary.model_id],
    ["Read", `${counted(summary.files_read, "file")}, ${bytes(summary.bytes_read)}`],
    ["Time", `${number(summary.seconds, 3)} s, with ${counted(summary.passes, "pass")}`],
    ["Method", method],
    ["Threads", whole(plan.threads)],
    ["Memory", `about ${bytes(plan.memory_bytes)}, under a cap of ${bytes(plan.memory_cap)}`],
    ["Noise variance", number(summary.noise_variance, 6)],
    ["Noise edge", number(summary.noise_edge, 6)],
    ...filters.map((step) => ["Filters", step]),
    ...entries("Refit", summary.refit),
  ];
  section.append(table(null, rows));
}

/** The options that `fadi ancestry` hands on to its fit. It sets the others itself, and its steps show its filters. */
const OF_ANCESTRY = ["rank", "tol", "seed", "memory", "threads"];

function showOptions(section, { options, summary }) {
  const isShown = ([name, value]) => isSet(value) || name === "center" || name === "refine";
  const rows = (keep) =>
    Object.entries(options ?? {})
      .filter(([name]) => !summary.ancestry || OF_ANCESTRY.includes(name))
      .filter(keep)
      .map(([name, value]) => [element("code", `--${name.replaceAll("_", "-")}`), shown(value)]);
  const rest = element(
    "details",
    element("summary", "Not set"),
    table(
      null,
      rows((entry) => !isShown(entry)),
    ),
  );
  section.append(table(null, rows(isShown)), rest);
}
