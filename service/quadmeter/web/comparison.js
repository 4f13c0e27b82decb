// What each strategy is predicted to take.

import { button, html, prose, section } from "./dom.js";
import { brief, count, whole } from "./format.js";

const ABOUT = {
  optimal: "fits the settings and their shots to the state",
  ogm: "overlapped groups of terms",
  importance: "one term a shot, drawn by its weight",
  shadow: "settings drawn at random",
  clifford: "random Clifford circuits",
};

export function comparison(request, costs, choose) {
  const toTarget = request.precision !== undefined;
  const size = (cost) => (toTarget ? Number(cost.shots) : cost.std_error);
  const served = costs.filter((cost) => !cost.fault).sort((a, b) => size(a) - size(b));
  const [least, most] = [size(served[0]), size(served.at(-1))];

  function row(cost) {
    const name = html(
      "p",
      {},
      html("b", {}, cost.strategy),
      " ",
      html("span", { class: "hint" }, ABOUT[cost.strategy]),
    );
    if (cost.fault)
      return html("li", {}, name, html("p", { class: "hint wide" }, "Cannot serve: ", prose(cost.fault.detail)));
    const figure = toTarget ? count(cost.shots, "shot") : `± ${brief(cost.std_error)}`;
    const bar = html("div", { class: size(cost) === least ? "bar best" : "bar" });
    bar.style.width = `${most ? (100 * size(cost)) / most : 0}%`;
    const ratio = size(cost) > least && least > 0 && html("span", { class: "hint" }, ` ×${brief(size(cost) / least)}`);
    return html(
      "li",
      {},
      name,
      html("p", { class: "figure" }, figure, ratio),
      html("div", { class: "track" }, bar),
      button("Use", () => choose(cost.strategy), { "aria-label": `Use ${cost.strategy}` }),
      cost.warnings.map((message) => html("p", { class: "hint wide" }, prose(message))),
    );
  }

  return section(
    toTarget
      ? `Shots for a standard error of ${brief(request.precision, 12)}`
      : `Largest standard error after ${whole(served[0].shots)} shots`,
    html("ol", { class: "costs" }, [...served, ...costs.filter((cost) => cost.fault)].map(row)),
    html("p", { class: "hint" }, `Predicted for ${priorOf(request)}, with this detector's noise. No shot was spent.`),
  );
}

function priorOf({ prior, state }) {
  if (prior?.kind) return "the prior";
  return state && prior !== "pilot" ? "this state" : "the vacuum or maximally mixed qudits, since no state is known";
}
