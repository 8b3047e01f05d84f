// Figures with one value for each component: eigenvalues, residuals and drift.
"use strict";

function componentAxis(rank) {
  const dtick = [1, 2, 5, 10, 20, 50, 100].find((step) => rank <= 16 * step) ?? 200;
  return { title: "Component", range: [0.4, rank + 0.6], tick0: 0, dtick, showgrid: false, fixedrange: true };
}

function byComponent(values, describe, style) {
  return {
    x: values.map((_, index) => index + 1),
    y: values,
    hovertext: values.map((_, index) => `<b>PC${index + 1}</b><br>${describe(index)}`),
    hoverinfo: "text",
    marker: { color: BLUE, size: values.length > 40 ? 5 : 8 },
    ...style,
  };
}

/** An axis that holds all the values that it can. */
function valueAxis(title, values, isLog) {
  const positive = values.filter((value) => value > 0);
  const [low, high] = positive.length > 0 ? [Math.min(...positive), Math.max(...positive)] : [1, 1];
  const range = isLog ? [Math.log10(low) - 0.3, Math.log10(high) + 0.3] : [0, 1.12 * high];
  return { title, range, type: isLog ? "log" : "linear", fixedrange: true, ...(isLog && logTicks(range)) };
}

/** At most seven round values between these powers of ten. plotly.js would crowd the axis with digits. */
function logTicks([low, high]) {
  const step = Math.ceil((high - low) / 6);
  const factors = high - low < 2 ? [1, 2, 5] : [1];
  const isPlain = low > -3 && high < 6;
  const ticks = { tickvals: [], ticktext: [] };
  for (let power = step * Math.floor(low / step); power <= high; power += step) {
    for (const factor of factors) {
      const value = Number(`${factor}e${power}`);
      const times = factor > 1 ? `${factor}×` : "";
      const scientific = power === 0 ? String(factor) : `${times}10<sup>${String(power).replace("-", "−")}</sup>`;
      ticks.tickvals.push(value);
      ticks.ticktext.push(isPlain ? whole(value) : scientific);
    }
  }
  return ticks;
}

function showScree(section, { rank, eigenvalues, explained_variance_ratio: shares, noise_edge: edge }) {
  const figure = new Figure(section);
  const hasEdge = edge > 0;
  const sizes = eigenvalues.map(Math.abs);
  const title = eigenvalues.some((value) => value < 0) ? "Size of the eigenvalue" : "Eigenvalue";
  const describe = (index) =>
    `Eigenvalue: ${number(eigenvalues[index], 6)}<br>Share: ${percent(shares[index])}`;
  const draw = () => {
    const isLog = figure.control("log").checked;
    figure.draw([byComponent(sizes, describe, { mode: "lines+markers", line: { width: 1.5 } })], {
      xaxis: componentAxis(rank),
      yaxis: valueAxis(title, [...sizes, edge], isLog),
      ...(hasEdge && threshold(edge, "Noise edge", isLog)),
    });
  };
  if (rank === 0) {
    figure.omit();
    figure.caption(
      `No eigenvalue stands above the noise${hasEdge ? ` edge of ${number(edge)}` : ""}, so the model has no components.`,
    );
    return;
  }
  figure.control("log").onchange = draw;
  draw();
  figure.caption(
    hasEdge
      ? `Once these components are taken out, noise alone gives eigenvalues up to ${number(edge)}, the dashed line.`
      : "This fit has no estimate of the noise edge.",
  );
}

function showConvergence(section, { model: { summary }, tolerance }) {
  const { rank, residuals, converged, passes, miss_estimate: miss } = summary;
  if (isExact(summary)) section.querySelector("h2").textContent = "Accuracy";
  const figure = new Figure(section);
  if (!residuals.some(Number.isFinite)) {
    figure.omit();
    figure.caption(
      rank === 0
        ? "There are no components to refine."
        : "The fit was not refined, so its residuals are not known.",
    );
    return;
  }
  const floor = Math.min(1e-16, ...residuals.filter((residual) => residual > 0));
  const values = residuals.map((residual) => (residual === 0 ? floor : residual));
  figure.draw(
    [byComponent(values, (index) => `Residual: ${number(residuals[index], 2)}`, { mode: "markers" })],
    {
      xaxis: componentAxis(rank),
      yaxis: valueAxis("Relative residual", [...values, tolerance, 1], true),
      ...threshold(tolerance, `Tolerance, ${tolerance.toExponential()}`, true),
    },
  );
  figure.caption(
    isExact(summary)
      ? "The fit is exact, so the residuals show only rounding."
      : `${converged ? "Converged" : "Not converged"} after ${counted(passes, "pass")}.`,
    Number.isFinite(miss) &&
      `The subspace error is estimated to be at most ${number(miss, 2)} (0 is identical to exact PCA).`,
  );
}

function showDrift(section, drift) {
  const figure = new Figure(section);
  const angles = drift.component_angles;
  figure.caption(
    Number.isFinite(drift.variance_loss) &&
      `The previous components explain ${percent(drift.variance_loss)} less variance than the new ones.`,
    Number.isFinite(drift.mean_shift) && `The mean has moved by ${percent(drift.mean_shift)} of the data's spread.`,
    `The largest angle between this model's span and that of ${drift.previous_model_id} is ${number(drift.largest_angle, 3)}°.`,
    drift.largest_angle > Math.max(...drift.principal_angles) && "The rank has changed, which counts as 90°.",
    angles.length > 0 && "Each bar is the angle between a component and the previous one of its number.",
  );
  if (angles.length === 0) return figure.omit();
  figure.draw([byComponent(angles, (index) => `${number(angles[index], 3)}°`, { type: "bar", width: 0.5 })], {
    xaxis: componentAxis(angles.length),
    yaxis: valueAxis("Angle (degrees)", angles, false),
  });
}
