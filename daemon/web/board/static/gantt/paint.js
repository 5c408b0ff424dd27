// Painting the rows that are in view.

import { number } from "../common/dom.js";
import { hueOf } from "../common/hues.js";
import { MINUTE, clock, say } from "../common/time.js";
import { sayStateFully } from "../common/words.js";
import { within } from "./model.js";
import { LEAST_CAPTION_PX, LEAST_PAUSE_PX, UNLIT, captionX } from "./paint_common.js";
import { paintLane } from "./paint_lanes.js";

const LEAST_RUN_PX = 3;
const PAST = "Past work is not shown";

/** The top and height of a row's bars. */
export function barOf(row, scrollTop) {
  const margin = Math.round(row.height / 9);
  return [row.top - scrollTop + margin, row.height - 2 * margin - 1];
}

function paintCalendar({ brush, view, chart, ticks, frozenMin, rows, scrollTop }) {
  const band = (fill, start, end, to = brush.height) => brush.box(fill, view.x(start), view.x(end), 0, to);
  // The lanes have hours of their own.
  const lanesTop = rows.find((row) => chart.groups.includes(row.heading))?.top ?? Infinity;
  const aboveLanes = Math.max(0, lanesTop - scrollTop);
  for (const [fill, stretches] of [
    ["overtime-band", chart.overtime],
    ["closed", chart.closed],
  ]) {
    for (const [start, end] of within(stretches, view.start, view.end)) {
      if (view.x(end) - view.x(start) >= LEAST_PAUSE_PX) band(fill, start, end, Math.min(aboveLanes, brush.height));
    }
  }
  const thaw = clock.now + frozenMin * MINUTE;
  if (frozenMin) band("frozen-band", clock.now, thaw);
  if (frozenMin) brush.dashes("accent", view.x(thaw), 0, view.x(thaw), brush.height);
  for (const tick of ticks.hours.length ? ticks.hours : ticks.days) {
    brush.box("line", view.x(tick), view.x(tick) + 1, 0, brush.height, 0.55);
  }
}

function paintCaption({ brush, view }, marks, run, left, right, [top, height]) {
  let x = captionX(view, left, right);
  const end = Math.min(right, brush.width) - 3;
  const middle = top + height / 2;
  if (end - x >= LEAST_CAPTION_PX - 8) brush.text(run.product, "plain", "ink", x, middle + 12, end - x);
  for (const [name] of marks) {
    // Lateness is marked however narrow the bar; other marks give way to the order's id.
    if (name === "late") brush.icon(name, "bad", Math.min(x, (left + right) / 2 - 6), middle - 13);
    else if (end - x > 14 + Math.min(40, brush.widthOf(run.order, "bold")))
      brush.icon(name, "ink", x, middle - 13);
    else continue;
    x += 14;
  }
  brush.text(run.order, "bold", "ink", x, middle - 3, end - x, true);
}

function paintRun({ brush, view, chart, isOver }, run, bar) {
  const [top, height] = bar;
  const left = view.x(run.start);
  const right = Math.max(view.x(run.end) - 1, left + LEAST_RUN_PX);
  const isClosed = isOver(run);
  const thin = (fill, { start, end }, opacity) =>
    brush.box(fill, view.x(start), view.x(end) - 1, top + 5, height - 10, opacity);
  if (run.changeover) thin("changeover", run.changeover, 0.75);
  brush.box(isClosed ? "closed" : hueOf(run.group), left, right, top, height);
  // Within the run a wait is faint, so that the caption can be read over it.
  for (const wait of run.waits) thin("wait", wait, wait.start >= run.start ? 0.55 : 1);
  const [from, to] = [Math.max(run.begins, view.start), Math.min(run.end, view.end)];
  const pale = ([start, end]) => {
    const [x, toX] = [view.x(start), view.x(end)];
    if (toX - x >= LEAST_PAUSE_PX) brush.box("card", x, toX, top, height, 0.62);
  };
  for (const pause of within(chart.closed, from, to)) pale(pause);
  for (const shift of within(chart.overtime, from, to)) {
    if (!run.overtime) pale(shift);
    else if (run.overtime_min) brush.box("warn", view.x(shift[0]), view.x(shift[1]), top + height - 4, 4);
  }
  if (run.late_min > 0 && !isClosed) brush.frame("bad", left, right, top, height, 2);
  paintCaption({ brush, view }, isClosed ? [["done"]] : run.marks, run, left, right, bar);
}

