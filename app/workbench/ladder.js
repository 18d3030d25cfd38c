// Price, delta and gamma along one asset's spot.

import { assetNames } from "./answer.js";
import { call } from "./api.js";
import { axis, chartCard, COLOURS, evenly, gaps } from "./chart.js";
import { setOptions } from "./dom.js";

export function ladder(card) {
  const select = card.querySelector("select");

  function offer(request) {
    setOptions(select, [...assetNames(request).entries()]);
    select.hidden = select.length < 2;
  }

  async function study(request, signal) {
    const index = Number(select.value);
    const today = request.market.assets[index].spot;
    const spots = evenly(0.7 * today, 1.3 * today, 25);
    const requests = spots.map((spot) => {
      const moved = structuredClone({ ...request, greeks: ["delta", "gamma"] });
      moved.market.assets[index].spot = spot;
      return moved;
    });
    const { results } = await call("v1/batch", { requests }, signal);
    const curves = {
      Price: (result) => result.price,
      Delta: (result) => result.greeks.delta[index],
      Gamma: (result) => result.greeks.gamma[index][index],
    };
    const marker = { type: "line", x0: today, x1: today, y0: 0, y1: 1, yref: "paper" };
    const plots = Object.entries(curves).map(([name, pick], i) => ({
      label: `${name} against the spot`,
      traces: [{
        x: spots,
        y: results.map((result) => (result.error ? null : pick(result))),
        mode: "lines",
        line: { color: COLOURS[i], width: 2.2 },
        hovertemplate: "%{y:.5g}<extra></extra>",
      }],
      layout: {
        xaxis: axis("Spot"),
        yaxis: axis(name),
        hovermode: "x",
        shapes: [{ ...marker, line: { color: "#8a94a3", width: 1, dash: "dot" } }],
      },
    }));
    return { plots, note: gaps(results) };
  }

  return chartCard(card, { offer, study });
}
