// Every control changes `view`, and `draw` makes the page agree with it.

import { showAge, showCaption, showCredits, showDownloads, showEmpty, showSkill } from "./about.js";
import { loadPlace, loadStation } from "./details.js";
import { byId, fill, html, say } from "./dom.js";
import { showLegend } from "./legend.js";
import { AirMap } from "./map.js";
import { Track, get, remembering } from "./service.js";
import { Stations } from "./stations.js";
import { Timeline } from "./timeline.js";
import { readView, writeView } from "./view.js";
import { LAYERS, formula, period } from "./words.js";

const REFRESH_MS = 60_000;
const NOTHING_CHOSEN = { station: null, point: null };

let view = readView();
let domains, track, placed, panel;
/** What has been asked for since the last drawing began. */
let asked = null;
let drawing = null;
/** What had to be dropped from the view, until the reader does something else. */
let dropped = [];
const rememberSkill = remembering();
const rememberDetails = remembering();

const map = new AirMap(byId("map"), {
  point: (lon, lat) => holds(track.domain, [lon, lat])
    ? choose({ point: [lon, lat] }) : say(byId("notice"), "That place is outside the mapped area."),
  move: (where) => writeView(Object.assign(view, { map: where })),
  failure: () => update({}, { refresh: true }),
});
const stations = new Stations(map, (station) => choose({ station }));
const timeline = new Timeline((time) => update({ time }));

const holds = ({ bounds: [west, south, east, north] }, [lon, lat]) =>
  west <= lon && lon <= east && south <= lat && lat <= north;

const choose = (what) => update({ ...NOTHING_CHOSEN, ...what }, { newEntry: true, reveal: true });

/** Changes that come faster than the drawing are drawn as one. Resolves once the page is done. */
function update(changes, wishes = {}) {
  Object.assign(view, changes);
  asked = { ...asked, ...wishes };
  drawing ??= drawAll().finally(() => { drawing = null; });
  return drawing;
}

async function drawAll() {
  document.body.ariaBusy = true;
  while (asked) {
    const wishes = asked;
    asked = null;
    try {
      // A forecast may have given way to an analysis meanwhile, so the second try starts afresh.
      await draw(wishes).catch(() => draw({ ...wishes, refresh: true }));
      say(byId("trouble"), null);
    } catch (error) {
      fail(error);
    }
  }
  document.body.ariaBusy = false;
}

/** Nothing stays on the map that could be taken for what was asked for, or for current. */
function fail(error) {
  timeline.stop();
  map.clear();
  stations.clear();
  closeDetails();
  for (const id of ["age", "downloads"]) fill(byId(id));
  say(byId("trouble"), `The map cannot be shown: ${error.message}. The page will try again in a minute.`);
}

/** Replace what the service does not have, as an old link may name it, and say so. */
function settle() {
  const pick = (name, known, usual) => {
    if (known.includes(view[name])) return;
    if (view[name] !== null) dropped.push(`There is no ${name} “${view[name]}” here.`);
    view[name] = usual;
  };
  const analysed = (domain) => domain.species.find((name) => domain.analyses[name].latest);
  pick("domain", domains.map(({ name }) => name), (domains.find(analysed) ?? domains[0]).name);
  const domain = domains.find(({ name }) => name === view.domain);
  pick("species", domain.species, analysed(domain) ?? domain.species[0]);
  pick("layer", Object.keys(LAYERS), "value");
  if (view.point && !holds(domain, view.point)) view.misread.push("point");
  for (const name of view.misread.splice(0)) {
    dropped.push(`The ${name} in the address cannot be used.`);
    view[name] = null;
  }
  return domain;
}

function showChoices(domain) {
  byId("choices").hidden = false;
  fill(byId("domain"), domains.map(({ name }) => new Option(name)));
  fill(byId("species"), domain.species.map((name) => new Option(formula(name), name)));
  for (const name of ["domain", "species"]) byId(name).value = view[name];
  document.querySelector(`[name=layer][value=${view.layer}]`).checked = true;
}

