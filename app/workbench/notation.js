// How numbers, lists, matrices and curves are typed into one box.
// Text that is not understood is sent as it is, so that the service names the fault.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function scalar(text) {
  const typed = text.trim().replace("−", "-");
  return NUMBER.test(typed) && Number.isFinite(Number(typed)) ? Number(typed) : typed;
}

// A comma between two digits may be a decimal comma, so it separates only if a space follows
// or the numbers have points.
const items = (text) => text.trim().split(text.includes(".") ? /\s*,\s*|\s+/ : /\s*,\s+|\s*,(?!\d)|\s+,?/);

export const text = { read: (typed) => typed, write: String };

export const number = { read: scalar, write: String };

export const list = {
  read: (typed) => items(typed).map(scalar),
  write: (values) => values.join(", "),
  hint: "Separate values with a comma and a space.",
};

export const matrix = {
  read: (typed) => (typed.includes(";") ? typed.split(";").map(list.read) : scalar(typed)),
  write: (value) => (Array.isArray(value) ? value.map(list.write).join("; ") : String(value)),
  hint: "A matrix is typed as 1, 0.4; 0.4, 1",
};

export const curve = {
  read(typed) {
    if (!typed.includes(":")) return scalar(typed);
    const pairs = items(typed.replace(/\s*:\s*/g, ":")).map((pair) => pair.split(/:(.*)/));
    return {
      times: pairs.map(([time]) => scalar(time)),
      zero_rates: pairs.map(([, rate = ""]) => scalar(rate)),
    };
  },
  write: (value) =>
    value.times?.map((time, i) => `${time}: ${value.zero_rates[i]}`).join(", ") ?? String(value),
  hint: "An annual decimal, or a curve of time: rate, as in 0.5: 0.03, 2: 0.04",
};
