// Showing what is wrong, beside the control at fault where there is one.

import { html, prose } from "./dom.js";

let shown = 0;

export class Fault extends Error {
  /** `field` is a path in the request, such as `noise.sigma`; `status` is undefined unless the service refused. */
  constructor(detail, field, status) {
    super(detail);
    this.field = field;
    this.status = status;
  }
}

const sentence = (text) => text.replace(/^[a-z](?=[a-z ])/, (letter) => letter.toUpperCase());

export const faultNote = (text, ...more) => html("p", { class: "fault", role: "alert" }, prose(sentence(text)), more);

export function clearFaults(root) {
  for (const note of root.querySelectorAll(".fault")) note.remove();
  for (const control of root.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}

export function blame(control, note) {
  note.id = `fault-${++shown}`;
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-errormessage", note.id);
  control.closest(".fields, .observable, .file").after(note);
  control.closest("details")?.setAttribute("open", "");
}

/** The control named by the longest beginning of a path: `state` for `state.gates[2]`. */
function controlOf(form, field) {
  const steps = field?.match(/[^.[]+|[.[][^.[]*/g) ?? [];
  for (; steps.length; steps.pop()) {
    const found = form.querySelector(`[name="${CSS.escape(steps.join(""))}"]`);
    if (found) return found;
  }
  return null;
}

/** Runs what a button of `root` asks for, and shows any Fault in `root`. Returns whether it went well. */
export async function attempt(root, work) {
  clearFaults(root);
  try {
    await work();
    return true;
  } catch (error) {
    if (error.name === "AbortError") return false;
    if (!(error instanceof Fault)) throw error;
    const control = error.control ?? controlOf(root, error.field);
    const where = error.field && !error.control && control?.name !== error.field ? ` (${error.field})` : "";
    const note = error.note ?? faultNote(error.message, where);
    if (control) blame(control, note);
    else if (root.querySelector(".submit")) root.querySelector(".submit").before(note);
    else root.append(note);
    control?.focus();
    note.scrollIntoView({ block: "nearest" });
    return false;
  }
}

/** As `attempt`, and a second press does nothing until the first is answered. Focus stays where it is. */
export async function attemptOnce(root, work) {
  if (root.getAttribute("aria-busy") === "true") return;
  root.setAttribute("aria-busy", "true");
  await attempt(root, work).finally(() => root.removeAttribute("aria-busy"));
}
