// What the slider runs through. Each kind says which layers it has, and gives a step's *frame*: all
// that the page shows of it.

import { address, get } from "./service.js";
import { capital, formula, iso, period, shortDay } from "./words.js";

const timed = (row) => ({ ...row, time: Date.parse(row.time) });

export class Track {
  /** The steps `around` a time, or the latest. */
  static async fetch(domain, species, around, query) {
    const path = `page/${domain.name}/${species}`;
    const [timeline, stations] = await Promise.all([
      get(`${path}/timeline`, { time: around === null ? null : iso(around), ...query }),
      get(`${path}/stations`),
    ]);
    return {
      ...timeline,
      domain,
      species,
      around,
      root: `v1/domains/${domain.name}`,
      step: 1000 * timeline.seconds,
      steps: timeline.steps.map((step) => ({ ...timed(step), end: Date.parse(step.end), forecast: "issued" in step })),
      first: Date.parse(timeline.first),
      latest: Date.parse(timeline.latest),
      stations: new Map(stations.map((station) => [station.station_id, station])),
    };
  }

  constructor(fetched) {
    Object.assign(this, fetched);
  }

  get analysed() { return this.steps.filter((step) => !step.forecast); }

  /** The analyses on the slider, as the query of a period. */
  get period() { return { from: iso(this.steps[0].time), to: iso(this.analysed.at(-1).end) }; }

  get title() {
    return this.name === this.species ? this.name : capital(this.name) + (this.concentration ? ` (${formula(this.species)})` : "");
  }

  /** Whether the steps beside `time` are here too, if there are any. */
  covers(time) {
    const [first, last] = [this.steps[0], this.analysed.at(-1)];
    return (time >= first.end || first.time === this.first) && (time < last.time || last.time === this.latest);
  }

  /** The step that holds `time`, or else the nearest. */
  find(time) {
    const distance = (step) => Math.max(step.time - time, time + 1 - step.end);
    return this.steps.reduce((best, step) => (distance(step) < distance(best) ? step : best));
  }

  when(step) { return period(step.time, this.step); }

  tick(step) { return shortDay(step.time, this.step); }

  /** The breaks and `made` keep the browser from reusing a tile that fits no longer. */
  tiles(stem, layer, scale, query, made) {
    const breaks = scale.breaks.map((edge) => Number(edge.toFixed(7)));
    return address(`${stem}/tiles/${layer}/{z}/{x}/{y}.png`, { ...query, breaks, made });
  }

  files(stem, layer, query) {
    const at = (ending) => address(stem + ending, query);
    return { GeoTIFF: at(".tif"), NetCDF: at(".nc"), CSV: at(".csv"), TileJSON: layer && at(`/tiles/${layer}.json`) };
  }

  async rows(route, name, query) {
    const reply = await get(`${this.root}/${route}`, { species: this.species, limit: 10_000, ...query });
    return reply[name].map(timed);
  }
}
