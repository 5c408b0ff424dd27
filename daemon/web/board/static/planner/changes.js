// How orders differ between two plans, as a list.

import { capitalised, el } from "../common/dom.js";
import { say } from "../common/time.js";

const WORDS = {
  added: (c) => `added on ${c.to_machine} at ${say(c.to_start)}`,
  removed: () => "taken off the plan",
  unscheduled: () => "can no longer be planned",
  moved: (c) => `moves from ${c.from_machine} to ${c.to_machine}, at ${say(c.to_start)}`,
  resequenced: (c) => `changes place on ${c.to_machine}, to ${say(c.to_start)}`,
  shifted: (c) => `starts ${say(c.to_start)} instead of ${say(c.from_start, c.to_start)}`,
};

export const orderLink = (order, choose) => el("button.link", { onclick: () => choose(order) }, order);

/** With `choose`, the orders can be clicked. */
export const changeList = (changes, choose) =>
  el(
    "ul.changes",
    changes.map((change) =>
      el(
        "li",
        choose ? orderLink(change.order, choose) : el("b", change.order),
        change.step_label && ` (${change.step_label})`,
        ` ${WORDS[change.kind](change)}`,
        change.why && el("small", capitalised(change.why)),
      ),
    ),
  );
