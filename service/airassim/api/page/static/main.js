// The page's entry point. Every control changes `view`, and `draw` makes the page agree with it.

import { AirIndex } from "./air-index.js";
import { cacheLatest, get } from "./api.js";
import { showAge, showCaption, showCredits, showDownloads, showEmpty, showSkill } from "./captions.js";
import { onControlChange, showDomainAndSpecies, showLayers, speciesChoices } from "./controls.js";
import { byId, fill, html, showMessage } from "./dom.js";
import { showLegend } from "./legend.js";
import { AirMap } from "./map.js";
import { Panel } from "./panel.js";
import { Stations } from "./stations.js";
import { Statistics } from "./statistics.js";
import { Steps } from "./steps.js";
import { Timeline } from "./timeline.js";
import { Track } from "./track.js";
import { readView, writeView } from "./view.js";

const REFRESH_MS = 60_000;
const NOTHING_CHOSEN = { station: null, point: null };

let view = readView();
let domains, track, placedDomain;
/** The options of the updates requested since the last drawing began, or null if there are none. */
let pending = null;
let drawing = null;
let tasks = 0;
/** Notices of what had to be dropped from the view. They stay until the user's next action. */
let notices = [];
const cachedSkill = cacheLatest();

/** Return whether a ray from the point to the east crosses the ring an odd number of times. */
const encloses = (ring, lon, lat) => ring.filter(([x, y], index) => {
  const [fromX, fromY] = ring.at(index - 1);
  return (y > lat) !== (fromY > lat) && lon < x + ((fromX - x) * (lat - y)) / (fromY - y);
}).length % 2 === 1;
const containsPoint = ({ bounds: [west, south, east, north], frame }, [lon, lat]) =>
  west <= lon && lon <= east && south <= lat && lat <= north && (!frame || encloses(frame, lon, lat));

const choose = (what, options) => update({ ...NOTHING_CHOSEN, ...what }, { newEntry: true, reveal: true, ...options });

const map = new AirMap(byId("map"), {
  point: (lon, lat) => containsPoint(track.domain, [lon, lat])
    ? choose({ point: [lon, lat] }) : showMessage(byId("notice"), "That place is outside the mapped area."),
  move: (where) => {
    view.map = where;
    if (!drawing) writeView(view);
  },
  failure: () => update({}, { refresh: true }),
});
const stations = new Stations(map, (station, options) => choose({ station }, options));
const timeline = new Timeline((time) => update({ time }));
const panel = new Panel(map, {
  close: () => {
    byId("map").focus({ preventScroll: true });
    choose({});
  },
  pick: (time) => update({ time: track.find(time).time }),
  outdated: (reveal) => { update({}, { refresh: true, reveal }); },
});

async function whileBusy(work) {
  document.body.ariaBusy = ++tasks > 0;
  try {
    await work();
  } finally {
    document.body.ariaBusy = --tasks > 0;
  }
}

/** Change the view, and resolve once it is drawn. Changes that outpace the drawing are merged. */
function update(changes, options = {}) {
  Object.assign(view, changes);
  pending = { ...pending, ...options };
  drawing ??= whileBusy(drawAll);
  return drawing;
}

async function drawAll() {
  while (pending) {
    const options = pending;
    pending = null;
    document.body.classList.toggle("drawing", !options.refresh);
    try {
      // A forecast may have given way to an analysis meanwhile, so the second try starts afresh.
      await draw(options).catch(() => draw({ ...options, refresh: true }));
      showMessage(byId("trouble"), null);
    } catch (error) {
      clear();
      showMessage(byId("trouble"), `The map cannot be shown: ${error.message}. The page will try again in a minute.`);
    }
  }
  document.body.classList.remove("drawing");
  drawing = null;
}

/** Clear everything that could be mistaken for the requested map, or for current data. */
function clear() {
  timeline.stop();
  map.clear();
  stations.clear();
  panel.close();
  for (const id of ["heading", "when", "age", "skill", "downloads", "credits"]) fill(byId(id));
  for (const id of ["product", "stale", "notice"]) showMessage(byId(id), null);
}

/** Reset a field of the view whose value is unknown, as in an old link. `notify` adds a notice. */
function resetIfUnknown(name, known, fallback, notify) {
  if (known.includes(view[name])) return;
  if (view[name] !== null && notify) notices.push(`There is no ${name} “${view[name]}” here.`);
  view[name] = fallback;
}

const analysedSpecies = (domain) => domain.species.find((name) => domain.analyses[name].latest);

