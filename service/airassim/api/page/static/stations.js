// The stations: on the map, in a list for the keyboard, and those whose reading was not used.

import { byId, fill, html, svg } from "./dom.js";
import { REASONS, amount, count, stationName } from "./format.js";
import { colourFor } from "./legend.js";

const SHAPES = {
  mountain: "M0-9.5L9.5 7H-9.5z",
  rural: "M-7.5 0a7.5 7.5 0 1 0 15 0a7.5 7.5 0 1 0-15 0z",
  suburban: "M0 9.5L9.5-7H-9.5z",
  urban: "M-6.8-6.8H6.8V6.8H-6.8z",
  street: "M0-9.5L8.5 0L0 9.5L-8.5 0z",
  unknown: "M-4-7.2H4L8.3 0L4 7.2H-4L-8.3 0z",
};
const GROUPS = { "polluted-urban": "urban", "extreme-street": "street" };
const shapeName = ({ regime }) => GROUPS[regime] ?? regime;

const symbol = (group, state = "") =>
  svg("svg", { viewBox: "-11 -11 22 22", class: `symbol ${state}`, "data-shape": group, "aria-hidden": true },
    svg("path", { class: "halo", d: SHAPES[group] }),
    svg("path", { class: "body", d: SHAPES[group] }),
    svg("path", { class: "cross", d: "M-8-8L8 8M8-8L-8 8" }));

/** Return a station's longitude and latitude during a step, since it may have moved. */
export function positionAt(station, track, step) {
  const then = station.former.find(([until]) => step.time + track.step / 2 < Date.parse(until));
  return then ? then.slice(1) : [station.lon, station.lat];
}

export function readingText(result, step, unit) {
  if (!result) return step.forecast ? "nothing yet" : "no reading";
  const value = amount(result.observed, unit) + (result.remark ? `, ${result.remark}` : "");
  return result.status === "used" ? value : `${value}, not used: ${REASONS[result.status]}`;
}

export class Stations {
  #markers = new Map();
  #listed;
  #shown;

  constructor(map, choose) {
    this.map = map;
    this.choose = choose;
    byId("station").addEventListener("change", ({ target }) => choose(target.value || null, { newEntry: false }));
  }

  /** Show a step's stations. `frame.results` maps a station's id to its `status` and `observed` value. */
  show(track, step, frame) {
    const { results } = frame;
    this.#shown = { track, step, results };
    this.#setStations(track.stations);
    for (const [id, { marker, icon }] of this.#markers) {
      const result = results.get(id);
      const rejected = result && result.status !== "used";
      const value = result && !rejected ? frame.ofStation(result) : null;
      icon.setAttribute("class", `symbol ${rejected ? "rejected" : value === null ? "silent" : "used"}`);
      icon.style.fill = value === null ? "" : colourFor(frame.scale, value);
      if (marker.isTooltipOpen()) marker.getTooltip().update();
      const [lon, lat] = positionAt(track.stations.get(id), track, step);
      if (!marker.getLatLng().equals([lat, lon])) marker.setLatLng([lat, lon]);
    }
    const unused = [...results.values()].filter(({ status }) => status !== "used");
    fill(byId("rejected"), unused.length > 0 && [
      html("h3", {}, `${count(unused.length, "reading")} not used`),
      html("ul", {}, unused.map((result) => html("li", {},
        html("button", { class: "link", onclick: () => this.choose(result.station_id) },
          stationName(track.stations.get(result.station_id) ?? result)),
        ` ${amount(result.observed, track.unit)}: ${REASONS[result.status]}`))),
    ]);
  }

  clear() {
    this.#setStations(new Map());
    fill(byId("rejected"));
  }

  #setStations(stations) {
    const all = [...stations.values()];
    if (this.#listed === (this.#listed = JSON.stringify(all))) return;
    for (const { marker } of this.#markers.values()) marker.remove();
    this.#markers = new Map(all.map((station) => [station.station_id, this.#marker(station)]));
    this.map.setStationPositions(all.map(({ lon, lat }) => [lon, lat]));

    all.sort((a, b) => stationName(a).localeCompare(stationName(b)));
    fill(byId("station"), new Option(`${count(all.length, "station")}…`, ""),
      all.map((station) => new Option(stationName(station), station.station_id)));
    const groups = Object.keys(SHAPES).filter((group) => all.some((s) => shapeName(s) === group));
    fill(byId("shapes"),
      groups.map((group) => html("li", {}, symbol(group), group === "unknown" ? "unclassified" : group)),
      html("li", {}, symbol("rural", "rejected"), "not used"),
      html("li", {}, symbol("rural", "silent"), "no reading"));
  }

  #marker(station) {
    const icon = symbol(shapeName(station));
    icon.dataset.station = station.station_id;
    const tip = () => html("span", {}, html("b", {}, stationName(station)), html("br"),
      readingText(this.#shown.results.get(station.station_id), this.#shown.step, this.#shown.track.unit));
    const marker = L.marker([station.lat, station.lon], {
      icon: L.divIcon({ className: "station", html: icon, iconSize: [0, 0] }),
      keyboard: false,
    });
    marker.bindTooltip(tip, { direction: "top", offset: [0, -8] });
    marker.on("click", ({ originalEvent }) => this.choose(this.#nearest(originalEvent, station.station_id)));
    return { marker: marker.addTo(this.map.leaflet), icon };
  }

  /** Return the id of the station nearest to a click, since symbols may overlap. */
  #nearest(event, hit) {
    const map = this.map.leaflet;
    const at = map.mouseEventToContainerPoint(event);
    const distance = (id) => map.latLngToContainerPoint(this.#markers.get(id).marker.getLatLng()).distanceTo(at);
    return [...this.#markers.keys()].reduce((best, id) => (distance(id) < distance(best) - 1 ? id : best), hit);
  }
}
