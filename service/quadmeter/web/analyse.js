// The view that analyses files.

import { copyRequest } from "./copy.js";
import { detectorControls } from "./detector.js";
import { byId, fill, reveal } from "./dom.js";
import { attemptOnce } from "./faults.js";
import { given, number, text } from "./fields.js";
import { anglesNamedBy, readFiles } from "./files.js";
import { histogramPanel } from "./histograms.js";
import { entries, stringify } from "./json.js";
import { observableList } from "./observables.js";
import { finishedResult } from "./result.js";
import { post } from "./service.js";
import { analysisSnippets } from "./snippets.js";

const form = byId("analysis");
const detector = detectorControls(form);
const observables = observableList(form.querySelector(".observables"), () => ({ hbar: number(form.elements.hbar) }));
observables.write(new Map([["photons", "n0"]]));

function readOption(control) {
  if (control.name === "transpose") return text(control) && control.value === "true";
  return control.inputMode === "numeric" ? number(control) : text(control);
}

function readAnalysis() {
  const controls = [...byId("read-options").querySelectorAll("[name]")];
  return {
    ...readFiles(),
    options: Object.fromEntries(controls.map((control) => [control.name, readOption(control)])),
    request: given({
      observables: observables.read(),
      ...detector.read(),
      hbar: number(form.elements.hbar),
      confidence: number(form.elements.confidence),
    }),
  };
}

/** The multipart form, as a list of names with texts or files. */
const partsOf = ({ request, options, records, vacuum, dark }) => [
  ["request", stringify(request)],
  ...entries(options).map(([name, value]) => [name, String(value)]),
  ...records.flatMap((record) => entries(record)),
  ...entries({ vacuum, dark }),
];

const snippetsOf = (analysis) => analysisSnippets(analysis, partsOf(analysis));

async function analyse() {
  const analysis = readAnalysis();
  const body = new FormData();
  for (const [name, value] of partsOf(analysis)) body.append(name, value);
  await observables.check();
  const result = await post("v1/analyze", body).catch((fault) => {
    if (fault.field?.endsWith("angles")) fault.control = anglesNamedBy(fault.message);
    throw fault;
  });
  const histograms = histogramPanel((page) => post(`console/histograms?page=${page}`, body));
  const snippets = () => snippetsOf(analysis);
  const shown = finishedResult("Analysis", result, analysis.request.confidence, snippets, histograms.element);
  reveal(fill(byId("analyse-output"), shown));
  histograms.load();
}

form.onsubmit = (event) => {
  event.preventDefault();
  attemptOnce(form, analyse);
};

byId("copy-analysis").onclick = () => attemptOnce(form, () => copyRequest(snippetsOf(readAnalysis())));
