// Marking a machine down, and up again.

import { el, fill } from "../common/dom.js";
import { HOUR, clock, inputValue } from "../common/time.js";
import { ASSUMED_ORDER, sayStateFully } from "../common/words.js";
import { Dialog, field, options } from "./dialog.js";

const USUAL_HOURS = [1, 2, 4, 8, 24];

/** `others` is the rest of the equipment, which is marked down in its own details; `open` shows those. */
export function machineDialog(machines, first = machines[0].id, others = [], open = null) {
  const select = el(
    "select",
    options(
      machines.map((machine) => machine.id),
      first,
    ),
  );
  const until = el("input", { type: "datetime-local", min: inputValue(clock.now) });
  const after = (hours) =>
    el(
      "button",
      { type: "button", onclick: () => (until.value = inputValue(clock.now + hours * HOUR)) },
      `${hours} h`,
    );
  const [about, down, up] = [
    el("p.wide"),
    el("button"),
    el("button.primary", { formnovalidate: true }, "Mark up again"),
  ];
  function other({ noun, id, subject }) {
    const onclick = () => {
      dialog.close();
      open(subject);
    };
    return el("button", { type: "button", onclick }, `${noun} ${id}`);
  }
  const fields = [
    field("Machine", select),
    field("Back at (empty: not known)", until),
    el("div.buttons.wide", el("span.muted", "Back in"), USUAL_HOURS.map(after)),
    about,
    others.length > 0 && el("div.buttons.wide", el("span.muted", "Or choose"), others.map(other)),
  ];
  const dialog = new Dialog("Machine down or up", fields, [down, up], (pressed) => {
    const id = select.value;
    const event = pressed === up ? { id, state: "idle" } : { id, state: "down", until: until.value || null };
    dialog.commit(
      "events/machine",
      () => event,
      `Machine ${id} is marked ${pressed === up ? "up" : "down"}.`,
    );
  });

  select.onchange = () => {
    const machine = machines.find(({ id }) => id === select.value);
    const isDown = machine.state === "down";
    const order = machine.order_is_assumed ? `${machine.order} (${ASSUMED_ORDER})` : machine.order;
    const page = el(
      "a",
      { href: `operator?${new URLSearchParams({ machine: machine.id })}` },
      "Its operator's page",
    );
    fill(about, `${sayStateFully(machine)}${order ? `, with order ${order}` : ""}. `, page);
    Object.assign(down, {
      textContent: isDown ? "Change the time" : "Mark down",
      className: isDown ? "" : "primary",
    });
    up.hidden = !isDown && machine.state !== "stopped";
    until.value = isDown && !machine.until_is_assumed ? inputValue(machine.down_until) : "";
  };
  select.onchange();
  return dialog.closed;
}
