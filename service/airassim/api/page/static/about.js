// The words around the map: its caption, the data's age, the recent skill, downloads and credits.

import { byId, fill, html, say, table } from "./dom.js";
import { address } from "./service.js";
import { DAY, LAYERS, capital, count, date, duration, formula, iso, number, percent, period } from "./words.js";

export function showCaption(track, step, layer) {
  const species = track.name === track.species ? track.name : `${capital(track.name)} (${formula(track.species)})`;
  fill(byId("heading"), species, layer !== "value" && `: ${LAYERS[layer].name.toLowerCase()}`);
  const bare = step.basis === "background only";
  const product = byId("product");
  product.classList.toggle("tentative", step.forecast || bare);
  fill(product, step.forecast ? `Forecast +${step.lead_hours} h` : "Analysis", bare && ", no stations");
  byId("when").dateTime = iso(step.time);
  fill(byId("when"), period(step.time, track.step));
}

export function showAge({ steps, age_seconds: seconds, stale }) {
  const age = seconds === null ? null : duration(1000 * seconds);
  fill(byId("age"), age && `Newest readings: ${age} ago`);
  say(byId("stale"), steps.length > 0 && stale
    && (age ? `The data are out of date: the newest readings in these maps are ${age} old.`
      : "No station's reading has reached these maps, which show the model alone."));
}

export function showSkill(track, skill) {
  if (!skill) return fill(byId("skill"), html("p", {}, "No recent reading can be scored."));
  const scored = [["This map", skill.map], ["Raw model", skill.model]].filter(([, scores]) => scores);
  const row = (name, cell) => [name, ...scored.map(([, scores]) => cell(scores))];
  const days = [Date.parse(skill.start), Date.parse(skill.end) - 1].map((time) => date(time, track.step));
  const report = { species: track.species, from: skill.start, to: skill.end, format: "html" };
  fill(byId("skill"),
    html("p", {}, `Each of ${count(skill.stations, "station")} was compared with the analysis made without it, `
      + `${days[0] === days[1] ? `on ${days[0]}` : `from ${days.join(" to ")}`}.`),
    table(["", ...scored.map(([name]) => name)], [
      row(`Error (RMSE), ${track.unit}`, ({ rmse }) => number(rmse)),
      row(`Bias, ${track.unit}`, ({ bias }) => number(bias)),
      row("Correlation", ({ correlation }) => number(correlation, 2)),
      row("Within 90 % bounds", ({ coverage }) => percent(coverage)),
    ]),
    html("p", {}, html("a", { href: address(`${track.root}/validation`, report) }, "The full report")));
}

export function showDownloads(track, step, layer, hasTiles) {
  const file = (href, words) => html("a", { href, class: "file" }, words);
  const all = (product, query) => address(`${track.root}/${product}/${track.species}.nc`, query);
  const unit = track.step === DAY ? "day" : "hour";
  fill(byId("downloads"),
    html("p", {}, `This ${unit}, with the estimate, its error and bounds, and any raw model:`),
    html("p", {}, Object.entries({ tif: "GeoTIFF", nc: "NetCDF", csv: "CSV" })
      .map(([ending, name]) => file(track.map(step, `.${ending}`), name)),
    hasTiles && file(track.map(step, `/tiles/${layer}.json`), "TileJSON")),
    html("p", {}, `All ${unit}s on the slider, as NetCDF:`),
    html("p", {}, file(all("analyses", track.period), "Analyses"),
      track.steps.at(-1).forecast && file(all("forecasts"), "Forecasts")));
}

export function showCredits({ credits }) {
  const named = credits.length ? credits : ["Data supplied by the operator of this service"];
  fill(byId("credits"), named.map((credit) => html("li", {}, credit)));
}

/** `stage` is the first thing that is missing: a domain, readings, or a worker. */
export function showEmpty(stage, track) {
  byId("empty").hidden = !stage;
  byId("main").hidden = Boolean(stage);
  if (!stage) return;
  fill(byId("lacking"), stage === "domain" ? "The service runs, and has no domain. Its operator can go on like this:"
    : stage === "readings" ? `The service runs, and has no readings of ${track.species}. Its operator can go on like this:`
      : `Readings of ${track.species} have arrived, and none is analysed for ${track.domain.name}. They must lie in the domain, and not before its start.`);
  for (const item of document.querySelectorAll("[data-stage]")) item.hidden = !item.dataset.stage.includes(stage);
}
