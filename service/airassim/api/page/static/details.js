// The panel's content for a chosen point or station. Each loads its data once, and draws any step.

import { buildUrl, get } from "./api.js";
import { hourChart, timeChart } from "./chart.js";
import { html, table } from "./dom.js";
import { DAY, amount, capitalise, count, date, iso, number, percent, position, round, speciesLabel, stationName } from "./format.js";
import { positionAt, readingText } from "./stations.js";

const DAYS_OF_ERRORS = 28;
const BOUNDS = "90 % bounds";

export const csvLink = (track, route, query, words) =>
  html("a", { href: buildUrl(`${track.root}/${route}`, { species: track.species, ...query, format: "csv" }), class: "file" }, words);

export const boundsText = (row, unit) => (row?.lower == null ? "–" : `${number(row.lower)} to ${amount(row.upper, unit)}`);
export const stepCaption = (track, step) =>
  html("p", { class: "small" }, `${speciesLabel(track.species)}, ${track.when(step)}`, step.forecast && ", forecast");

/** Return whether the rows come from the revisions and forecasts that the map shows. */
const matchesMap = (track, rows) => rows.every((row) => {
  const step = track.steps.find(({ time }) => time === row.time);
  return row.time < track.steps[0].time || (step?.revision === row.revision && step?.issued === row.issued);
});

export async function loadPoint(track, [lon, lat], threshold) {
  const point = { lon, lat, threshold };
  const hasForecast = track.steps.at(-1).forecast;
  const rows = (await Promise.all([
    track.rows("series", "series", { ...point, ...track.period }),
    hasForecast ? track.rows("forecasts/series", "series", point) : [],
  ])).flat();
  const place = { title: position(lon, lat), at: () => [lon, lat], current: matchesMap(track, rows) };
  if (rows.length && rows.every((row) => row.value === null)) {
    return { ...place, content: () => [html("p", {}, "That place is outside the mapped area.")] };
  }
  const hasModel = rows.some((row) => row.background !== null);
  const { unit } = track;

  const content = (step, onPick) => {
    const row = rows.find(({ time }) => time === step.time);
    return [
      stepCaption(track, step),
      table(null, [
        [step.forecast ? "Forecast" : "Analysis", row?.value == null ? "–" : `${number(row.value)} ± ${amount(row.sd, unit)}`],
        ["90 % bounds", boundsText(row, unit)],
        ...(threshold === null ? [] : [[`Chance of more than ${round(threshold)}`, percent(row?.probability ?? null)]]),
        ...(hasModel ? [["Raw model", amount(row?.background, unit)]] : []),
      ]),
      timeChart({
        title: "The estimate here over time, with its bounds", track, rows, now: step.time, onPick,
        lines: { model: "background", estimate: "value" },
        key: [["estimate", "estimate"], ["band", BOUNDS], hasModel && ["model", "raw model"], hasForecast && ["ahead", "forecast"]],
      }),
    ];
  };
  const footer = html("div", {},
    html("p", { class: "small" }, "± is the map's standard error. A monitor here, with its own surroundings, would read within the bounds nine times in ten."),
    html("p", {},
      csvLink(track, "series", { ...point, ...track.period }, "Series as CSV"),
      hasForecast && csvLink(track, "forecasts/series", point, "Forecast as CSV")));
  return { ...place, content, footer };
}

