// Calls to the service. Paths are relative, so that the console also works under a proxy's prefix.

import { Fault } from "./faults.js";
import { parse, stringify } from "./json.js";
import { askForKey, heldKey, needsKey } from "./key.js";

const RECONNECT_MS = 1000;

export const hasEnded = (job) => !["queued", "running"].includes(job.status);
export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

export const get = async (path, signal) => parse(await (await send(path, { signal })).text());

export async function post(path, content, signal) {
  const sentAsIs = content === undefined || content instanceof FormData;
  const headers = sentAsIs ? {} : { "Content-Type": "application/json" };
  const response = await send(path, { method: "POST", headers, body: sentAsIs ? content : stringify(content), signal });
  return parse(await response.text());
}

/** The response, or else a Fault. A missing or wrong key is asked for, and the call is sent again. */
export async function send(path, options = {}) {
  const missing = new Fault("This service needs a key.", null, 401);
  if (needsKey && !heldKey() && !(await askForKey())) throw missing;
  for (;;) {
    const key = heldKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(path, { ...options, headers }).catch((error) => {
      throw error.name === "AbortError" ? error : new Fault("The service does not answer. Is it still running?");
    });
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
    if (response.status !== 401) throw new Fault(problem.detail, problem.field, response.status);
    if (key === heldKey() && !(await askForKey(key ? problem.detail : ""))) throw missing;
  }
}

/** Calls `onRecord` at every change until the job ends, and `onLost` before each attempt to connect again. */
export async function follow(id, signal, onRecord, onLost) {
  while (!signal.aborted) {
    let job = null;
    try {
      for await (job of records(id, signal)) onRecord(job);
    } catch (error) {
      if (!(error instanceof Fault) || error.status < 500) throw error;
    }
    if (signal.aborted || (job && hasEnded(job))) return;
    onLost();
    await new Promise((resume) => setTimeout(resume, RECONNECT_MS));
  }
}

// EventSource cannot send a key, so the events are read from a plain response.
async function* records(id, signal) {
  const { body } = await send(`${jobPath(id)}/events`, { signal });
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const events = (pending + value).split("\n\n");
    pending = events.pop();
    for (const event of events) if (event.startsWith("data: ")) yield parse(event.slice("data: ".length));
  }
}
