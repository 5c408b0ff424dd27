// The inputs for one field of an order. Each entry is a part of the form, and a way to read it.
// What is left empty is read as undefined, and so is not sent.

import { el } from "../common/dom.js";
import { field, options } from "./dialog.js";

function flag({ label }, first) {
  const box = el("input", { type: "checkbox", checked: first === true });
  return [el("label.flag", box, label), () => box.checked || undefined];
}

function time({ name, label, required }, first) {
  const day = el("input", { type: "date", required, value: first });
  const hour = el("input", { type: "time" });
  const read = () => (day.value ? [day.value, hour.value].filter(Boolean).join("T") : undefined);
  return [[field(label, day), field(name === "due" ? "Time (empty: end of that day)" : "Time", hour)], read];
}

function single({ name, label, entry, required, options: values = [] }, first) {
  const list = values.length ? `likely-${name}` : null;
  const input =
    entry === "choice"
      ? el("select", { required }, options(["", ...values]))
      : el("input", {
          type: entry === "number" ? "number" : "text",
          step: "any",
          autocomplete: "off",
          list,
          required,
          value: first,
          placeholder: entry === "list" && "a, b, c",
        });
  const valueOf = (text) => (entry === "list" ? text.split(",").map((part) => part.trim()) : text);
  const read = () => (input.value.trim() ? valueOf(input.value.trim()) : undefined);
  return [[field(label, input), list && el("datalist", { id: list }, options(values))], read];
}

/** Several entries, read as one object of those that are filled in. */
function group(fields) {
  const entries = fields.map((about) => [about.name, ...entryOf({ ...about, required: false })]);
  const read = () => {
    const given = entries.map(([name, , read]) => [name, read()]).filter(([, value]) => value !== undefined);
    return given.length ? Object.fromEntries(given) : undefined;
  };
  const parts = entries.map(([, part]) => part);
  return [el("div.row", parts), read];
}

/** An empty row is passed over, so none needs removing. */
function rows({ label, columns }) {
  const readers = [];
  const more = el("button", { type: "button" }, "Add a row");
  const part = el("fieldset.wide", el("legend", label), more);
  const addRow = () => {
    const [row, read] = group(columns);
    readers.push(read);
    more.before(row);
    return row;
  };
  more.onclick = () => addRow().querySelector("input").focus();
  addRow();
  return [part, () => readers.map((read) => read()).filter(Boolean)];
}

function byMachine({ label, options: machines }) {
  const [row, read] = group(machines.map((name) => ({ name, label: name, entry: "number" })));
  return [el("details.wide", el("summary", label), row), read];
}

export const entryOf = (about, first) =>
  (({ flag, time, rows, by_machine: byMachine })[about.entry] ?? single)(about, first);
