// JSON without loss. JavaScript's own would round a seed above 2^53, and sort observables that are named by numbers.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s[\]{}:,"]+/g;

/** An integer too large for a Number becomes a BigInt, and named observables a Map. */
export function parse(text) {
  JSON.parse(text); // throws on any bad syntax, so the tokens below can be trusted
  const tokens = text.match(TOKEN);
  let next = 0;

  function items(end, read) {
    const found = [];
    while (tokens[next] !== end) found.push(read());
    next++;
    return found;
  }

  function member() {
    const key = JSON.parse(tokens[next++]);
    return [key, value(key)];
  }

  function value(key) {
    const token = tokens[next++];
    if (token === "[") return items("]", value);
    if (token !== "{") return /^-?\d+$/.test(token) ? integer(token) : JSON.parse(token);
    const members = items("}", member);
    const map = new Map(members);
    if (map.size < members.length) throw new SyntaxError("A key appears twice in one object");
    return key === "observables" ? map : Object.fromEntries(members);
  }

  return value();
}

export const integer = (digits) => (Number.isSafeInteger(Number(digits)) ? Number(digits) : BigInt(digits));

export const entries = (value) =>
  (value instanceof Map ? [...value] : Object.entries(value)).filter(([, item]) => item !== undefined);

/** Lines are broken where they would pass `width`. `words` spells true, false and null for another language. */
export function stringify(value, { width = Infinity, words = {}, indent = "" } = {}) {
  if (typeof value === "bigint") return String(value);
  if (typeof value === "string" || typeof value === "number") return JSON.stringify(value);
  if (value === null || typeof value === "boolean") return words[value] ?? String(value);
  const inner = (item) => stringify(item, { width, words, indent: `${indent}  ` });
  const [open, close, parts] = Array.isArray(value)
    ? ["[", "]", value.map(inner)]
    : ["{", "}", entries(value).map(([key, item]) => `${JSON.stringify(key)}: ${inner(item)}`)];
  const line = open + parts.join(", ") + close;
  if (indent.length + line.length <= width && !line.includes("\n")) return line;
  return `${open}\n${parts.map((part) => `${indent}  ${part}`).join(",\n")}\n${indent}${close}`;
}
