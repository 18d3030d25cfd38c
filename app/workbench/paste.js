// The dialog in which a table is pasted. The service reads it, and the dialog shows how.

import { call, latestOnly, ServiceError } from "./api.js";
import { readAll } from "./controls.js";
import { counted, element, table, words } from "./dom.js";
import { percent } from "./notation.js";
import { reading, spellings, withoutFlags } from "./readings.js";
import { AMOUNTS, tableOf } from "./tables.js";

const PAUSE_MS = 200;
const MOST_SHOWN = 40; // rows, and columns
const CURVE_HELP = "Paste two columns or two rows: the times, and a quote for each.";
const HELP = {
  vols: ["Paste times and vols, or a surface: strikes or moneyness across, and a row a time. Cells may be empty.",
    "\t90\t100\t110\n3M\t28.5\t25\t23.1\n1Y\t27\t24.5"],
  shares: ["Paste the indenture's table: stock prices across, and a row a date. Shares are for one bond of the form's face.",
    "\t$40.00\t$52.00\t$90.00\n15 Jun 2027\t5.769\t3.104\t0.512\n15 Jun 2031\t5.769\t0\t0"],
  normal_vols: [CURVE_HELP, "3M\t14.2\n1Y\t12.5"],
  spreads: [CURVE_HELP, "1Y\t80bp\n5Y\t150bp"],
  zero_rates: [CURVE_HELP, "6M\t3.9%\n2Y\t4.1%"],
};

/** The table's rows of text, the heading first, with every unit spelled out. */
function cellsOf(value, holds) {
  const { times, quotes, axis, levels } = tableOf(value);
  const write = (quote) => (typeof quote === "number" && !AMOUNTS.includes(holds) ? percent(quote) : String(quote ?? ""));
  const heading = levels ? [words(axis), ...levels.map(axis === "moneyness" ? percent : String)] : ["Time", words(holds)];
  return [heading, ...times.map((time, i) => [String(time), ...[quotes[i]].flat().map(write)])];
}

function preview(value, holds) {
  const cells = cellsOf(value, holds);
  const [heading, ...rows] = cells.slice(0, MOST_SHOWN + 1).map((row) => row.slice(0, MOST_SHOWN + 1));
  const isCut = Math.max(cells.length, cells[0].length) > MOST_SHOWN + 1;
  const size = `The start of ${counted(cells.length - 1, "row")} and ${counted(cells[0].length - 1, "column")}`;
  return [...(isCut ? [element("p", { class: "note" }, size)] : []), table(heading, rows)];
}

/**
 * Resolves to a value that holds one of `takes`, or to nothing if the user gives up. The dialog
 * starts with the pasted `text`, or else with the field's present `value`.
 */
export function askForTable({ title, takes, spot, text, value }) {
  const [help, example] = HELP[takes[0]];
  const area = element("textarea", { "aria-label": "Pasted table", placeholder: example, spellcheck: "false", wrap: "off" });
  const choices = {
    holds: reading("It holds", takes),
    columns: reading("Levels are", ["strikes", "moneyness", "moneyness_in_percent"]),
    unit: reading("Numbers are in", ["percent", "decimals", "basis_points"]),
    times: reading("Times run", ["down", "across"]),
    ...spellings(),
  };
  const outcome = element("div", { class: "scrolls", role: "status", tabindex: 0 });
  const accept = element("button", { class: "primary", value: "use", disabled: "" }, "Use table");
  const dialog = element("dialog", { class: "card", "aria-label": `${title} table` },
    element("form", { method: "dialog" },
      element("h2", {}, title), element("p", { class: "note" }, help), area,
      element("div", { class: "choices" }, Object.values(choices).map(({ node }) => node)),
      outcome,
      element("div", { class: "bar" }, accept, element("button", {}, "Cancel"))));
  const nextSignal = latestOnly();
  let found;
  let known = {};

  /** Shows the choices that mattered in `readAs`, or without it all that could matter. */
  function offer(readAs, isAmbiguous = false) {
    const applies = {
      holds: takes.length > 1,
      columns: readAs ? readAs.columns : takes[0] === "vols",
      unit: readAs ? readAs.unit : !AMOUNTS.includes(takes[0]),
      times: true,
      dates: isAmbiguous,
      decimal: isAmbiguous,
    };
    for (const [name, choice] of Object.entries(choices)) {
      choice.node.hidden = !applies[name] && !choice.read();
      choice.guess(readAs?.[name]);
    }
  }

  async function read(pause) {
    const signal = nextSignal();
    accept.disabled = true;
    await new Promise((resume) => setTimeout(resume, pause));
    if (signal.aborted) return;
    if (!area.value.trim()) return outcome.replaceChildren();
    try {
      const paste = { text: area.value, takes, spot, ...known, ...readAll(Object.entries(choices)) };
      const answer = await call("v1/workbench/table", paste, signal);
      found = answer.value;
      offer(answer.read_as);
      outcome.replaceChildren(...preview(found, answer.read_as.holds ?? takes[0]));
      accept.disabled = false;
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof ServiceError)) throw error;
      offer(undefined, error.code === "ambiguous_table");
      outcome.replaceChildren(element("p", { class: "problem" }, withoutFlags(error.message)));
    }
  }

  area.value = text ?? "";
  if (!text && value?.times) {
    const holds = takes.length > 1 ? tableOf(value).quantity : takes[0];
    area.value = cellsOf(value, holds).map((row) => row.join("\t")).join("\n");
    // The field's own table is read back as it is, until another is pasted over it.
    known = { holds, times: "down", decimal: "point" };
    area.addEventListener("paste", () => (known = {}));
  }
  area.addEventListener("input", () => read(PAUSE_MS));
  for (const { select } of Object.values(choices)) select.addEventListener("change", () => read(0));
  document.body.append(dialog);
  offer();
  dialog.showModal();
  read(0);
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    nextSignal();
    dialog.remove();
    resolve(dialog.returnValue === "use" ? found : undefined);
  }));
}
