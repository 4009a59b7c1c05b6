// What is shown, as it stands in the page's address. A time of null follows the latest analysis.

import { address } from "./service.js";
import { iso } from "./words.js";

function numbers(text, length) {
  const found = text?.split(",").map(parseFloat);
  return found?.length === length && found.every((n) => Math.abs(n) < 1e6) ? found : null;
}

/** UTC unless it names a zone, as in the API. */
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
    threshold: numbers(text("threshold"), 1)?.[0] ?? null,
    point: numbers(text("point"), 2),
    map: numbers(text("map"), 3),
  };
  const misread = ["time", "point", "threshold"].filter((n) => text(n) && text(n) !== "latest" && view[n] === null);
  return { ...view, misread };
}

export function writeView({ misread, time, ...rest }, newEntry) {
  const query = { ...rest, time: time === null ? null : iso(time) };
  const search = address("", query).replaceAll("%2C", ",").replaceAll("%3A", ":");
  if (search === location.search) return;
  try {
    history[newEntry ? "pushState" : "replaceState"](null, "", search);
  } catch {
    // Safari allows a hundred changes in half a minute. The next one makes up for this.
  }
}
