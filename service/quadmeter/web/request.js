// The form of a measurement, read as a request or filled from one.

import { detectorControls } from "./detector.js";
import { byId, html } from "./dom.js";
import { EXAMPLES, STATES } from "./examples.js";
import { clearFaults, Fault } from "./faults.js";
import { given, list, number, read, text, write } from "./fields.js";
import { parse, stringify } from "./json.js";
import { observableList } from "./observables.js";

const NUMBERS = ["precision", "shots", "hbar", "confidence", "seed"];
const TEXTS = ["backend", "strategy", "angles", "label"];

export const form = byId("request");
const control = (name) => form.elements[name];
const dims = () => list(control("dims"), (word, from) => (word === "-" ? null : read(word, from)));
const detector = detectorControls(form);
export const observables = observableList(form.querySelector(".observables"), () => ({
  dims: dims(),
  hbar: number(control("hbar")),
}));

export function readRequest() {
  const prior = text(control("prior"));
  return given({
    observables: observables.read(),
    state: readState(),
    dims: dims(),
    ...detector.read(),
    ...Object.fromEntries(NUMBERS.map((name) => [name, number(control(name))])),
    ...Object.fromEntries(TEXTS.map((name) => [name, text(control(name))])),
    prior: prior?.startsWith("{") ? parse(prior) : prior,
    keep_samples: control("keep_samples").checked || undefined,
  });
}

export function writeRequest(request) {
  clearFaults(form);
  observables.write(request.observables);
  writeState(request);
  detector.write(request);
  const prior = request.prior?.kind ? stringify(request.prior) : request.prior;
  if (request.prior?.kind) offer("prior", prior, "The job's own prior");
  if (request.backend) offer("backend", request.backend, request.backend);
  write(control("prior"), prior);
  for (const name of [...NUMBERS, ...TEXTS]) write(control(name), request[name]);
  control("strategy").value ||= "optimal";
  control("keep_samples").checked = request.keep_samples ?? false;
  write(control("example"), "");
}

/** Adds a choice to a list, or renames it. */
export function offer(name, value, words) {
  const known = [...control(name).options].find((option) => option.value === value);
  (known ?? control(name).appendChild(html("option", { value }))).textContent = words;
}

function readState() {
  const source = control("state").value;
  if (!source.trim()) return undefined;
  if (!source.trim().startsWith("{")) return { kind: "blackbird", source };
  try {
    return parse(source);
  } catch (error) {
    throw new Fault(`This is not valid JSON. ${error.message}.`, "state");
  }
}

function writeState({ state, dims }) {
  const asText = state?.kind === "blackbird" && !state.levels;
  write(control("state"), asText ? state.source : state && stringify(state, { width: 44 }));
  write(control("dims"), dims);
  write(
    control("preset"),
    Object.keys(STATES).find((name) => STATES[name].state === state),
  );
}

function chooseExample(name) {
  writeRequest({ ...Object.assign({}, ...Object.values(EXAMPLES))[name], label: name });
  write(control("example"), name);
}

const options = (choices) => Object.keys(choices).map((name) => html("option", {}, name));
control("example").append(...Object.entries(EXAMPLES).map(([label, of]) => html("optgroup", { label }, options(of))));
control("example").onchange = ({ target }) => target.value && chooseExample(target.value);
control("preset").append(...options(STATES));
control("preset").onchange = ({ target }) => {
  if (target.value) writeState(STATES[target.value]);
  observables.checkSoon();
};
control("state").oninput = () => write(control("preset"), "");
control("dims").oninput = observables.checkSoon;

// An example's name would mislabel a job that measures something else.
form.addEventListener("input", ({ target }) => {
  if (!target.closest(".observables") && !["state", "preset"].includes(target.name)) return;
  if (control("label").value === control("example").value) write(control("label"), "");
  write(control("example"), "");
});
chooseExample(control("example").querySelector("optgroup option").value);
