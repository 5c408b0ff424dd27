// A new order: a quote for it, and adding it. The daemon says which fields an order has.

import { get } from "../common/api.js";
import { capitalised, el, hasDialog } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { clock, inputValue, say, sayMinutes } from "../common/time.js";
import { Dialog, send } from "./dialog.js";
import { entryOf } from "./entries.js";
import { consequences, price } from "./price.js";

function batchList(batches = []) {
  const item = ({ id, is_new: isNew, description, start, ready }) =>
    el(
      "li",
      el("b", isNew ? "A new batch" : `Batch ${id}`),
      `: ${description}`,
      el("small", `Starts ${say(start)}, ready ${say(ready, start)}`),
    );
  return batches.length > 0 && [el("p", "It needs:"), el("ul.changes", batches.map(item))];
}

function outcome(quote) {
  if (!quote.end) return el("p.problem", icon("late"), `It cannot be made: ${quote.reason}.`);
  const late = quote.late_min > 0 && `${sayMinutes(quote.late_min)} late`;
  return [
    el(
      `p.price.${late ? "bad" : ""}`,
      late && icon("late"),
      `Ready ${say(quote.end)}, ${late || "on time"}`,
    ),
    el("p", `Begins ${say(quote.start)} and ends on machine ${quote.machine}. ${capitalised(quote.reason)}.`),
    batchList(quote.batches),
    price(quote),
    consequences(quote),
  ];
}

export async function orderDialog({ rush }) {
  const now = inputValue(clock.now);
  const firsts = {
    id: `${rush ? "RUSH" : "NEW"}-${now.slice(5).replace(/\D/g, "")}`,
    due: now.slice(0, 10),
    rush,
  };
  const entries = (await get("board/order-form")).map((about) => [
    about.name,
    ...entryOf(about, firsts[about.name]),
  ]);
  if (hasDialog()) return; // A double click has asked twice.
  const order = () => Object.fromEntries(entries.map(([name, , read]) => [name, read()]));
  // Enter presses the first button, which therefore is the one that changes nothing.
  const [quote, add] = [
    el(rush ? "button" : "button.primary", "Quote"),
    el(rush ? "button.primary" : "button", "Add order"),
  ];
  const fields = entries.map(([, part]) => part);
  const dialog = new Dialog(
    rush ? "Add a rush order" : "Quote a new order",
    fields,
    [quote, add],
    (pressed) => {
      if (pressed === add) dialog.commit("orders", order, "The order is added.");
      else dialog.attempt("Working out the quote…", () => send("quote", order()), outcome);
    },
  );
  dialog.form.oninput = () => dialog.forget();
  return dialog.closed;
}
