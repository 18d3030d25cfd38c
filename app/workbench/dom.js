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

export function words(name) {
  const spaced = name.replaceAll("_", " ");
  return spaced[0].toUpperCase() + spaced.slice(1);
}

export function figure(value, digits = 5) {
  if (value === 0) return "0";
  const size = Math.abs(value);
  const text = size < 1e-4 ? value.toExponential(Math.min(digits - 1, 2))
    : size >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits);
  return text.replace(/^-/, "−");
}
