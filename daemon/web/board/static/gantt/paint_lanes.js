// Painting a lane: its closed hours, its bars, and its level over time.

import { hueOf } from "../common/hues.js";
import { within } from "./model.js";
import { LEAST_CAPTION_PX, LEAST_PAUSE_PX, UNLIT, captionX } from "./paint_common.js";

const FILLS = { cleaning: "cleaning", transfer: "accent" };

function paintWork({ brush, view }, bar, lane, left, right, [top, height]) {
  brush.box(hueOf(bar.group), left, right, top, height);
  const outage = lane.bars.find(({ style, start, end }) => style === "down" && start < bar.end && end > bar.start);
  const isCovered = outage && view.x(outage.start) - Math.max(left, 0) < 2 * LEAST_CAPTION_PX;
  let x = captionX(view, isCovered ? view.x(outage.end) : left, right);
  const end = Math.min(right, brush.width) - 2;
  brush.text(bar.detail, "plain", "ink", x, top + height - 4, end - x);
  const isMarked = bar.mark === "pinned" || (bar.mark && end - x > 14 + brush.widthOf(bar.label, "bold"));
  if (isMarked) brush.icon(bar.mark, "ink", Math.min(x, right - 12), top + 3);
  if (isMarked) x += 14;
  brush.text(bar.label, "bold", "ink", x, top + 13, end - x, true);
}

function paintLevel({ brush, view }, bar, lane, [top, height]) {
  const y = (level) => top + height * (1 - level / lane.capacity);
  const points = bar.levels.map(([instant, level]) => [view.x(instant), y(level)]);
  brush.area(hueOf(bar.group), "muted", points, top + height);
}

/** It goes after a hold, whose stripes would make it hard to read. */
function paintLevelCaption({ brush, view }, bar, lane, [top, height]) {
  const hold = lane.bars.find((each) => each.style === "hold" && each.subject === bar.subject);
  const from = hold && hold.end < bar.end ? hold.end : bar.start;
  const [x, end] = [captionX(view, view.x(from), view.x(bar.end)), Math.min(view.x(bar.end), brush.width) - 2];
  const both = `${bar.label} ${bar.detail}`.trim();
  const words = bar.label && brush.widthOf(both, "plain") > end - x ? bar.label : both;
  brush.text(words, "plain", "ink", x, top + height - 5, end - x);
}

function paintBar(scene, bar, lane, band) {
  const [{ brush, view }, [top, height]] = [scene, band];
  const left = view.x(bar.start);
  const right = Math.max(view.x(bar.end) - 1, left + 2);
  if (bar.style === "work") paintWork(scene, bar, lane, left, right, band);
  else if (bar.style === "level") paintLevel(scene, bar, lane, band);
  else if (bar.style === "blocked") brush.box("warn", left, right, top + height / 2 - 3, 6);
  else if (bar.style === "discard") {
    brush.box("bad", left - 1, left + 1, top, height);
    brush.icon("discard", "bad", left - 14, top + height / 2 - 6);
  } else if (bar.style === "hold" || bar.style === "down") {
    const [isDown, x] = [bar.style === "down", captionX(view, left, right)];
    brush.box(isDown ? "outage" : "hold", left, right, top, height);
    brush.text(bar.label, "bold", isDown ? "card" : "ink", x, top + height / 2 + 4, right - x - 3);
  } else brush.box(FILLS[bar.style], left, right, top + 3, height - 6);
}

export function paintLane(scene, { lane, height: rowHeight }, y) {
  const { brush, view, lit } = scene;
  const band = lane.capacity === null ? [y + 4, rowHeight - 9] : [y + 3, rowHeight - 5];
  const pauses = [...within(lane.closed, view.start, view.end)]
    .map(([start, end]) => [view.x(start), view.x(end)])
    .filter(([left, right]) => right - left >= LEAST_PAUSE_PX);
  for (const [left, right] of pauses) brush.box("closed", left, right, y, rowHeight - 1);
  const shown = lane.bars.filter((bar) => bar.end >= view.start && bar.start <= view.end);
  const each = (bars, paint) => {
    for (const bar of bars) {
      brush.opacity = lit.bars.size && bar.subject && !lit.bars.has(bar) ? UNLIT : 1;
      paint(scene, bar, lane, band);
    }
    brush.opacity = 1;
  };
  each(
    shown.filter((bar) => bar.style !== "down"),
    paintBar,
  );
  for (const [left, right] of pauses) brush.box("closed", left, right, ...band, 0.6);
  each(
    shown.filter((bar) => bar.style === "down"),
    paintBar,
  );
  each(
    shown.filter((bar) => bar.style === "level"),
    paintLevelCaption,
  );
  for (const bar of shown) {
    if (!lit.bars.has(bar) || (bar.style !== "work" && bar.style !== "level")) continue;
    brush.frame("accent", view.x(bar.start) - 2, view.x(bar.end) + 1, band[0] - 2, band[1] + 3, 2);
  }
}
