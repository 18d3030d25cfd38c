// The price over two inputs.

import { call } from "./api.js";
import { axis, barrierRules, chartCard, evenly, gaps } from "./chart.js";
import { setOptions, spelled, words } from "./dom.js";
import { barriersInSpot, quotedVols, spotRange, volField, withAsset, withMarket } from "./market.js";
import { decimal } from "./notation.js";

const SIDE = 11;

const numbered = ({ market }, label, index) => (market.assets.length > 1 ? `${label} ${index + 1}` : label);

/** An input is its label, the values that it takes, and how to give a request one of them. */
function spotInput(request, index) {
  return {
    label: numbered(request, "spot", index),
    values: evenly(...spotRange(request, index, 0.25), SIDE),
    barriers: barriersInSpot(request, index),
    set: (moved, spot) => withAsset(moved, index, { spot }),
  };
}

/** The first asset's. A term structure or a surface is shifted as a whole, as for vega. */
function volInput(request) {
  const [asset] = request.market.assets;
  const [field, lowest] = [volField(asset), quotedVols(asset).reduce((a, b) => Math.min(a, b))];
  const [label, vol] = [numbered(request, spelled(field), 0), asset[field]];
  const shifted = (quote, shift) =>
    (Array.isArray(quote) ? quote.map((each) => shifted(each, shift)) : quote === null ? null : decimal(quote) + shift);
  const set = (moved, value) => withAsset(moved, 0, { [field]: vol.vols ? { ...vol, vols: shifted(vol.vols, value) } : value });
  return lowest > 0 && (vol.vols
    ? { label: `shift of ${label}`, values: evenly(-0.5, 0.5, SIDE).map((share) => share * lowest), set }
    : { label, values: evenly(0.5 * lowest, 1.5 * lowest, SIDE), set });
}

function exchangeRateInput(request, index) {
  const { fx } = request.market.assets[index];
  return fx?.spot && {
    label: numbered(request, "FX spot", index),
    values: evenly(0.8 * fx.spot, 1.2 * fx.spot, SIDE),
    set: (moved, spot) => withAsset(moved, index, { fx: { ...fx, spot } }),
  };
}

function correlationInput({ assets, correlation }) {
  const isMatrix = Array.isArray(correlation);
  const withFirstPair = (value) => correlation.map((row, i) => row.map((entry, j) => (i + j === 1 ? value : entry)));
  return {
    label: isMatrix ? "correlation of 1 and 2" : "correlation",
    // One number for every pair is valid only down to -1 / (assets - 1).
    values: evenly(isMatrix ? -0.9 : -0.9 / (assets.length - 1), 0.9, SIDE),
    set: (moved, value) => withMarket(moved, { correlation: isMatrix ? withFirstPair(value) : value }),
  };
}

function secondInputs(request) {
  const { market, model } = request;
  const [isSeveral, isMixture] = [market.assets.length > 1, model.name === "normal_mixture"];
  return [
    isSeveral && spotInput(request, 1),
    isSeveral && !isMixture && correlationInput(market),
    !isMixture && volInput(request),
    ...market.assets.map((_, index) => exchangeRateInput(request, index)),
    { label: "flat rate", values: evenly(0, 0.1, SIDE), set: (moved, rate) => withMarket(moved, { rate }) },
  ].filter(Boolean);
}

export function heatMap(card) {
  const select = card.querySelector("select");
  const firstInput = (request) => spotInput(request, 0);

  function offer(request) {
    const first = firstInput(request).label;
    setOptions(select, secondInputs(request).map(({ label }) => [label, `${first} and ${label}`]));
  }

  async function study(request, signal) {
    const [across, up] = [firstInput(request), secondInputs(request)[select.selectedIndex]];
    const priceOnly = { ...request, greeks: false };
    const requests = up.values.flatMap((y) => {
      const row = up.set(priceOnly, y);
      return across.values.map((x) => across.set(row, x));
    });
    const { results } = await call("v1/batch", { requests }, signal);
    const prices = results.map((result) => result.price ?? null);
    const trace = {
      type: "heatmap",
      x: across.values,
      y: up.values,
      z: up.values.map((_, row) => prices.slice(row * SIDE, (row + 1) * SIDE)),
      colorscale: [[0, "#eef4fc"], [0.35, "#8db9ea"], [0.7, "#2f72cc"], [1, "#10305f"]],
      colorbar: { thickness: 10, outlinewidth: 0 },
      xgap: 1,
      ygap: 1,
      hoverongaps: false,
      hovertemplate: `${across.label} %{x:.5g}<br>${up.label} %{y:.5g}<br>price %{z:.5g}<extra></extra>`,
    };
    const plain = { showgrid: false };
    const layout = {
      xaxis: axis(words(across.label), plain),
      yaxis: axis(words(up.label), plain),
      shapes: [...barrierRules(across.barriers, across.values), ...barrierRules(up.barriers ?? [], up.values, "y")],
    };
    const label = `Price over ${across.label} and ${up.label}`;
    return { plots: [{ label, traces: [trace], layout }], note: gaps(results) };
  }

  return chartCard(card, { offer, study });
}
