// Numbers as physicists write them.

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉";
const MOST_DIGITS = 16;

const minus = (text) => text.replace(/^-(?=[0.]*$)/, "").replaceAll("-", "−");
const decade = (value, digits) => Number(value.toExponential(digits).split("e")[1]);
const timesTenTo = (power) =>
  ` × 10${String(power)
    .replace("-", "⁻")
    .replace(/\d/g, (d) => SUPERSCRIPTS[d])}`;

export const subscript = (number) => String(number).replace(/\d/g, (d) => SUBSCRIPTS[d]);
export const whole = (number) => number.toLocaleString("en-US");
export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const brief = (value, digits = 3) => {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e6);
  return minus(plain ? String(rounded) : rounded.toExponential().replace("e+", "e"));
};

/** 1.381(27): the brackets hold the standard error, in units of the last digit. */
export const measured = (value, error) => rounded(value, error, true);

/** A value, down to the second significant digit of an error. */
export const toError = (value, error) => rounded(value, error, false);

function rounded(value, error, withError) {
  if (!(error > 0)) return brief(value, 12);
  const last = decade(error, 1) - 1;
  const first = Math.max(value ? decade(value, MOST_DIGITS) : -Infinity, last + 1);
  if (first - last >= MOST_DIGITS) return brief(value, MOST_DIGITS) + (withError ? ` ± ${brief(error, 2)}` : "");
  const digits = withError ? `(${error.toExponential(1).slice(0, 3).replace(".", "")})` : "";
  if (last <= 0 && first > -5) return minus(value.toFixed(-last)) + digits;
  return minus((value / 10 ** first).toFixed(first - last)) + digits + timesTenTo(first);
}

/** Evenly spaced values, each with as many decimals as their step needs. */
export function alike(values) {
  const last = values.length > 1 ? decade(values[1] - values[0], 0) : -Infinity;
  const plain = -8 <= last && values.every((value) => Math.abs(value) < 1e7);
  return values.map((value) => (plain ? minus(value.toFixed(Math.max(-last, 0))) : brief(value, 13)));
}

export const degrees = (radians) => `${minus(String(Number(((radians * 180) / Math.PI).toFixed(2))))}°`;

/** x and p by name, and any other quadrature by its angle. */
export function quadrature(mode, radians) {
  const name = radians === 0 ? "x" : Math.abs(radians - Math.PI / 2) < 1e-12 ? "p" : null;
  return name ? name + subscript(mode) : `q${subscript(mode)} at ${degrees(radians)}`;
}

export const moment = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
