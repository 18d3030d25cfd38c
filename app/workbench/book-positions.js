// A book's positions: found by any word, sorted, and shown a page at a time.

import { amount, element, figure, table } from "./dom.js";

const PAGE = 100;
const ORDERS = {
  "Failures first": (a, b) => Boolean(b.result.error) - Boolean(a.result.error),
  "As in the file": () => 0,
  "Largest value first": (a, b) => Math.abs(b.result.value ?? 0) - Math.abs(a.result.value ?? 0),
};

// A position that failed may hold anything, or may not even be an object.
const listed = (value) => [value ?? []].flat().map((each) => (typeof each === "object" ? JSON.stringify(each) : each)).join(", ");

/** Gives a function that takes the positions and their results. `open` takes a position. */
export function positionList(card, open) {
  const [search, order, more, holder, note] = ["input", "select", ":scope > button", ".scrolls", ".note"].map((part) => card.querySelector(part));
  let all = [];
  let shown = PAGE;

  function row({ name, position, result }) {
    const opener = element("button", { type: "button", class: "link", title: "Open in the pricer", onclick: () => open(position) }, name);
    const remark = result.error?.detail ?? result.warnings.map(({ message }) => message).join("; ");
    return [
      position.unreadable ? name : opener,
      listed(position.product),
      listed(position.underlyings),
      typeof position.quantity === "number" ? position.quantity.toLocaleString("en-US").replace("-", "−") : listed(position.quantity ?? 1),
      result.error ? "" : result.price >= 1 ? amount(result.price, 4) : figure(result.price),
      result.error ? "" : amount(result.value),
      element("span", { class: result.error ? "remark bad" : "remark" }, remark),
    ];
  }

  function draw(count = PAGE) {
    const wanted = search.value.toLowerCase().split(/\s+/);
    const found = all.filter(({ text }) => wanted.every((word) => text.includes(word))).sort(ORDERS[order.value]);
    const headings = ["Position", "Product", "Underlyings", "Quantity", "Price", "Value", ""];
    const value = found.reduce((sum, { result }) => sum + (result.value ?? 0), 0);
    shown = Math.min(count, found.length);
    holder.replaceChildren(table(headings, found.slice(0, shown).map(row), (column) => column < 3 || column === 6));
    more.hidden = shown === found.length;
    note.textContent = [
      found.length < all.length && `${amount(found.length, 0)} of ${amount(all.length, 0)} match, worth ${amount(value)}.`,
      "Choose a position to open one unit of it in the pricer.",
    ].filter(Boolean).join(" ");
  }

  order.append(...Object.keys(ORDERS).map((name) => new Option(name)));
  search.addEventListener("input", () => draw());
  order.addEventListener("change", () => draw());
  more.addEventListener("click", () => draw(shown + PAGE));

  return (positions, results) => {
    all = results.map((result, index) => {
      const [position, name] = [positions[index] ?? {}, String(result.id ?? `No. ${index + 1}`)];
      const text = listed([name, position.product, listed(position.underlyings), ...Object.values(result.tags ?? {})]).toLowerCase();
      return { name, position, result, text };
    });
    draw();
  };
}
