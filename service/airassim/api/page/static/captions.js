// The text around the map: its caption, the data's age, the recent skill, downloads and credits.

import { buildUrl } from "./api.js";
import { byId, fill, html, showMessage, table } from "./dom.js";
import { DAY, HOUR, count, date, duration, iso, number, percent } from "./format.js";

export function showCaption(track, step, { heading, badge, tentative }) {
  fill(byId("heading"), heading);
  byId("product").classList.toggle("tentative", tentative);
  showMessage(byId("product"), badge);
  byId("when").dateTime = iso(step.time);
  fill(byId("when"), track.when(step));
}

export function showAge({ steps, age_seconds: seconds, stale }) {
  const age = seconds === null ? null : duration(1000 * seconds);
  fill(byId("age"), age && `Newest readings: ${age} ago`);
  showMessage(byId("stale"), steps.length > 0 && stale
    && (age ? `The data are out of date: the newest readings in these maps are ${age} old.`
      : "No station's reading has reached these maps, which show the model alone."));
}

export function showSkill(track, skill) {
  if (!skill) return fill(byId("skill"), html("p", {}, "No recent reading can be scored."));
  const scored = [["Analysis", skill.map], ["Raw model", skill.model]].filter(([, scores]) => scores);
  const row = (name, cell) => [name, ...scored.map(([, scores]) => cell(scores))];
  const days = [Date.parse(skill.start), Date.parse(skill.end) - 1].map((time) => date(time, skill.step === "1d" ? DAY : HOUR));
  const report = { species: track.species, from: skill.start, to: skill.end, format: "html" };
  fill(byId("skill"),
    html("p", {}, `Each of ${count(skill.stations, "station")} was compared with the analysis made without it, `
      + `${days[0] === days[1] ? `on ${days[0]}` : `from ${days.join(" to ")}`}. `
      + `These are the scores of single ${skill.step === "1h" ? "hours" : "days"}. Forecasts are less sure.`),
    table(["", ...scored.map(([name]) => name)], [
      row(`RMS error, ${skill.unit}`, ({ rmse }) => number(rmse)),
      row(`Bias, ${skill.unit}`, ({ bias }) => number(bias)),
      row("Correlation", ({ correlation }) => number(correlation, 2)),
      row("Within 90 % bounds", ({ coverage }) => percent(coverage)),
    ]),
    html("p", {}, html("a", { href: buildUrl(`${track.root}/validation`, report) }, "The full report")));
}

/** Show the download links. Each group is a caption and an object from link text to URL. */
export function showDownloads(groups) {
  fill(byId("downloads"), groups.map(([words, links]) => [
    html("p", {}, words),
    html("p", {}, Object.entries(links).map(([name, href]) => href && html("a", { href, class: "file" }, name))),
  ]));
}

export function showCredits({ credits }) {
  const named = credits.length ? credits : ["Data supplied by the operator of this service"];
  fill(byId("credits"), named.map((credit) => html("li", {}, credit)));
}

/** Explain why there is no map. `stage` is the first thing missing: a domain, readings, or a worker. */
export function showEmpty(stage, track, othersHaveMaps) {
  byId("empty").hidden = !stage;
  byId("main").hidden = Boolean(stage);
  if (!stage) return;
  if (byId("empty").dataset.of !== `${othersHaveMaps}`) byId("steps").open = !othersHaveMaps;
  byId("empty").dataset.of = othersHaveMaps;
  fill(byId("lacking"), stage === "domain" ? "The service runs, and has no area to map."
    : stage === "readings" ? `The service runs, and has no readings of ${track.species}.`
      : `Readings of ${track.species} have arrived, and none is analysed for this area yet.`);
  for (const item of document.querySelectorAll("li[data-stage]")) item.hidden = !item.dataset.stage.includes(stage);
}
