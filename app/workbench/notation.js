// How numbers, lists, matrices and curves are typed into one box.
// Text that is not understood is sent as it is, so that the service names the fault.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function scalar(text) {
  const typed = text.trim().replace("−", "-");
  return NUMBER.test(typed) && Number.isFinite(Number(typed)) ? Number(typed) : typed;
}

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
  // A comma between two digits may be a decimal comma, so it separates only if a space follows
  // or the numbers have points.
  return rest
    .split(rest.includes(".") ? /\s*,\s*|\s+/ : /\s*,\s+|\s*,(?!\d)|\s+,?/)
    .map((item) => (inPairs ? item.split(/:(.*)/, 2).map(restored) : restored(item)));
}

export const text = { read: (typed) => typed, write: String };

export const number = { read: scalar, write: String };

export const list = {
  read: (typed) => items(typed),
  write: (values) => values.join(", "),
  hint: "Separate values with a comma and a space.",
};

export const time = {
  // The service takes 20270319 as a date only if it is text.
  read: (typed) => (/^\d{8}$/.test(typed.trim()) ? typed : scalar(typed)),
  write: String,
  hint: "Years, a date such as 19 Mar 2027, or a timestamp such as 2027-03-19T16:00.",
};

export const matrix = {
  read: (typed) => (typed.includes(";") ? typed.split(";").map(list.read) : scalar(typed)),
  write: (value) => (Array.isArray(value) ? value.map(list.write).join("; ") : String(value)),
  hint: "A matrix is typed as 1, 0.4; 0.4, 1",
};

export const curve = {
  read(typed) {
    if (!typed.includes(":")) return scalar(typed);
    const pairs = items(typed, true);
    return { times: pairs.map(([time]) => time), zero_rates: pairs.map(([, rate = ""]) => rate) };
  },
  write: (value) =>
    value.times?.map((time, i) => `${time}: ${value.zero_rates[i]}`).join(", ") ?? String(value),
  hint: "An annual decimal, or a curve of time: rate, as in 0.5: 0.03, 2: 0.04",
};
