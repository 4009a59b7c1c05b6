// The panel for the chosen place or station. The map does not wait for it.

import { cacheLatest } from "./api.js";
import { byId, fill, html } from "./dom.js";

const element = byId("details");

export class Panel {
  #cached = cacheLatest();
  #subject;
  #request = 0;
  #shown;

  /** Create the panel. `on` has the callbacks `close()`, `pick(time)` and `outdated()`. */
  constructor(map, on) {
    this.map = map;
    this.on = on;
  }

  get isOpen() { return !element.hidden; }

  close() {
    this.#request += 1;
    this.#subject = this.#shown = undefined;
    element.hidden = true;
    this.map.mark();
  }

  /** Show the view's choice. Earlier content goes at once, so that it is never read as the new choice's. */
  async show(track, view, step, frame, { reveal, refresh }) {
    const subject = JSON.stringify([track.key, view.station, view.point]);
    if (subject !== this.#subject || (!view.station && !view.point)) this.close();
    if (!view.station && !view.point) return;
    this.#subject = subject;
    const request = ++this.#request;
    const [key, load] = track.details(view, step, frame);
    element.classList.add("waiting");
    const details = await this.#cached([subject, key], load);
    if (request !== this.#request) return;
    if (details.current === false && !refresh) return this.on.outdated(reveal);

    if (this.#shown?.details !== details) {
      this.#shown = { details, body: html("div") };
      element.replaceChildren(
        html("button", { class: "close", "aria-label": "Close", onclick: this.on.close }, "×"),
        html("h2", {}, details.title), html("p", { class: "small" }, details.subtitle),
        this.#shown.body, details.footer || "");
    }
    const at = details.at(step);
    if (String(at) !== String(this.#shown.at)) this.map.mark((this.#shown.at = at), details.area);
    fill(this.#shown.body, details.content(step, this.on.pick));
    element.classList.remove("waiting");
    element.hidden = false;
    if (!reveal) return;
    this.map.reveal(at);
    if (document.activeElement !== byId("station")) this.#shown.body.scrollIntoView({ block: "nearest" });
  }
}
