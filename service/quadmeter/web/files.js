// The list of data files, each with its part in the analysis.

import { button, byId, html } from "./dom.js";
import { Fault } from "./faults.js";
import { brief } from "./format.js";

const ROLES = { file: "Signal", vacuum: "Vacuum", dark: "Dark" };
const root = byId("files");
const picker = byId("analysis").elements.files;
const chosen = new Set();

/** `records` has each signal file with its `angles`; `vacuum` and `dark` are files, if there are any. */
export function readFiles() {
  const withRole = (name) => [...chosen].filter(({ role }) => role.value === name);
  const records = withRole("file").map(({ file, angles }) => ({ file, angles: angles.value.trim() }));
  if (!records.length) throw new Fault("Add at least one file of signal.", "files");
  const [vacuum, dark] = ["vacuum", "dark"].map((name) => {
    const [first, second] = withRole(name);
    if (second) throw new Fault(`Only one file can be the ${name} record.`, "files");
    return first?.file;
  });
  return { records, vacuum, dark };
}

/** The control for the angles of the file that a refusal begins with. */
export const anglesNamedBy = (detail) => [...chosen].find(({ file }) => detail.startsWith(`${file.name}: `))?.angles;

export function addFiles(files) {
  for (const file of files) {
    const options = Object.entries(ROLES).map(([value, words]) => html("option", { value }, words));
    const role = html("select", { "aria-label": `Role of ${file.name}` }, options);
    const angles = html("input", { "aria-label": `Angles of ${file.name}`, placeholder: "such as 90deg or pi/6" });
    const entry = { file, role, angles };
    const remove = () => {
      chosen.delete(entry);
      row.remove();
      picker.focus();
    };
    const row = html(
      "div",
      { class: "file" },
      html("p", {}, html("b", {}, file.name), html("span", { class: "hint" }, ` ${size(file.size)}`)),
      button("×", remove, { class: "quiet remove", "aria-label": `Remove ${file.name}` }),
      html("div", { class: "fields" }, html("label", {}, "Role", role), html("label", {}, "Angles", angles)),
    );
    role.onchange = () => (angles.parentElement.hidden = role.value !== "file");
    chosen.add(entry);
    root.append(row);
  }
}

const size = (bytes) => (bytes < 1e6 ? `${brief(bytes / 1e3)} kB` : `${brief(bytes / 1e6)} MB`);

picker.onchange = () => {
  addFiles(picker.files);
  picker.value = "";
};

// A file may be dropped anywhere. The browser would otherwise open it in place of the console.
const holdsFiles = (event) => event.dataTransfer.types.includes("Files");
addEventListener("dragover", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("dragging");
  location.hash = "#/analyse";
  addFiles(event.dataTransfer.files);
});
