// The colour scale.

import { byId, fill, html } from "./dom.js";
import { LAYERS, round } from "./words.js";

/** A value on a break belongs to the class below it, as in the tiles. */
export const colourOf = ({ breaks, colours }, value) =>
  colours[breaks.filter((edge) => value > edge).length];

export function showLegend(track, step, layer) {
  const { breaks, colours } = track.scales[layer];
  const { meaning, stations } = LAYERS[layer];
  fill(byId("legend"),
    html("div", { class: "scale" },
      html("ol", {}, colours.map((background, index) =>
        html("li", {}, html("i", { style: { background } }),
          index < breaks.length && html("span", {}, round(breaks[index]))))),
      html("b", {}, track.unit)),
    html("figcaption", {}, meaning, !step.forecast && ` Stations show ${stations}.`));
}
