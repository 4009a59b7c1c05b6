// Every control changes `view`, and `draw` makes the page agree with it.

import { showAge, showCaption, showCredits, showDownloads, showEmpty, showSkill } from "./about.js";
import { AirIndex } from "./air-index.js";
import { listen, showLayers, showSubjects, speciesOf } from "./choices.js";
import { byId, fill, html, say } from "./dom.js";
import { showLegend } from "./legend.js";
import { AirMap } from "./map.js";
import { Panel } from "./panel.js";
import { get, remembering } from "./service.js";
import { Stations } from "./stations.js";
import { Statistics } from "./statistics.js";
import { Steps } from "./steps.js";
import { Timeline } from "./timeline.js";
import { Track } from "./track.js";
import { readView, writeView } from "./view.js";

const REFRESH_MS = 60_000;
const NOTHING_CHOSEN = { station: null, point: null };

let view = readView();
let domains, track, placed;
/** What has been asked for since the last drawing began. */
let asked = null;
let drawing = null;
let tasks = 0;
/** What had to be dropped from the view, until the reader does something else. */
let dropped = [];
const rememberSkill = remembering();

const holds = ({ bounds: [west, south, east, north] }, [lon, lat]) =>
  west <= lon && lon <= east && south <= lat && lat <= north;

const choose = (what, wishes) => update({ ...NOTHING_CHOSEN, ...what }, { newEntry: true, reveal: true, ...wishes });

const map = new AirMap(byId("map"), {
  point: (lon, lat) => holds(track.domain, [lon, lat])
    ? choose({ point: [lon, lat] }) : say(byId("notice"), "That place is outside the mapped area."),
  move: (where) => {
    view.map = where;
    if (!drawing) writeView(view);
  },
  failure: () => update({}, { refresh: true }),
});
const stations = new Stations(map, (station, wishes) => choose({ station }, wishes));
const timeline = new Timeline((time) => update({ time }));
const panel = new Panel(map, {
  close: () => {
    byId("map").focus({ preventScroll: true });
    choose({});
  },
  pick: (time) => update({ time: track.find(time).time }),
  outdated: (reveal) => { update({}, { refresh: true, reveal }); },
});

async function busyWith(work) {
  document.body.ariaBusy = ++tasks > 0;
  try {
    await work();
  } finally {
    document.body.ariaBusy = --tasks > 0;
  }
}

/** Changes that come faster than the drawing are drawn as one. Resolves once the map is done. */
function update(changes, wishes = {}) {
  Object.assign(view, changes);
  asked = { ...asked, ...wishes };
  drawing ??= busyWith(drawAll);
  return drawing;
}

async function drawAll() {
  while (asked) {
    const wishes = asked;
    asked = null;
    document.body.classList.toggle("drawing", !wishes.refresh);
    try {
      // A forecast may have given way to an analysis meanwhile, so the second try starts afresh.
      await draw(wishes).catch(() => draw({ ...wishes, refresh: true }));
      say(byId("trouble"), null);
    } catch (error) {
      clear();
      say(byId("trouble"), `The map cannot be shown: ${error.message}. The page will try again in a minute.`);
    }
  }
  document.body.classList.remove("drawing");
  drawing = null;
}

/** Nothing stays that could be taken for what was asked for, or for current. */
function clear() {
  timeline.stop();
  map.clear();
  stations.clear();
  panel.close();
  for (const id of ["heading", "when", "age", "skill", "downloads", "credits"]) fill(byId(id));
  for (const id of ["product", "stale", "notice"]) say(byId(id), null);
}

/** Replace what is not there, as an old link may name it. `loud` says so. */
function pick(name, known, usual, loud) {
  if (known.includes(view[name])) return;
  if (view[name] !== null && loud) dropped.push(`There is no ${name} “${view[name]}” here.`);
  view[name] = usual;
}

const analysed = (domain) => domain.species.find((name) => domain.analyses[name].latest);

function settle() {
  pick("domain", domains.map(({ name }) => name), (domains.find(analysed) ?? domains[0]).name, true);
  const domain = domains.find(({ name }) => name === view.domain);
  pick("species", speciesOf(domain), analysed(domain) ?? domain.species[0], true);
  if (view.point && !holds(domain, view.point)) view.misread.push("point");
  for (const name of view.misread.splice(0)) {
    dropped.push(`The ${name} in the address cannot be used.`);
    view[name] = null;
  }
  return domain;
}

const keyOf = ({ domain, species, per, statistic }) => [domain, species, per, statistic].join();

