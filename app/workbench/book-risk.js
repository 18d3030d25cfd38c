// A book's totals, its risk by underlying, and its profit and loss in each scenario.

import { axis, COLOURS, literal, showPlots } from "./chart.js";
import { amount, byId, counted, element, figure, table, tile } from "./dom.js";

const MOST_BARS = 15;
const MOST_ROWS = 500;
const LONGEST_LABEL = 24;

function money(value) {
  if (value === undefined) return "";
  return Math.abs(value) < 1 ? figure(value, 3) : amount(value, Math.abs(value) < 1000 ? 2 : 0);
}

/** `entries` are [name, value], drawn from the top down. */
function bars(title, entries, colours) {
  const places = entries.map((_, i) => i);
  const cut = (name) => (name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name);
  const trace = {
    type: "bar",
    orientation: "h",
    // By place, since two scenarios may have one name.
    y: places,
    x: entries.map(([, value]) => value),
    customdata: entries.map(([name]) => literal(name)),
    marker: { color: entries.map(([, value]) => colours[Number(value < 0)]) },
    width: 0.62,
    hovertemplate: "%{customdata}: %{x:,.2f}<extra></extra>",
  };
  const layout = {
    xaxis: axis(title, { zeroline: true, zerolinecolor: "#8a94a3" }),
    yaxis: axis("", {
      tickvals: places,
      ticktext: entries.map(([name]) => `${literal(cut(name))} `),
      range: [Math.max(entries.length, 4) - 0.5, -0.5],
      showgrid: false,
    }),
  };
  return { label: title, traces: [trace], layout };
}

function fill(id, { plots, headings, rows, isText, notes }) {
  const card = byId(id);
  card.hidden = !rows.length;
  card.querySelector(".scrolls").replaceChildren(table(headings, rows.slice(0, MOST_ROWS), isText));
  const cuts = [
    rows.length > MOST_BARS && `The chart has the first ${MOST_BARS} of ${amount(rows.length, 0)}.`,
    rows.length > MOST_ROWS && `The table has the first ${MOST_ROWS}, and the report has them all.`,
  ];
  card.querySelector(".note").textContent = [notes, ...cuts].filter(Boolean).join(" ");
  showPlots(card.querySelector(".plots"), card.hidden ? [] : plots);
}

export function showTotals({ total, scenarios, positions }) {
  const worst = scenarios.toSorted((a, b) => a.pnl - b.pnl)[0];
  const estimate = total.error_estimate === null ? "no error estimate" : `± ${figure(total.error_estimate, 2)} error estimate`;
  const facts = {
    [total.complete ? "Value" : "Value, incomplete"]: [amount(total.value), estimate],
    Positions: [amount(positions.length, 0), total.complete ? "all priced" : `${amount(total.failed, 0)} failed`],
    Theta: total.theta !== undefined && [money(total.theta), `a year; ${money(total.theta / 365)} a day`],
    Rho: total.rho !== undefined && [money(total.rho), `per 1.0; ${money(total.rho / 1e4)} per bp`],
    "Worst scenario": worst && [money(worst.pnl), scenarioName(worst, scenarios) + (worst.complete ? "" : ", incomplete")],
  };
  byId("totals").replaceChildren(...Object.entries(facts).filter(([, fact]) => fact).map(tile));
  byId("incomplete").hidden = total.complete;
  byId("incomplete").textContent =
    `${counted(total.failed, "position")} could not be priced. Every total, risk and scenario here leaves ${total.failed === 1 ? "it" : "them"} out.`;
}

export function showRisk({ total }) {
  const ownGamma = total.gamma && Object.fromEntries(Object.entries(total.gamma).map(([name, row]) => [name, row[name]]));
  const columns = Object.entries({
    Delta: total.delta,
    "Cash delta": total.cash_delta,
    Gamma: ownGamma,
    Vega: total.vega,
    Credit: total.credit,
    "FX delta": total.fx_delta,
  }).filter(([, byName]) => byName).map(([title, byName]) => [title, new Map(Object.entries(byName))]);
  const size = (name) => Math.abs(total.cash_delta?.[name] ?? 0);
  const names = [...new Set(columns.flatMap(([, byName]) => [...byName.keys()]))].toSorted((a, b) => size(b) - size(a));
  const plots = columns.filter(([title]) => title === "Cash delta" || title === "Vega").map(([title, byName]) => {
    const largest = [...byName].toSorted((a, b) => Math.abs(b[1]) - Math.abs(a[1])).slice(0, MOST_BARS);
    return bars(title, largest, [COLOURS[0], COLOURS[2]]);
  });
  fill("book-risk", {
    plots,
    headings: ["Underlying", ...columns.map(([title]) => title)],
    rows: names.map((name) => [name, ...columns.map(([, byName]) => money(byName.get(name)))]),
    notes: "Largest first. Cash delta is delta × spot; the others are per 1.0 of their input.",
  });
}

const scenarioName = (scenario, all) => scenario.name ?? `Scenario ${all.indexOf(scenario) + 1}`;

function remarks({ failed, failures, warnings }) {
  const failure = failed > 0 && `Leaves out ${counted(failed, "position")}: ${failures[0]?.error.detail ?? ""}`;
  return element("span", { class: failed ? "remark bad" : "remark" }, failure || warnings.map(({ message }) => message).join("; "));
}

export function showScenarios({ scenarios }) {
  const sorted = scenarios.toSorted((a, b) => a.pnl - b.pnl);
  const entries = sorted.map((scenario) => [scenarioName(scenario, scenarios) + (scenario.failed ? " *" : ""), scenario.pnl]);
  fill("book-scenarios", {
    plots: [bars("Profit and loss", entries.slice(0, MOST_BARS), [COLOURS[1], "#b3261e"])],
    headings: ["Scenario", "Profit and loss", ""],
    rows: sorted.map((scenario, i) => [entries[i][0], money(scenario.pnl), remarks(scenario)]),
    isText: (column) => column === 2,
    notes: `Worst first.${sorted.some(({ failed }) => failed) ? " A star marks one in which some positions failed." : ""}`,
  });
}
