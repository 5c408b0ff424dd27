// The chart in words: its rows' labels, its legend, and what is said of a run.

import { capitalised, el } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { sayDue, sayMinutes, saySpan } from "../common/time.js";
import { badge, sayState } from "../common/words.js";

const SWATCHES = {
  changeover: "Changeover",
  wait: "Waiting",
  closed: "Break or closed",
  "overtime-band": "Overtime shift",
  overtime: "Overtime worked",
  outage: "Down",
  "frozen-band": "Frozen window",
};
const SIGNS = { late: "Late", rush: "Rush", pinned: "Pinned" };

function laneLegend(groups) {
  const words = Object.assign({}, ...groups.map((group) => group.legend));
  const sign = (style) => (style === "discard" ? icon(style) : el(`i.swatch.for-${style}`));
  return Object.entries(words).map(([style, word]) => el("li", sign(style), word));
}

export const legend = (groups = []) => [
  Object.entries(SWATCHES).map(([name, words]) =>
    el("li", el(`i.swatch.${name}`), name === "frozen-band" && icon("frozen"), words),
  ),
  Object.entries(SIGNS).map(([name, words]) => el("li", icon(name), words)),
  laneLegend(groups),
];

export function headingLabel({ heading: { title, lanes }, isFolded, height }, fold) {
  const properties = {
    "--height": `${height}px`,
    "data-key": `group ${title}`,
    "aria-expanded": `${!isFolded}`,
    onclick: () => fold(title),
  };
  return el("button.label.heading", properties, icon("fold"), el("b", title), el("small", `${lanes.length}`));
}

/** `now` is its equipment's state, if it has one. */
export function laneLabel({ lane, height }, now, isLit, choose) {
  const properties = {
    "--height": `${height}px`,
    "data-key": lane.subject,
    title: `${lane.id}: ${now?.words ?? lane.note}`,
    onclick: choose,
  };
  const about = now ? el(`small.state.${now.state}`, now.word) : el("small", lane.note);
  const classes = `${lane.capacity === null ? "" : ".low"}${isLit ? ".lit" : ""}`;
  return el(`button.label${classes}`, properties, el("b", lane.id), about);
}

export const tipOfBar = ({ tip: [title, ...lines] }) => [
  el("p", el("b", title)),
  lines.map((line) => el("p", line)),
];

export const sayLane = ({ title }, { id, bars }) =>
  `${title}, ${id}: ${bars.map((bar) => bar.label).filter(Boolean).join(", ") || "nothing"}`;

export function rowLabel({ machine, profile, height, lacksCrew }, openMachine) {
  const size = { "--height": `${height}px` };
  if (profile) return el("div.label", size, el("b", profile.title), el("small", profile.unit));
  const properties = { ...size, title: `Machine ${machine.id}`, onclick: () => openMachine(machine.id) };
  const words = lacksCrew && machine.state !== "down" ? "No crew" : sayState(machine);
  const state = el(`small.state.${machine.state}`, words);
  return el("button.label", properties, el("b", machine.id), state);
}

export const tipOf = (run) => [
  el("p", el("b", run.order), ` ${run.product} `, run.marks.map(badge)),
  el("p", `${saySpan(run.start, run.end)} on ${run.machine}`),
  run.changeover && el("p", `Changeover (${run.changeover_of}): ${sayMinutes(run.changeover.minutes)}`),
  run.due > 0 && el("p", `Due ${sayDue(run.due)}`),
  el("p.muted", capitalised(run.reason)),
];

export const sayQueue = ({ machine, runs }) =>
  `Machine ${machine.id}: ${runs.map((run) => run.order + (run.late_min > 0 ? " (late)" : "")).join(", ") || "nothing"}`;
