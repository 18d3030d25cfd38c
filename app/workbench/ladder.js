// Price, delta and gamma along one asset's spot.

import { call } from "./api.js";
import { axis, barrierRules, chartCard, COLOURS, evenly, gaps, rule } from "./chart.js";
import { setOptions } from "./dom.js";
import { assetNames, barriersInSpot, spotRange, withAsset } from "./market.js";

const BESIDE = 0.002; // of the ladder's width

export function ladder(card) {
  const select = card.querySelector("select");

  function offer(request) {
    setOptions(select, [...assetNames(request).entries()]);
    select.hidden = select.length < 2;
  }

  async function study(request, signal) {
    const index = Number(select.value);
    const [from, to] = spotRange(request, index, 0.3);
    const barriers = barriersInSpot(request, index);
    // The Greeks jump at a barrier, so it gets a point on each side.
    const edges = barriers.flatMap(({ level }) => [-1, 1].map((side) => level + side * BESIDE * (to - from)));
    const even = evenly(from, to, 25);
    const spots = [...even, ...edges.filter((spot) => from < spot && spot < to)].toSorted((a, b) => a - b);
    const requests = spots.map((spot) => withAsset({ ...request, greeks: ["delta", "gamma"] }, index, { spot }));
    const { results } = await call("v1/batch", { requests }, signal);
    const curves = {
      Price: (result) => result.price,
      Delta: (result) => result.greeks.delta[index],
      Gamma: (result) => result.greeks.gamma[index][index],
    };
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
        yaxis: axis(name, { exponentformat: "none" }),
        hovermode: "x",
        shapes: [rule(request.market.assets[index].spot), ...barrierRules(barriers, spots)],
      },
    }));
    return { plots, note: gaps(results) };
  }

  return chartCard(card, { offer, study });
}
