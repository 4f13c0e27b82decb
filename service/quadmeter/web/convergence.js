// An estimate and its interval against the shots spent.

import { svg } from "./dom.js";
import { alike } from "./format.js";
import { label, line, plot, scale, ticks } from "./plot.js";

const HEIGHT = 170;
const [TOP, RIGHT, FLOOR] = [8, 14, HEIGHT - 36];
const DIGIT_WIDTH = 7;
const MOST_DOTS = 16;
const WIDEST_INTERVAL = 12; // times the last: the first few would flatten all the rest

/** `points` is a list of estimates with their `shots`, which may grow. */
export const convergencePlot = (name, points) =>
  plot(HEIGHT, `The estimate of ${name} and its interval, against shots`, (width) => draw(points, width));

function draw(points, width) {
  if (points.length < 2) return [];
  const { exact, interval, shots } = points.at(-1);
  const spread = ([low, high]) => high - low;
  const close = points.filter((point) => spread(point.interval) <= WIDEST_INTERVAL * spread(interval));
  const shown = close.length > 2 ? points.slice(points.indexOf(close[0])) : points;
  const heights = shown.flatMap((point) => [...point.interval, exact ?? point.value]);
  const margin = 0.06 * (Math.max(...heights) - Math.min(...heights)) || 1;
  const [low, high] = [Math.min(...heights) - margin, Math.max(...heights) + margin];
  const marks = ticks(low, high, 5);
  const levels = alike(marks).map((text, i) => [marks[i], text]);
  const left = 10 + DIGIT_WIDTH * Math.max(...levels.map(([, text]) => text.length), 1);

  const decades = scale(Math.log10(shown[0].shots), Math.log10(shots), left, width - RIGHT);
  const x = (count) => decades(Math.log10(count));
  const y = scale(low, high, FLOOR, TOP);
  const path = (height) => shown.map((point) => `${x(point.shots)},${y(height(point))}`);
  const band = [...path((point) => point.interval[0]), ...path((point) => point.interval[1]).reverse()];
  const dot = (point) => svg("circle", { cx: x(point.shots), cy: y(point.value), r: 3, class: "dot" });
  return [
    levels.map(([at, text]) => [
      line(left, y(at), width - RIGHT, y(at), "grid"),
      label(left - 6, y(at) + 4, "end", text),
    ]),
    shotTicks(shown[0].shots, shots, (width - left) / 55).map((count) => [
      line(x(count), FLOOR, x(count), FLOOR + 4, "axis"),
      label(x(count), FLOOR + 17, "middle", count.toLocaleString("en-US", { notation: "compact" })),
    ]),
    line(left, FLOOR, width - RIGHT, FLOOR, "axis"),
    label((left + width - RIGHT) / 2, HEIGHT - 3, "middle", "shots"),
    svg("polygon", { points: band.join(" "), class: "band" }),
    exact !== null && line(left, y(exact), width - RIGHT, y(exact), "exact"),
    svg("polyline", { points: path((point) => point.value).join(" "), class: "trace" }),
    shown.slice(shown.length > MOST_DOTS ? -1 : 0).map(dot),
  ];
}

function shotTicks(first, last, room) {
  if (last < 5 * first) return ticks(first, last, Math.min(room, 3));
  const within = (factors) =>
    Array.from({ length: 19 }, (_, power) => factors.map((factor) => factor * 10 ** power))
      .flat()
      .filter((count) => first <= count && count <= last);
  return (
    [
      [1, 2, 5],
      [1, 3],
    ]
      .map(within)
      .find((found) => found.length <= room) ?? within([1])
  );
}
