// Text and numbers, for the page and for plots. A user's text is never parsed as markup.
"use strict";

/** Strings among the children become text nodes. */
function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/** A cell that holds a number, perhaps with its unit, stays on one line. */
function table(headings, rows) {
  const cell = (tag, content) => {
    const node = element(tag, content);
    if (/^-?\d\S*( \S+)?$/.test(node.textContent) && node.textContent.length < 25) node.className = "number";
    return node;
  };
  const line = (tag, cells) => element("tr", ...cells.map((content) => cell(tag, content)));
  const body = element("tbody", ...rows.map((cells) => line("td", cells)));
  return element("table", ...(headings ? [element("thead", line("th", headings))] : []), body);
}

/** A box that scrolls if its content is too large, by keyboard too. */
function scrolling(content) {
  return Object.assign(element("div", content), { className: "scrolls", tabIndex: 0 });
}

function fromTemplate(id) {
  return document.getElementById(id).content.cloneNode(true);
}

function offer(select, names, chosen) {
  select.replaceChildren(...names.map((name, index) => new Option(name, index)));
  select.value = chosen;
}

function shortened(text, most) {
  const letters = text.length > most ? [...text] : text;
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

/**
 * plotly.js reads tags and entities in every text. It reads entities again as it saves a figure, so
 * an invisible joiner breaks them up. An SVG file cannot hold control characters.
 */
function literal(text, most = 120) {
  return shortened(text, most)
    .replace(/[\u0000-\u001f\ufffe\uffff]/g, " ")
    .replace(/&(?=[ #]*\w+;)/g, "&\u2060")
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;");
}

const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;

const whole = new Intl.NumberFormat("en").format;

function counted(count, noun) {
  const plural = noun.endsWith("person") ? noun.replace("person", "people") : noun + (noun.endsWith("s") ? "es" : "s");
  return `${whole(count)} ${count === 1 ? noun : plural}`;
}

/** The first `most` names, and a count of the others. */
function listed(names, most) {
  const more = names.length > most ? ` and ${whole(names.length - most)} more` : "";
  return names.slice(0, most).join(", ") + more;
}

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e7)) return value.toExponential(digits - 1);
  return size >= 10 ** (digits - 1) ? whole(Math.round(value)) : value.toPrecision(digits);
}

/** A number that may be a count, or may be absent. */
function measured(value) {
  return Number.isNaN(value) ? "" : Number.isInteger(value) ? whole(value) : number(value);
}

function percent(share) {
  return Number.isFinite(share) ? `${number(100 * share, 3)}%` : "–";
}

function bytes(count) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(count, 1)) / 10));
  return `${number(count / 1024 ** power, 3)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

function componentNames(count) {
  return Array.from({ length: count }, (_, index) => `PC${index + 1}`);
}
