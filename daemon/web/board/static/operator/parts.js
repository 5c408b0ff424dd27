// What the pages of machines and of other equipment share.

import { el } from "../common/dom.js";
import { clock, sayHour } from "../common/time.js";

/** Its letters are counted so that a long name is set smaller, instead of running off the screen. */
export const large = (selector, text) =>
  el(`${selector}.large`, { "--letters": Math.max(5, text.length) }, text);

export const isAhead = (time) => Date.parse(time) > clock.now;

export const header = (title, state) => el("header", el("h1", title), state, el("time", sayHour(clock.now)));

export const emptyCard = (title, words) =>
  el(`section.job.empty.${title.toLowerCase()}`, { "aria-label": title }, el("h2", title), el("p", words));

export const laterList = (items, more) =>
  items.length > 0 &&
  el("section.later", el("h2", "Later"), el("ul", items, more > 0 && el("li", `${more} more`)));

export const pageOf = (id) => `operator?${new URLSearchParams({ machine: id })}`;
