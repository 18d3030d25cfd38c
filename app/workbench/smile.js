// The quoted volatilities: each time's smile, and the term structure at the money.

import { axis, chartCard, COLOURS, literal, rule } from "./chart.js";
import { setOptions } from "./dom.js";
import { assetNames, volField } from "./market.js";
import { decimal } from "./notation.js";
import { tableOf, timeLabel } from "./tables.js";

const MOST_IN_LEGEND = 12;
const MOST_MARKERS = 40;
const ZOOMS = { fixedrange: false };
const MANY_TIMES = "The first times are orange, and the last dark blue. Drag to zoom in, and double-click to go back.";

const hasPillars = (asset) => Boolean(asset[volField(asset)]?.times);

/** From orange for the first time to dark blue for the last. */
function colourAt(share) {
  const stops = [[230, 140, 30], [11, 133, 119], [29, 95, 191], [16, 40, 90]];
  const place = share * (stops.length - 1);
  const [from, to] = [stops[Math.floor(place)], stops[Math.ceil(place)]];
  return `rgb(${from.map((part, i) => Math.round(part + (to[i] - part) * (place % 1)))})`;
}

/** Linear between the nearest quotes on each side; null if one side has none. */
function volAt(level, levels, vols) {
  const below = levels.findLastIndex((each, i) => each <= level && vols[i] !== null);
  const above = levels.findIndex((each, i) => each >= level && vols[i] !== null);
  if (below < 0 || above < 0) return null;
  const share = above === below ? 0 : (level - levels[below]) / (levels[above] - levels[below]);
  return vols[below] + share * (vols[above] - vols[below]);
}

function smiles({ times, quotes, axis: field, levels }, money) {
  const traces = quotes.map((vols, i) => ({
    name: literal(timeLabel(times[i])),
    x: levels,
    y: vols,
    mode: levels.length > MOST_MARKERS ? "lines" : "lines+markers",
    connectgaps: true,
    line: { color: colourAt(i / (times.length - 1 || 1)), width: 1.8 },
    marker: { size: 5 },
    hovertemplate: "%{x}: %{y:.2%}",
  }));
  const layout = {
    xaxis: field === "strikes" ? axis("Strike", ZOOMS) : axis("Strike / spot", { ...ZOOMS, tickformat: "~%" }),
    yaxis: axis("Implied vol", { ...ZOOMS, tickformat: "~%" }),
    shapes: levels[0] <= money && money <= levels.at(-1) ? [rule(money)] : [],
    showlegend: times.length <= MOST_IN_LEGEND,
  };
  return { label: "The smile at each time", traces, layout };
}

function termStructure(times, vols, title, tickformat) {
  const trace = {
    x: times.map((time) => literal(timeLabel(time))),
    y: vols,
    mode: "lines+markers",
    line: { color: COLOURS[0], width: 2.2 },
    hovertemplate: `%{x}: %{y:${tickformat ? ".2%" : ".5g"}}<extra></extra>`,
  };
  const layout = { xaxis: axis("Time", { type: "category", nticks: 10 }), yaxis: axis(title, { tickformat }) };
  return { label: `${title} by time`, traces: [trace], layout };
}

export function smile(card) {
  const select = card.querySelector("select");

  function offer(request) {
    setOptions(select, [...assetNames(request).entries()].filter(([i]) => hasPillars(request.market.assets[i])));
    select.hidden = request.market.assets.length < 2;
  }

  function study(request) {
    const asset = request.market.assets[Number(select.value)];
    const table = tableOf(asset[volField(asset)]);
    if (!table.axis) {
      const style = volField(asset) === "vol" ? ["Implied vol", "~%"] : ["Normal vol"];
      return { plots: [termStructure(table.times, table.quotes.map(decimal), ...style)] };
    }
    const money = table.axis === "strikes" ? asset.spot : 1;
    const atTheMoney = table.quotes.map((vols) => volAt(money, table.levels, vols));
    if (atTheMoney.every((vol) => vol === null)) {
      return { plots: [smiles(table, money)], note: "The spot lies outside the quoted strikes." };
    }
    const plots = [smiles(table, money), termStructure(table.times, atTheMoney, "Vol at the spot", "~%")];
    return { plots, note: table.times.length > MOST_IN_LEGEND ? MANY_TIMES : "" };
  }

  const applies = (request) => request.market?.assets?.some(hasPillars);
  return chartCard(card, { offer, study, applies, takesPrices: () => false });
}
