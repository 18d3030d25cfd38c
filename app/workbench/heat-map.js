// The price over two inputs.

import { call } from "./api.js";
import { axis, chartCard, evenly, gaps } from "./chart.js";
import { setOptions, words } from "./dom.js";

const SIDE = 11;

/** An input is its label, the values that it takes, and how to put one into a market. */
function assetInput(market, index, field, spread) {
  const today = market.assets[index][field];
  return {
    label: market.assets.length > 1 ? `${field} ${index + 1}` : field,
    values: evenly((1 - spread) * today, (1 + spread) * today, SIDE),
    set: (moved, value) => (moved.assets[index][field] = value),
  };
}

function correlationInput({ assets, correlation }) {
  const isMatrix = Array.isArray(correlation);
  return {
    label: isMatrix ? "correlation of 1 and 2" : "correlation",
    // One number for every pair is valid only down to -1 / (assets - 1).
    values: evenly(isMatrix ? -0.9 : -0.9 / (assets.length - 1), 0.9, SIDE),
    set(moved, value) {
      if (isMatrix) moved.correlation[0][1] = moved.correlation[1][0] = value;
      else moved.correlation = value;
    },
  };
}

function secondInputs({ market, model }) {
  const [isSeveral, isMixture] = [market.assets.length > 1, model.name === "normal_mixture"];
  return [
    isSeveral && assetInput(market, 1, "spot", 0.25),
    isSeveral && !isMixture && correlationInput(market),
    !isMixture && market.assets[0].vol > 0 && assetInput(market, 0, "vol", 0.5),
    { label: "flat rate", values: evenly(0, 0.1, SIDE), set: (moved, rate) => (moved.rate = rate) },
  ].filter(Boolean);
}

export function heatMap(card) {
  const select = card.querySelector("select");
  const firstInput = (request) => assetInput(request.market, 0, "spot", 0.25);

  function offer(request) {
    const first = firstInput(request).label;
    setOptions(select, secondInputs(request).map(({ label }) => [label, `${first} and ${label}`]));
  }

  async function study(request, signal) {
    const [across, up] = [firstInput(request), secondInputs(request)[select.selectedIndex]];
    const requests = up.values.flatMap((y) =>
      across.values.map((x) => {
        const moved = structuredClone({ ...request, greeks: false });
        across.set(moved.market, x);
        up.set(moved.market, y);
        return moved;
      }));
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
    const layout = { xaxis: axis(words(across.label), plain), yaxis: axis(words(up.label), plain) };
    const label = `Price over ${across.label} and ${up.label}`;
    return { plots: [{ label, traces: [trace], layout }], note: gaps(results) };
  }

  return chartCard(card, { offer, study });
}
