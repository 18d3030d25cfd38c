// How numbers, lists, matrices and curves are typed into one box.
// Text that is not understood is sent as it is, so that the service names the fault.

import { tableOf } from "./tables.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function scalar(text) {
  const typed = text.trim().replace("−", "-");
  return NUMBER.test(typed) && Number.isFinite(Number(typed)) ? Number(typed) : typed;
}

/** The number that the service takes a value for, as 0.045 for "4.5%". */
export function decimal(value) {
  const [, figures, unit] = /^(.*?)\s*(%|bps?)$/i.exec(value) ?? [];
  return Number(unit ? `${figures}e${unit === "%" ? -2 : -4}` : value);
}

export const percent = (value) => `${Number((100 * value).toPrecision(12))}%`;

// A date or a time of day may hold spaces, commas and colons, so it is found first and kept whole.
const MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?";
const DAY = "\\d\\d?(?:st|nd|rd|th|\\.)?";
const WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,? +)?";
const IN_WORDS = `(?:${DAY} +(?:of +)?${MONTH}|${MONTH} +${DAY}),? +\\d{2,4}`;
const IN_FIGURES = "\\d{1,4}[-/.](?:\\d\\d?|[a-z]{3,9})[-/.]\\d{1,4}";
const CLOCK = "(?:[T ]\\d\\d?(?::\\d\\d){1,2}(?:\\.\\d+)?(?: ?[ap]m)?(?: ?(?:Z|UTC|GMT))?(?:[+-]\\d\\d(?::?\\d\\d)?)?)?";
const DATE = new RegExp(`\\b${WEEKDAY}(?:${IN_WORDS}|${IN_FIGURES})${CLOCK}`, "gi");
const DATE_MARK = "\0";

/** The items of a list, each cut at its first colon if `inPairs`. */
function items(typed, inPairs = false) {
  const dates = typed.match(DATE) ?? [];
  const marked = typed.trim().replace(DATE, DATE_MARK);
  const rest = inPairs ? marked.replace(/\s*:\s*/g, ":") : marked;
  const restored = (part) => scalar(part.replaceAll(DATE_MARK, () => dates.shift()));
  // A comma between two digits may mark decimals or thousands. It separates only numbers that
  // have points, and only if spaces do not separate them and none looks like 5,912.30.
  const anyComma = rest.includes(".") && !/[^,\s]\s+[^,\s]|(?<![\d.])\d{1,3},\d{3}(?!\d)/.test(rest);
  return rest
    .split(anyComma ? /\s*,\s*|\s+/ : /\s*,\s+|\s*,(?!\d)|(?<!\d),|\s+,?/)
    .map((item) => (inPairs ? item.split(/:(.*)/, 2).map(restored) : restored(item)));
}

export const text = { read: (typed) => typed, write: String };

export const number = { read: scalar, write: String };

export const list = {
  read: (typed) => items(typed),
  write: (values) => values.join(", "),
  hint: "Separate values with a comma and a space.",
};

export const levels = {
  read: (typed) => items(typed).map((item) => (/^(-|none|null)$/i.test(item) ? null : item)),
  write: (values) => values.map((value) => value ?? "none").join(", "),
  hint: "One level an asset, in its own price. With 80, none the second asset has no level.",
};

export const lists = {
  read: (typed) => typed.split(";").map((part) => (part.trim() ? items(part) : [])),
  write: (rows) => rows.map(list.write).join("; "),
  hint: "A semicolon starts the next asset's list.",
};

export const listOrLists = {
  read: (typed) => (typed.includes(";") ? lists : list).read(typed),
  write: (value) => (Array.isArray(value[0]) ? lists : list).write(value),
  hint: lists.hint,
  empty: [],
};

export const time = {
  // The service takes 20270319 as a date only if it is text.
  read: (typed) => (/^\d{8}$/.test(typed.trim()) ? typed : scalar(typed)),
  write: String,
  hint: "Years, a tenor such as 3M, a date such as 19 Mar 2027, or 2027-03-19T16:00.",
};

export const matrix = {
  read: (typed) => (typed.includes(";") ? typed.split(";").map(list.read) : scalar(typed)),
  write: (value) => (Array.isArray(value) ? value.map(list.write).join("; ") : String(value)),
  hint: "A matrix is typed as 1, 0.4; 0.4, 1",
};

/** One number, or pairs of a time and a number, which go into the curve's field `quantity`. */
export const curve = {
  read(typed, quantity = "zero_rates") {
    if (!typed.includes(":")) return scalar(typed);
    const pairs = items(typed, true);
    return { times: pairs.map(([time]) => time), [quantity]: pairs.map(([, quote = ""]) => quote) };
  },
  write(value) {
    const quotes = value.times && tableOf(value).quotes;
    return value.times?.map((time, i) => `${time}: ${quotes[i]}`).join(", ") ?? String(value);
  },
};
