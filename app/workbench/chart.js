// What the charts share: the card around a plot, and its style.
// plotly.js reads labels as markup, so a user's text never goes into a plot.

import { latestOnly, ServiceError } from "./api.js";
import { element } from "./dom.js";

export const COLOURS = ["#1d5fbf", "#0b8577", "#c2571a", "#7b4bc2", "#b3325f", "#5b6b16", "#55606f"];

// A chart takes many prices, so it waits to be asked if one takes longer than this.
const QUICK_MS = 150;

export const axis = (title, more = {}) => ({
  title: { text: title, standoff: 8 },
  gridcolor: "#e9edf2",
  zeroline: false,
  automargin: true,
  fixedrange: true,
  ...more,
});

export const evenly = (from, to, count) =>
  Array.from({ length: count }, (_, i) => Number((from + ((to - from) * i) / (count - 1)).toPrecision(12)));

/** A remark on the items of a batch that failed or did not converge. */
export function gaps(results) {
  const failed = results.filter((result) => result.error);
  const rough = results.filter((result) => result.converged === false);
  return [
    failed.length && `${failed.length} points were refused: ${failed[0].error.detail}`,
    rough.length && `${rough.length} points did not reach the tolerance.`,
  ].filter(Boolean).join(" ");
}

/**
 * `offer(request)` sets the card's own controls. `study(request, signal)` resolves to
 * {plots: [{label, traces, layout}], note}. Gives a function that takes each priced request and
 * its answer, or nothing when there is none.
 */
export function chartCard(card, { offer, study }) {
  const plots = element("div", { class: "plots" });
  const note = element("p", { class: "note", role: "status" });
  const button = element("button", { type: "button", hidden: "", onclick: draw }, "Draw");
  const nextSignal = latestOnly();
  let request;
  card.append(plots, note);
  card.querySelector(".bar").append(button);
  card.addEventListener("change", draw);
  new ResizeObserver(() => [...plots.children].forEach(Plotly.Plots.resize)).observe(plots);

  function clear(message) {
    for (const plot of plots.children) Plotly.purge(plot);
    plots.replaceChildren();
    note.textContent = message;
    card.ariaBusy = "false";
  }

  async function draw() {
    if (!request) return;
    const signal = nextSignal();
    card.ariaBusy = "true";
    try {
      const found = await study(request, signal);
      clear(found.note);
      const holders = found.plots.map(({ label }) => element("div", { role: "img", "aria-label": label }));
      plots.append(...holders);
      found.plots.forEach((plot, i) => paint(holders[i], plot));
    } catch (error) {
      if (error instanceof ServiceError) clear(error.message);
      else if (!signal.aborted) throw error;
    }
  }

  return (priced, answer) => {
    request = priced;
    button.hidden = !request || answer.compute_ms <= QUICK_MS;
    if (request) offer(request);
    if (request && button.hidden) return draw();
    nextSignal();
    clear(request ? "This takes many prices of a slow contract, so it waits for Draw." : "Drawn once there is a price.");
  };
}

function paint(holder, { traces, layout }) {
  const font = { family: getComputedStyle(holder).fontFamily, size: 12, color: "#4a5566" };
  const base = { font, margin: { l: 8, r: 8, t: 8, b: 8 }, showlegend: false, colorway: COLOURS };
  Plotly.newPlot(holder, traces, { ...base, ...layout }, { displayModeBar: false });
}
