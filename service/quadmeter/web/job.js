// One job, followed until it ends.

import { copyRequest } from "./copy.js";
import { button, fill, html } from "./dom.js";
import { save, saveCsv, saveJson } from "./downloads.js";
import { attempt, attemptOnce, faultNote } from "./faults.js";
import { count, moment } from "./format.js";
import { histogramPanel } from "./histograms.js";
import { form, writeRequest } from "./request.js";
import { resultView } from "./result.js";
import { follow, get, hasEnded, jobPath, post, send } from "./service.js";
import { measurementSnippets } from "./snippets.js";

export const statusBadge = (status) => html("span", { class: `badge ${status}` }, status);

/** Shows the job in `root` until `signal` aborts. `onStatus` is told of each new status. */
export function showJob(root, id, signal, onStatus = () => {}) {
  const heading = html("section", { class: "card heading" });
  fill(root, heading);
  return attempt(heading, async () => {
    const first = await get(jobPath(id), signal);
    const histograms = histogramPanel((page) => get(`console/jobs/${first.id}/histograms?page=${page}`, signal));
    const view = resultView(first.request.confidence, histograms.element);
    const header = jobHeader(heading, first);
    let [status, stage] = [null, null];
    root.append(view.element);

    function update(job) {
      header.update(job);
      if (job.status !== status) onStatus(job);
      status = job.status;
      if (!job.result) return;
      view.update(job.result, hasEnded(job));
      const now = hasEnded(job) ? "ended" : Math.floor(Math.log10(Math.min(job.result.shots, 1e5)));
      if (now !== stage) histograms.load();
      stage = now;
    }

    update(first);
    if (!hasEnded(first)) await follow(id, signal, update, header.lost);
  });
}

function jobHeader(root, first) {
  const { id, request } = first;
  const [status, shots] = [html("span", { role: "status" }), html("span")];
  const progress = html("progress", { "aria-label": "Progress" });
  const failure = html("div", { class: "wide" });
  const actions = html("div", { class: "actions" });
  const action = (text, work, attributes) => button(text, () => attemptOnce(actions, work), attributes);
  const saveShots = (format) => async () =>
    save(`${id}.${format}`, await (await send(`${jobPath(id)}/samples?format=${format}`)).blob());
  let latest = null;

  const cancel = action("Cancel job", () => post(`${jobPath(id)}/cancel`), { class: "danger" });
  const downloads = [
    action("Download JSON", () => saveJson(id, { ...latest, request })),
    action("Download CSV", () => saveCsv(id, latest.result)),
    ...(first.keep_samples ? ["npz", "csv"] : []).map((format) => action(`Raw shots (.${format})`, saveShots(format))),
  ];
  const edit = () => {
    writeRequest(request);
    form.querySelector("details").open = true; // the copy has the job's seed, which should not go unseen
    location.hash = "#/measure";
    setTimeout(() => form.querySelector("textarea").focus());
  };
  const title = html("h2", { tabindex: -1 }, first.label ?? `Job ${id.slice(0, 8)}`);
  const link = html("a", { href: `#/jobs/${encodeURIComponent(id)}` }, moment(first.created_at));
  const copy = action("Copy as code", () => copyRequest(measurementSnippets(request, true)));
  fill(actions, cancel, downloads, copy, action("Edit a copy", edit));
  fill(root, title, html("p", { class: "hint" }, status, shots, link), progress, failure, actions);

  function update(job) {
    if (job.status !== latest?.status) {
      fill(status, statusBadge(job.status));
      fill(failure, job.error && faultNote(job.error.detail));
    }
    latest = job;
    shots.textContent = ` ${count(job.shots_done, "shot")} · `;
    progress.value = job.progress;
    if (hasEnded(job) && document.activeElement === cancel) title.focus();
    progress.hidden = cancel.hidden = hasEnded(job);
    for (const download of downloads) download.disabled = !job.result;
  }

  return { update, lost: () => (shots.textContent = " Connection lost; trying again · ") };
}
