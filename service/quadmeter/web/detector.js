// The detector's controls, which measuring and analysing share.

import { byId } from "./dom.js";
import { Fault } from "./faults.js";
import { given, number, oneOrList, write } from "./fields.js";

const FOR_EACH_MODE = ["efficiency", "sigma", "efficiency_error", "sigma_error"];

export function detectorControls(form) {
  form.querySelector(".detector").append(byId("detector").content.cloneNode(true));
  const control = (name) => form.elements[name];

  function cutoff() {
    const size = oneOrList(control("cutoff"));
    if (size === undefined) return undefined;
    const unit = control("cutoff-unit").value;
    if (unit === "sigmas" && Array.isArray(size)) throw new Fault("Give one number for all modes.", "cutoff");
    return { [unit]: size, policy: control("cutoff.policy").value };
  }

  return {
    read: () => ({
      noise: given({
        ...Object.fromEntries(FOR_EACH_MODE.map((name) => [name, oneOrList(control(`noise.${name}`))])),
        phase_jitter: number(control("noise.phase_jitter")),
        correct: control("noise.correct").checked && undefined,
        correct_jitter: control("noise.correct_jitter").checked || undefined,
      }),
      cutoff: cutoff(),
    }),
    write({ noise, cutoff }) {
      for (const name of [...FOR_EACH_MODE, "phase_jitter"]) write(control(`noise.${name}`), noise?.[name]);
      control("noise.correct").checked = noise?.correct ?? true;
      control("noise.correct_jitter").checked = noise?.correct_jitter ?? false;
      write(control("cutoff"), cutoff?.bound ?? cutoff?.sigmas);
      write(control("cutoff-unit"), cutoff?.sigmas ? "sigmas" : "bound");
      write(control("cutoff.policy"), cutoff?.policy ?? "discard");
    },
  };
}
