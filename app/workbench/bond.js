// A convertible as a desk quotes it, and drawn against its parity and its floor.

import { call } from "./api.js";
import { axis, chartCard, COLOURS, evenly, gaps, LEGEND, rule } from "./chart.js";
import { amount, byId, table, tile } from "./dom.js";
import { withAsset } from "./market.js";
import { decimal } from "./notation.js";

// A conversion price further off than this many times the stock is left off the chart.
const FARTHEST = 4;

const faceOf = (request) => request.contract.face ?? 100;

/** Called with nothing when there is no answer. */
export function showBondTerms(request, details) {
  byId("quote").hidden = !details;
  byId("cash-flows").hidden = !details?.cash_flows?.length;
  if (!details) return;
  const ofFace = (value) => [`${amount((100 * value) / faceOf(request), 3)}%`, `${amount(value)} a bond`];
  const optional = (value, write, remark) => (value ?? null) !== null && [write(value), remark];
  const facts = {
    "Clean price": ofFace(details.clean_price),
    Accrued: ofFace(details.accrued),
    Parity: ofFace(details.parity),
    Premium: optional(details.conversion_premium, (premium) => `${amount(100 * premium)}%`, "over parity"),
    Delta: optional(details.delta_percent, (delta) => `${amount(delta, 1)}%`, "of the ratio"),
    "Bond floor": ofFace(details.bond_floor),
    Yield: optional(details.yield_to_maturity, (rate) => `${amount(100 * rate, 3)}%`, "to maturity"),
    "Expected life": optional(details.expected_life, amount, "years"),
  };
  byId("quote").replaceChildren(...Object.entries(facts).filter(([, fact]) => fact).map(tile));
  const flows = (details.cash_flows ?? []).map((flow) => [flow.date ?? [], amount(flow.time, 3), amount(flow.amount, 4)].flat());
  const headings = ["Date", "Years", "Amount"].slice(-(flows[0]?.length ?? 0));
  byId("cash-flows").lastElementChild.replaceChildren(table(headings, flows));
}

/** The stock prices at which the bond's terms change, by their names. */
function landmarks({ contract, market }, conversionPrice) {
  if (contract.mandatory) {
    const exchange = market.assets[0].fx?.spot ?? 1;
    return { "Lower price": contract.mandatory.lower_price / exchange, "Upper price": contract.mandatory.upper_price / exchange };
  }
  const trigger = contract.calls?.find((right) => right.trigger)?.trigger;
  return { "Conversion price": conversionPrice, ...(trigger && { "Call trigger": decimal(trigger) * conversionPrice }) };
}

export function bondProfile(card) {
  async function study(request, signal, { price, details }) {
    const [today, face] = [request.market.assets[0].spot, faceOf(request)];
    const marks = Object.entries(landmarks(request, (today * face) / details.parity))
      .filter(([, spot]) => spot < FARTHEST * today);
    const highest = 1.4 * Math.max(today, ...marks.map(([, spot]) => spot));
    const spots = evenly(highest / 25, highest, 25);
    const requests = spots.map((spot) => withAsset({ ...request, greeks: false }, 0, { spot }));
    const { results } = await call("v1/batch", { requests }, signal);
    const line = (name, pick, style) => ({
      name,
      x: spots,
      y: results.map((result) => (result.error ? null : (100 * pick(result)) / face)),
      mode: "lines",
      line: style,
      hovertemplate: "%{y:.2f}",
    });
    const traces = [
      line("Dirty price", (result) => result.price, { color: COLOURS[0], width: 2.6 }),
      line("Parity", (result) => result.details.parity, { color: COLOURS[1], width: 1.6, dash: "dash" }),
      line("Bond floor", (result) => result.details.bond_floor, { color: COLOURS[2], width: 1.6, dash: "dash" }),
      { name: "Today", x: [today], y: [(100 * price) / face], mode: "markers", marker: { color: COLOURS[0], size: 9 }, hoverinfo: "skip" },
    ];
    const layout = {
      xaxis: axis("Stock price"),
      yaxis: axis("Percent of face"),
      hovermode: "x",
      shapes: marks.map(([text, spot]) => rule(spot, { text, end: "start" })),
      ...LEGEND,
    };
    return { plots: [{ label: "The bond, its parity and its floor against the stock", traces, layout }], note: gaps(results) };
  }

  return chartCard(card, { study, applies: (request) => request.product === "convertible" });
}
