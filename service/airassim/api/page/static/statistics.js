// The track of one statistic of one species, by day or by year. A step's `time` is its date in UTC.

import { buildUrl, get, getWithETag } from "./api.js";
import { timeChart } from "./chart.js";
import { boundsText, stepCaption } from "./details.js";
import { html, table } from "./dom.js";
import { DAY, amount, capitalise, date, number, percent, position, round, stationName } from "./format.js";
import { positionAt, readingText } from "./stations.js";
import { probabilityFrame } from "./steps.js";
import { Track } from "./track.js";

const LAYERS = {
  value: {
    meaning: "What a monitor away from traffic would find, from the distribution at each step.",
    stations: "their own figure",
    ofStation: ({ observed }) => observed,
  },
  sd: { label: "error", meaning: "The standard error of the estimate.", ofStation: () => null },
  upper: { label: "upper bound", meaning: "A monitor away from traffic would find more one time in twenty.", ofStation: () => null },
};

export class Statistics extends Track {
  get layers() {
    return { value: "Estimate", sd: "Error", upper: "Upper bound", ...(this.scales.probability && { probability: "Chance" }) };
  }

  when({ time, period }) { return this.per === "year" ? period : `${date(time, DAY)} (${this.timezone})`; }

  tick(step) { return this.per === "year" ? step.period : super.tick(step); }

  #stem(period) { return `${this.root}/statistics/${this.species}/${period}/${this.statistic}`; }

  async frame(step, layer, threshold) {
    const stem = this.#stem(step.period);
    const query = layer === "probability" ? { threshold } : {};
    const [[statistic, made], { stations }] = await Promise.all([getWithETag(stem, query), get(`${stem}/stations`)]);
    const about = layer === "probability" ? probabilityFrame(threshold, this.unit) : { unit: this.unit, ...LAYERS[layer] };
    const result = ({ station_id, value, capture, complete }) =>
      [station_id, { status: "used", observed: value, remark: !complete && `incomplete (${percent(capture)} of the data)` }];
    const report = this.per === "year" && buildUrl(`${this.root}/assessments/${step.period}`, { format: "html" });
    return {
      ...about,
      made,
      scale: this.scales[layer],
      meaning: about.meaning + (about.stations ? ` Stations show ${about.stations}.` : ""),
      heading: `${this.title}: ${this.words}${about.label ? `, ${about.label}` : ""}`,
      badge: `${statistic.complete ? "Complete" : "Incomplete"}, ${percent(statistic.capture)}`,
      tentative: !statistic.complete,
      remark: [!statistic.complete && `Incomplete: ${statistic.incomplete_because}.`, statistic.warning && `Warning: ${statistic.warning}.`]
        .filter(Boolean).join(" "),
      results: new Map(stations.map(result)),
      tiles: this.tiles(stem, layer, this.scales[layer], query, made),
      downloads: [
        [`This ${this.per}'s map:`, this.files(stem, layer, query)],
        ["Its figures:", {
          Stations: buildUrl(`${stem}/stations`, { format: "csv" }),
          Zones: buildUrl(`${stem}/zones`, { ...query, format: "csv" }),
          "Assessment of the year": this.has_limits && report,
        }],
      ],
    };
  }

  details({ station, point, layer }, step, frame) {
    const threshold = layer === "probability" ? frame.threshold : null;
    return [[step, frame.made], () => (station ? this.#station(station, frame) : this.#place(point, step, threshold))];
  }

  async #station(id, { results }) {
    const station = this.stations.get(id);
    return {
      title: stationName(station),
      at: (step) => positionAt(station, this, step),
      content: (step) => [stepCaption(this, step), table(null, [[capitalise(this.words), readingText(results.get(id), step, this.unit)]])],
    };
  }

  async #place([lon, lat], shown, threshold) {
    const all = this.per === "day" && `${this.#stem(`${this.steps[0].period}..${this.steps.at(-1).period}`)}/days`;
    const [{ point }, series] = await Promise.all([
      get(this.#stem(shown.period), { lon, lat, threshold }),
      all && get(all, { lon, lat }),
    ]);
    const content = (step, onPick) => [
      stepCaption(this, step),
      table(null, [
        [capitalise(this.words), point.value === null ? "–" : `${number(point.value)} ± ${amount(point.sd, this.unit)}`],
        ["90 % bounds", boundsText(point, this.unit)],
        ...(threshold === null ? [] : [[`Chance of more than ${round(threshold)}`, percent(point.probability)]]),
      ]),
      series && timeChart({
        title: "Day by day, with the bounds", track: this, now: step.time, onPick,
        rows: series.days.filter(({ complete }) => complete).map((row) => ({ ...row, time: Date.parse(row.day) })),
        lines: { estimate: "value" },
        key: [["estimate", "complete days"], ["band", "90 % bounds"]],
      }),
    ];
    const footer = all && html("p", {}, html("a", { class: "file", href: buildUrl(all, { lon, lat, format: "csv" }) }, "Days as CSV"));
    return { title: position(lon, lat), at: () => [lon, lat], content, footer };
  }
}
