// Figures and lists as files.
"use strict";

const KEY_LINE_PIXELS = 19;
const KEY_FONT = { family: "Helvetica, Arial, sans-serif", size: 12 };

function saveText(text, fileName) {
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function keyColumnWidth(texts) {
  const context = element("canvas").getContext("2d");
  context.font = `${KEY_FONT.size}px ${KEY_FONT.family}`;
  // The reader's font may be wider than the one that is measured here.
  return Math.ceil(38 + 1.1 * Math.max(...texts.map((text) => context.measureText(text).width)));
}

/**
 * The figure, made larger by a whole legend beside or below it. plotly.js would cut a long legend of its own
 * short, so this one is drawn on a second pair of axes, whose unit is the pixel. `inner` is the plot's area.
 */
function withKey({ data, layout }, inner, { title, series, isBeside }) {
  const heading = shortened(title, 60);
  const column = keyColumnWidth([heading, ...series.map(legendText)]);
  const columns = isBeside ? 1 : Math.max(1, Math.floor((layout.width - 20) / column));
  const lines = Math.ceil(series.length / columns);
  const left = isBeside ? layout.width + 8 : 26;
  const top = isBeside ? inner.top + 8 : layout.height + 14;
  const width = Math.max(layout.width, left + column - 16);
  const height = Math.max(layout.height, top + KEY_LINE_PIXELS * (lines + 1));
  const common = { xaxis: "x2", yaxis: "y2", textposition: "middle right", textfont: KEY_FONT, cliponaxis: false };
  const xs = series.map((_, index) => left + column * Math.floor(index / lines));
  const ys = series.map((_, index) => top + KEY_LINE_PIXELS * (1 + (index % lines)));
  const marker = {
    size: 9,
    color: series.map(({ colour }) => colour),
    symbol: series.map(({ symbol }) => symbol ?? "circle"),
    line: { width: series.map(({ symbol }) => (isOpen(symbol) ? 1.4 : 0)) },
  };
  const markers = { ...common, mode: "markers", x: xs, y: ys, marker };
  const text = series.map((one) => literal(legendText(one)));
  const names = { ...common, mode: "text", x: xs.map((x) => x + 10), y: ys, text };
  const caption = { ...common, mode: "text", x: [left - 6], y: [top], text: [literal(heading)] };
  const place = (axis, domain) => ({ ...axis, domain, automargin: false });
  return {
    data: [...data, markers, names, { ...caption, textfont: { ...KEY_FONT, weight: "bold" } }],
    layout: {
      ...layout,
      width,
      height,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      plot_bgcolor: "rgba(0,0,0,0)",
      xaxis: place(layout.xaxis, [(inner.left + 8) / width, (layout.width - inner.right) / width]),
      yaxis: place(layout.yaxis, [1 - (layout.height - inner.bottom) / height, 1 - inner.top / height]),
      xaxis2: { anchor: "y2", domain: [0, 1], range: [0, width], visible: false },
      yaxis2: { anchor: "x2", domain: [0, 1], range: [height, 0], visible: false },
    },
  };
}
