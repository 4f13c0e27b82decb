// The list of named observables, which the service checks as they are typed.

import { button, fill, html } from "./dom.js";
import { blame, clearFaults, Fault, faultNote } from "./faults.js";
import { parse, stringify } from "./json.js";
import { post } from "./service.js";

const PAUSE_MS = 350;
const CONTEXT = 40;

/** `context()` gives the other fields that decide how text is read: `dims` and `hbar`. */
export function observableList(root, context) {
  const rows = html("div");
  const add = button("Add an observable", () => addRow("", "").focus(), { class: "quiet" });
  const texts = () => [...rows.querySelectorAll("textarea")];
  const filled = () => texts().filter((control) => control.value.trim());
  let timer;
  let checks = 0;
  root.append(rows, add);

  function addRow(name, source) {
    const plain = { spellcheck: "false", autocapitalize: "off", autocomplete: "off" };
    const nameControl = html("input", { "aria-label": "Name", placeholder: "name", ...plain });
    const control = html("textarea", { "aria-label": "Observable", name: "observables", rows: 1, ...plain });
    const row = html("div", { class: "observable" }, nameControl, control);
    const remove = () => {
      row.remove();
      (texts().at(-1) ?? addRow("", "")).focus();
      checkSoon();
    };
    row.append(button("×", remove, { class: "quiet remove", "aria-label": "Remove this observable" }));
    nameControl.value = name;
    control.value = typeof source === "string" ? source : stringify(source);
    control.placeholder = "(x0 - x1)^2 + n1";
    rows.append(row);
    return control;
  }

  function read() {
    const found = new Map();
    for (const [place, control] of filled().entries()) {
      const name = control.previousElementSibling.value.trim() || String(place);
      if (found.has(name)) throw at(control.previousElementSibling, `Two observables are named “${name}”.`);
      found.set(name, control.value.trim().startsWith("{") ? matrix(control) : control.value);
    }
    if (!found.size) throw at(texts()[0], "Type an observable, such as n0 or (x0 - x1)^2.");
    return found;
  }

  /** Throws the first fault, with its place marked in the text. */
  async function check() {
    clearTimeout(timer);
    const typed = filled().map((control) => [control, control.value]);
    const [fault] = (await post("console/check", { observables: read(), ...context() })).faults;
    if (fault?.observable == null) {
      if (fault) throw new Fault(fault.detail, fault.field);
      return;
    }
    const [control, source] = typed[fault.observable];
    const place = fault.position && [`, at position ${fault.position}`, marked(source, fault.position)];
    throw Object.assign(at(control, fault.detail), { note: faultNote(fault.detail, place) });
  }

  function checkSoon() {
    const mine = ++checks;
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const fault = filled().length ? await check().catch((error) => error) : null;
      if (mine !== checks) return;
      clearFaults(root);
      if (fault?.control?.isConnected) blame(fault.control, fault.note ?? faultNote(fault.message));
    }, PAUSE_MS);
  }

  function write(observables) {
    const named = observables instanceof Map;
    const unnamed = !named || Array.isArray(observables.get("matrix")) || observables.get("projector")?.kind;
    const pairs = unnamed ? [observables].flat().map((source) => ["", source]) : [...observables];
    checks++;
    fill(rows);
    for (const [name, source] of pairs) addRow(name, source);
  }

  root.addEventListener("input", checkSoon);
  return { read, write, check, checkSoon };
}

const at = (control, detail) => Object.assign(new Fault(detail), { control });

function matrix(control) {
  try {
    return parse(control.value);
  } catch (error) {
    throw at(control, `A matrix is JSON, as in {"matrix": [[0, 1], [1, 0]]}. ${error.message}.`);
  }
}

// The service counts code points, as spreading a string does.
function marked(source, position) {
  const characters = [...source];
  const [start, end] = [Math.max(position - 1 - CONTEXT, 0), position + CONTEXT];
  return html(
    "code",
    { class: "excerpt" },
    (start ? "…" : "") + characters.slice(start, position - 1).join(""),
    html("mark", {}, characters[position - 1]?.trim() || "\u00a0"),
    characters.slice(position, end).join("") + (end < characters.length ? "…" : ""),
  );
}
