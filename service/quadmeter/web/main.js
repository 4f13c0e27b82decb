// Shows the view that the address names: #/measure, #/analyse, #/jobs or #/jobs/ID.

import "./analyse.js";
import { byId } from "./dom.js";
import { enterJobs, leaveJobs } from "./jobs.js";
import { enterMeasure } from "./measure.js";

const TITLES = new Map([
  ["measure", "Measure"],
  ["analyse", "Analyse files"],
  ["jobs", "Jobs"],
]);

function route() {
  const [, named, id] = location.hash.split("/");
  const view = TITLES.has(named) ? named : "measure";
  for (const name of TITLES.keys()) {
    byId(`${name}-view`).hidden = name !== view;
    byId(`${name}-link`).setAttribute("aria-current", name === view && "page");
  }
  document.title = `${TITLES.get(view)} · quadmeter`;
  if (view === "jobs") enterJobs(id);
  else leaveJobs();
  if (view === "measure") enterMeasure();
}

addEventListener("hashchange", route);
route();
