// The choices that settle how a table is read, for a paste and for a book's files.

import { element, setOptions, spelled } from "./dom.js";

/** A select that starts with no choice made. `guess(value)` shows what was taken in its place. */
export function reading(label, values, open = "automatic") {
  const select = element("select");
  setOptions(select, [["", open], ...values.map((value) => [value, spelled(value)])]);
  return {
    node: element("label", { class: "field" }, element("span", { class: "label" }, label), select),
    select,
    read: () => select.value || undefined,
    guess: (value) => (select.options[0].text = value && !select.value ? `${spelled(value)} (guessed)` : open),
  };
}

export const spellings = () => ({
  dates: reading("Dates", ["day_first", "month_first"]),
  decimal: reading("Decimal mark", ["point", "comma"]),
});

/** The service's messages name the command line's flags, where this page has controls. */
export const withoutFlags = (message) => message
  .replace(/--decimal (point|comma)/g, "a decimal $1")
  .replace(/--dates (day|month)-first/g, "the $1 first")
  .replace(/--(encoding|sheet|market|dates|decimal)\b/g, (_, flag) => `“${flag[0].toUpperCase()}${flag.slice(1)}”`);
