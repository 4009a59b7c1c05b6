// The controls at the head of the page.

import { byId, fill, html } from "./dom.js";
import { capital, formula } from "./words.js";

export const speciesOf = (domain) => [...domain.species, ...(domain.has_index ? ["index"] : [])];

/** `change(what)` gets the parts of the view that the reader has chosen. */
export function listen(change) {
  const on = (id, what) => byId(id).addEventListener("change", ({ target }) => target.validity.valid && change(what(target)));
  on("domain", ({ value }) => ({ domain: value }));
  on("species", ({ value }) => ({ species: value, threshold: null }));
  on("layers", ({ value }) => ({ layer: value }));
  on("threshold", ({ valueAsNumber }) => ({ threshold: valueAsNumber }));
  on("statistic", ({ value }) => {
    const [per, statistic] = value ? value.split(" ") : [null, null];
    return { per, statistic, threshold: null };
  });
}

export function showSubjects(domains, domain, view) {
  byId("choices").hidden = false;
  fill(byId("domain"), domains.map(({ name, title }) => new Option(title, name)));
  fill(byId("species"), speciesOf(domain).map((name) => new Option(formula(name), name)));
  for (const name of ["domain", "species"]) byId(name).value = view[name];
}

export function showLayers(track, view, threshold) {
  const offered = track.species === "index" ? [] : track.statistics;
  const group = (per, label) => {
    const own = offered.filter((each) => each.per === per);
    return own.length > 0 && html("optgroup", { label }, own.map(({ name, words }) => new Option(capital(words), `${per} ${name}`)));
  };
  byId("statistic-choice").hidden = !offered.length;
  fill(byId("statistic"), new Option(track.domain.step === "1h" ? "Each hour" : "Each day", ""),
    group("day", "Of a day"), group("year", "Of a year"));
  byId("statistic").value = view.statistic ? `${view.per} ${view.statistic}` : "";

  fill(byId("layers"), Object.entries(track.layers).map(([layer, name]) =>
    html("label", {}, html("input", { type: "radio", name: "layer", value: layer }), html("span", {}, name))));
  document.querySelector(`[name=layer][value=${view.layer}]`).checked = true;
  byId("threshold-choice").hidden = view.layer !== "probability";
  if (document.activeElement !== byId("threshold")) byId("threshold").value = threshold;
  fill(byId("threshold-unit"), track.unit);
}
