// The time axis. Its ticks are counted from the start of the production day, so they fall on shift changes.

import { DAY, HOUR, MINUTE, clock, fromWall, sayDay, sayHour, toWall } from "../common/time.js";

export const AXIS_PX = 40;
const STEPS = [5 * MINUTE, 15 * MINUTE, 30 * MINUTE, ...[1, 2, 4, 8, 12].map((hours) => hours * HOUR)];
const DAY_STEPS = [1, 2, 7, 14, 28, 84, 168, 364].map((days) => days * DAY);
const [HOUR_LABEL_PX, DAY_LABEL_PX] = [52, 80];
const A_MONDAY = 4 * DAY;

const stepFor = (steps, view, leastPx) => steps.find((step) => (step / view.span) * view.width >= leastPx);

function every(step, offset, view) {
  const ticks = [];
  let wall = Math.floor((toWall(view.start) - offset) / step) * step + offset;
  for (; fromWall(wall) <= view.end; wall += step) ticks.push(fromWall(wall));
  return ticks;
}

export function ticksOf(view) {
  const step = stepFor(STEPS, view, HOUR_LABEL_PX);
  return {
    hours: step ? every(step, clock.dayStartMin * MINUTE, view) : [],
    days: every(stepFor(DAY_STEPS, view, DAY_LABEL_PX) ?? DAY_STEPS.at(-1), A_MONDAY, view),
  };
}

export function paintAxis(brush, view, ticks) {
  brush.begin(view.width, AXIS_PX);
  ticks.days.forEach((day, index) => {
    const [x, next] = [view.x(day), view.x(ticks.days[index + 1] ?? Infinity)];
    const label = sayDay(Math.max(day, view.start));
    brush.box("line", x, x + 1, 2, ticks.hours.length ? 16 : AXIS_PX);
    const left = Math.max(x, 0) + 5;
    if (left + brush.widthOf(label, "bold") < next) brush.text(label, "bold", "ink", left, 15);
  });
  const nowX = view.x(clock.now);
  const flagX = Math.max(nowX - 21, Math.min(nowX, 0));
  for (const hour of ticks.hours) {
    const x = view.x(hour) - brush.widthOf(sayHour(hour), "plain") / 2;
    const isClear = x >= 0 && x < view.width - 32 && (x > flagX + 44 || x < flagX - 34);
    if (isClear) brush.text(sayHour(hour), "plain", "muted", x, 34);
  }
  if (nowX < 0) return;
  brush.box("accent", flagX, flagX + 42, 21, AXIS_PX - 21);
  brush.text(
    sayHour(clock.now),
    "bold",
    "card",
    flagX + 21 - brush.widthOf(sayHour(clock.now), "bold") / 2,
    35,
  );
}