/** Replace the view's unusable fields, and return its domain. */
function validateView() {
  resetIfUnknown("domain", domains.map(({ name }) => name), (domains.find(analysedSpecies) ?? domains[0]).name, true);
  const domain = domains.find(({ name }) => name === view.domain);
  resetIfUnknown("species", speciesChoices(domain), analysedSpecies(domain) ?? domain.species[0], true);
  if (view.point && !containsPoint(domain, view.point)) view.invalid.push("point");
  for (const name of view.invalid.splice(0)) {
    notices.push(`The ${name} in the address cannot be used.`);
    view[name] = null;
  }
  return domain;
}

const trackKey = ({ domain, species, per, statistic }) => [domain, species, per, statistic].join();

async function load(domain, { species, statistic, per }, around) {
  const isIndex = species === "index";
  const fetched = await Track.fetch(domain, isIndex ? domain.leads_index : species, around, isIndex ? {} : { statistic, per });
  const Kind = isIndex ? AirIndex : fetched.statistic ? Statistics : Steps;
  return Object.assign(new Kind(fetched), { key: trackKey({ ...fetched, domain: domain.name, species }) });
}

async function draw(options) {
  const { refresh, newEntry, fromLink } = options;
  if (refresh || !domains) domains = await get("page/domains/all");
  if (!domains.length) return showEmpty("domain");
  if (!refresh) notices = [];
  const domain = validateView();
  showDomainAndSpecies(domains, domain, view);
  const { time } = view;

  const same = track?.key === trackKey(view);
  // The controls below stillShown belong to the previous track until this one is drawn.
  if (!same) byId("main").inert = true;
  if (same && refresh) track = await load(domain, view, time && track.around);
  if (!same || (track.steps.length && !timeline.dragging && !track.covers(time ?? track.latest))) {
    track = await load(domain, view, time);
  }
  if (pending && track.key !== trackKey(view)) return void (pending = { ...options, ...pending });
  resetIfUnknown("statistic", [track.statistic], null, fromLink);
  view.per = track.per;
  resetIfUnknown("layer", Object.keys(track.layers), Object.keys(track.layers)[0], fromLink);
  const { layer } = view;
  const threshold = view.threshold ?? track.threshold;
  showLayers(track, view, threshold);
  showEmpty(track.steps.length ? null : track.has_readings ? "worker" : "readings", track, domains.some(analysedSpecies));
  if (!track.steps.length) {
    clear();
    return writeView(view, newEntry);
  }
  if (placedDomain !== domain.name || fromLink) clear();
  showAge(track);
  if (placedDomain !== domain.name || fromLink) await map.showDomain(domain, view.map);
  placedDomain = domain.name;

  const step = track.find(time ?? track.latest);
  const frame = { ...(await track.frame(step, layer, threshold)), threshold };
  const swapTiles = await map.preloadTiles(frame.tiles);

  swapTiles();
  if (!same) panel.close();
  document.body.classList.toggle("without-stations", track instanceof AirIndex);
  showCaption(track, step, frame);
  showLegend(frame);
  stations.show(track, step, frame);
  showDownloads(frame.downloads);
  showCredits(track);
  if (!(track instanceof AirIndex)) showRecentSkill(track);
  if (pending) pending = { newEntry, reveal: options.reveal, ...pending };
  if (track.key !== trackKey(view)) return;
  if (view.time === time) timeline.show(track, step, time === null);
  byId("main").inert = false;
  if (view.station && !track.stations.has(view.station)) {
    if (fromLink) notices.push(`No station “${view.station}” measures ${view.species} here.`);
    view.station = null;
  }
  byId("station").value = view.station ?? "";
  const missed = time !== null && !(step.time <= time && time < step.end);
  const nearest = missed && "There is no map for the time that was asked for. This is the nearest.";
  showMessage(byId("notice"), [...notices, nearest, frame.remark].filter(Boolean).join(" "));
  if (!pending) writeView(view, newEntry);
  whileBusy(() => panel.show(track, view, step, frame, options).catch((error) => {
    panel.close();
    showMessage(byId("notice"), `The details cannot be shown: ${error.message}.`);
  }));
}

/** Load and show the recent scores. They can take a while, so the map does not wait for them. */
function showRecentSkill(of) {
  const name = `${of.domain.name}/${of.species}`;
  const stillShown = () => name === `${track.domain.name}/${track.species}` && byId("skill").hasChildNodes();
  const element = byId("skill");
  if (element.dataset.of !== name || !element.hasChildNodes()) fill(element, html("p", {}, "Scoring…"));
  element.dataset.of = name;
  cachedSkill([name, of.newest], () => get(`page/${name}/skill`)).then(
    (skill) => stillShown() && showSkill(of, skill),
    (error) => stillShown() && fill(element, html("p", {}, `No scores: ${error.message}.`)));
}

onControlChange((changes) => {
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
  if (!document.hidden && !timeline.dragging) update({}, { refresh: true });
}
setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", refresh);
update({}, { fromLink: true });
