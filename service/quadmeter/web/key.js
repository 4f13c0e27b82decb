// The API key. It is asked for when it is needed, and kept only as long as the tab.

import { byId } from "./dom.js";

const STORED = "quadmeter.key";
let asking = null;

export const needsKey = (await (await fetch("web/access.json")).json()).needs_key;
export const heldKey = () => sessionStorage.getItem(STORED);

/** Resolves with whether a key was given. Calls that wait at the same time share one prompt. */
export function askForKey(reason = "") {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    byId("key-reason").textContent = reason;
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) sessionStorage.setItem(STORED, byId("key").value.trim());
      byId("key").value = "";
      asking = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

byId("key-cancel").onclick = () => byId("key-dialog").close();
byId("forget-key").hidden = !needsKey;
byId("forget-key").onclick = () => {
  sessionStorage.removeItem(STORED);
  location.reload();
};
