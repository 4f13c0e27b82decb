// The view of past jobs.

import { byId, fill, html, reveal } from "./dom.js";
import { attempt } from "./faults.js";
import { given, text } from "./fields.js";
import { count, moment } from "./format.js";
import { showJob, statusBadge } from "./job.js";
import { get } from "./service.js";

const PAGE = 10;
const [form, list, output] = ["job-filter", "job-list", "job-output"].map(byId);
const placeholder = output.firstElementChild;
const rows = new Map();
let cursors = [undefined]; // of each page up to the one shown
let next = null;
let chosen = null;
let loads = 0;
let watching = new AbortController();

export function leaveJobs() {
  watching.abort();
  chosen = null;
}

export async function enterJobs(id) {
  const arriving = chosen === null;
  watching.abort();
  watching = new AbortController();
  chosen = id ?? "";
  markChosen();
  if (id) showJob(output, id, watching.signal, refreshRow);
  else fill(output, placeholder);
  if (arriving) await load();
  if (id) reveal(output);
}

function load() {
  const mine = ++loads;
  return attempt(form, async () => {
    const filters = given({ status: text(form.elements.status), label: text(form.elements.label) });
    const page = await get(
      `v1/jobs?${new URLSearchParams(given({ ...filters, limit: PAGE, cursor: cursors.at(-1) }))}`,
    );
    if (mine !== loads) return;
    next = page.next_cursor;
    rows.clear();
    for (const job of page.jobs) {
      rows.set(job.id, html("a", { href: `#/jobs/${job.id}` }));
      refreshRow(job);
    }
    fill(
      list,
      [...rows.values()].map((link) => html("li", {}, link)),
    );
    markChosen();
    byId("job-page").textContent = rows.size ? `Page ${cursors.length}` : filters ? "No job matches." : "No jobs yet.";
    byId("newer").disabled = cursors.length === 1;
    byId("older").disabled = !next;
  });
}

function refreshRow(job) {
  const facts = `${moment(job.created_at)} · ${job.backend} · ${count(job.shots_done, "shot")}`;
  const name = html("b", {}, job.label ?? `Job ${job.id.slice(0, 8)}`);
  if (rows.has(job.id))
    fill(rows.get(job.id), name, statusBadge(job.status), html("span", { class: "hint wide" }, facts));
}

function markChosen() {
  for (const [id, link] of rows) link.setAttribute("aria-current", id === chosen);
}

async function turnTo(pages) {
  cursors = pages;
  await load();
  list.querySelector("a")?.focus();
}

form.onsubmit = form.elements.status.onchange = (event) => {
  event.preventDefault();
  cursors = [undefined];
  load();
};
byId("older").onclick = () => cursors.at(-1) !== next && turnTo([...cursors, next]);
byId("newer").onclick = () => cursors.length > 1 && turnTo(cursors.slice(0, -1));
