// Risk by pillar: rho, credit and vega, split over the quotes of each curve and surface.

import { call } from "./api.js";
import { axis, chartCard, COLOURS, literal } from "./chart.js";
import { figure } from "./dom.js";
import { assetNames, volField } from "./market.js";
import { percent } from "./notation.js";
import { tableOf, timeLabel } from "./tables.js";

const MOST_LABELLED = 120; // cells of a surface
const NEGLIGIBLE = 1e-3; // of its largest bucket
const UNIT = "Each is per 1.0 of that pillar's quote.";
const LEFT_OUT = " A surface's rows and columns with next to no risk are left out.";

/** The inputs that have pillars, each with its title and the way to its buckets. */
function inputsOf(request) {
  const { rate, credit = {}, assets = [] } = request.market ?? {};
  const vols = assets.map((asset, i) => ({
    title: assets.length > 1 ? `Vega of ${assetNames(request)[i]}` : "Vega",
    quote: asset[volField(asset)],
    pick: (buckets) => buckets.vol[i],
  }));
  return [
    { title: "Rho", quote: rate, pick: (buckets) => buckets.rate },
    { title: "Credit", quote: credit.cds ?? credit.spread ?? credit.hazard_rate, pick: (buckets) => buckets.credit },
    ...vols,
  ].filter(({ quote }) => quote?.times);
}

const short = (value) => (Math.abs(value) < 5e-5 ? "" : figure(value, 3));

function bars(times, risks) {
  return {
    trace: {
      type: "bar",
      x: times,
      y: risks,
      text: risks.map(short),
      cliponaxis: false,
      marker: { color: COLOURS[0] },
      hovertemplate: "%{x}: %{y:.5g}<extra></extra>",
    },
    axes: { xaxis: axis("", { type: "category" }), yaxis: axis("", { zeroline: true, zerolinecolor: "#b9c2cf" }) },
  };
}

/** Most of a large surface does not matter to one contract, and would hide the part that does. */
function withRisk(times, levels, risks) {
  const least = NEGLIGIBLE * risks.flat().reduce((most, risk) => Math.max(most, Math.abs(risk)), 0);
  const matters = (risk) => Math.abs(risk) >= least;
  const [rows, columns] = [risks.map((row) => row.some(matters)), levels.map((_, i) => risks.some((row) => matters(row[i])))];
  const kept = (values, keeps) => values.filter((_, i) => keeps[i]);
  return [kept(times, rows), kept(levels, columns), kept(risks, rows).map((row) => kept(row, columns))];
}

function cells(allTimes, allRisks, { levels: allLevels, level }) {
  const [times, levels, risks] = withRisk(allTimes, allLevels, allRisks);
  const trace = {
    type: "heatmap",
    x: level === "moneyness" ? levels.map(percent) : levels,
    y: times,
    z: risks,
    zmid: 0,
    colorscale: [[0, COLOURS[2]], [0.5, "#f7f9fc"], [1, COLOURS[0]]],
    colorbar: { thickness: 10, outlinewidth: 0 },
    hovertemplate: `%{y}, ${level} %{x}: %{z:.5g}<extra></extra>`,
    ...(times.length * levels.length <= MOST_LABELLED
      && { text: risks.map((row) => row.map(short)), texttemplate: "%{text}", showscale: false, xgap: 1, ygap: 1 }),
  };
  const pillars = { type: "category", showgrid: false };
  return { trace, axes: { xaxis: axis("", pillars), yaxis: axis("", { ...pillars, autorange: "reversed" }) } };
}

function plotOf({ title, quote, pick }, buckets) {
  const [table, risks] = [tableOf(quote), pick(buckets)];
  const { trace, axes } = (table.axis ? cells : bars)(table.times.map((time) => literal(timeLabel(time))), risks, table);
  const text = `${literal(title)}: ${figure(risks.flat().reduce((sum, risk) => sum + risk))} in all`;
  const layout = { ...axes, title: { text, x: 0, font: { size: 13 } }, margin: { l: 8, r: 8, t: 40, b: 8 } };
  return { label: `${title} by pillar`, traces: [trace], layout };
}

export function buckets(card) {
  const wanted = card.querySelector("input");

  async function study(request, signal, priced) {
    if (!wanted.checked || !priced) return { plots: [] };
    const greeks = ["buckets", "rho", "vega", ...(request.market.credit ? ["credit"] : [])];
    const answer = await call(`v1/price/${request.product}`, { ...request, greeks }, signal);
    const inputs = inputsOf(request);
    const known = new Set(priced.warnings.map(({ message }) => message));
    const warnings = answer.warnings.map(({ message }) => message).filter((message) => !known.has(message));
    return {
      plots: inputs.map((input) => plotOf(input, answer.greeks.buckets)),
      note: [UNIT + (inputs.some(({ quote }) => tableOf(quote).axis) ? LEFT_OUT : ""), ...warnings].join("\n"),
    };
  }

  return chartCard(card, { study, applies: (request) => inputsOf(request).length > 0, takesPrices: () => wanted.checked });
}
