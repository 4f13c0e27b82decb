// Reading typed numbers. An empty control gives undefined, which leaves its field to the service's default.

import { Fault } from "./faults.js";
import { entries, integer } from "./json.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export const text = (control) => control.value.trim() || undefined;

export const number = (control) => text(control) && read(text(control), control);

/** "0,1" may be a decimal comma or two values, so it is refused. */
export const list = (control, item = read) =>
  text(control)
    ?.split(/,?\s+/)
    .map((word) => item(word, control));

export function oneOrList(control) {
  const values = list(control);
  return values?.length === 1 ? values[0] : values;
}

export function read(word, control) {
  const plain = word.replaceAll("−", "-");
  if (/^\d+$/.test(plain)) return integer(plain);
  if (NUMBER.test(plain) && Number.isFinite(Number(plain))) return Number(plain);
  const hint = word.includes(",") ? " Use a decimal point, no separator of thousands, and spaces in a list." : "";
  throw new Fault(`“${word}” is not a number such as 0.9 or 1e6.${hint}`, control.name);
}

/** The object without its undefined members, or undefined if none is left. */
export const given = (object) => (entries(object).length ? Object.fromEntries(entries(object)) : undefined);

export function write(control, value) {
  control.value = Array.isArray(value) ? value.map((item) => item ?? "-").join(" ") : (value ?? "");
}
