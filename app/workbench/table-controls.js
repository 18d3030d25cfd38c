// The controls that take a table: a curve, a volatility surface and a make-whole table.

import { box, changed, choice, readAll } from "./controls.js";
import { byId, counted, element, setOptions, spelled, words } from "./dom.js";
import * as notation from "./notation.js";
import { askForTable } from "./paste.js";
import { AMOUNTS, tableOf } from "./tables.js";

const EXAMPLES = {
  zero_rates: "0.04 or 4%, or a curve: 6M: 3%, 2Y: 4%",
  spreads: "1Y: 80bp, 5Y: 150bp",
  vols: "0.25 or 25%, or by time: 3M: 28%, 1Y: 25%",
  normal_vols: "12, or by time: 3M: 14, 1Y: 12",
};
const PAR_FREQUENCY = { default: 2, description: "Coupons a year of the bonds that are worth par." };

function summary(value) {
  const { times, levels, axis, level } = tableOf(value);
  return `${counted(times.length, "time")} × ${axis === "moneyness" ? `${levels.length} moneyness` : counted(levels.length, level)}`;
}

/** The field `name` in JSON: alone, or in an asset, a market of one asset or a calibration's answer. */
function tableInJson(text, name, takes) {
  try {
    const whole = JSON.parse(text);
    const asset = whole.assets?.length === 1 ? whole.assets[0] : whole.asset;
    const value = whole[name] ?? asset?.[name] ?? whole;
    const { times, quantity, quotes, levels = [] } = tableOf(value);
    return takes.some((each) => each.endsWith(quantity)) && [times, quotes, levels].every(Array.isArray) && value;
  } catch {
    return false;
  }
}

/** A table, as cells or as JSON, goes to `open`; other text is typed in as usual. */
function onTablePaste(node, name, takes, open) {
  node.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    const value = tableInJson(text, name, takes);
    const hasCells = /[\t\n]/.test(text.trim()) && !/^\s*\S+:\s/.test(text);
    if (!value && !hasCells) return;
    event.preventDefault();
    open(value ? { value } : { text });
  });
}

/** A box for one number or a curve, which holds one of `takes`. For `vols`, also a surface. */
export function curveBox(schema, takes, value, path) {
  const given = value?.times ? tableOf(value) : {};
  let surface = given.axis && value;
  const hint = `Type ${EXAMPLES[takes[0]]}. Or paste cells from a spreadsheet.`;
  const typed = box({ default: schema.default }, { ...notation.curve, hint }, surface ? undefined : value, path);
  const { node, input } = typed;
  const holds = choice({}, takes, given.quantity ?? takes[0], [...path, "holds"]);
  const holdsSelect = holds.node.querySelector("select");
  const frequency = choice(PAR_FREQUENCY, [1, 2, 4, 12], value?.frequency, [...path, "frequency"]);
  const name = spelled(path.at(-1));
  const opener = element("button", { type: "button", class: "link", "aria-label": `Table of ${name}`, onclick: () => open() }, "Table");
  const shown = element("button", { type: "button", class: "summary", hidden: "", onclick: () => open() });
  const remover = element("button", { type: "button", class: "link", "aria-label": "Remove surface", onclick: () => use() }, "Remove");
  node.append(shown, opener, remover);
  setOptions(holdsSelect, takes.map((quantity) => [quantity, spelled(quantity)]));
  holds.node.classList.add("broad");
  holds.node.querySelector("label").textContent = `The ${name} curve holds`;

  function read() {
    if (surface || !input.value.trim()) return surface;
    const curve = notation.curve.read(input.value, holds.read().replace("normal_", ""));
    return curve.par_yields && frequency.read() ? { ...curve, frequency: frequency.read() } : curve;
  }

  function reveal() {
    input.hidden = opener.hidden = Boolean(surface);
    shown.hidden = remover.hidden = !surface;
    shown.textContent = surface ? `Surface: ${summary(surface)}` : "";
    node.classList.toggle("wide", Boolean(surface) || input.value.includes(":"));
    holds.node.hidden = takes.length < 2 || !input.value.includes(":");
    frequency.node.hidden = holds.node.hidden || holds.read() !== "par_yields";
  }

  function use(table) {
    const { axis, quantity } = table ? tableOf(table) : {};
    surface = axis && table;
    if (table && !axis) {
      const isRate = !AMOUNTS.includes(quantity) && !AMOUNTS.includes(takes[0]);
      input.value = notation.curve.write(isRate ? { ...table, [quantity]: table[quantity].map(notation.percent) } : table);
    }
    if (takes.includes(quantity)) holdsSelect.value = quantity;
    reveal();
    (surface ? shown : input).focus();
    changed(node);
  }

  async function open(pasted) {
    const spot = Number(byId([...path.slice(0, -1), "spot"].join("."))?.value) || undefined;
    const table = await askForTable({ title: words(path.at(-1)), takes, spot, value: read(), ...pasted });
    if (!table) return;
    if (pasted?.value) frequency.node.querySelector("select").value = pasted.value.frequency ?? PAR_FREQUENCY.default;
    use(table);
  }

  input.addEventListener("input", reveal);
  holds.node.addEventListener("change", reveal);
  onTablePaste(node, path.at(-1), takes, open);
  reveal();
  return { node: element("div", { class: "inline" }, node, holds.node, frequency.node), read };
}

export function makeWhole(schema, { max_ratio, ...given }, path) {
  let table = given.times && given;
  const cap = box(schema.properties.max_ratio, notation.number, max_ratio, [...path, "max_ratio"]);
  const button = element("button", { type: "button", class: "summary", title: schema.description, onclick: () => open() });
  const node = element("div", { class: "field broad", "data-loc": path.join(".") },
    element("span", { class: "label" }, "Extra shares a bond"), button);
  const reveal = () => (button.textContent = table ? `Table: ${summary(table)}` : "Paste the table");

  async function open(pasted) {
    const chosen = await askForTable({ title: "Make-whole", takes: ["shares"], value: table, ...pasted });
    if (!chosen) return;
    table = chosen;
    reveal();
    changed(node);
  }

  onTablePaste(node, "make_whole", ["shares"], open);
  reveal();
  return { nodes: [node, cap.node], read: () => ({ ...table, ...readAll([["max_ratio", cap]]) }) };
}
