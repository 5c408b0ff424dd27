// The Gantt chart. It is a canvas, and paints only what is in view, so its speed hardly depends on the plan.

import { el, fill } from "../common/dom.js";
import { DAY, HOUR, clock } from "../common/time.js";
import { paintAxis, ticksOf } from "./axis.js";
import { Brush } from "./brush.js";
import { listenToKeys } from "./keys.js";
import { headingLabel, laneLabel, rowLabel, sayLane, sayQueue, tipOf, tipOfBar } from "./labels.js";
import { Folds, MACHINES, barAt, foldable, laneRows, litBy } from "./lanes.js";
import { machineRows, spanOfPlan, stacked, usualRun } from "./model.js";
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
  #chosen = { order: null, machine: null, subject: null };
  #lit = litBy(this.#chosen, []);
  #folds = new Folds();
  #leading = new Map();
  #shown = null;
  #barred = new Map();
  #frame = 0;
  #hasFitted = false;

  /** `on` has choose, chooseSubject, move, togglePin, dragBegins, dragEnds and openMachine. */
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
    this.#shown = { board, profiles };
    if (isNewChart) this.#light();
    this.#layOut();
    this.view.bounds = chart;
    if (isNewChart) {
      const queues = machineRows(chart, board.machines, [])[0].map((row) => el("li", sayQueue(row)));
      const lanes = chart.groups.map((group) => group.lanes.map((lane) => el("li", sayLane(group, lane))));
      fill(this.brush.canvas, el("ul", queues, lanes)); // What a screen reader gets in place of the picture.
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

  /** The group in which the choice was made keeps its order, so that no lane moves from under the pointer. */
  #light() {
    const groups = this.#scene.chart.groups;
    this.#lit = litBy(this.#chosen, groups);
    for (const { title } of groups) {
      if (title !== this.#chosen.group) this.#leading.set(title, this.#lit.lanes);
    }
    const litRuns = this.#scene.chart.runs.filter((run) => this.#lit.orders.has(run.order));
    const held = this.isHeld ? (this.#leading.get(MACHINES) ?? []) : [];
    this.#leading.set(MACHINES, new Set([...held, ...litRuns.map((run) => run.machine)]));
  }

  #layOut() {
    const [{ chart }, { board, profiles }] = [this.#scene, this.#shown];
    const [machines, ofProfiles] = machineRows(chart, board.machines, profiles);
    const lanes = laneRows(chart.groups, this.#folds, this.#leading);
    const above = lanes.length ? foldable(machines, this.#folds, this.#leading.get(MACHINES)) : machines;
    this.rows = stacked([...above, ...ofProfiles, ...lanes]);
    const states = new Map(board.equipment.map((each) => [each.subject, each]));
    const label = (row) => {
      if (row.heading) return headingLabel(row, (title) => this.fold(title));
      if (!row.lane) return rowLabel(row, this.on.openMachine);
      const { subject } = row.lane;
      const choose = () => this.on.chooseSubject(subject, row.group.title);
      return laneLabel(row, states.get(subject), this.#lit.lanes.has(subject), choose);
    };
    const names = [...board.machines, ...profiles, ...chart.groups.flatMap((group) => group.lanes)];
    this.root.style.setProperty("--letters", Math.max(...names.map(({ id, title }) => (id ?? title).length)));
    this.root.classList.toggle("with-lanes", chart.groups.length > 0);
    fill(this.labels, this.rows.map(label));
  }

  fold(title) {
    this.#folds.toggle(title);
    this.#layOut();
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

  /** The chosen subject's main bar and its row, in the group where it was chosen if it has one there. */
  get chosenBar() {
    const { subject, group } = this.#chosen;
    const isMain = (bar) => bar.subject === subject && (bar.style === "work" || bar.style === "level");
    const rows = this.rows.filter((row) => row.lane?.bars.some(isMain));
    const row = rows.find((each) => each.group.title === group) ?? rows[0];
    return row && { row, bar: row.lane.bars.find(isMain) };
  }

  #setChosen(chosen) {
    if (chosen.order !== this.#chosen.order) this.#barred = new Map();
    this.#chosen = chosen;
    if (!this.#scene) return;
    this.#light();
    this.#layOut();
    this.redraw();
  }

  #reveal(row, stretch) {
    const { scroller } = this;
    scroller.scrollTop = Math.min(
      row.top,
      Math.max(scroller.scrollTop, row.top + row.height - scroller.clientHeight),
    );
    if (stretch) this.view.reveal(stretch);
  }

  choose(order, machine = null) {
    this.#setChosen({ order, machine, subject: null });
    const run = this.chosenRun;
    const row = run && this.#rowOf(run);
    fill(this.spoken, run ? tipOf(run) : []);
    if (row && !this.isHeld) this.#reveal(row, run);
  }

  /** `group` is the title of the group in which it was pointed at, if it was. */
  chooseSubject(subject, group = null) {
    const wasInView = this.#isInView(subject, group);
    this.#setChosen({ order: null, machine: null, subject, group });
    const { row = this.rows.find(({ lane }) => lane?.subject === subject), bar } = this.chosenBar ?? {};
    fill(this.spoken, bar ? tipOfBar(bar) : []);
    if (row && !wasInView) this.#reveal(row, bar);
  }

  #isInView(subject, group) {
    const { view, scroller } = this;
    const shows = (bar) => bar.subject === subject && bar.end >= view.start && bar.start <= view.end;
    const isSeen = ({ top, height }) =>
      top + height > scroller.scrollTop && top < scroller.scrollTop + scroller.clientHeight;
    const has = ({ lane }) => lane.subject === subject || lane.bars.some(shows);
    return this.rows.some((row) => row.lane && row.group.title === group && isSeen(row) && has(row));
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
    const depth = y + this.scroller.scrollTop;
    return this.rows.find(({ top, height }) => top <= depth && depth < top + height);
  }

  barAt({ x, y }) {
    const lane = this.rowAt(y)?.lane;
    return lane && barAt(lane, this.view, x);
  }

  /** A click on no run: it chooses a lane's bar, folds a group, or lets go. */
  clickAt(place) {
    const [row, bar] = [this.rowAt(place.y), this.barAt(place)];
    if (row?.heading) this.fold(row.heading.title);
    else if (bar) this.on.chooseSubject(bar.subject || row.lane.subject, row.group.title);
    else this.on.choose(null);
  }

  runAt({ x, y }) {
    const runs = this.rowAt(y)?.runs ?? [];
    const covers = (reach) => (run) =>
      this.view.x(run.begins) - reach <= x && x <= this.view.x(run.end) + reach;
    return runs.find(covers(0)) ?? runs.find(covers(REACH_PX));
  }

  hover(place, { clientX, clientY }) {
    const { tip } = this;
    const [run, bar] = [this.runAt(place), this.barAt(place)];
    this.plot.dataset.over = run && this.canMove(run) ? "movable" : run || bar ? "fixed" : "";
    tip.hidden = !run && !bar;
    if (tip.hidden) return;
    fill(tip, run ? tipOf(run) : tipOfBar(bar));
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
    const choice = { chosen: this.#chosen.order, lit: this.#lit, barred: this.#barred };
    paintAxis(this.axisBrush, view, ticks);
    brush.begin(view.width, height);
    paintRows({ ...this.#scene, ...choice, brush, view, rows, ghost, ticks, scrollTop });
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
