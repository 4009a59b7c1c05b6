// The view: what is shown, as the page's URL holds it. A time of null follows the latest analysis.

import { buildUrl } from "./api.js";
import { iso } from "./format.js";

function parseNumbers(text, length) {
  const values = text?.split(",").map(parseFloat);
  return values?.length === length && values.every((n) => Math.abs(n) < 1e6) ? values : null;
}

/** Parse a time, which is UTC unless it names a zone, as in the API. */
function parseTime(text) {
  const plain = text?.replace(/(T[\d:.]+) /, "$1+").replace(/(T[\d:.]+)$/, "$1Z");
  const time = /^(19|2[01])\d\d-/.test(plain) ? Date.parse(plain) : NaN;
  return Number.isNaN(time) ? null : time;
}

export function readView() {
  const query = new URLSearchParams(location.search);
  const text = (name) => query.get(name) || null;
  const view = {
    ...Object.fromEntries(["domain", "species", "statistic", "per", "layer", "station"].map((n) => [n, text(n)])),
    time: parseTime(text("time")),
    threshold: parseNumbers(text("threshold"), 1)?.[0] ?? null,
    point: parseNumbers(text("point"), 2),
    map: parseNumbers(text("map"), 3),
  };
  const invalid = ["time", "point", "threshold"].filter((n) => text(n) && text(n) !== "latest" && view[n] === null);
  return { ...view, invalid };
}

export function writeView({ invalid, time, ...rest }, newEntry) {
  const query = { ...rest, time: time === null ? null : iso(time) };
  const search = buildUrl("", query).replaceAll("%2C", ",").replaceAll("%3A", ":");
  if (search === location.search) return;
  try {
    history[newEntry ? "pushState" : "replaceState"](null, "", search);
  } catch {
    // Safari allows a hundred changes in half a minute. The next change makes up for this.
  }
}
