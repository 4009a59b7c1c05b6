// The time slider and its buttons.

import { byId, fill, html } from "./dom.js";
import { DAY, HOUR, isoDay } from "./format.js";

const FRAME_MS = 500;
const [slider, play, day] = ["slider", "play", "day"].map(byId);

export class Timeline {
  #track;
  #run = null;
  #typed = false;

  /** Wire the controls. `go(time)` shows a time, or with null the latest, and resolves once that is drawn. */
  constructor(go) {
    this.go = go;
    const onUserInput = (element, event, time) => element.addEventListener(event, () => {
      this.stop();
      const wanted = time();
      if (!Number.isNaN(wanted)) go(wanted);
    });
    onUserInput(slider, "input", () => this.#moveBy(0));
    onUserInput(byId("earlier"), "click", () => this.#moveBy(-1));
    onUserInput(byId("later"), "click", () => this.#moveBy(1));
    onUserInput(byId("latest"), "click", () => null);
    onUserInput(day, "change", () => this.#timeOnChosenDay());
    // The slider's steps must not be replaced while the user drags it.
    slider.addEventListener("pointerdown", () => { this.dragging = true; });
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, () => {
        if (this.dragging && !(this.dragging = false) && !this.playing) go(this.#moveBy(0));
      });
    }
    day.addEventListener("blur", () => { day.value = isoDay(this.#moveBy(0), this.#track.step); });
    play.addEventListener("click", () => (this.playing ? this.stop() : this.#play()));
  }

  get playing() { return this.#run !== null; }

  #moveBy(by) {
    slider.valueAsNumber += by;
    return this.#track.steps[slider.valueAsNumber].time;
  }

  /** Return the current time of day on the chosen date, or NaN while a year is still being typed. */
  #timeOnChosenDay() {
    if (!(day.value >= "1900" && day.value < "2200")) return NaN;
    this.#typed = true;
    if (this.#track.step === DAY) return Date.parse(day.value);
    const [year, month, date] = day.value.split("-").map(Number);
    return new Date(this.#moveBy(0)).setFullYear(year, month - 1, date);
  }

  async #play() {
    const run = (this.#run = {});
    const atEnd = () => slider.valueAsNumber >= Number(slider.max);
    play.setAttribute("aria-pressed", true);
    let time = this.#moveBy(atEnd() ? -24 : 1);
    while (true) {
      await Promise.all([this.go(time), new Promise((done) => setTimeout(done, FRAME_MS))]);
      if (this.#run !== run) return;
      if (atEnd()) return this.stop();
      time = this.#moveBy(1);
    }
  }

  stop() {
    this.#run = null;
    play.setAttribute("aria-pressed", false);
  }

  /** Show a track's steps. `following` means that the view moves on with each new analysis. */
  show(track, step, following) {
    this.#track = track;
    const { steps } = track;
    slider.max = steps.length - 1;
    slider.value = steps.indexOf(step);
    slider.setAttribute("aria-valuetext", track.when(step) + (step.forecast ? ", forecast" : ""));
    const share = (index) => `${(100 * Math.min(index, steps.length - 1)) / Math.max(steps.length - 1, 1)}%`;
    slider.style.setProperty("--analysed", steps.length > 1 ? share(track.analysed.length - 0.5) : "100%");
    [day.min, day.max] = [track.first, Math.max(track.latest, steps.at(-1).time)].map((t) => isoDay(t, track.step));
    if (!this.#typed) day.value = isoDay(step.time, track.step);
    this.#typed = false;
    byId("latest").setAttribute("aria-pressed", following);

    const dayOf = (index) => isoDay(steps[index].time, track.step);
    const apart = (60 * steps.length) / Math.max(slider.clientWidth, 120);
    let last = -Infinity;
    const starts = [...steps.keys()].filter((index) => {
      const begins = index ? dayOf(index) !== dayOf(index - 1) : track.step > HOUR;
      return begins && index - last >= apart && (last = index) >= 0;
    });
    fill(byId("ticks"), starts.map((index) =>
      html("span", { style: { left: share(index) } }, track.tick(steps[index]))));
  }
}
