// Fills the page.
"use strict";

{
  const { run, rows, scores, covariances, loci } = readData();
  const { model } = run;
  const section = (id) => document.getElementById(id);
  const hasSides = !model.input.genotypes && rows.groups !== null;
  const words = vocabulary(model, hasSides);

  showHeadline(run, words);
  showWarnings(section("warnings"), [...model.summary.warnings, ...run.warnings]);
  showComponents(section("components"), model.summary);
  showRun(section("run"), model.summary);
  showOptions(section("options"), model.options);
  document.querySelector("main").hidden = false;

  if (scores.ids.length > 0) {
    new Scatter(section("scores"), scores, run, {
      about: "Each point is a row of the input.",
      groupName: "FID",
    });
  }
  if (rows.ids.length > 0) {
    const projected =
      rows.ids.length > rows.firstProjected ? " Crosses are projected onto the components." : "";
    section("rows").querySelector("h2").textContent = words.title;
    new Scatter(section("rows"), rows, run, {
      about: words.about + projected,
      groupName: hasSides ? "Side" : "FID",
      ellipses: run.ellipse_components > 0 ? new Ellipses(covariances, run.ellipse_components) : null,
    });
  }
  showScree(section("scree"), model.summary);
  showConvergence(section("convergence"), model);
  if (loci.ids.length > 0) new Genome(section("genome"), loci, run);
  if (model.summary.drift) showDrift(section("drift"), model.summary.drift);
}
