// The dialog that shows a request as code, and copies it.

import { byId } from "./dom.js";

const form = byId("copy-form");
const code = byId("code");

/** `snippets` has a text for each language. */
export function copyRequest(snippets) {
  form.onchange = () => {
    code.value = snippets[form.elements.language.value];
    byId("copied").textContent = "";
  };
  form.onchange();
  byId("copy-dialog").showModal();
}

// Over plain HTTP from another machine there is no navigator.clipboard.
byId("copy").onclick = async () => {
  code.select();
  const written = await navigator.clipboard?.writeText(code.value).then(
    () => true,
    () => false,
  );
  byId("copied").textContent = written || document.execCommand("copy") ? "Copied." : "Press Ctrl+C to copy.";
};
