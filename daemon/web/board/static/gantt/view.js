// Which stretch of time is in view.

import { HOUR } from "../common/time.js";

const SHORTEST_SPAN = HOUR;
const NOW_AT = 0.04;
const NOW_AT_MOST = 0.2;

const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

export class View {
  start = 0;
  span = 24 * HOUR;
  width = 1;
  bounds = { start: 0, end: Infinity };
  /** Until somebody pans away, the view keeps up with the clock. */
  follows = true;

  get end() {
    return this.start + this.span;
  }

  x(instant) {
    return ((instant - this.start) / this.span) * this.width;
  }

  instantAt(x) {
    return this.start + (x / this.width) * this.span;
  }

  #moveTo(start) {
    this.start = clamp(start, this.bounds.start, this.bounds.end - this.span);
  }

  #resize(span) {
    this.span = clamp(span, SHORTEST_SPAN, this.bounds.end - this.bounds.start);
  }

  panBy(pixels) {
    this.#moveTo(this.instantAt(pixels));
    this.follows = false;
  }

  zoomAt(x, factor) {
    const held = this.instantAt(x);
    this.#resize(this.span / factor);
    this.#moveTo(held - (x / this.width) * this.span);
    this.follows &&= x / this.width <= NOW_AT_MOST;
  }

  showNow(now, span = this.span) {
    this.#resize(span);
    this.#moveTo(now - NOW_AT * this.span);
    this.follows = true;
  }

  /** In steps, since a chart that creeps is hard to read and to aim at. */
  keepUp(now) {
    const strays = this.follows && (now < this.start || now > this.start + NOW_AT_MOST * this.span);
    if (strays || this.end < this.bounds.start || this.start > this.bounds.end) this.showNow(now);
  }

  reveal({ start, end }) {
    if (end > this.start + 0.02 * this.span && start < this.end - 0.05 * this.span) return;
    this.#moveTo(start - 0.25 * this.span);
    this.follows = false;
  }
}
