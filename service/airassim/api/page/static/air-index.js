// The track of the European Air Quality Index. Its slider has the hours of one of its pollutants.

import { buildUrl, get, getWithETag } from "./api.js";
import { stepCaption } from "./details.js";
import { table } from "./dom.js";
import { amount, capitalise, iso, position, speciesLabel } from "./format.js";
import { Track } from "./track.js";

export class AirIndex extends Track {
  layers = { index: "Index", ramp: "Colour-blind colours", pollutant: "Deciding pollutant" };
  species = "index";
  stations = new Map();

  #stem(step) { return `${this.root}/index/${iso(step.time)}`; }

  async frame(step, shown) {
    const stem = this.#stem(step);
    const layer = shown === "pollutant" ? shown : "index";
    const query = { colours: shown === "ramp" ? "ramp" : null };
    const [[index, made], { scale }] = await Promise.all([getWithETag(stem), get(`${stem}/tiles/${layer}.json`, query)]);
    const names = (species) => species.map(speciesLabel).join(", ");
    return {
      scale,
      made,
      names: layer === "index" ? index.levels.map(({ name }) => capitalise(name)) : this.pollutants.map(speciesLabel),
      meaning: `The worst level among ${names(index.pollutants.map(({ species }) => species))}.`
        + (index.lower_bound ? ` It lacks ${names(index.lacking)}, so the true index may be worse.` : ""),
      heading: `European Air Quality Index${layer === "index" ? "" : ": deciding pollutant"}`,
      badge: (index.forecast ? "Forecast" : "Analysis") + (index.complete ? "" : ", partial"),
      tentative: index.forecast || !index.complete,
      results: new Map(),
      tiles: buildUrl(`${stem}/tiles/${layer}/{z}/{x}/{y}.png`, { ...query, made }),
      downloads: [["This hour's index, and the pollutant that decides it:", this.files(stem, layer, query)]],
    };
  }

  details({ point: [lon, lat] }, shown, { made }) {
    return [[shown, made], async () => {
      const { point, pollutants, levels } = await get(this.#stem(shown), { lon, lat });
      const rows = pollutants.map(({ species, value, level }) =>
        [speciesLabel(species), `${amount(value, this.unit)}, ${levels[level - 1]?.name ?? "no level"}`]);
      const content = (step) => [stepCaption(this, step), table(null, [["Index", capitalise(point.name ?? "none")], ...rows])];
      return { title: position(lon, lat), at: () => [lon, lat], content };
    }];
  }
}
