// The histograms of raw outcomes, a few modes at a time.

import { button, fill, html, section, svg } from "./dom.js";
import { attempt } from "./faults.js";
import { brief, count, quadrature, whole } from "./format.js";
import { label, line, plot, scale, ticks } from "./plot.js";

const HEIGHT = 118;
const [SIDE, TOP, FLOOR] = [8, 16, HEIGHT - 20];

/** `fetchPage(page)` asks the service for the histograms of some modes. */
export function histogramPanel(fetchPage) {
  const [note, figures, place] = [html("p", { class: "hint" }), html("div", { class: "histograms" }), html("span")];
  const turn = (step) => () => load((page + step + pages) % pages);
  const pager = html(
    "div",
    { class: "actions" },
    button("Previous modes", turn(-1)),
    place,
    button("Next modes", turn(1)),
  );
  const element = section("Outcomes", figures, pager, note);
  let [page, pages, loads] = [0, 1, 0];
  element.hidden = pager.hidden = true;

  async function load(wanted = page) {
    const mine = ++loads;
    const loaded = await attempt(element, async () => {
      const found = await fetchPage(wanted);
      if (mine !== loads) return;
      [page, pages] = [wanted, found.pages];
      element.hidden = !found.histograms.length;
      pager.hidden = pages < 2;
      place.textContent = `${page + 1} of ${pages}`;
      note.textContent =
        `Showing ${whole(found.shots)} of the shots` +
        (found.histograms.every(({ levels }) => levels) ? ", by level." : ", before the cutoff and any correction.") +
        (found.redrawn
          ? " They were drawn again under other library versions, and may differ from the job's own."
          : "");
      fill(figures, found.histograms.map(figure));
    });
    if (!loaded) element.hidden = false;
  }

  return { element, load };
}

function figure(histogram) {
  const { counts, bound, outside } = histogram;
  const shots = count(
    counts.reduce((sum, n) => sum + n),
    "shot",
  );
  const cut = bound === null ? "" : `cutoff ±${brief(bound)}${bound > histogram.high ? ", off the scale" : ""}`;
  const beyond = (bound !== null || outside > 0) && `${whole(outside)} beyond${cut ? "" : " the cutoff"}`;
  return html(
    "figure",
    {},
    html("figcaption", {}, html("b", {}, title(histogram)), html("span", { class: "hint" }, shots)),
    plot(HEIGHT, `Histogram of ${title(histogram)}`, (width) => draw(histogram, width)),
    beyond && html("p", { class: "hint" }, [cut, beyond].filter(Boolean).join(" · ")),
  );
}

function title({ mode, angle, basis, levels }) {
  if (levels) return `qudit ${mode}, ${basis ? `basis ${basis}` : "mixed bases"}`;
  return angle === null ? `mode ${mode}, mixed angles` : quadrature(mode, angle);
}

function draw({ low, high, counts, bound, levels }, width) {
  const x = scale(low, high, SIDE, width - SIDE);
  const tall = scale(0, Math.max(...counts), 0, FLOOR - TOP);
  const step = (high - low) / counts.length;
  const room = x(low + step) - x(low);
  const gap = levels ? 0.15 * room : 0.3;
  const bar = (n, i) => {
    const height = n && Math.max(tall(n), 1.5); // a single outlier must show
    const kind = bound !== null && Math.abs(low + (i + 0.5) * step) > bound ? "bin beyond" : "bin";
    const box = { x: x(low + i * step) + gap, y: FLOOR - height, width: room - 2 * gap, height, class: kind };
    const tally = levels && room > 44 && label(box.x + box.width / 2, box.y - 4, "middle", whole(n));
    return [svg("rect", box, svg("title", {}, count(n, "shot"))), tally];
  };
  const marks = ticks(low, high, levels ? Math.min(counts.length, 6) : Math.max(width / 60, 4));
  const cutoffs = bound === null ? [] : [-bound, bound].filter((at) => low <= at && at <= high);
  return [
    counts.map(bar),
    line(SIDE, FLOOR, width - SIDE, FLOOR, "axis"),
    marks.map((at) => [line(x(at), FLOOR, x(at), FLOOR + 4, "axis"), label(x(at), FLOOR + 17, "middle", brief(at, 9))]),
    cutoffs.map((at) => [
      line(x(at), TOP, x(at), FLOOR, "cutoff"),
      label(x(at), TOP - 4, "middle", at < 0 ? "−B" : "B", "cutoff"),
    ]),
  ];
}