async function draw({ refresh, newEntry, reveal, replace }) {
  if (refresh || !domains) ({ domains } = await get("v1/domains"));
  if (!domains.length) return showEmpty("domain");
  if (!refresh) dropped = [];
  const domain = settle();
  showChoices(domain);
  const { species, layer, time } = view;

  const same = track?.domain.name === domain.name && track.species === species;
  if (same && refresh) track = await Track.load(domain, species, time && track.around);
  if (!same || (track.steps.length && !timeline.held && !track.covers(time ?? track.latest))) {
    track = await Track.load(domain, species, time);
  }
  showAge(track);
  showEmpty(track.steps.length ? null : track.has_readings ? "worker" : "readings", track);
  if (!track.steps.length) return writeView(view, newEntry);
  if (placed !== domain.name || replace) {
    map.clear();
    await map.place(domain, view.map);
    placed = domain.name;
  }

  const step = track.find(time ?? track.latest);
  const notes = [];
  if (time !== null && !(step.time <= time && time < step.time + track.step)) {
    notes.push(`There is no map for ${period(time - (time % track.step), track.step)}. This is the nearest.`);
  }
  const hasTiles = !(LAYERS[layer].needsModel && step.basis === "stations only");
  if (!hasTiles) notes.push("This map was made from the stations alone, so there is no model to show.");
  const results = await track.results(step);
  const swapTiles = await map.prepare(hasTiles ? track.tiles(step, layer) : null);

  swapTiles();
  showCaption(track, step, layer);
  showLegend(track, step, layer);
  stations.show(track, step, layer, results);
  showDownloads(track, step, layer, hasTiles);
  showCredits(track);
  showRecentSkill(track);
  if (asked) {
    asked = { newEntry, reveal, ...asked };
    return closeStaleDetails();
  }
  timeline.show(track, step);
  if (view.station && !track.stations.has(view.station)) {
    dropped.push(`No station “${view.station}” measures ${species} here.`);
    view.station = null;
  }
  say(byId("notice"), [...dropped, ...notes].join(" "));
  writeView(view, newEntry);
  await showDetails(step, reveal).catch((error) => {
    closeDetails();
    say(byId("notice"), `The details cannot be shown: ${error.message}.`);
  });
}

/** It can take a while, and the map does not wait for it. */
function showRecentSkill(of) {
  const name = `${of.domain.name}/${of.species}`;
  const still = () => name === `${track.domain.name}/${track.species}`;
  const element = byId("skill");
  if (element.dataset.of !== name) fill(element, html("p", {}, "Scoring…"));
  element.dataset.of = name;
  rememberSkill([name, of.latest, of.analysed.at(-1)], () => get(`page/${name}/skill`)).then(
    (skill) => still() && showSkill(of, skill),
    (error) => still() && fill(element, html("p", {}, `No scores: ${error.message}.`)));
}

function closeDetails() {
  panel = undefined;
  byId("details").hidden = true;
  map.mark();
}

function closeStaleDetails() {
  if (panel && panel.of !== `${track.domain.name}/${track.species}`) closeDetails();
}

async function showDetails(step, reveal) {
  const { station, point } = view;
  byId("station").value = station ?? "";
  closeStaleDetails();
  if (!station && !point) return closeDetails();
  const of = `${track.domain.name}/${track.species}`;
  const details = await rememberDetails([of, track.steps, station, point],
    () => (station ? loadStation(track, station) : loadPlace(track, point)));
  const element = byId("details");
  if (panel?.details !== details) {
    panel = { of, details, body: html("div") };
    const close = () => {
      byId("map").focus({ preventScroll: true });
      choose({});
    };
    element.replaceChildren(
      html("button", { class: "close", "aria-label": "Close", onclick: close }, "×"),
      html("h2", {}, details.title), html("p", { class: "small" }, details.subtitle), panel.body, details.footer);
  }
  const at = details.at(step);
  if (String(at) !== String(panel.at)) map.mark((panel.at = at), details.area);
  fill(panel.body, details.content(step, (time) => update({ time: track.find(time).time })));
  element.hidden = false;
  if (reveal) {
    map.reveal(at);
    if (document.activeElement !== byId("station")) panel.body.scrollIntoView({ block: "nearest" });
  }
}

fill(byId("layers"), Object.entries(LAYERS).map(([layer, { name }]) =>
  html("label", {},
    html("input", { type: "radio", name: "layer", value: layer, onchange: () => update({ layer }, { newEntry: true }) }),
    html("span", {}, name))));
byId("species").addEventListener("change", ({ target }) => update({ species: target.value }, { newEntry: true }));
byId("domain").addEventListener("change", ({ target: { value: domain } }) => {
  const kept = domains.find(({ name }) => name === domain).analyses[view.species]?.latest;
  timeline.stop();
  update({ ...NOTHING_CHOSEN, domain, species: kept ? view.species : null, time: null, map: null }, { newEntry: true });
});
addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && panel) choose({});
});
addEventListener("popstate", () => {
  timeline.stop();
  view = readView();
  update({}, { replace: true });
});

function refresh() {
  if (!document.hidden && !timeline.held) update({}, { refresh: true });
}
setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", refresh);
update({});
