// The operator's page for equipment other than a machine: each task with its instructions.

import { el } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { say } from "../common/time.js";
import { badge } from "../common/words.js";
import { emptyCard, header, isAhead, large, laterList, pageOf } from "./parts.js";

const SIGNS = { warn: "warn", quiet: "done" };

const state = ({ state: colour, words }) => el(`p.state.${colour}`, words);
const reminder = (task) => task.first && badge(["warn", task.first]);
const startOf = (task) => (isAhead(task.start) ? `at ${say(task.start)}` : "now");

function card(title, task) {
  const step = ({ when, words, tone }) =>
    el(`li.${tone}`, el("span", tone in SIGNS && icon(SIGNS[tone]), words), el("span", when));
  return el(
    `section.job.task.${title.toLowerCase()}`,
    { "aria-label": title },
    el("h2", title),
    el("div.order", el("h3", task.noun), large("p", task.name), el("p.product", task.product)),
    el("div.supply", el("h3", task.target_noun), large("p", task.target)),
    el("div.steps", el("ol", task.instructions.map(step)), el("p.muted", task.note)),
  );
}

export function oneWorkplace({ equipment, now, if_none: ifNone, next: [next, ...later], later: more }) {
  const item = (task) =>
    el("li", el("b", task.name), ` ${task.product}, ${say(task.start)}, ${task.target}`, reminder(task));
  return [
    header(`${equipment.noun} ${equipment.id}`, state(equipment)),
    now ? card("Now", now) : emptyCard("Now", ifNone),
    next ? card("Next", next) : emptyCard("Next", "Nothing more is planned"),
    laterList(later.map(item), more),
  ];
}

export function workplaceLine({ equipment, now, if_none: ifNone, next: [next] }) {
  const brief = (title, task, words) => {
    const content = task && [
      el("p", el("b", task.name), el("b.source", `${task.target_noun} ${task.target}`)),
      el("p", `${task.product}, ${words}`, reminder(task)),
    ];
    return el("div", el("h3", title), content ?? el("p.muted", words));
  };
  return el(
    "a.line",
    { href: pageOf(equipment.id) },
    el("div", el("h2", equipment.id), state(equipment)),
    brief("Now", now, now ? `until ${say(now.end)}` : ifNone),
    brief("Next", next, next ? startOf(next) : "Nothing planned"),
  );
}
