// Zooming, panning and selecting in a cloud, by mouse, by buttons and by keys.
"use strict";

/** For each key, the factor on the view's size, and its moves across and up as shares of that size. */
const KEYS = {
  "+": [0.5, 0, 0],
  "=": [0.5, 0, 0],
  "-": [2, 0, 0],
  ArrowLeft: [1, -0.2, 0],
  ArrowRight: [1, 0.2, 0],
  ArrowUp: [1, 0, 0.2],
  ArrowDown: [1, 0, -0.2],
};

function moved(view, [factor, across, up]) {
  const move = ([low, high], share) => {
    const centre = (low + high) / 2 + share * (high - low);
    return [-1, 1].map((side) => centre + (side * factor * (high - low)) / 2);
  };
  return { x: move(view.x, across), y: move(view.y, up) };
}

function listenToControls(cloud) {
  const press = (key) => cloud.zoom(moved(cloud.view, KEYS[key]));
  cloud.control("zoom-in").onclick = () => press("+");
  cloud.control("zoom-out").onclick = () => press("-");
  cloud.control("reset").onclick = () => cloud.zoom(cloud.home);
  cloud.control("select-view").onclick = (event) => cloud.select(regionOf({ range: cloud.view }), event.shiftKey);

  const modes = [...cloud.section.querySelectorAll("[data-drag]")];
  for (const mode of modes) {
    mode.onclick = () => {
      for (const other of modes) other.setAttribute("aria-pressed", other === mode);
      cloud.dragMode = mode.dataset.drag;
      cloud.redraw();
    };
  }

  cloud.plot.tabIndex = 0;
  cloud.plot.setAttribute("role", "application");
  cloud.plot.setAttribute("aria-label", "Plot. Plus and minus zoom, the arrow keys pan, and 0 resets the view");
  cloud.plot.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "0") cloud.zoom(cloud.home);
    else if (Object.hasOwn(KEYS, event.key)) press(event.key);
    else return;
    event.preventDefault();
  };
}

/** plotly.js holds only the points that are drawn, so the cloud picks them again for each view and selection. */
function listenToPlot(cloud) {
  const { plot } = cloud;
  let isAdding = false;
  plot.addEventListener("pointerdown", (event) => (isAdding = event.shiftKey));
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("axis.range"))) return;
    const range = (axis) => [...plot.layout[axis].range].sort((left, right) => left - right);
    cloud.zoom({ x: range("xaxis"), y: range("yaxis") });
  });
  plot.on("plotly_doubleclick", () => setTimeout(() => cloud.zoom(cloud.home)));
  plot.on("plotly_selected", (event) => {
    if (!event?.range && !event?.lassoPoints) return;
    // The redraw must wait until plotly.js has ended the drag.
    setTimeout(() => {
      // plotly.js logs a warning if a redraw drops an outline that it has noted as the reader's edit.
      plot._fullLayout._preGUI = {};
      cloud.select(regionOf(event), isAdding);
    });
  });
}
