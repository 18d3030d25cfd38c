// How the errors of chosen lattices fall as their steps grow.

import { call } from "./api.js";
import { axis, chartCard, LEGEND } from "./chart.js";
import { element } from "./dom.js";

const CHOSEN_AT_FIRST = 3;
// By the lattice's dimensions, since each one multiplies the work by the steps.
const STEPS = [
  [10, 20, 40, 80, 160, 320, 640],
  [10, 20, 40, 80, 160],
  [4, 8, 16, 32, 48],
  [3, 6, 12, 18],
  [2, 4, 6, 10],
];

function dimensions({ market, model }) {
  const hasOwnFactor = model.name === "stochastic_correlation" || "rate_vol" in model;
  return Math.min(market.assets.length + hasOwnFactor, STEPS.length);
}

function fittingLattices(catalogue, { product, contract, market, model }) {
  const exercise = contract.exercise?.bermudan ? "bermudan" : contract.exercise;
  const count = market.assets.length;
  const entries = catalogue.filter((entry) =>
    "steps" in entry.parameters
    && entry.products.includes(product)
    && entry.models.includes(model.name)
    && (!exercise || entry.exercises.includes(exercise))
    && entry.min_assets <= count && count <= entry.max_assets);
  return [...new Map(entries.map((entry) => [entry.name, entry])).values()];
}

/** `catalogue()` gives the entries of GET /v1/methods. */
export function convergence(card, catalogue) {
  const chips = card.querySelector(".chips");
  const chosen = () => [...chips.querySelectorAll(":checked")].map((input) => input.value);
  let offered;

  function offer(request) {
    const lattices = fittingLattices(catalogue(), request);
    const names = lattices.map((entry) => entry.name).join();
    if (names === offered) return;
    offered = names;
    const chip = ({ name, summary }, i) => element("label", { title: summary },
      element("input", { type: "checkbox", value: name, checked: i < CHOSEN_AT_FIRST && "" }), name);
    chips.replaceChildren(chips.firstElementChild, ...lattices.map(chip));
  }

  async function study(request, signal) {
    const methods = chosen();
    if (!methods.length) {
      return { plots: [], note: offered ? "Choose a method." : "No named lattice fits this contract." };
    }
    const steps = STEPS[dimensions(request) - 1];
    const answer = await call("v1/convergence", { request, methods, steps }, signal);
    const traces = answer.methods.filter((method) => method.prices.length).map((method) => ({
      name: method.order ? `${method.name}, order ${method.order.toFixed(1)}` : method.name,
      x: method.steps,
      y: method.errors.map(Math.abs),
      customdata: method.prices,
      mode: "lines+markers",
      hovertemplate: `${method.name}, %{x} steps<br>price %{customdata:.7g}<br>error %{y:.2e}<extra></extra>`,
    }));
    const layout = {
      xaxis: axis("Steps", { type: "log", tickvals: steps }),
      yaxis: axis("Error against auto", { type: "log", exponentformat: "e", dtick: 1 }),
      ...LEGEND,
    };
    const refusals = answer.methods.flatMap(({ name, error, failures }) => {
      const problem = error ?? failures[0]?.error;
      return problem ? `${name}: ${problem.detail}` : [];
    });
    // They are mostly refused for one reason, such as a surface, so one refusal says it all.
    if (!traces.length) return { plots: [], note: `None of the chosen lattices fits.\n${refusals[0]}` };
    const plots = [{ label: "Error against steps", traces, layout }];
    return { plots, note: [...refusals, ...answer.warnings.map((w) => w.message)].join("\n") };
  }

  return chartCard(card, { offer, study });
}
