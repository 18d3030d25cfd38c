// What the charts need to know of a request's market, and how they move it.

import { decimal } from "./notation.js";

export const assetNames = (request) =>
  request.market.assets.map((asset, index) => asset.name ?? `Asset ${index + 1}`);

export const volField = (asset) => (asset.normal_vol === undefined ? "vol" : "normal_vol");

/** Every quoted volatility of an asset, as numbers. */
export function quotedVols(asset) {
  const vol = asset[volField(asset)] ?? [];
  return [vol.vols ?? vol].flat(2).filter((quote) => quote !== null).map(decimal);
}

/** The request with some of one asset's fields replaced. A large surface is shared, not copied. */
export function withAsset(request, index, fields) {
  const assets = request.market.assets.with(index, { ...request.market.assets[index], ...fields });
  return withMarket(request, { assets });
}

export const withMarket = (request, fields) => ({ ...request, market: { ...request.market, ...fields } });

/** The levels on one asset's price, as {level, knock}. */
function barriersOn({ contract: { barrier, knock, barriers } }, index) {
  if (barrier !== undefined) return [{ level: barrier, knock: knock.split("_")[1] }];
  return ["below", "above"].flatMap((side) => {
    const level = barriers?.[side]?.[index] ?? null;
    return level === null ? [] : { level, knock: barriers.knock };
  });
}

/** Levels are in the price that the contract sees, which for a composite is not the spot. */
export function barriersInSpot(request, index) {
  const exchange = request.market.assets[index].fx?.spot ?? 1;
  return barriersOn(request, index).map((barrier) => ({ ...barrier, level: barrier.level / exchange }));
}

// A barrier further off than this many usual ranges would squeeze the rest of a chart.
const FARTHEST_BARRIER = 4;

/** The spots within `share` of today's, widened to show the barriers. */
export function spotRange(request, index, share) {
  const asset = request.market.assets[index];
  const isNormal = volField(asset) === "normal_vol";
  // A price that may be zero has no size of its own, so a year's usual move sets the range.
  const reach = Math.max(share * Math.abs(asset.spot), isNormal ? quotedVols(asset).at(-1) : 0) || 1;
  const shown = barriersInSpot(request, index)
    .filter(({ level }) => Math.abs(level - asset.spot) <= FARTHEST_BARRIER * reach)
    .flatMap(({ level }) => {
      const margin = isNormal ? reach / 5 : Math.min(reach / 5, level / 2);
      return [level - margin, level + margin];
    });
  return [Math.min(asset.spot - reach, ...shown), Math.max(asset.spot + reach, ...shown)];
}
