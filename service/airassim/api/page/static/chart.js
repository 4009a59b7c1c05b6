// Small charts as SVG. Rows are objects, and `lines` maps a line's CSS class to the rows' key for it.

import { html, svg } from "./dom.js";
import { DAY, HOUR, clock, round, shortDay } from "./format.js";

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [360, 34, 8, 22, 20];

function roundTicks(low, high) {
  const rough = (high - low || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step);
  const length = Math.max(Math.ceil(high / step) - first, 1) + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/** Draw axes that hold `values`. `draw(x, y)` gives the marks; `key` pairs CSS classes with labels. */
function chart({ title, unit, height, span: [start, end], ticks, values, key, onPick }, draw) {
  const known = values.filter(Number.isFinite);
  const levels = known.length ? roundTicks(Math.min(...known), Math.max(...known)) : [0, 1];
  const x = (at) => LEFT + ((at - start) / (end - start)) * (WIDTH - LEFT - RIGHT);
  const y = (value) => height - BOTTOM
    - ((value - levels[0]) / (levels.at(-1) - levels[0])) * (height - BOTTOM - TOP);
  const drawing = svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title },
    svg("text", { x: 0, y: 10 }, unit),
    levels.map((level) => [
      svg("path", { class: "grid", d: `M${LEFT} ${y(level)}H${WIDTH - RIGHT}` }),
      svg("text", { x: LEFT - 4, y: y(level) + 4, "text-anchor": "end" }, round(level)),
    ]),
    ticks.map(([at, text]) => [
      svg("path", { class: "grid", d: `M${x(at)} ${TOP}V${height - BOTTOM + 4}` }),
      svg("text", { x: Math.min(x(at), WIDTH - 18), y: height - 4, "text-anchor": "middle" }, text),
    ]),
    draw(x, y));
  drawing.addEventListener("click", ({ clientX }) => {
    const box = drawing.getBoundingClientRect();
    const across = (((clientX - box.left) / box.width) * WIDTH - LEFT) / (WIDTH - LEFT - RIGHT);
    onPick?.(start + across * (end - start));
  });
  const sample = (kind) => svg("svg", { viewBox: "0 0 20 12", "aria-hidden": true },
    svg("path", { class: kind, d: /band|bars|ahead/.test(kind) ? "M0 1H20V11H0z" : kind === "unused" ? cross(10, 6) : "M0 6H20" }));
  return html("figure", { class: "chart" }, drawing,
    html("ul", { class: "key" }, key.filter(Boolean).map(([kind, words]) => html("li", {}, sample(kind), words))));
}

const cross = (x, y) => `M${x - 3} ${y - 3}l6 6m0-6l-6 6`;

/** Split rows into runs without a gap, so that no line suggests a value where there is none. */
function runs(rows, name, step) {
  const result = [];
  for (const row of rows.filter((each) => Number.isFinite(each[name]))) {
    if (row.time - result.at(-1)?.at(-1).time <= step) result.at(-1).push(row);
    else result.push([row]);
  }
  return result;
}

function timeTicks(start, end, step) {
  const spacings = [HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY];
  const spacing = spacings.find((each) => each >= step && (end - start) / each <= 6)
    ?? Math.ceil((end - start) / 6 / DAY) * DAY;
  const ticks = [];
  for (const at = new Date(start); at < end;) {
    const hours = step === DAY ? 0 : at.getHours();
    if ((hours * HOUR) % spacing === 0 && !(at - ticks.at(-1)?.[0] < spacing - HOUR)) {
      ticks.push([+at, hours ? clock(at) : shortDay(at, step)]);
    }
    at.setTime(+at + (ticks.length && step === DAY ? spacing : step));
  }
  return ticks;
}

/** Chart rows over the slider's steps, with the band from `lower` to `upper`, and `now` marked. */
export function timeChart({ title, track, rows, lines, key, now, onPick }) {
  const { step, steps } = track;
  const ahead = rows.find((row) => row.issued)?.time;
  const span = [steps[0].time, (ahead ? steps : track.analysed).at(-1).time + step];
  const values = rows.flatMap((row) => ["lower", "upper", ...Object.values(lines)].map((n) => row[n]));
  if (track.concentration) values.push(0);
  const height = 180;
  const frame = { title, unit: track.unit, height, span, ticks: timeTicks(...span, step), values, key, onPick };
  return chart(frame, (x, y) => {
    const middle = (time) => x(time + step / 2);
    // A single step is drawn as a short level line.
    const points = (run, name) => (run.length > 1 ? run.map((row) => [middle(row.time), y(row[name])])
      : [-3, 3].map((shift) => [middle(run[0].time) + shift, y(run[0][name])]));
    const paths = (name, shape) => runs(rows, name, step).map((run) => `M${shape(run).join("L")}`).join("");
    const inside = (value) => Math.min(Math.max(y(value), TOP), height - BOTTOM);
    const crosses = rows.filter((row) => "unused" in row).map((row) => cross(middle(row.time), inside(row.unused)));
    return [
      ahead && svg("path", { class: "ahead", d: `M${x(ahead)} ${TOP}H${WIDTH - RIGHT}V${height - BOTTOM}H${x(ahead)}z` }),
      svg("path", { class: "band", d: paths("lower", (run) => [...points(run, "lower"), ...points(run, "upper").reverse()]) }),
      Object.entries(lines).map(([kind, name]) => svg("path", { class: kind, d: paths(name, (run) => points(run, name)) })),
      svg("path", { class: "unused", d: crosses.join("") }),
      now < span[1] && svg("path", { class: "now", d: `M${middle(now)} ${TOP - 4}V${height - BOTTOM}` }),
    ];
  });
}

/** Chart bars and a line, each with 24 values from 0 h UTC on. Either may be missing. */
export function hourChart({ title, unit, bars, line, key }) {
  const ticks = [0, 6, 12, 18].map((hour) => [hour, `${hour}:00`]);
  const values = [0, ...(bars ?? []), ...(line ?? [])];
  const each = (list, shape) => list.map((value, hour) => (Number.isFinite(value) ? shape(value, hour) : "")).join("");
  return chart({ title, unit, height: 120, span: [0, 24], ticks, values, key }, (x, y) => [
    bars && svg("path", { class: "bars", d: each(bars, (v, h) => `M${x(h + 0.1)} ${y(0)}V${y(v)}H${x(h + 0.9)}V${y(0)}z`) }),
    line && svg("path", { class: "measured", d: each(line, (v, h) => `M${x(h)} ${y(v)}H${x(h + 1)}`) }),
  ]);
}
