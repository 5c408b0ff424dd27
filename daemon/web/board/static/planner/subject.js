// The chosen lane, or what the chosen bar in one shows. The daemon says what that is, and what can be done.

import { el } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { inputValue } from "../common/time.js";
import { badge } from "../common/words.js";
import { Dialog, field, options, send, toast } from "../dialogs/dialog.js";
import { fact, heading } from "./details.js";
import { panel } from "./shapes.js";

function ask({ label, event, payload, done, entries }, title) {
  const inputs = entries.map(({ options: values, value }) =>
    values.length
      ? el("select", options(values, value))
      : el("input", { type: "datetime-local", value: value && inputValue(value) }),
  );
  const said = () => Object.fromEntries(entries.map(({ name }, index) => [name, inputs[index].value || null]));
  const fields = entries.map((entry, index) => field(entry.label, inputs[index]));
  const dialog = new Dialog(title, fields, el("button.primary", label), () =>
    dialog.commit(`events/${event}`, () => ({ ...payload, ...said() }), done),
  );
  return dialog.closed;
}

export async function carryOut(action, title) {
  if (action.entries.length) return ask(action, title);
  await send(`events/${action.event}`, action.payload);
  toast(action.done);
}

/** `subject` is null for one that is no longer in the plan. */
export function subjectDetails(subject, lastTitle, on) {
  if (!subject) return [heading(lastTitle, on), el("p.muted", "It is no longer in the plan.")];
  const { title, marks, why, actions, workplace, figures, panels } = subject;
  const button = (action) =>
    el(
      "button",
      { onclick: () => on.page.act(() => carryOut(action, title)) },
      action.is_pin && icon("pinned"),
      action.label + (action.entries.length ? "…" : ""),
    );
  const page =
    workplace && el("a", { href: `operator?${new URLSearchParams({ machine: workplace })}` }, "Operator's page");
  return [
    heading(title, on),
    el("p.badges", marks.map(badge)),
    why && el("p.why", why),
    (actions.length > 0 || page) && el("div.buttons", actions.map(button), page),
    el(
      "dl.facts",
      figures.map(({ label, value }) => fact(label, value)),
    ),
    panels.map((shape) => panel(shape, "h3", on)),
  ];
}
