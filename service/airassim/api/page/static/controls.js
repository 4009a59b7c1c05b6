// The controls at the head of the page.

import { byId, fill, html } from "./dom.js";
import { capitalise, speciesLabel } from "./format.js";

export const speciesChoices = (domain) => [...domain.species, ...(domain.has_index ? ["index"] : [])];

/** Call `change` with the fields of the view that the user changes through a control. */
export function onControlChange(change) {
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

export function showDomainAndSpecies(domains, domain, view) {
  byId("choices").hidden = false;
  fill(byId("domain"), domains.map(({ name, title }) => new Option(title, name)));
  fill(byId("species"), speciesChoices(domain).map((name) => new Option(speciesLabel(name), name)));
  for (const name of ["domain", "species"]) byId(name).value = view[name];
}

export function showLayers(track, view, threshold) {
  const offered = track.species === "index" ? [] : track.statistics;
  const group = (per, label) => {
    const ofPeriod = offered.filter((each) => each.per === per);
    return ofPeriod.length > 0 && html("optgroup", { label }, ofPeriod.map(({ name, words }) => new Option(capitalise(words), `${per} ${name}`)));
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
