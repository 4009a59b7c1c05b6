// The track of the analyses and forecasts of one species.

import { buildUrl, get } from "./api.js";
import { loadPoint, loadStation } from "./details.js";
import { DAY, iso, round } from "./format.js";
import { Track } from "./track.js";

const minus = (a, b) => (b === null ? null : a - b);
const READINGS = { stations: "their readings", ofStation: ({ observed }) => observed };
const LAYERS = {
  value: { name: "Analysis", ...READINGS },
  sd: {
    name: "Error",
    meaning: "The standard error of the estimate.",
    stations: "how far the map made without them misses their reading",
    ofStation: ({ observed, leave_one_out: { value } }) => (value === null ? null : Math.abs(observed - value)),
  },
  background: { name: "Raw model", meaning: "The model before any correction.", needsModel: true, ...READINGS },
  increment: {
    name: "Change by stations",
    meaning: "The estimate minus the raw model.",
    stations: "their reading minus the raw model",
    ofStation: ({ observed, leave_one_out: { background } }) => minus(observed, background),
    needsModel: true,
  },
  probability: { name: "Chance" },
};

/** Return the parts of a frame for the probability of more than `threshold`. */
export const probabilityFrame = (threshold, unit) => ({
  unit: "%",
  label: `chance of more than ${round(threshold)}\u00a0${unit}`,
  meaning: "The probability that a monitor away from traffic would find more.",
  stations: "whether they did (darkest) or did not (lightest)",
  ofStation: ({ observed }) => Number(observed > threshold),
});

export class Steps extends Track {
  layers = Object.fromEntries(Object.entries(LAYERS).map(([layer, { name }]) => [layer, name]));

  async frame(step, layer, threshold) {
    const map = `${this.root}/${step.forecast ? "forecasts" : "analyses"}/${this.species}/${iso(step.time)}`;
    const { revision, warning } = step;
    const { stations } = step.forecast ? { stations: [] } : await get(map, { revision });
    const about = {
      unit: this.unit,
      label: layer !== "value" && LAYERS[layer].name.toLowerCase(),
      meaning: this.concentration
        ? "The best estimate for each cell, without the excess at the kerbside. The colours are no health index."
        : "The best estimate for each cell.",
      ...LAYERS[layer],
      ...(layer === "probability" && probabilityFrame(threshold, this.unit)),
    };
    const [stem, query] = layer === "probability" ? [`${map}/probability`, { revision, threshold }] : [map, { revision }];
    const lacking = about.needsModel && step.basis === "stations only";
    const modelOnly = step.basis === "background only";
    const steps = this.step === DAY ? "day" : "hour";
    const all = (product, period) => buildUrl(`${this.root}/${product}/${this.species}.nc`, period);
    return {
      ...about,
      scale: this.scales[layer],
      meaning: about.meaning + (step.forecast ? "" : ` Stations show ${about.stations}.`),
      heading: this.title + (about.label ? `: ${about.label}` : ""),
      badge: (step.forecast ? `Forecast +${step.lead_hours} h` : "Analysis") + (modelOnly ? ", no stations" : ""),
      tentative: step.forecast || modelOnly,
      remark: lacking ? "This map was made from the stations alone, so there is no model to show." : warning && `Warning: ${warning}.`,
      results: new Map(stations.map((result) => [result.station_id, result])),
      tiles: !lacking && this.tiles(stem, layer, this.scales[layer], query, step.created),
      downloads: [
        [layer === "probability" ? `This ${steps}'s probability:` : `This ${steps}, with the estimate, its error and bounds, and any raw model:`,
          this.files(stem, !lacking && layer, query)],
        [`All ${steps}s on the slider, as NetCDF:`,
          { Analyses: all("analyses", this.period), Forecasts: this.steps.at(-1).forecast && all("forecasts") }],
      ],
    };
  }

  /** Return the panel's cache key and loader. The details hold all steps, so the key names no step. */
  details({ station, point, layer }, step, frame) {
    const threshold = layer === "probability" ? frame.threshold : null;
    return [[this.steps, threshold], () => (station ? loadStation(this, station) : loadPoint(this, point, threshold))];
  }
}
