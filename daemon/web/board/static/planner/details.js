// The chosen order: what it is, why it is where it is, its material, and what can be done with it.

import { capitalised, el } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { say, sayDue, sayMinutes, saySpan } from "../common/time.js";
import { badge, marksOf } from "../common/words.js";
import { panel, table } from "./shapes.js";

export const isPinned = (order) => Boolean(order.pin_machine || order.pin_start);

/** An order with several runs can still be moved while an earlier one is under way. */
export const isUnderWay = ({ running_on: machine, jobs }) => Boolean(machine) && jobs.length < 2;

/** The first run that no machine has taken up, on `machine` if it has one there. */
export function runToPin({ running_on: busy, jobs, part }, machine) {
  const inHand = jobs.find(({ run }) => run.machine === busy);
  const runs = jobs.filter((job) => job !== inHand).map(({ run }) => run);
  return runs.find((run) => !part && run.machine === machine) ?? runs[0];
}

export const fact = (label, value) => value && el("div", el("dt", label), el("dd", value));

function jobFacts({ run, supplies, changeover_of: changed }) {
  const change = run.changeover;
  const rows = supplies.map(({ noun, name, amount, start }) => ({
    cells: [`${noun} ${name}`, amount, say(start)],
  }));
  return [
    el(
      "dl.facts",
      fact(`Machine ${run.machine}`, saySpan(run.start, run.end)),
      change &&
        fact("Changeover", [
          `${sayMinutes(change.minutes)} from ${say(change.start)} `,
          el("small", changed),
        ]),
      run.wait_min >= 1 && fact("Waits", sayMinutes(run.wait_min)),
      run.overtime_min >= 1 && fact("Overtime", sayMinutes(run.overtime_min)),
    ),
    rows.length > 0 && table(["Uses", "Amount", "From"], rows),
  ];
}

function buttons(order, on) {
  const pin =
    (isPinned(order) || (order.jobs.length > 0 && !isUnderWay(order))) &&
    (isPinned(order) ? "Unpin" : "Pin here");
  return el(
    "div.buttons",
    !isUnderWay(order) && el("button", { onclick: on.move }, "Move…"),
    pin && el("button", { onclick: on.togglePin }, icon("pinned"), pin),
    isUnderWay(order) && el("p.muted", `Under way on ${order.running_on}, so it cannot be moved.`),
  );
}

export function heading(title, on) {
  const close = el("button.bare", { "aria-label": "Close", onclick: () => on.choose(null) }, icon("close"));
  return el("header", el("h2", title), close);
}

/** `order` is null for one that is no longer open. */
export function details(name, order, on) {
  const header = heading(`Order ${name}`, on);
  if (!order) return [header, el("p.muted", "It is finished or cancelled.")];
  const runs = order.jobs.map(({ run }) => run);
  const telling = runs.sort((a, b) => a.late_min - b.late_min).at(-1); // The latest, or else the last.
  const marks = marksOf({ ...telling, rush: order.rush, pinned: isPinned(order) });
  const pin = [
    order.pin_machine && `to ${order.pin_machine}`,
    order.pin_start && `at ${say(order.pin_start)}`,
  ];
  const why = telling ? telling.reason : order.why_not_planned;
  return [
    header,
    el("p.badges", !telling && badge(["warn", "Not planned"]), marks.map(badge)),
    why && el("p.why", `${capitalised(why)}.`),
    buttons(order, on),
    el(
      "dl.facts",
      order.figures.map(({ label, value, note }) => fact(label, [`${value} `, note && el("small", note)])),
      order.due && fact("Due", sayDue(order.due)),
      fact("Pinned", pin.filter(Boolean).join(" ")),
    ),
    order.jobs.map(jobFacts),
    order.panels.map((shape) => panel(shape, "h3", on)),
  ];
}
