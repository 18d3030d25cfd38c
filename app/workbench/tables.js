// Curves, surfaces and make-whole tables: all have times, and then a quote or a row for each.

const QUANTITIES = ["zero_rates", "discount_factors", "par_yields", "spreads", "vols", "shares"];
const AXES = { strikes: "strike", moneyness: "moneyness", prices: "price" };

// The quantities that are not written in percent.
export const AMOUNTS = ["discount_factors", "normal_vols", "shares"];

/** `axis` names the field that holds the `levels` across; a curve has neither. */
export function tableOf(value) {
  const quantity = QUANTITIES.find((name) => name in value);
  const axis = Object.keys(AXES).find((name) => name in value);
  return { times: value.times, quantity, quotes: value[quantity], axis, levels: value[axis], level: AXES[axis] };
}

/** Years that came from a count of days or months are shown without their many digits. */
export const timeLabel = (time) => (typeof time === "number" ? `${Number(time.toPrecision(4))}Y` : time);
