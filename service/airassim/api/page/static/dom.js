// Building elements. A string only ever becomes text, so no name can become markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(2).filter((child) => child || child === 0);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's content. If that is the same, it stays, and with it the keyboard's focus. */
export function fill(element, ...children) {
  const next = element.cloneNode();
  next.append(...present(children));
  if (!next.isEqualNode(element)) element.replaceChildren(...next.childNodes);
}

/** A message that is hidden while there is none. */
export function say(element, text) {
  fill(element, text);
  element.hidden = !text;
}

export const table = (header, rows) =>
  html("table", {},
    header && html("tr", {}, header.map((name) => html("th", { scope: "col" }, name))),
    rows.map(([name, ...cells]) =>
      html("tr", {}, html("th", { scope: "row" }, name), cells.map((cell) => html("td", {}, cell)))));