export async function loadStation(track, id) {
  const station = track.stations.get(id);
  const { from, to } = track.period;
  const recent = Date.parse(to) - DAYS_OF_ERRORS * DAY;
  const [residuals, survey] = await Promise.all([
    track.rows("residuals", "residuals", { station: id, from: iso(Math.min(Date.parse(from), recent)), to }),
    get(`v1/stations/${encodeURIComponent(id)}/representativeness`, { domain: track.domain.name, species: track.species }),
  ]);
  // A faulty reading can be of any size, so it is drawn as a cross and does not stretch the axis.
  const rows = residuals.filter(({ time }) => time >= Date.parse(from)).map((row) => ({
    time: row.time,
    ...row.leave_one_out,
    ...(["used", "local", "outside"].includes(row.status) ? { observed: row.observed } : { unused: row.observed }),
  }));
  const hasModel = rows.some((row) => row.background !== null);
  const { unit } = track;

  const content = (step, onPick) => {
    const result = residuals.find(({ time }) => time === step.time);
    return [
      stepCaption(track, step),
      table(null, [
        ["Measured", readingText(result, step, unit)],
        ["Estimate without this station", amount(result?.leave_one_out.value, unit)],
        ...(hasModel ? [["Raw model", amount(result?.leave_one_out.background, unit)]] : []),
      ]),
      rows.length === 0 ? html("p", {}, "It has no readings in the period on the slider.") : timeChart({
        title: "The readings over time, against the model and the estimate without this station",
        track, rows, now: step.time, onPick,
        lines: { model: "background", estimate: "value", measured: "observed" },
        key: [
          ["measured", "measured"], ["estimate", "estimate without it"], ["band", BOUNDS],
          hasModel && ["model", "raw model"], rows.some((row) => "unused" in row) && ["unused", "not used"],
        ],
      }),
    ];
  };
  const kinds = [station.regime !== "unknown" && `${station.regime.replace("-", " ")} regime`, station.type && `${station.type} site`];
  return {
    title: stationName(station),
    subtitle: kinds.some(Boolean) && capitalise(kinds.filter(Boolean).join(", ")),
    at: (step) => positionAt(station, track, step),
    area: survey.geometry,
    current: matchesMap(track, residuals),
    content,
    footer: html("div", {},
      html("p", {}, csvLink(track, "residuals", { station: id, from, to }, "Readings as CSV")),
      errorSection(track, residuals.filter(({ time }) => time >= recent), survey.properties),
      areaSection(survey.properties, unit)),
  };
}

function errorSection(track, residuals, { observation_error: overall, observation_error_by_hour: byHour, days }) {
  const scored = residuals.filter((row) =>
    ["used", "spatial", "local", "outside"].includes(row.status) && row.leave_one_out.value !== null);
  const rms = (rows) =>
    Math.sqrt(rows.reduce((sum, row) => sum + (row.observed - row.leave_one_out.value) ** 2, 0) / rows.length);
  const summary = html("p", {},
    scored.length ? `The estimate without this station misses it by ${amount(rms(scored), track.unit)} (root mean square of `
      + `${count(scored.length, "reading")} since ${date(scored[0].time, track.step)}).` : "No recent reading can be scored.",
    overall !== null && ` Its own error, from the instrument and its surroundings, is ${amount(overall, track.unit)} over ${count(days, "day")}.`);
  if (track.step === DAY || !(scored.length || byHour)) return [html("h3", {}, "Error"), summary];
  const bars = Array.from({ length: 24 }, (_, hour) => rms(scored.filter(({ time }) => new Date(time).getUTCHours() === hour)));
  return [
    html("h3", {}, "Error by hour of the day (UTC)"),
    hourChart({
      title: "The error by hour of the day", unit: track.unit, bars, line: byHour,
      key: [["bars", "estimate without it"], byHour && ["measured", "its own error"]],
    }),
    summary,
  ];
}

function areaSection({ area_kind: kind, area_km2: size, tolerance, notes }, unit) {
  const km2 = `${size < 10 ? round(size) : number(size, 0)}\u00a0km²`;
  return [
    html("h3", {}, "Area of representativeness"),
    html("p", {},
      kind === "cells" ? `${km2}, hatched on the map, perhaps in several pieces. There the long-term mean is within ${amount(tolerance, unit)} of the map's at the station.`
        : kind === "nominal" ? `${km2}, a nominal size, since it stands only for its close surroundings.`
          : "It has none yet."),
    notes.length > 0 && html("p", { class: "small" }, notes.join(" ")),
  ];
}
