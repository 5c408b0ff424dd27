// Moving an order: where to, what that costs, and only then the pin.

import { capitalised, el } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { inputValue, say, saySpan } from "../common/time.js";
import { table } from "../planner/shapes.js";
import { Dialog, field, options, send } from "./dialog.js";
import { consequences, price } from "./price.js";

const TYPING_MS = 400;

function outcome(preview, asked) {
  const { run, command, before, after } = preview;
  const caution = (text) => el("p.caution", icon("warn"), text);
  const differing = before.flatMap(({ label, value }, index) =>
    value === after[index].value ? [] : [{ cells: [label, value, after[index].value] }],
  );
  return [
    run && price(preview),
    run
      ? el("p", `It would run on ${run.machine} from ${saySpan(run.start, run.end)}.`)
      : caution(`It could not be planned: ${preview.why_not_planned}.`),
    asked &&
      inputValue(command.start) !== asked &&
      caution(`It cannot start that soon; the earliest is ${say(command.start)}.`),
    preview.warnings.map((warning) => caution(`${capitalised(warning)}.`)),
    differing.length > 0 && table(["", "As it is", "After the move"], differing),
    consequences(preview),
  ];
}

/** `to` has the machine and start to begin with; with no start, the order goes where it fits best. */
export function moveDialog({ id: order, part }, machines, to) {
  const machine = el("select", options(machines, to.machine));
  const start = el("input", { type: "datetime-local", value: to.start && inputValue(to.start) });
  const anyTime = el("input", { type: "checkbox", checked: !to.start });
  const confirm = el("button.primary", "Move and pin");
  const fields = [
    field("Machine", machine),
    field("Start", start),
    el("label.flag", anyTime, "Start wherever it fits best"),
    part && el("p.wide.muted", `Every ${part} of the order goes there. The start is that of the next one.`),
  ];
  let command = null;
  let timer = 0;
  const dialog = new Dialog(`Move order ${order}`, fields, confirm, () =>
    dialog.commit("events/command", () => command, `Order ${order} is pinned to machine ${command.machine}.`),
  );
  dialog.node.classList.add("beside");

  function preview() {
    const asked = anyTime.checked ? null : start.value;
    if (asked === "" || !dialog.node.open) return;
    const ask = () => send("pin/preview", { order, machine: machine.value, start: asked });
    dialog.attempt("Working out the cost…", ask, (answer) => {
      command = answer.command;
      confirm.disabled = false;
      return outcome(answer, asked);
    });
  }

  function changed(waitMs) {
    confirm.disabled = true;
    dialog.forget();
    clearTimeout(timer);
    timer = setTimeout(preview, waitMs);
  }

  start.oninput = () => (anyTime.checked = !start.value && !start.validity.badInput);
  dialog.form.oninput = () => changed(TYPING_MS);
  changed(0);
  return dialog.closed;
}
