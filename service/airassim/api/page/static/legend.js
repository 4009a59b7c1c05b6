// The legend of the map's colour scale.

import { byId, fill, html } from "./dom.js";
import { round } from "./format.js";

/** Return a value's colour. A value on a break belongs to the class below it, as in the tiles. */
export const colourFor = ({ breaks, colours }, value) =>
  colours[breaks.filter((edge) => value > edge).length];

/** Show the legend. With `names`, the classes are labelled by name in place of their breaks. */
export function showLegend({ scale: { breaks, colours }, names, unit, meaning }) {
  const labels = names ?? breaks.map((edge) => round(unit === "%" ? 100 * edge : edge));
  fill(byId("legend"),
    html("div", { class: names ? "scale named" : "scale" },
      html("ol", {}, colours.map((background, index) =>
        html("li", {}, html("i", { style: { background } }), index in labels && html("span", {}, labels[index])))),
      unit && html("b", {}, unit)),
    html("figcaption", {}, meaning));
}
