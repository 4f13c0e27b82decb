// What the plots share: scales, ticks and drawing at the width that is there.

import { fill, html, svg } from "./dom.js";

export const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);

/** About `wanted` round values from `low` to `high`. */
export function ticks(low, high, wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.75 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 || 0 }, (_, i) => (first + i) * step);
}

export const line = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });
export const label = (x, y, anchor, text, kind) => svg("text", { x, y, "text-anchor": anchor, class: kind }, text);

/** `draw(width)` gives the shapes, so that text keeps its size on any screen. Call `redraw()` when the data change. */
export function plot(height, description, draw) {
  const canvas = svg("svg", { height, role: "img", "aria-label": description });
  const element = html("div", { class: "plot" }, canvas);
  element.redraw = () => element.clientWidth && fill(canvas, draw(element.clientWidth));
  new ResizeObserver(element.redraw).observe(element);
  return element;
}
