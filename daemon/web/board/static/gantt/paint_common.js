// What the painting of runs and of lanes shares.

import { clock } from "../common/time.js";

export const LEAST_CAPTION_PX = 38;
export const LEAST_PAUSE_PX = 1.5;
/** The opacity of what a choice does not light. */
export const UNLIT = 0.3;

/** Where a bar's words begin: in view, and clear of the line for now if there is room beyond it. */
export function captionX(view, left, right) {
  const [x, nowX] = [Math.max(left, 0), view.x(clock.now)];
  return (nowX > x && right - nowX > LEAST_CAPTION_PX ? nowX + 1 : x) + 4;
}
