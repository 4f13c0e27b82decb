// A result: its warnings, estimates and settings. It may be updated as a job goes on.

import { convergencePlot } from "./convergence.js";
import { copyRequest } from "./copy.js";
import { button, fill, html, prose, scroller, section, table } from "./dom.js";
import { saveCsv, saveJson } from "./downloads.js";
import { brief, count, degrees, measured, toError, whole } from "./format.js";

const MOST_CARDS = 6;
const MOST_SETTINGS = 100;
const MOST_MODES = 16;

/** `middle` goes between the estimates and the tables. */
export function resultView(confidence = 0.95, middle = null) {
  const level = `${brief(100 * confidence, 10)}% interval`;
  const [warnings, cards] = [html("ul", { class: "warnings" }), html("div", { class: "estimates" })];
  const [estimates, settings] = [scroller("Estimates"), scroller("Settings")];
  const [summary, unlisted] = [html("p", { class: "hint" }), html("p", { class: "hint" })];
  const tables = [section("Estimates", estimates, summary), section("Settings", settings, unlisted)];
  const element = html("div", { class: "stack", hidden: true }, warnings, cards, middle, tables);
  let updaters = null;

  function update(result, ended = true) {
    element.hidden = false;
    updaters ??= result.estimates.slice(0, MOST_CARDS).map(({ name }) => card(cards, name, level));
    updaters.forEach((updateCard, i) => updateCard(result.estimates[i], result, ended));
    fill(
      warnings,
      result.warnings.map(({ code, message }) => html("li", {}, html("b", {}, code), " ", prose(message))),
    );
    fill(estimates, estimateTable(result, level));
    fill(summary, describe(result));
    settings.parentElement.hidden = !result.settings.length;
    fill(settings, result.settings.length > 0 && settingTable(result));
    fill(unlisted, whatIsUnlisted(result));
  }

  return { element, update };
}

/** A result that is not a job's, under a heading with its downloads. `snippets()` gives its request as code. */
export function finishedResult(title, result, confidence, snippets, middle) {
  const view = resultView(confidence, middle);
  const actions = html(
    "div",
    { class: "actions" },
    button("Download JSON", () => saveJson("result", result)),
    button("Download CSV", () => saveCsv("result", result)),
    button("Copy as code", () => copyRequest(snippets())),
  );
  const status = html("p", { class: "hint", role: "status" }, count(result.shots, "shot"));
  view.update(result);
  return [html("section", { class: "card heading" }, html("h2", {}, title), status, actions), view.element];
}

// A function of means may lack its value, its variance bound, or an end of its interval. Each is then null.
const estimated = ({ value, std_error }) => (value === null ? "undefined" : measured(value, std_error));
const interval = ({ interval, std_error }) =>
  `[${interval.map((end, side) => (end === null ? ["−∞", "∞"][side] : toError(end, std_error))).join(", ")}]`;
const exact = ({ exact, std_error }) => (exact === null ? "–" : toError(exact, std_error));

/** What the estimate was on its way, for a view that saw little or nothing of that. */
const earlierPoints = (trace) =>
  trace?.shots.slice(0, -1).map((shots, i) => ({ shots, value: trace.values[i], interval: trace.intervals[i] })) ?? [];

function card(parent, name, level) {
  const points = [];
  const [value, legend] = [html("p", { class: "value" }), html("p", { class: "hint legend" })];
  const chart = convergencePlot(name, points);
  parent.append(html("section", { class: "card" }, html("h3", {}, name), value, legend, chart));
  return (estimate, { shots, traces }, ended) => {
    const earlier = earlierPoints(traces?.find((trace) => trace.name === name));
    if (ended && points.length < earlier.length) points.splice(0, Infinity, ...earlier);
    if (points.at(-1)?.shots >= shots) points.pop();
    const drawable = ![estimate.value, ...estimate.interval].includes(null);
    if (drawable) points.push({ ...estimate, shots });
    else points.length = 0;
    chart.hidden = points.length < 2;
    chart.redraw();
    legend.classList.toggle("keyed", !chart.hidden);
    value.textContent = estimated(estimate);
    fill(
      legend,
      html("span", { class: "of-band" }, `${level} ${interval(estimate)}`),
      estimate.exact !== null && html("span", { class: "of-exact" }, `exact ${exact(estimate)}`),
    );
  };
}

function estimateTable({ estimates }, level) {
  const row = (e) => [
    e.name,
    estimated(e),
    interval(e),
    brief(e.bias, 2),
    exact(e),
    e.variance_bound === null ? "–" : brief(e.variance_bound, 2),
  ];
  return table(["Name", "Value", level, "Bias", "Exact", "Variance bound"], estimates.map(row));
}

function describe({ backend, strategy, hbar, seed, shots, cutoff }) {
  const outside = cutoff.outside > 0 && `${count(Math.round(cutoff.outside * shots), "shot")} beyond the cutoff`;
  const parts = [
    `Backend ${backend}`,
    `strategy ${strategy}`,
    `ħ = ${hbar}`,
    backend !== "recorded" && `seed ${seed}`,
    outside,
  ];
  return parts.filter(Boolean).join(" · ");
}

function settingTable({ settings, shots }) {
  const modes = [...settings[0].angles.keys()].slice(0, MOST_MODES);
  const row = (setting, i) => [
    i + 1,
    ...modes.map((mode) => setting.bases?.[mode] ?? degrees(setting.angles[mode])),
    whole(setting.shots),
    `${brief((100 * setting.shots) / shots)}%`,
  ];
  return table(
    ["#", ...modes.map((mode) => `Mode ${mode}`), "Shots", "Share"],
    settings.slice(0, MOST_SETTINGS).map(row),
  );
}

function whatIsUnlisted({ settings, setting_count }) {
  const [listed, modes] = [Math.min(settings.length, MOST_SETTINGS), settings[0]?.angles.length];
  return [
    settings.some(({ bases }) => !bases || bases.includes(null)) && "0° measures x, and 90° measures p. ",
    listed < setting_count && `Showing ${whole(listed)} of ${count(setting_count, "setting")}. `,
    modes > MOST_MODES && `Showing ${MOST_MODES} of ${count(modes, "mode")}; the JSON has them all.`,
  ];
}
