// The service's errors, each beside the field that it names.

import { element, words } from "./dom.js";
import { tableOf } from "./tables.js";

/** Which part of a box's value `rest` leads to, in the user's terms: "At 3M, strike 90: ". */
function placeIn(value, rest) {
  const [first, second] = rest.filter(Number.isInteger);
  if (first === undefined) return "";
  if (!value?.times) {
    if (second !== undefined) return `List ${first + 1}, entry ${second + 1}: `;
    return value?.length > 1 ? `${Array.isArray(value[0]) ? "List" : "Entry"} ${first + 1}: ` : "";
  }
  const { times, axis, levels, level } = tableOf(value);
  if (rest[0] === axis) return `${words(level)} ${levels[first]}: `;
  return `At ${times[first]}${second === undefined ? "" : `, ${level} ${levels[second]}`}: `;
}

/** A message whose field is not in the form goes beside the nearest group that holds it. */
export function showFaults(root, faults, request) {
  for (const old of root.querySelectorAll(".fault")) old.remove();
  for (const control of root.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
  const holderOf = (path) => [...root.querySelectorAll(`[data-loc="${CSS.escape(path.join("."))}"]:not([hidden])`)].at(-1);
  faults.forEach(({ loc, msg }, index) => {
    const path = loc.map((_, i) => loc.slice(0, loc.length - i)).find(holderOf);
    if (!path) return;
    const [holder, id] = [holderOf(path), `fault-${index}`];
    const message = placeIn(path.reduce((part, step) => part?.[step], request), loc.slice(path.length)) + msg;
    const isMissing = msg === "Field required";
    // A table that is missing lacks several fields, and saying so once is enough.
    if (holder.querySelector(":scope > .fault")?.textContent === message) return;
    holder.append(element("p", { class: isMissing ? "fault missing" : "fault", id }, message));
    const control = holder.querySelector(":scope > :is(input, select, .summary):not([hidden])");
    control?.setAttribute("aria-invalid", "true");
    control?.setAttribute("aria-describedby", id);
    for (let up = holder; up; up = up.parentElement) if (up.tagName === "DETAILS") up.open = true;
  });
}
