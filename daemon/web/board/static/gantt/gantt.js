// The Gantt chart. It is a canvas, and paints only what is in view, so its speed hardly depends on the plan.

import { el, fill } from "../common/dom.js";
import { DAY, HOUR, clock } from "../common/time.js";
import { paintAxis, ticksOf } from "./axis.js";
import { Brush } from "./brush.js";
import { listenToKeys } from "./keys.js";
import { rowLabel, sayQueue, tipOf } from "./labels.js";
import { layOut, spanOfPlan, usualRun } from "./model.js";
import { barOf, paintRows } from "./paint.js";
import { listenToPointer } from "./pointer.js";
import { View } from "./view.js";

const ZOOM_STEP = 1.6;
const MARGINS = 1.07;
const FIRST_PX_PER_HOUR = 26;
const FIRST_PX_PER_RUN = 64;
const REACH_PX = 3;

export class Gantt {
  view = new View();
  rows = [];
  ghost = null;
  /** While it is held, the chart does not move from under the pointer. */
  isHeld = false;
  #scene = null;
  #chosen = { order: null, machine: null };
  #barred = new Map();
  #frame = 0;
  #hasFitted = false;

  /** `on` has choose, move, togglePin, dragBegins, dragEnds and openMachine. */
  constructor(root, on) {
    const part = (selector) => root.querySelector(selector);
    Object.assign(this, { root, on, plot: part(".plot"), scroller: part(".rows"), handle: part(".handle") });
    Object.assign(this, { labels: part(".labels"), tip: part(".tip"), spoken: part(".spoken") });
    Object.assign(this, { brush: new Brush(part(".plot canvas")), axisBrush: new Brush(part(".axis")) });
    this.scroller.onscroll = () => this.redraw();
    new ResizeObserver(() => this.redraw()).observe(this.scroller);
    listenToPointer(this);
    listenToKeys(this);
  }

  readTheme() {
    this.brush.readTheme();
    this.axisBrush.readTheme();
    this.redraw();
  }

  show(board, chart, profiles) {
    const isNewChart = chart !== this.#scene?.chart;
    const closed = new Set(board.closed_runs.map((key) => JSON.stringify(key)));
    const isOver = (run) => closed.has(JSON.stringify(run.run_key));
    this.#scene = { chart, isOver, frozenMin: board.frozen_min };
    this.rows = layOut(chart, board.machines, profiles);
    this.view.bounds = chart;
    const letters = this.rows.map(({ machine, profile }) => (machine?.id ?? profile.title).length);
    this.root.style.setProperty("--letters", Math.max(...letters));
    fill(
      this.labels,
      this.rows.map((row) => rowLabel(row, this.on.openMachine)),
    );
    if (isNewChart) {
      const queues = this.rows.filter((row) => row.machine).map((row) => el("li", sayQueue(row)));
      fill(this.brush.canvas, el("ul", queues)); // What a screen reader gets in place of the picture.
    }
    if (!this.#hasFitted && chart.runs.length) {
      const perPixel = Math.min(HOUR / FIRST_PX_PER_HOUR, usualRun(chart) / FIRST_PX_PER_RUN);
      const readable = Math.max(3 * HOUR, this.plot.clientWidth * perPixel);
      this.view.showNow(clock.now, Math.min(readable, MARGINS * spanOfPlan(chart, clock.now)));
      this.#hasFitted = true;
    }
    if (!this.isHeld) this.view.keepUp(clock.now);
    this.redraw();
  }

