// The map: outlines or a base map, one layer of tiles, towns, and marks for what is chosen.

import { get } from "./api.js";
import { html, svg } from "./dom.js";

const PANES = { land: 150, lines: 300, towns: 450 };
const MOST_TOWNS = 24;
const INK = "#1c2430";
const corners = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
const asMarkup = (text) => html("span", {}, text).innerHTML;

export class AirMap {
  #outlines = L.layerGroup();
  #towns = L.layerGroup();
  #marks = L.layerGroup();
  #townList = [];
  #stations = [];
  #domain;
  #tiles;
  #placing = false;
  #movedByUser = false;

  /** Create the map. `on` has the callbacks `point(lon, lat)`, `move(view)` and `failure()`. */
  constructor(element, on) {
    this.on = on;
    const map = L.map(element, { zoomSnap: 0.1, maxZoom: 16, fadeAnimation: false, trackResize: false });
    this.leaflet = map;
    for (const [name, level] of Object.entries(PANES)) map.createPane(name).style.zIndex = level;
    for (const group of [this.#outlines, this.#towns, this.#marks]) group.addTo(map);
    const home = html("a", { href: "#", role: "button", title: "Whole area", "aria-label": "Whole area" },
      svg("svg", { viewBox: "0 0 30 30", fill: "none", stroke: "#000", "stroke-width": 2 },
        svg("path", { d: "M9 13V9h4M17 9h4v4M21 17v4h-4M13 21H9v-4" })));
    L.DomEvent.disableClickPropagation(home).on(home, "click", (event) => {
      event.preventDefault();
      this.#movedByUser = false;
      this.#fitView();
      on.move(null);
    });
    map.zoomControl.getContainer().append(home);
    L.control.scale({ imperial: false }).addTo(map);

    const { baseMap, baseMapCredit } = element.dataset;
    this.hasBaseMap = Boolean(baseMap);
    document.body.classList.toggle("over-base-map", this.hasBaseMap);
    if (baseMap) L.tileLayer(baseMap, { pane: "land" }).addTo(map);
    map.attributionControl.setPrefix("Leaflet")
      .addAttribution(baseMap ? asMarkup(baseMapCredit) : "Natural Earth · GeoNames (CC BY 4.0)");

    const choose = ({ lng, lat }) => on.point(+lng.toFixed(4), +lat.toFixed(4));
    map.on("click", ({ latlng }) => choose(latlng));
    element.addEventListener("keydown", ({ key, target }) => {
      if (key === "Enter" && target === element) choose(map.getCenter());
    });
    map.on("zoomend", () => this.#sizeMarkers());
    map.on("moveend", () => {
      this.#labelTowns();
      const { lng, lat } = map.getCenter();
      if (this.#placing) return;
      this.#movedByUser = true;
      on.move([+lng.toFixed(4), +lat.toFixed(4), +map.getZoom().toFixed(1)]);
    });
    new ResizeObserver(() => this.#domain && element.clientHeight && this.#fitView()).observe(element);
  }

  /** Go to `view`, or fit the whole domain until the user moves the map. Only their moves enter the URL. */
  #fitView(view) {
    const map = this.leaflet;
    this.#placing = true;
    map.invalidateSize();
    map.options.minZoom = 0;
    const whole = map.getBoundsZoom(this.#domain, false, L.point(8, 8));
    map.options.minZoom = Math.max(whole - 1, 0);
    if (view) map.setView([view[1], view[0]], view[2], { animate: false });
    else if (!this.#movedByUser) map.setView(this.#middle(), whole, { animate: false });
    this.#placing = false;
    this.#sizeMarkers();
  }

  /** Show a domain. `view` is longitude, latitude and zoom, or null for the whole domain. */
  async showDomain(domain, view) {
    const outlines = this.hasBaseMap ? null : await get(`page/${domain.name}/outlines`);
    this.#domain = corners(domain.bounds);
    this.#townList = outlines?.towns ?? [];
    // An old link may name a part of the world that has no map.
    const within = view && this.#domain.pad(0.25).contains([view[1], view[0]]);
    this.#movedByUser = Boolean(within);
    if (view && !within) this.on.move(null);
    this.#fitView(within && view);
    this.#outlines.clearLayers();
    if (outlines) this.#drawOutlines(outlines);
    const style = { pane: "lines", interactive: false, color: INK, weight: 1, opacity: 0.5, fill: false, className: "bounds" };
    const frame = domain.frame?.map(([lon, lat]) => [lat, lon]);
    (frame ? L.polygon(frame, style) : L.rectangle(this.#domain, style)).addTo(this.#outlines);
  }

  #middle() {
    const { crs } = this.leaflet.options;
    const [a, b] = [this.#domain.getSouthWest(), this.#domain.getNorthEast()].map((c) => crs.project(c));
    return crs.unproject(a.add(b).divideBy(2));
  }

  #drawOutlines({ land, coasts, countries, regions }) {
    const draw = (shapes, pane, style) =>
      shapes && L.geoJSON(shapes, { pane, interactive: false, style }).addTo(this.#outlines);
    draw(land, "land", { stroke: false, fillColor: "#f1f0ec", fillOpacity: 1 });
    draw([coasts, countries], "lines", { color: "#fff", weight: 3, opacity: 0.5 });
    draw(regions, "lines", { color: "#fff", weight: 1.8, opacity: 0.35 });
    draw(regions, "lines", { color: INK, weight: 0.6, opacity: 0.45 });
    draw([coasts, countries], "lines", { color: INK, weight: 1.2, opacity: 0.9 });
  }

  /** Label the largest towns in sight, wherever a label fits among the others and the stations. */
  #labelTowns() {
    const map = this.leaflet;
    const box = (middle, reach) => L.bounds(middle.subtract(reach), middle.add(reach));
    const pixel = ([lon, lat]) => map.latLngToContainerPoint([lat, lon]);
    const sight = L.bounds([0, 0], map.getSize());
    const stations = this.#stations.map(pixel).filter((at) => sight.contains(at));
    const taken = [];
    this.#towns.clearLayers();
    for (const [name, lon, lat] of this.#townList) {
      const at = pixel([lon, lat]);
      const half = 3.8 * name.length;
      const fits = (shift) => {
        const middle = at.add(shift);
        const [apart, clear] = [box(middle, [half + 30, 30]), box(middle, [half + 5, 13])];
        return sight.contains(clear) && !taken.some((other) => other.overlaps(apart))
          && !stations.some((station) => clear.contains(station));
      };
      const shift = [[0, 11], [0, -11], [0, 21], [0, -21], [half + 14, 0], [-half - 14, 0]].find(fits);
      if (!shift) continue;
      const label = html("span", { style: { translate: `${shift[0]}px ${shift[1]}px` } }, name);
      const icon = L.divIcon({ className: "town", html: label, iconSize: [4, 4] });
      L.marker([lat, lon], { icon, pane: "towns", interactive: false, keyboard: false }).addTo(this.#towns);
      if (taken.push(box(at.add(shift), [half, 8])) === MOST_TOWNS) break;
    }
  }

  /** Shrink the stations' markers where they would hide the map. */
  #sizeMarkers() {
    const [a, b] = [this.#domain.getSouthWest(), this.#domain.getNorthEast()].map((c) => this.leaflet.project(c));
    const room = Math.sqrt(Math.abs((a.x - b.x) * (a.y - b.y)) / (this.#stations.length || 1));
    const size = Math.min(Math.max(0.42 * room, 7), 19);
    this.leaflet.getContainer().style.setProperty("--marker", `${size.toFixed(1)}px`);
  }

  /** Size the markers and place the towns' labels for stations at these longitudes and latitudes. */
  setStationPositions(stations) {
    this.#stations = stations;
    if (!this.#domain) return;
    this.#sizeMarkers();
    this.#labelTowns();
  }

  /**
   * Load tiles out of sight, and return the function that shows them in place of the present ones.
   * The map and its caption can then change together. Without a URL, the map becomes empty.
   */
  async preloadTiles(url) {
    if (url && url === this.#tiles?.url && !this.#tiles.broken) return () => {};
    const layer = url ? L.tileLayer(url, { bounds: this.#domain, className: "air waiting" }) : undefined;
    if (layer) {
      layer.url = url;
      layer.on("tileerror", () => {
        if (!layer.broken && layer === this.#tiles) this.on.failure();
        layer.broken = true;
      });
      if (layer.addTo(this.leaflet).isLoading()) await new Promise((done) => layer.once("load", done));
      if (layer.broken) {
        layer.remove();
        throw new Error("a part of the map did not load");
      }
    }
    return () => {
      this.#tiles?.remove();
      this.#tiles = layer;
      // Leaflet's `setOpacity` would fade them in, which flickers while time plays.
      layer?.getContainer().classList.remove("waiting");
    };
  }

  clear() {
    this.#tiles?.remove();
    this.#tiles = undefined;
  }

  /** Ring a position, and outline an area. Either may be missing. */
  mark(at, area) {
    this.#marks.clearLayers();
    const outline = (style) => L.geoJSON(area, { interactive: false, style }).addTo(this.#marks);
    if (area) {
      outline({ color: "#fff", weight: 4, opacity: 0.9, fill: false });
      outline({ color: "#00707a", weight: 2, fillColor: "url(#hatch)", fillOpacity: 0.45, className: "area" });
    }
    if (!at) return;
    const icon = L.divIcon({ className: "chosen", iconSize: [30, 30] });
    L.marker([at[1], at[0]], { icon, interactive: false, keyboard: false, zIndexOffset: 9000 })
      .addTo(this.#marks);
  }

  reveal([lon, lat]) {
    if (!this.leaflet.getBounds().contains([lat, lon])) this.leaflet.panTo([lat, lon]);
  }
}
