// The base class of what the slider runs through. Each subclass lists its layers, and gives a step's
// *frame*: everything that the page shows of that step.

import { buildUrl, get } from "./api.js";
import { capitalise, iso, period, shortDay, speciesLabel } from "./format.js";

const withParsedTime = (row) => ({ ...row, time: Date.parse(row.time) });

export class Track {
  /** Fetch the steps `around` a time, or the latest. */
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
      steps: timeline.steps.map((step) => ({ ...withParsedTime(step), end: Date.parse(step.end), forecast: "issued" in step })),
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
    return this.name === this.species ? this.name : capitalise(this.name) + (this.concentration ? ` (${speciesLabel(this.species)})` : "");
  }

  /** Return whether the steps on both sides of `time` are loaded, as far as they exist. */
  covers(time) {
    const [first, last] = [this.steps[0], this.analysed.at(-1)];
    return (time >= first.end || first.time === this.first) && (time < last.time || last.time === this.latest);
  }

  /** Return the step that holds `time`, or else the nearest. */
  find(time) {
    const distance = (step) => Math.max(step.time - time, time + 1 - step.end);
    return this.steps.reduce((best, step) => (distance(step) < distance(best) ? step : best));
  }

  when(step) { return period(step.time, this.step); }

  tick(step) { return shortDay(step.time, this.step); }

  /** Return the tiles' URL. The breaks and `made`, the map's version, keep the browser from reusing old tiles. */
  tiles(stem, layer, scale, query, made) {
    const breaks = scale.breaks.map((edge) => Number(edge.toFixed(7)));
    return buildUrl(`${stem}/tiles/${layer}/{z}/{x}/{y}.png`, { ...query, breaks, made });
  }

  files(stem, layer, query) {
    const at = (ending) => buildUrl(stem + ending, query);
    return { GeoTIFF: at(".tif"), NetCDF: at(".nc"), CSV: at(".csv"), TileJSON: layer && at(`/tiles/${layer}.json`) };
  }

  async rows(route, name, query) {
    const reply = await get(`${this.root}/${route}`, { species: this.species, limit: 10_000, ...query });
    return reply[name].map(withParsedTime);
  }
}