async function load(domain, { species, statistic, per }, around) {
  const isIndex = species === "index";
  const fetched = await Track.fetch(domain, isIndex ? domain.leads_index : species, around, isIndex ? {} : { statistic, per });
  const Kind = isIndex ? AirIndex : fetched.statistic ? Statistics : Steps;
  return Object.assign(new Kind(fetched), { key: keyOf({ ...fetched, domain: domain.name, species }) });
}

async function draw(wishes) {
  const { refresh, newEntry, fromLink } = wishes;
  if (refresh || !domains) domains = await get("page/domains/all");
  if (!domains.length) return showEmpty("domain");
  if (!refresh) dropped = [];
  const domain = settle();
  showSubjects(domains, domain, view);
  const { time } = view;

  const same = track?.key === keyOf(view);
  // The controls below belong to the track before, until this one is drawn.
  if (!same) byId("main").inert = true;
  if (same && refresh) track = await load(domain, view, time && track.around);
  if (!same || (track.steps.length && !timeline.held && !track.covers(time ?? track.latest))) {
    track = await load(domain, view, time);
  }
  if (asked && track.key !== keyOf(view)) return void (asked = { ...wishes, ...asked });
  pick("statistic", [track.statistic], null, fromLink);
  view.per = track.per;
  pick("layer", Object.keys(track.layers), Object.keys(track.layers)[0], fromLink);
  const { layer } = view;
  const threshold = view.threshold ?? track.threshold;
  showLayers(track, view, threshold);
  showEmpty(track.steps.length ? null : track.has_readings ? "worker" : "readings", track, domains.some(analysed));
  if (!track.steps.length) {
    clear();
    return writeView(view, newEntry);
  }
  if (placed !== domain.name || fromLink) clear();
  showAge(track);
  if (placed !== domain.name || fromLink) await map.place(domain, view.map);
  placed = domain.name;

  const step = track.find(time ?? track.latest);
  const frame = { ...(await track.frame(step, layer, threshold)), threshold };
  const swapTiles = await map.prepare(frame.tiles);

  swapTiles();
  if (!same) panel.close();
  document.body.classList.toggle("without-stations", track instanceof AirIndex);
  showCaption(track, step, frame);
  showLegend(frame);
  stations.show(track, step, frame);
  showDownloads(frame.downloads);
  showCredits(track);
  if (!(track instanceof AirIndex)) showRecentSkill(track);
  if (asked) asked = { newEntry, reveal: wishes.reveal, ...asked };
  if (track.key !== keyOf(view)) return;
  if (view.time === time) timeline.show(track, step, time === null);
  byId("main").inert = false;
  if (view.station && !track.stations.has(view.station)) {
    if (fromLink) dropped.push(`No station “${view.station}” measures ${view.species} here.`);
    view.station = null;
  }
  byId("station").value = view.station ?? "";
  const missed = time !== null && !(step.time <= time && time < step.end);
  const nearest = missed && "There is no map for the time that was asked for. This is the nearest.";
  say(byId("notice"), [...dropped, nearest, frame.remark].filter(Boolean).join(" "));
  if (!asked) writeView(view, newEntry);
  busyWith(() => panel.show(track, view, step, frame, wishes).catch((error) => {
    panel.close();
    say(byId("notice"), `The details cannot be shown: ${error.message}.`);
  }));
}

/** It can take a while, and the map does not wait for it. */
function showRecentSkill(of) {
  const name = `${of.domain.name}/${of.species}`;
  const still = () => name === `${track.domain.name}/${track.species}` && byId("skill").hasChildNodes();
  const element = byId("skill");
  if (element.dataset.of !== name || !element.hasChildNodes()) fill(element, html("p", {}, "Scoring…"));
  element.dataset.of = name;
  rememberSkill([name, of.newest], () => get(`page/${name}/skill`)).then(
    (skill) => still() && showSkill(of, skill),
    (error) => still() && fill(element, html("p", {}, `No scores: ${error.message}.`)));
}

listen((changes) => {
  if (changes.domain) {
    const domain = domains.find(({ name }) => name === changes.domain);
    const kept = view.species === "index" ? domain.has_index : domain.analyses[view.species]?.latest;
    Object.assign(changes, NOTHING_CHOSEN, { time: null, map: null }, kept || { species: null, threshold: null });
  }
  if (!changes.layer) timeline.stop();
  update(changes, { newEntry: true });
});
addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && panel.isOpen) choose({});
});
addEventListener("popstate", () => {
  view = readView();
  update({}, { fromLink: true });
});

function refresh() {
  if (!document.hidden && !timeline.held) update({}, { refresh: true });
}
setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", refresh);
update({}, { fromLink: true });
