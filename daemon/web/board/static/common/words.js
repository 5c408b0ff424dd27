// Phrases that more than one part of the board uses.

import { el } from "./dom.js";
import { icon } from "./icons.js";
import { say, sayMinutes } from "./time.js";

const STATES = {
  running: "Running",
  changeover: "Changeover",
  idle: "Idle",
  stopped: "Stopped",
  down: "Down",
  unknown: "No report",
};

export const sayState = (machine) => STATES[machine.state];

const sayReason = (machine) => (machine.reason ? ` (${machine.reason})` : "");

/** Its state, with the reason and the expected end of a stop or a breakdown. */
export function sayStateFully(machine) {
  const state = sayState(machine) + sayReason(machine);
  if (!machine.down_until) return state;
  return `${state}${machine.until_is_assumed ? ", assumed back" : " until"} ${say(machine.down_until)}`;
}

export const ASSUMED_ORDER = "assumed: the machine names no order";

/** The marks that a run bears, as the name of each one's icon and its words. */
export const marksOf = (run) =>
  [
    run.late_min > 0 && ["late", `${sayMinutes(run.late_min)} late`],
    run.rush && ["rush", "Rush"],
    run.pinned && ["pinned", "Pinned"],
    run.frozen && ["frozen", "Frozen"],
  ].filter(Boolean);

export const badge = ([name, words]) => el(`span.badge.${name}`, icon(name), words);
