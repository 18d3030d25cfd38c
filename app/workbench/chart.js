// What the charts share: the card around a plot, and its style.

import { latestOnly, ServiceError } from "./api.js";
import { counted, element } from "./dom.js";

export const COLOURS = ["#1d5fbf", "#0b8577", "#c2571a", "#7b4bc2", "#b3325f", "#5b6b16", "#55606f"];

// A chart takes many prices, so it waits to be asked if one takes longer than this.
const QUICK_MS = 150;
// So it does if each price would send more text than this, as a large surface does.
const SHORT_REQUEST = 20_000;
const INK = "#4a5566";
const MARK = "#8a94a3";
const BARRIER = "#b3261e";

/** plotly.js reads labels as markup, so a user's text goes into a plot only through this. */
export const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const LEGEND = { showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom", x: 0 } };

/** A line across a plot, where the axis `on` has the value `at`. Its `text` is at its `end`. */
export function rule(at, { text, end = "end", on = "x", color = MARK, dash = "dot", width = 1 } = {}) {
  const other = on === "x" ? "y" : "x";
  const font = { size: 11, color: color === MARK ? INK : color };
  const label = { text, font, textposition: end, xanchor: end === "end" ? "right" : "left", yanchor: "bottom", padding: 2 };
  return {
    type: "line",
    [`${on}0`]: at,
    [`${on}1`]: at,
    [`${other}0`]: 0,
    [`${other}1`]: 1,
    [`${other}ref`]: "paper",
    line: { color, width, dash },
    ...(text && { label }),
  };
}

/** The barriers that lie among `values`, each as a line with its name. */
export const barrierRules = (barriers, values, on = "x") => barriers
  .filter(({ level }) => values[0] <= level && level <= values.at(-1))
  .map(({ level, knock }) =>
    rule(level, { text: `Knock-${knock} ${Number(level.toPrecision(6))}`, on, color: BARRIER, dash: "dash", width: 1.5 }));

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
    failed.length && `The service refused ${counted(failed.length, "point")}: ${failed[0].error.detail}`,
    rough.length && `${counted(rough.length, "point")} did not reach the tolerance.`,
  ].filter(Boolean).join(" ");
}

/**
 * `offer(request)` sets the card's own controls. `study(request, signal, answer)` resolves to
 * {plots: [{label, traces, layout}], note}. The card is hidden unless it `applies` to the request.
 * If `takesPrices()` is false, it is drawn at once, even with no answer. Gives a function that
 * takes each request, and its answer if there is one.
 */
export function chartCard(card, { offer = () => {}, study, applies = () => true, takesPrices = () => true }) {
  const plots = element("div", { class: "plots" });
  const note = element("p", { class: "note", role: "status" });
  const button = element("button", { type: "button", hidden: "", onclick: draw }, "Draw");
  const nextSignal = latestOnly();
  let request, answer;
  card.append(plots, note);
  card.querySelector(".bar").append(button);
  card.addEventListener("change", draw);
  keepFitted(plots);

  function clear(message) {
    showPlots(plots, []);
    note.textContent = message;
    card.ariaBusy = "false";
  }

  async function draw() {
    if (!request) return;
    const signal = nextSignal();
    card.ariaBusy = "true";
    try {
      const found = await study(request, signal, answer);
      signal.throwIfAborted();
      clear(found.note ?? "");
      showPlots(plots, found.plots);
    } catch (error) {
      if (error instanceof ServiceError) clear(error.message);
      else if (!signal.aborted) throw error;
    }
  }

  return (sent, answered) => {
    card.hidden = !applies(sent);
    [request, answer] = [!card.hidden && (answered || !takesPrices()) ? sent : undefined, answered];
    button.hidden = !request || !takesPrices()
      || (answer.compute_ms <= QUICK_MS && JSON.stringify(request).length <= SHORT_REQUEST);
    if (request) offer(request);
    if (request && button.hidden) return draw();
    nextSignal();
    clear(request ? "This takes many prices of a slow contract, so it waits for Draw." : "Drawn once there is a price.");
  };
}

export function keepFitted(holder) {
  new ResizeObserver(() => holder.offsetWidth && [...holder.children].forEach(Plotly.Plots.resize)).observe(holder);
}

/** Replaces what `holder` shows with `plots`, each {label, traces, layout}. */
export function showPlots(holder, plots) {
  for (const old of holder.children) Plotly.purge(old);
  holder.replaceChildren(...plots.map(({ label }) => element("div", { role: "img", "aria-label": label })));
  plots.forEach((plot, i) => paint(holder.children[i], plot));
}

function paint(holder, { traces, layout }) {
  const font = { family: getComputedStyle(holder).fontFamily, size: 12, color: INK };
  const base = { font, margin: { l: 8, r: 8, t: 8, b: 8 }, showlegend: false, colorway: COLOURS };
  Plotly.newPlot(holder, traces, { ...base, ...layout }, { displayModeBar: false, showTips: false });
}
