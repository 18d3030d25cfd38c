// Small helpers for the page. Text goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

/** Attributes that are false or undefined are left out; `onclick` and its like are listeners. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== false && child !== undefined));
  return node;
}

/** Replace a select's options, given as [value, label], and keep its choice if that remains. */
export function setOptions(select, options, chosen = select.value) {
  const option = ([value, label]) => new Option(label, value, false, `${value}` === `${chosen}`);
  select.replaceChildren(...options.map(option));
}

const SPELLINGS = {
  fx: "FX",
  fx_delta: "FX delta",
  cds: "CDS",
  make_whole: "make-whole",
  conversion: "conversion terms",
};

export const spelled = (name) => SPELLINGS[name] ?? name.replaceAll("_", " ");

export function words(name) {
  const spaced = spelled(name);
  return spaced[0].toUpperCase() + spaced.slice(1);
}

export function figure(value, digits = 5) {
  if (value === 0) return "0";
  const size = Math.abs(value);
  const text = size < 1e-4 ? value.toExponential(Math.min(digits - 1, 2))
    : size >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits);
  return text.replace(/^-/, "−");
}

/** With thousands separators, and a fixed number of decimals. */
export function amount(value, decimals = 2) {
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return value.toLocaleString("en-US", options).replace(/^-/, "−");
}

export const counted = (count, noun) => `${amount(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

/** The first cell of each row heads it. `isText(column)` says which others hold no number. */
export function table(headings, rows, isText = () => false) {
  const kind = (column) => (column === 0 || isText(column) ? "text" : "number");
  const cell = (content, column) =>
    element(column ? "td" : "th", { scope: !column && "row", class: kind(column) }, content);
  return element("table", {},
    element("thead", {}, element("tr", {}, headings.map((text, i) => element("th", { scope: "col", class: kind(i) }, text)))),
    element("tbody", {}, rows.map((row) => element("tr", {}, row.map(cell)))));
}

/** One figure of a description list, with a remark under it. */
export const tile = ([label, [value, remark]]) =>
  element("div", {}, element("dt", {}, label), element("dd", {}, value), element("dd", { class: "note" }, remark));
