// Asking the service. Addresses are relative, so that the page works under any prefix.

import { iso } from "./words.js";

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export async function get(path, query) {
  const reply = await fetch(address(path, query), { signal: AbortSignal.timeout(60_000) })
    .catch(() => Promise.reject(new Error("the service does not answer")));
  if (reply.ok) return reply.json();
  const problem = await reply.json().catch(() => ({}));
  throw new Error(problem.detail ?? `the service answered with status ${reply.status}`);
}

/** A function that keeps its latest answer for as long as it is given the same key. */
export function remembering() {
  let known, answer;
  return (key, ask) => {
    if (JSON.stringify(key) !== known) {
      known = JSON.stringify(key);
      const mine = (answer = ask());
      mine.catch(() => { if (answer === mine) known = undefined; });
    }
    return answer;
  };
}

const timed = (row) => ({ ...row, time: Date.parse(row.time) });

/** One species in one domain, with the steps around one time. */
export class Track {
  static async load(domain, species, time) {
    const path = `page/${domain.name}/${species}`;
    const [timeline, stations] = await Promise.all([
      get(`${path}/timeline`, { time: time === null ? null : iso(time) }),
      get(`${path}/stations`),
    ]);
    return Object.assign(new Track(), timeline, {
      domain,
      species,
      around: time,
      root: `v1/domains/${domain.name}`,
      step: 1000 * timeline.seconds,
      steps: timeline.steps.map((step) => ({ ...timed(step), forecast: "issued" in step })),
      first: Date.parse(timeline.first),
      latest: Date.parse(timeline.latest),
      stations: new Map(stations.map((station) => [station.station_id, station])),
    });
  }

  get analysed() { return this.steps.filter((step) => !step.forecast); }

  /** The analyses on the slider, as the query of a period. */
  get period() {
    return { from: iso(this.steps[0].time), to: iso(this.analysed.at(-1).time + this.step) };
  }

  /** Whether the steps beside `time` are here too, if there are any. */
  covers(time) {
    if (!this.steps.length) return false;
    const [start, end] = [this.steps[0].time, this.analysed.at(-1).time];
    return (time > start || start === this.first) && (time < end || end === this.latest);
  }

  /** The step that holds `time`, or else the nearest. */
  find(time) {
    const distance = (step) => Math.abs(step.time + (this.step - 1) / 2 - time);
    return this.steps.reduce((best, step) => (distance(step) < distance(best) ? step : best));
  }

  /** The address of a step's map, with `ending` after it. */
  map(step, ending = "", query = {}) {
    const path = `${this.root}/${step.forecast ? "forecasts" : "analyses"}/${this.species}`;
    return address(`${path}/${iso(step.time)}${ending}`, { revision: step.revision, ...query });
  }

  /** The breaks and `made` keep the browser from reusing a tile that fits no longer. */
  tiles(step, layer) {
    const query = { breaks: this.scales[layer].breaks.map((n) => n.toFixed(7) * 1), made: step.created };
    return this.map(step, `/tiles/${layer}/{z}/{x}/{y}.png`, query);
  }

  /** What became of each station's reading, by the station's id. */
  async results(step) {
    const { stations } = step.forecast ? { stations: [] } : await get(this.map(step));
    return new Map(stations.map((result) => [result.station_id, result]));
  }

  async rows(route, name, query) {
    const reply = await get(`${this.root}/${route}`, { species: this.species, limit: 10_000, ...query });
    return reply[name].map(timed);
  }
}
