// The view that measures: what the buttons of its form do.

import { comparison } from "./comparison.js";
import { copyRequest } from "./copy.js";
import { byId, fill, html, reveal } from "./dom.js";
import { attempt, attemptOnce, Fault } from "./faults.js";
import { showJob } from "./job.js";
import { form, observables, offer, readRequest } from "./request.js";
import { finishedResult } from "./result.js";
import { get, post } from "./service.js";
import { measurementSnippets } from "./snippets.js";

const output = byId("measure-output");
const devices = new Set();
let watching = new AbortController();

/** The backends are listed anew at each visit, since a device's health changes. */
export const enterMeasure = () =>
  attempt(form, async () => {
    for (const { name, simulated, health } of await get("v1/backends")) {
      offer("backend", name, simulated ? `${name} simulator` : `${name} (device, ${health})`);
      if (!simulated) devices.add(name);
    }
  });

/** Makes room in the output. A job that was shown there runs on. */
function takeOutput(...content) {
  watching.abort();
  watching = new AbortController();
  reveal(fill(output, content));
}

const withRequest = (work) => () =>
  attemptOnce(form, async () => {
    const request = readRequest();
    await observables.check();
    await work(request);
  });

const startJob = withRequest(async (request) => {
  const job = await post("v1/jobs", request);
  takeOutput();
  showJob(output, job.id, watching.signal);
});

form.onsubmit = (event) => {
  event.preventDefault();
  startJob();
};

form.onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.onsubmit(event);
};

byId("estimate").onclick = withRequest(async (request) => {
  const result = await post("v1/estimate", request);
  const snippets = () => measurementSnippets({ ...request, seed: result.seed }, false);
  const note = html("p", { class: "hint" }, "This estimate is not stored. A job is, and also shows its histograms.");
  takeOutput(finishedResult("Estimate", result, request.confidence, snippets), !devices.has(result.backend) && note);
});

byId("compare").onclick = withRequest(async (request) => {
  const { faults, costs } = await post("console/compare", request);
  if (faults.length) throw new Fault(faults[0].detail, faults[0].field);
  const choose = (strategy) => {
    form.elements.strategy.value = strategy;
    form.elements.strategy.focus();
  };
  takeOutput(comparison(request, costs, choose));
});

byId("copy-request").onclick = withRequest((request) =>
  copyRequest(measurementSnippets(request, devices.has(request.backend))),
);
