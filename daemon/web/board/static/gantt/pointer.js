// Mouse and touch: choose, drag, pan and zoom. A finger drags only the chosen run, so that it can pan anywhere.

import { MINUTE, clock } from "../common/time.js";

const SLACK_PX = 5;
const SNAP = 5 * MINUTE;
const [EDGE_PX, EDGE_STEP_PX, EDGE_EVERY_MS] = [14, 10, 30];

export function listenToPointer(gantt) {
  const { plot, view } = gantt;
  const fingers = new Map();
  let press = null;

  function placeOf(event) {
    const { left, top } = plot.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  function moveGhost() {
    const { run, grabbed, at } = press;
    const machine = gantt.rowAt(at.y)?.machine?.id ?? gantt.ghost?.machine ?? run.machine;
    const start = Math.round((run.start + view.instantAt(at.x) - grabbed) / SNAP) * SNAP;
    gantt.showGhost({ run, machine, start: Math.max(start, Math.ceil(clock.now / SNAP) * SNAP) });
  }

  function scrollAtEdges() {
    const beyond = (value, size) => EDGE_STEP_PX * ((value > size - EDGE_PX) - (value < EDGE_PX));
    const across = beyond(press.at.x, view.width);
    if (across) view.panBy(across);
    gantt.scroller.scrollTop += beyond(press.at.y, plot.clientHeight);
    moveGhost();
  }

  function beginDrag() {
    press.edgeTimer = setInterval(scrollAtEdges, EDGE_EVERY_MS);
    gantt.on.dragBegins(press.run);
  }

  function end(drops) {
    const ended = press;
    press = null;
    gantt.isHeld = false;
    plot.classList.remove("moving");
    if (ended?.edgeTimer) {
      clearInterval(ended.edgeTimer);
      gantt.on.dragEnds(drops ? gantt.ghost : null);
    } else if (drops && ended && !ended.moved) {
      if (ended.run) gantt.on.choose(ended.run.order, ended.run.machine);
      else gantt.clickAt(ended.from);
    }
  }

  function pinch(event, at) {
    const before = fingers.get(event.pointerId);
    const other = [...fingers.values()].find((finger) => finger !== before);
    const apart = (finger) => Math.max(20, Math.abs(finger.x - other.x));
    view.zoomAt(other.x, apart(at) / apart(before));
    gantt.redraw();
  }

  plot.onpointerdown = (event) => {
    if (event.button) return;
    const at = placeOf(event);
    fingers.set(event.pointerId, at);
    plot.setPointerCapture(event.pointerId);
    gantt.hideTip();
    if (fingers.size > 1) return end(false);
    const run = gantt.runAt(at);
    const drags =
      run && gantt.canMove(run) && (event.pointerType !== "touch" || event.target === gantt.handle);
    press = { run, drags, at, from: at, grabbed: view.instantAt(at.x) };
    gantt.isHeld = true;
  };

  plot.onpointermove = (event) => {
    const at = placeOf(event);
    if (fingers.size > 1 && fingers.has(event.pointerId)) pinch(event, at);
    if (fingers.has(event.pointerId)) fingers.set(event.pointerId, at);
    if (!press) return event.pointerType === "touch" || gantt.hover(at, event);
    if (!press.moved && Math.hypot(at.x - press.from.x, at.y - press.from.y) < SLACK_PX) return;
    if (!press.moved && press.drags) beginDrag();
    plot.classList.add("moving");
    if (!press.drags) view.panBy(press.at.x - at.x);
    Object.assign(press, { at, moved: true });
    if (press.drags) moveGhost();
    gantt.redraw();
  };

  plot.onpointerup = plot.onpointercancel = (event) => {
    fingers.delete(event.pointerId);
    end(event.type === "pointerup");
  };
  plot.onpointerleave = () => gantt.hideTip();
  addEventListener("keydown", (event) => event.key === "Escape" && end(false));

  function turnWheel(event) {
    const [across, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 20 : 1));
    gantt.hideTip();
    if (event.ctrlKey || event.metaKey) view.zoomAt(placeOf(event).x, Math.exp(-down / 300));
    else if (event.shiftKey || Math.abs(across) > Math.abs(down)) view.panBy(across || down);
    else return;
    event.preventDefault();
    gantt.redraw();
  }
  plot.addEventListener("wheel", turnWheel, { passive: false });
}
