// A request as a shell command and as Python. Both take the key from the environment, and never hold it.

import { entries, stringify } from "./json.js";
import { needsKey } from "./key.js";

const base = () => new URL(".", location.href).href.replace(/\/$/, "");
const shell = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// JSON's escapes in a string are all Python's too.
const python = (value) =>
  stringify(value, { width: 88, indent: "    ", words: { true: "True", false: "False", null: "None" } });

function curl(path, ...options) {
  const key = needsKey ? ['-H "Authorization: Bearer $QUADMETER_API_KEY"'] : [];
  return [`curl -sS --globoff ${shell(`${base()}/${path}`)}`, ...key, ...options].join(" \\\n  ");
}

function script(call, positional, keywords, after = "") {
  const lines = [...positional, ...entries(keywords).map(([name, value]) => `${name}=${python(value)}`)];
  return [
    "from quadmeter_client import Client",
    "",
    `client = Client(${python(base())})${needsKey ? "  # reads QUADMETER_API_KEY" : ""}`,
    `result = client.${call}(`,
    ...lines.map((line) => `    ${line},`),
    `)${after}`,
    "print(result)",
    "",
  ].join("\n");
}

export function measurementSnippets(request, asJob) {
  const sent = asJob ? request : { ...request, label: undefined, keep_samples: undefined };
  const { observables, ...options } = sent;
  const body = `--data-binary ${shell(stringify(sent, { width: 88 }))}`;
  return {
    curl: curl(asJob ? "v1/jobs" : "v1/estimate", "-H 'Content-Type: application/json'", body),
    Python: script(asJob ? "submit" : "estimate", [python(observables)], options, asJob ? ".result()" : ""),
  };
}

/** A browser does not tell where a file is, so both are to be run in the folder that holds the files. */
export function analysisSnippets({ request, options, records, vacuum, dark }, parts) {
  const { observables, ...fields } = request;
  const upload = (name, file) => `-F ${shell(`${name}=@"./${file.name.replace(/["\\]/g, "\\$&")}"`)}`;
  const part = ([name, value]) =>
    value instanceof File ? upload(name, value) : `--form-string ${shell(`${name}=${value}`)}`;
  const listed = records.map(({ file, angles }) => ({ samples: file.name, angles: angles || undefined }));
  const keywords = { vacuum: vacuum?.name, dark: dark?.name, ...fields, ...options };
  const where = "# Run this in the folder that holds the files.\n";
  return {
    curl: where + curl("v1/analyze", ...parts.map(part)),
    Python: where + script("analyze", [python(observables), python(listed)], keywords),
  };
}
