// The European Air Quality Index, over the hours of one of its pollutants.

import { when } from "./details.js";
import { table } from "./dom.js";
import { address, get, getTagged } from "./service.js";
import { Track } from "./track.js";
import { amount, capital, formula, iso, position } from "./words.js";

export class AirIndex extends Track {
  layers = { index: "Index", ramp: "Colour-blind colours", pollutant: "Deciding pollutant" };
  species = "index";
  stations = new Map();

  #stem(step) { return `${this.root}/index/${iso(step.time)}`; }

  async frame(step, shown) {
    const stem = this.#stem(step);
    const layer = shown === "pollutant" ? shown : "index";
    const query = { colours: shown === "ramp" ? "ramp" : null };
    const [[found, made], { scale }] = await Promise.all([getTagged(stem), get(`${stem}/tiles/${layer}.json`, query)]);
    const names = (species) => species.map(formula).join(", ");
    return {
      scale,
      made,
      names: layer === "index" ? found.levels.map(({ name }) => capital(name)) : this.pollutants.map(formula),
      meaning: `The worst level among ${names(found.pollutants.map(({ species }) => species))}.`
        + (found.lower_bound ? ` It lacks ${names(found.lacking)}, so the true index may be worse.` : ""),
      heading: `European Air Quality Index${layer === "index" ? "" : ": deciding pollutant"}`,
      badge: (found.forecast ? "Forecast" : "Analysis") + (found.complete ? "" : ", partial"),
      tentative: found.forecast || !found.complete,
      results: new Map(),
      tiles: address(`${stem}/tiles/${layer}/{z}/{x}/{y}.png`, { ...query, made }),
      downloads: [["This hour's index, and the pollutant that decides it:", this.files(stem, layer, query)]],
    };
  }

  details({ point: [lon, lat] }, shown, { made }) {
    return [[shown, made], async () => {
      const { point, pollutants, levels } = await get(this.#stem(shown), { lon, lat });
      const rows = pollutants.map(({ species, value, level }) =>
        [formula(species), `${amount(value, this.unit)}, ${levels[level - 1]?.name ?? "no level"}`]);
      const content = (step) => [when(this, step), table(null, [["Index", capital(point.name ?? "none")], ...rows])];
      return { title: position(lon, lat), at: () => [lon, lat], content };
    }];
  }
}
