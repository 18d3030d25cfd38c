// The price, its details and the table of Greeks.

import { showBondTerms } from "./bond.js";
import { byId, element, figure, words } from "./dom.js";
import { assetNames, volField } from "./market.js";

const UNITS = {
  delta: "per 1.0 of spot",
  gamma: "delta per 1.0 of spot",
  vega: "per 1.0 of volatility",
  theta: "per year",
  rho: "per 1.0 of rate",
  dividend_rho: "per 1.0 of yield",
  correlation: "per 1.0 of correlation",
  credit: "per 1.0 of credit",
  fx_delta: "per 1.0 of exchange rate",
};

export function showAnswer(request, answer) {
  const { name, ...sizes } = answer.method;
  const estimate = answer.error_estimate;
  const price = answer.price >= 1 ? answer.price.toFixed(4) : figure(answer.price);
  const facts = {
    method: [name, ...Object.entries(sizes).map((size) => size.join(" "))].join(", "),
    computed_in: `${figure(answer.compute_ms, 3)} ms${answer.cached ? ", cached" : ""}`,
  };
  const fact = ([label, value]) =>
    element("div", {}, element("dt", {}, words(label)), element("dd", {}, value));
  byId("brief").textContent = price;
  byId("headline").replaceChildren(
    element("h2", {}, answer.details ? "Dirty price of one bond" : "Price"),
    element("p", { id: "price" }, price),
    element("p", { id: "estimate" }, estimate === null
      ? "A named method gives no error estimate"
      : `± ${figure(estimate, 2)} error estimate`),
    element("dl", {}, Object.entries(facts).map(fact)),
    ...answer.warnings.map((warning) => element("p", { class: "warning" }, `Warning: ${warning.message}`)),
  );
  byId("greeks").replaceChildren(greeksTable(answer.greeks, request));
  showBondTerms(request, answer.details);
}

/** Shown in place of the answer, so that no old number stands beside new inputs. */
export function showNoAnswer(message, kind = "problem") {
  byId("brief").textContent = kind === "problem" ? "Not priced" : "";
  byId("headline").replaceChildren(element("h2", {}, "Price"), element("p", { class: kind }, message));
  byId("greeks").replaceChildren();
  showBondTerms();
}

function unitsOf({ market: { assets } }) {
  const kinds = new Set(assets.map(volField));
  if (!kinds.has("normal_vol")) return UNITS;
  return { ...UNITS, vega: kinds.size > 1 ? "per 1.0 of each one's own vol" : "per 1.0 of normal vol" };
}

function greeksTable(greeks, request) {
  const names = assetNames(request);
  const heading = (text, kind) => element("th", { scope: "col", class: kind }, text);
  const row = ({ label, of, values, unit }) =>
    element("tr", {},
      element("th", { scope: "row", "data-unit": unit }, label, of && element("small", {}, ` ${of}`)),
      values.map((value) => element("td", { colspan: names.length / values.length }, figure(value))),
      element("td", { class: "unit" }, unit));
  const columns = names.map((name) => heading(name, "number"));
  return element("table", {},
    element("thead", {}, element("tr", {}, heading("Greek"), columns, heading("Unit", "unit"))),
    element("tbody", {}, greekRows(greeks, names, unitsOf(request)).map(row)));
}

function greekRows(greeks, names, units) {
  return Object.entries(greeks).flatMap(([name, value]) => {
    const row = { label: words(name), unit: units?.[name] ?? "per 1.0 of the parameter" };
    if (typeof value === "number") return { ...row, values: [value] };
    if (!Array.isArray(value)) return greekRows(value, names);
    if (!Array.isArray(value[0])) return { ...row, values: value };
    if (name === "correlation" && names.length <= 2) {
      return names.length === 2 ? { ...row, values: [value[0][1]] } : [];
    }
    return value.map((values, i) => ({ ...row, values, of: names.length > 1 ? names[i] : undefined }));
  });
}
