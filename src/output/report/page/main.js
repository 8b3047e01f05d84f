// Fills the page.
"use strict";

{
  const { run, rows, scores, covariances, loci, pairs } = readData();
  const { model } = run;
  const section = (id) => document.getElementById(id);
  const hasSides = !model.input.genotypes && rows.groups !== null;
  const words = vocabulary(model, hasSides);

  showHeadline(run, words, rows.ids.length - rows.firstProjected);
  showWarnings(section("warnings"), run);
  if (model.summary.ancestry) showSteps(section("steps"), model.summary.ancestry);
  // On a phone, the warnings and the steps would push the first plot several screens down.
  if (matchMedia("(max-width: 520px)").matches) {
    section("warnings").open = false;
    section("rows").after(section("steps"));
  }
  showComponents(section("components"), model.summary);
  if (run.only_weights) {
    for (const id of ["run", "options", "convergence"]) section(id).hidden = true;
  } else {
    showRun(section("run"), run);
    showOptions(section("options"), model);
  }
  document.querySelector("main").hidden = false;

  if (scores.ids.length > 0) {
    const about = "Each point is a row of the input.";
    new Scatter(section("scores"), scores, run, { about, noun: "row", groupName: "FID", areScores: true });
  }
  if (pairs.ids.length > 0) addRelatives(rows, pairs);
  if (rows.ids.length > 0) {
    section("rows").querySelector("h2").textContent = words.title;
    new Scatter(section("rows"), rows, run, {
      about: words.about,
      noun: words.noun,
      groupName: hasSides ? "Side" : "FID",
      ellipses: run.ellipse_components > 0 ? new Ellipses(covariances, run.ellipse_components, rows) : null,
    });
  }
  showScree(section("scree"), model.summary);
  if (!run.only_weights) showConvergence(section("convergence"), run);
  if (loci.ids.length > 0) new Genome(section("genome"), loci, run);
  if (pairs.ids.length > 0) new Relatives(section("relatives"), pairs);
  const rates = rows.measures.find(({ name }) => name === CALL_RATE);
  if (rates) showCallRates(section("call-rates"), rows, rates.values);
  if (model.summary.drift) showDrift(section("drift"), model.summary.drift);
}