function paintOutage({ brush, view }, start, end, words, [top, height]) {
  const [left, right] = [view.x(start), view.x(end) - 1];
  if (right < 0 || left > brush.width) return;
  brush.box("outage", left, right, top, height);
  const x = captionX(view, left, right);
  brush.text(words, "bold", "card", x, top + height / 2 + 4, right - x - 3);
}

function paintMachine(scene, { machine, runs, stops }, bar) {
  const { brush, view, lit, chosen } = scene;
  for (const run of runs) {
    if (run.end <= view.start || run.begins >= view.end) continue;
    brush.opacity = chosen === null && lit.bars.size && !lit.orders.has(run.order) ? UNLIT : 1;
    paintRun(scene, run, bar);
  }
  brush.opacity = 1;
  for (const stop of stops) paintOutage(scene, stop.start, stop.end, stop.reason || "Planned stop", bar);
  if (machine.down_until) {
    paintOutage(scene, Date.parse(machine.since), Date.parse(machine.down_until), sayStateFully(machine), bar);
  }
}

function paintProfile({ brush, view }, { profile, steps }, [top, height]) {
  const most = steps.reduce((value, step) => Math.max(value, step.value), profile.limit ?? 0) || 1;
  const y = (value) => Math.round(top + height * (1 - Math.max(0, value) / most));
  for (const [start, end, { value }] of within(steps, view.start, view.end)) {
    const [left, right] = [view.x(start), view.x(end)];
    brush.box("accent", left, right, y(value), top + height - y(value), 0.2);
    brush.box("accent", left, right, y(value), 2);
    const baseline = top + height - y(value) > 18 ? top + height - 4 : y(value) - 3;
    if (right - left > brush.widthOf(number(value), "plain") + 6) {
      brush.text(number(value), "plain", "ink", left + 3, baseline);
    }
  }
  if (profile.limit !== null) brush.dashes("muted", 0, y(profile.limit), brush.width, y(profile.limit));
}

function paintChosen({ brush, view, chosen, lit }, row, [top, height]) {
  for (const run of row.runs) {
    if (!lit.orders.has(run.order)) continue;
    brush.frame("accent", view.x(run.start) - 2, view.x(run.end) + 1, top - 2, height + 4, 2);
    if (run.order !== chosen) continue;
    const x = view.x(run.due);
    brush.box("bad", x - 1, x + 1, top - 4, height + 8);
    brush.box("bad", x, x + 28, top - 4, 14);
    brush.text("due", "plain", "card", x + 4, top + 7);
  }
}

function paintGhost({ brush, view, ghost }, [top, height]) {
  const [left, right] = [view.x(ghost.start), view.x(ghost.start + ghost.run.end - ghost.run.start)];
  const words = ghost.barred || `${ghost.run.order} at ${say(ghost.start)}`;
  brush.box(hueOf(ghost.run.group), left, right, top, height, 0.85);
  brush.frame(ghost.barred ? "bad" : "accent", left, right, top, height, 2);
  const width = brush.widthOf(words, "bold") + 12;
  const x = Math.max(0, Math.min(left, brush.width - width));
  brush.box(ghost.barred ? "bad" : "accent", x, x + width, top, 20);
  brush.text(words, "bold", "card", x + 6, top + 14);
}

/** Or the empty rows would say that the machines stood idle. */
function paintPast({ brush, view, chart }) {
  const right = Math.min(view.x(Math.min(chart.planStart, clock.now)), brush.width);
  if (right <= 0) return;
  brush.box("card", 0, right, 0, brush.height, 0.6);
  const width = brush.widthOf(PAST, "plain");
  if (right > width + 16) brush.text(PAST, "plain", "muted", right - width - 8, 24);
}

export function paintRows(scene) {
  const { brush, view, scrollTop, ghost } = scene;
  paintCalendar(scene);
  paintPast(scene);
  for (const row of scene.rows) {
    const [y, bar] = [row.top - scrollTop, barOf(row, scrollTop)];
    if (y + row.height < 0 || y > brush.height) continue;
    brush.box("line", 0, brush.width, y + row.height - 1, 1);
    if (row.heading) brush.box("page", 0, brush.width, y, row.height - 1);
    else if (row.lane) paintLane(scene, row, y);
    else (row.machine ? paintMachine : paintProfile)(scene, row, bar);
    paintChosen(scene, row, bar);
    if (ghost && scene.barred.has(row.machine?.id))
      brush.box("card", 0, brush.width, y, row.height - 1, 0.75);
    if (ghost && ghost.machine === row.machine?.id) paintGhost(scene, bar);
  }
  brush.box("accent", view.x(clock.now) - 1, view.x(clock.now) + 1, 0, brush.height);
}