  changeView(how) {
    if (!this.#scene) return;
    const { view } = this;
    const focus = view.follows ? view.x(clock.now) : view.width / 2;
    const changes = {
      earlier: () => view.panBy(-view.width / 2),
      later: () => view.panBy(view.width / 2),
      in: () => view.zoomAt(focus, ZOOM_STEP),
      out: () => view.zoomAt(focus, 1 / ZOOM_STEP),
      now: () => view.showNow(clock.now),
      shift: () => view.showNow(clock.now, MARGINS * 8 * HOUR),
      day: () => view.showNow(clock.now, MARGINS * DAY),
      all: () => view.showNow(clock.now, MARGINS * spanOfPlan(this.#scene.chart, clock.now)),
    };
    changes[how]();
    this.redraw();
  }

  /** Of an order with several runs, the one on the machine that was pointed at. */
  get chosenRun() {
    const runs = this.#scene?.chart.runs.filter((run) => run.order === this.#chosen.order) ?? [];
    return runs.find((run) => run.machine === this.#chosen.machine) ?? runs[0];
  }

  #rowOf(run) {
    return this.rows.find((row) => row.machine?.id === run?.machine);
  }

  choose(order, machine = null) {
    if (order !== this.#chosen.order) this.#barred = new Map();
    this.#chosen = { order, machine };
    const run = this.chosenRun;
    const row = run && this.#rowOf(run);
    fill(this.spoken, run ? tipOf(run) : []);
    if (row && !this.isHeld) {
      const { scroller } = this;
      scroller.scrollTop = Math.min(
        row.top,
        Math.max(scroller.scrollTop, row.top + row.height - scroller.clientHeight),
      );
      this.view.reveal(run);
    }
    this.redraw();
  }

  /** By machine, why it cannot make the chosen order. */
  bar(reasons) {
    this.#barred = new Map(Object.entries(reasons));
  }

  canMove(run) {
    const [{ isOver }, { machine, runs }] = [this.#scene, this.#rowOf(run)];
    const inHand = runs.find((each) => each.order === machine.order && !isOver(each));
    return !isOver(run) && run !== inHand;
  }

  showGhost(ghost) {
    this.ghost = ghost && { ...ghost, barred: this.#barred.get(ghost.machine) };
    this.redraw();
  }

  rowAt(y) {
    return this.rows[Math.floor((y + this.scroller.scrollTop) / this.rows[0]?.height)];
  }

  runAt({ x, y }) {
    const runs = this.rowAt(y)?.runs ?? [];
    const covers = (reach) => (run) =>
      this.view.x(run.begins) - reach <= x && x <= this.view.x(run.end) + reach;
    return runs.find(covers(0)) ?? runs.find(covers(REACH_PX));
  }

  hover(place, { clientX, clientY }) {
    const { tip } = this;
    const run = this.runAt(place);
    this.plot.dataset.over = run ? (this.canMove(run) ? "movable" : "fixed") : "";
    tip.hidden = !run;
    if (!run) return;
    fill(tip, tipOf(run));
    const left = Math.min(clientX + 14, document.documentElement.clientWidth - tip.offsetWidth - 8);
    const top =
      clientY + tip.offsetHeight + 30 > innerHeight ? clientY - tip.offsetHeight - 14 : clientY + 20;
    tip.style.transform = `translate(${left}px, ${top}px)`;
  }

  hideTip() {
    this.tip.hidden = true;
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#scene) this.#paint();
    });
  }

  #paint() {
    const { view, brush, rows, ghost, plot } = this;
    const { scrollTop, clientHeight } = this.scroller;
    const height = Math.min(clientHeight, this.labels.offsetHeight);
    view.width = Math.max(1, plot.clientWidth);
    plot.style.height = `${height}px`;
    const ticks = ticksOf(view);
    const chosen = this.#chosen.order;
    paintAxis(this.axisBrush, view, ticks);
    brush.begin(view.width, height);
    paintRows({ ...this.#scene, brush, view, rows, ghost, ticks, scrollTop, chosen, barred: this.#barred });
    this.#placeHandle(scrollTop);
  }

  #placeHandle(scrollTop) {
    const run = this.chosenRun;
    const row = run && this.#rowOf(run);
    this.handle.hidden = !row || !this.canMove(run);
    if (this.handle.hidden) return;
    const [top, height] = barOf(row, scrollTop);
    const [left, right] = [
      Math.max(this.view.x(run.start), 0),
      Math.min(this.view.x(run.end), this.view.width),
    ];
    this.handle.style.cssText = `left:${left}px;width:${Math.max(0, right - left)}px;top:${top}px;height:${height}px`;
  }
}
