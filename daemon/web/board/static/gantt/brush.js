// A canvas with the page's colours, and the few strokes that the chart is made of.

import { HUES } from "../common/hues.js";
import { ICONS } from "../common/icons.js";

const COLOURS = [
  ..."page card ink muted line accent bad warn closed overtime-band frozen-band outage hue-none".split(" "),
  ...Array.from({ length: HUES }, (_, hue) => `hue-${hue}`),
];
const PATHS = Object.fromEntries(Object.entries(ICONS).map(([name, path]) => [name, new Path2D(path)]));
const MOST_WIDTHS_KEPT = 30_000;
const TILE_PX = 6;

export class Brush {
  #widths = new Map();
  #font = "";
  /** Of all that is painted from here on. */
  opacity = 1;

  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d", { alpha: false });
    this.readTheme();
  }

  readTheme() {
    const style = getComputedStyle(this.canvas);
    this.fills = Object.fromEntries(
      COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
    );
    this.fonts = { bold: `600 12.5px ${style.fontFamily}`, plain: `11.5px ${style.fontFamily}` };
    this.fills.changeover = this.#pattern("muted", "M-1 1l2-2M0 6l6-6M5 7l2-2", 1.2);
    this.fills.wait = this.#pattern("warn", "M2 3h2", 2);
    this.fills.cleaning = this.#pattern("accent", "M-1 1l2-2M0 6l6-6M5 7l2-2", 1.2);
    this.fills.hold = this.#pattern("warn", "M.5 0v6M3.5 0v6", 1, "transparent");
  }

  #pattern(colour, path, thickness, ground = this.fills.card) {
    const tile = Object.assign(document.createElement("canvas"), { width: TILE_PX, height: TILE_PX });
    const context = tile.getContext("2d");
    Object.assign(context, {
      fillStyle: ground,
      strokeStyle: this.fills[colour],
      lineWidth: thickness,
    });
    context.fillRect(0, 0, TILE_PX, TILE_PX);
    context.stroke(new Path2D(path));
    return this.context.createPattern(tile, "repeat");
  }

  begin(width, height) {
    const { canvas } = this;
    const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) {
      Object.assign(canvas, { width: across, height: down });
      Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    }
    Object.assign(this, { width, height });
    this.#font = "";
    this.context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.box("card", 0, width, 0, height);
  }

  /** Cut to the canvas, and on whole pixels. */
  #across(left, right) {
    const x = Math.round(Math.max(left, -9));
    return [x, Math.max(1, Math.round(Math.min(right, this.width + 9)) - x)];
  }

  box(fill, left, right, top, height, opacity = 1) {
    if (right < 0 || left > this.width) return;
    const [x, width] = this.#across(left, right);
    this.#dip(fill, opacity);
    this.context.fillRect(x, top, width, height);
  }

  #dip(fill, opacity = 1) {
    this.context.fillStyle = this.fills[fill];
    this.context.globalAlpha = opacity * this.opacity;
  }

  /** The area between a line of points and `bottom`. */
  area(fill, edge, points, bottom) {
    const { context } = this;
    this.#dip(fill);
    context.beginPath();
    context.moveTo(points[0][0], bottom);
    for (const [x, y] of points) context.lineTo(x, y);
    context.lineTo(points.at(-1)[0], bottom);
    context.fill();
    context.strokeStyle = this.fills[edge];
    context.setLineDash([]);
    context.globalAlpha *= 0.6;
    context.stroke();
  }

  frame(fill, left, right, top, height, thickness) {
    this.box(fill, left, right, top, thickness);
    this.box(fill, left, right, top + height - thickness, thickness);
    this.box(fill, left, Math.min(right, left + thickness), top, height);
    this.box(fill, Math.max(left, right - thickness), right, top, height);
  }

  dashes(colour, x, y, toX, toY) {
    const { context } = this;
    context.globalAlpha = this.opacity;
    context.strokeStyle = this.fills[colour];
    context.setLineDash([4, 3]);
    context.beginPath();
    context.moveTo(Math.round(x) + 0.5, Math.round(y) + 0.5);
    context.lineTo(Math.round(toX) + 0.5, Math.round(toY) + 0.5);
    context.stroke();
  }

  icon(name, colour, x, y) {
    this.#dip(colour);
    this.context.translate(x, y);
    this.context.fill(PATHS[name], "evenodd");
    this.context.translate(-x, -y);
  }

  #use(font) {
    if (this.#font !== font) this.context.font = this.fonts[(this.#font = font)];
  }

  widthOf(text, font) {
    const key = font + text;
    if (!this.#widths.has(key)) {
      if (this.#widths.size > MOST_WIDTHS_KEPT) this.#widths.clear();
      this.#use(font);
      this.#widths.set(key, this.context.measureText(text).width);
    }
    return this.#widths.get(key);
  }

  /** What does not fit is cut off: at the end, or with `keepEnd` at the start, since ids differ at their ends. */
  text(text, font, colour, x, y, room = Infinity, keepEnd = false) {
    if (room < 12) return;
    const width = this.widthOf(text, font);
    if (width > room) {
      const letters = [...text];
      const kept = Math.floor((letters.length * (room - 12)) / width);
      if (kept < 2) return;
      text = keepEnd ? `…${letters.slice(-kept).join("")}` : `${letters.slice(0, kept).join("")}…`;
    }
    this.#use(font);
    this.#dip(colour);
    this.context.fillText(text, x, y, Math.min(room, this.width));
  }
}
