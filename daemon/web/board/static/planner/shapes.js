// The generic shapes in which the daemon sends what is particular to a kind of plant.

import { el, number } from "../common/dom.js";
import { hueOf } from "../common/hues.js";
import { signOf } from "../common/icons.js";

export const figures = (items) =>
  el(
    "dl.figures",
    items.map(({ label, value, note, tone }) =>
      el(`div.${tone}`, el("dt", label), el("dd", el("b", signOf(tone), value), note && el("small", note))),
    ),
  );

function linked(cell, link, on) {
  if (!link || !on) return cell;
  const onclick = () => (link.order === null ? on.chooseSubject(link.subject) : on.choose(link.order));
  return el("button.link", { onclick }, cell);
}

/** With `on`, which has choose and chooseSubject, the cells that have links can be clicked. */
export const table = (columns, rows, on) =>
  el(
    "div.scrolls",
    { tabindex: 0 },
    el(
      "table",
      el(
        "thead",
        el(
          "tr",
          columns.map((column) => el("th", { scope: "col" }, column)),
        ),
      ),
      el(
        "tbody",
        rows.map(({ cells, tone = "plain", links = [] }) =>
          el(
            `tr.${tone}`,
            cells.map((cell, index) => {
              const link = links.find(({ column }) => column === index);
              return el("td", index === 0 && signOf(tone), linked(cell, link, on));
            }),
          ),
        ),
      ),
    ),
  );

function levels({ items, unit }) {
  const fullest = Math.max(1, ...items.map((item) => item.amount));
  const level = ({ name, amount, capacity, group, note, tone }) =>
    el(
      `li.level.${tone}`,
      {
        "data-key": name,
        "--share": Math.min(1, amount / (capacity ?? fullest)).toFixed(3),
        "--hue": `var(--${hueOf(group)})`,
        title: `${name} ${group}: ${number(amount)}${capacity ? ` of ${number(capacity)}` : ""} ${unit} ${note}`,
      },
      el("b", name),
      el("span", group),
      el("span", `${number(amount)} ${unit}`),
      note && el("em", signOf(tone), note),
    );
  return el("ul.levels.scrolls", { tabindex: 0 }, items.map(level));
}

const BODIES = {
  figures: (panel) => figures(panel.items),
  levels: (panel) => panel.items.length > 0 && levels(panel),
  table: (panel, on) => panel.rows.length > 0 && table(panel.columns, panel.rows, on),
};

/** A profile is no panel of its own: the chart draws it. */
export const panel = (shape, heading = "h2", on = null) =>
  shape.shape in BODIES &&
  el(
    `section.panel.of-${shape.shape}`,
    { "aria-label": shape.title },
    el(heading, shape.title),
    BODIES[shape.shape](shape, on),
    shape.note && el("p.muted", shape.note),
  );
