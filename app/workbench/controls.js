// The form's controls.
// A widget is {node, read}; `read` gives its part of the request, or undefined if it is empty.

import { element, setOptions, words } from "./dom.js";
import * as notation from "./notation.js";

// Longer text gets the form's whole width.
const SHORT_TEXT = 12;

export const changed = (node) => node.dispatchEvent(new Event("change", { bubbles: true }));

export function readAll(widgets) {
  const read = widgets.map(([name, widget]) => [name, widget.read()]);
  const given = read.filter(([, value]) => value !== undefined);
  return given.length ? Object.fromEntries(given) : undefined;
}

export function fieldset(path, title, nodes) {
  const grid = element("div", { class: "grid" }, nodes);
  return element("fieldset", { "data-loc": path.join(".") }, element("legend", {}, title), grid);
}

export const addButton = (noun, onclick, { description } = {}) =>
  element("button", { type: "button", class: "add", title: description?.replaceAll("`", ""), onclick }, `Add ${noun}`);

export const removeButton = (noun, onclick) =>
  element("button", { type: "button", class: "remove", "aria-label": `Remove ${noun}`, onclick }, "Remove");

function labelled(control, path, hint) {
  control.id = path.join(".");
  if (hint) control.title = hint.replaceAll("`", "");
  const label = element("label", { for: control.id }, words(path.at(-1)));
  return element("div", { class: "field", "data-loc": control.id }, label, control);
}

export function box(schema, kind, value, path) {
  const typed = value === undefined ? "" : kind.write(value);
  const input = element("input", { value: typed, placeholder: schema.default, autocomplete: "off", spellcheck: "false" });
  const node = labelled(input, path, [schema.description, kind.hint].filter(Boolean).join(" "));
  node.classList.toggle("wide", typed.length > SHORT_TEXT);
  input.addEventListener("input", () => input.value.length > SHORT_TEXT && node.classList.add("wide"));
  return { node, input, read: () => (input.value.trim() ? kind.read(input.value) : kind.empty) };
}

/** A default is left out of the request, so that an untouched optional group stays empty. */
export function choice(schema, values, value, path) {
  const select = element("select");
  const options = (value ?? schema.default) === undefined ? ["", ...values] : values;
  setOptions(select, options.map((option) => [option, option]), value ?? schema.default);
  const read = () => {
    const chosen = options[select.selectedIndex];
    return chosen === "" || chosen === schema.default ? undefined : chosen;
  };
  return { node: labelled(select, path, schema.description), read };
}

/** One of `styles`, or else the style `dated`, which reveals the box of `times`. */
function styleOrTimes(schema, [styles, dated], style, times, path) {
  const picker = choice({ description: schema.description }, [...styles, dated], style, path);
  const reveal = () => (times.node.hidden = picker.read() !== dated);
  times.node.classList.add("broad");
  times.node.querySelector("label").textContent = `${words(path.at(-1))} times`;
  picker.node.addEventListener("change", reveal);
  reveal();
  return {
    node: element("div", { class: "inline" }, picker.node, times.node),
    read: () => (times.node.hidden ? picker.read() : times.read() ?? []),
  };
}

export function exercise(styles, value = styles[0], path) {
  const hint = { description: "Years from today, or dates. Expiry is always one of them." };
  const times = box(hint, notation.list, value.bermudan, [...path, "bermudan"]);
  const { node, read } = styleOrTimes({}, [styles, "bermudan"], value.bermudan ? "bermudan" : value, times, path);
  return { node, read: () => (times.node.hidden ? read() : { bermudan: read() }) };
}

export function monitoring(schema, styles, value = styles[0], path) {
  const [isDated, hint] = [Array.isArray(value), { description: "Years from today, tenors or dates." }];
  const times = box(hint, notation.list, isDated ? value : undefined, [...path, "times"]);
  times.node.dataset.loc = path.join(".");
  return styleOrTimes(schema, [styles, "on dates"], isDated ? "on dates" : value, times, path);
}
