// What a change would cost, and whom it would displace.

import { counted, el, number } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { changeList } from "../planner/changes.js";

const MOST_NAMED = 12;
const MOST_CHANGES_LISTED = 50;

const droppedIn = (changes) => changes.filter(({ kind }) => kind === "unscheduled").map(({ order }) => order);

export function price({ added_cost: added, currency, displaced }) {
  // An order that is left out costs the plan nothing, which would pass for a saving.
  if (droppedIn(displaced).length) return null;
  const amount = `${number(Math.abs(Math.round(added)))} ${currency}`;
  return el(
    "p.price",
    Math.round(added) === 0 ? "No extra cost" : added > 0 ? `Costs ${amount} more` : `Saves ${amount}`,
  );
}

export function consequences({ newly_late: late, displaced }) {
  const names = (orders) =>
    orders.slice(0, MOST_NAMED).join(", ") + (orders.length > MOST_NAMED ? ", …" : "");
  const warning = (orders, what) =>
    orders.length > 0 &&
    el("p.problem", icon("late"), `${counted(orders.length, "order")} would ${what}: ${names(orders)}`);
  const summary = el("summary", `${counted(displaced.length, "other order")} would change`);
  return [
    warning(late, "become late"),
    warning(droppedIn(displaced), "drop out of the plan"),
    displaced.length
      ? el(
          "details",
          { open: displaced.length <= 3 },
          summary,
          changeList(displaced.slice(0, MOST_CHANGES_LISTED)),
        )
      : el("p.muted", "No other order is affected."),
  ];
}
