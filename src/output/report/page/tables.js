// What the model's footer says, in words and tables.
"use strict";

/** What a model's n and d count, and the title and first sentence of the figure of its rows. */
function vocabulary({ input, summary, options }, hasSides) {
  const terms = (rows, columns, title, about) => ({ rows, columns, title, about });
  if (input.genotypes) return terms("Variants", "People", "People", "Each point is a person.");
  if (summary.kind === "network" || summary.kind === "incomplete") {
    const title = summary.kind === "network" ? "Nodes" : "Rows of the matrix";
    return hasSides || options.directed
      ? terms(
          "Entries",
          "Rows and columns",
          "Rows and columns",
          "Each point is a row or a column of the matrix.",
        )
      : terms("Entries", title, title, "Each point is one id of the list of entries.");
  }
  return summary.kind === "mixture"
    ? terms("Features", "Samples", "Samples", "Each point is a sample, that is, a column of the input.")
    : terms("Rows", "Columns", "Loadings", "Each point is a column of the input.");
}

function showHeadline({ name, release, model: { summary } }, words) {
  document.title = `${name}: principal components`;
  document.getElementById("name").textContent = name;
  document.getElementById("release").textContent = release;
  const isRefined = summary.residuals.some(Number.isFinite);
  const figures = [
    [words.columns, whole(summary.dimension)],
    [words.rows, whole(summary.rows)],
    ["Components", whole(summary.rank)],
    ["Explained", percent(summary.explained_variance_ratio.reduce((sum, share) => sum + share, 0))],
    ["Model", summary.kind],
    ["Converged", summary.converged ? "yes" : isRefined ? "no" : "not refined"],
  ];
  const figure = ([term, value]) => element("div", element("dt", term), element("dd", value));
  document.getElementById("headline").append(...figures.map(figure));
}

function showWarnings(section, warnings) {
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
  section.querySelector("div").append(table(headings, rows));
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

function showRun(section, summary) {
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
    ["Method", `${plan.order} order, L = ${plan.sketch_count}, p = ${plan.sketch_width}`],
    ["Arithmetic", `${plan.precision} by ${plan.kernel} on ${counted(plan.threads, "thread")}`],
    ["Memory", `about ${bytes(plan.memory_bytes)}, under a cap of ${bytes(plan.memory_cap)}`],
    ["Noise variance", number(summary.noise_variance, 6)],
    ["Noise edge", number(summary.noise_edge, 6)],
    ...entries("Filters", summary.filters),
    ...entries("Refit", summary.refit),
  ];
  section.append(table(null, rows));
}

function showOptions(section, options) {
  const isShown = ([name, value]) => isSet(value) || name === "center" || name === "refine";
  const rows = (keep) =>
    Object.entries(options ?? {})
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
