// Numbers, times and terms formatted for display. Hours are in the user's zone, and days in UTC.

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

export const REASONS = {
  range: "outside the possible range",
  stuck: "stuck at one value",
  dead: "a sensor that reads next to nothing, unlike its neighbours",
  saturated: "a sensor at the end of its range",
  spatial: "far from what its neighbours read",
  excluded: "excluded by the operator",
  local: "a traffic or industrial site, which this method leaves out",
  outside: "outside the area whose stations are used",
};

export const capitalise = (text) => text[0].toUpperCase() + text.slice(1);
export const count = (n, noun) => `${n.toLocaleString("en-GB")} ${noun}${n === 1 ? "" : "s"}`;
const NAMES = { T2M: "Temperature", index: "Air quality index" };
export const speciesLabel = (species) => NAMES[species] ?? species.replace(/(?<=O)[23]/, (digit) => "₂₃"[digit - 2]);
export const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)} %`);
export const stationName = ({ name, station_id }) => (name ? `${name} (${station_id})` : station_id);

const formatNumber = (value, options) =>
  value == null ? "–" : value.toLocaleString("en-GB", { ...options, signDisplay: "negative" }).replace("-", "−");

export const number = (value, digits = 1) =>
  formatNumber(value, { minimumFractionDigits: digits, maximumFractionDigits: digits });
/** Format a round number, such as a tick on a scale. */
export const round = (value) => formatNumber(value, { maximumFractionDigits: 7 });
export const amount = (value, unit) => (value == null ? "–" : `${number(value)}\u00a0${unit}`);

export const position = (lon, lat) =>
  `${Math.abs(lat).toFixed(3)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(3)}° ${lon < 0 ? "W" : "E"}`;

export const iso = (time) => new Date(time).toISOString().replace(".000", "");

const zoneOf = (step) => (step === DAY ? "UTC" : undefined);
const format = (time, options) => new Date(time).toLocaleString("en-GB", options);
const CLOCK = { hour: "2-digit", minute: "2-digit" };

export const shortDay = (time, step) =>
  format(time, { day: "numeric", month: "short", timeZone: zoneOf(step) });

export const date = (time, step) =>
  format(time, { day: "numeric", month: "short", year: "numeric", timeZone: zoneOf(step) });

/** Format a day as a date field holds it. */
export const isoDay = (time, step) =>
  iso(step === DAY ? time : time - 60_000 * new Date(time).getTimezoneOffset()).slice(0, 10);

export const clock = (time) => format(time, CLOCK);

/** Describe the whole step that begins at `time`. */
export function period(time, step) {
  const day = `${format(time, { weekday: "short", timeZone: zoneOf(step) })} ${date(time, step)}`;
  if (step === DAY) return `${day}, daily mean (UTC)`;
  const ends = [time, time + step].map((end) => format(end, { ...CLOCK, timeZoneName: "short" }));
  const sameZone = ends[0].slice(5) === ends[1].slice(5);
  return `${day}, ${sameZone ? clock(time) : ends[0]}–${ends[1]}`;
}

export function duration(length) {
  if (length < 2 * HOUR) return count(Math.max(0, Math.floor(length / 60_000)), "minute");
  if (length < 2 * DAY) return count(Math.floor(length / HOUR), "hour");
  return count(Math.floor(length / DAY), "day");
}
