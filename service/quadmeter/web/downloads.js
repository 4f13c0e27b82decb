// Results as files.

import { html } from "./dom.js";
import { stringify } from "./json.js";

const KEEP_MS = 60_000;

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}

export const saveJson = (name, value) =>
  save(`${name}.json`, new Blob([stringify(value, { width: 100 }), "\n"], { type: "application/json" }));

/** A row for each estimate, with every digit. The byte-order mark tells a spreadsheet that it is UTF-8. */
export function saveCsv(name, result) {
  const header = "name,value,std_error,interval_low,interval_high,bias,variance_bound,exact,shots,hbar,warnings";
  const shared = [result.shots, result.hbar, result.warnings.map(({ code }) => code).join(" ")];
  const ends = ([low, high]) => [low ?? -Infinity, high ?? Infinity];
  const rows = result.estimates.map((e) =>
    [e.name, e.value, e.std_error, ...ends(e.interval), e.bias, e.variance_bound, e.exact, ...shared].map(cell).join(","),
  );
  save(`${name}.csv`, new Blob(["\ufeff", [header, ...rows, ""].join("\r\n")], { type: "text/csv" }));
}

// An apostrophe keeps text from being a formula. Some spreadsheets begin a cell at any semicolon, tab or line end,
// whatever the quotes, so those places get one too.
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const inert = value.replace(/(^|[;,\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return `"${inert.replaceAll('"', '""')}"`;
}
