// Helpers that build elements. A string only ever becomes text, so no name can become markup.

export const byId = (id) => document.getElementById(id);

const nonEmpty = (children) => children.flat(2).filter((child) => child || child === 0);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else element.setAttribute(name, value);
  }
  element.append(...nonEmpty(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's content. Unchanged content stays in place, which keeps the keyboard's focus. */
export function fill(element, ...children) {
  const next = element.cloneNode();
  next.append(...nonEmpty(children));
  if (!next.isEqualNode(element)) element.replaceChildren(...next.childNodes);
}

/** Show a message in an element, or hide the element if there is no text. */
export function showMessage(element, text) {
  fill(element, text);
  element.hidden = !text;
}

export const table = (header, rows) =>
  html("table", {},
    header && html("tr", {}, header.map((name) => html("th", { scope: "col" }, name))),
    rows.map(([name, ...cells]) =>
      html("tr", {}, html("th", { scope: "row" }, name), cells.map((cell) => html("td", {}, cell)))));
