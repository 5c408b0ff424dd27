// The lists beside the chart: alerts, and in tabs the history of revisions, orders and rejected messages.

import { get } from "../common/api.js";
import { byId, capitalised, counted, el, fill, number } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { say } from "../common/time.js";
import { badge } from "../common/words.js";
import { changeList } from "./changes.js";

const MOST_ORDERS_LISTED = 100;
const GRAVE = new Set(["late_order", "machine_down", "all_machines_down", "solver_failed"]);
const TITLES = { history: "History", orders: "Orders", rejected: "Rejected" };

const count = (many) => many > 0 && el("span.count", many > 999 ? "999+" : `${many}`);
const listOf = (items, ifNone) => (items.length ? el("ul.items", items) : el("p.none", ifNone));

function alertList({ board, chart }, choose) {
  const orders = new Set([...chart.runs, ...chart.unscheduled].map((each) => each.order));
  const gravest = (a, b) => GRAVE.has(b.code) - GRAVE.has(a.code) || Date.parse(b.at) - Date.parse(a.at);
  const item = ({ code, subject, message, at }) => {
    const isOfOrder = orders.has(subject) && message.includes(`order ${subject}`);
    const words = el("span", capitalised(message), el("small", `Since ${say(at)}`));
    const content = [icon(GRAVE.has(code) ? "late" : "warn"), words];
    const body = isOfOrder
      ? el("button.item", { onclick: () => choose(subject) }, content)
      : el("div.item", content);
    return el("li", { "data-key": `${code} ${subject}` }, body);
  };
  const heading = el("h2", board.alerts.length ? ["Alerts", count(board.alerts.length)] : "No alerts");
  return [heading, el("ul.items", [...board.alerts].sort(gravest).map(item))];
}

function orderList({ board, chart }, choose) {
  const sought = byId("find").value.trim().toLowerCase();
  const closed = new Set(board.closed_orders);
  const byStart = [...chart.runs].sort((a, b) => (b.late_min > 0) - (a.late_min > 0) || a.start - b.start);
  const found = [...chart.unscheduled, ...byStart]
    .filter(
      ({ order, product = "" }) => !closed.has(order) && `${order} ${product}`.toLowerCase().includes(sought),
    )
    .sort((a, b) => (b.order.toLowerCase() === sought) - (a.order.toLowerCase() === sought));
  const item = ({ order, product = "", machine, start, reason, marks = [["warn", "Not planned"]] }) => {
    const place = el("small", machine ? `On ${machine} at ${say(start)}` : capitalised(reason));
    const words = el("span", el("b", order), ` ${product} `, marks.map(badge), place);
    return el("li", el("button.item", { onclick: () => choose(order, machine) }, words));
  };
  const unlisted = found.length - MOST_ORDERS_LISTED;
  return [
    listOf(
      found.slice(0, MOST_ORDERS_LISTED).map(item),
      sought ? "No open order matches." : "No open orders.",
    ),
    unlisted > 0 && el("p.none", `And ${number(unlisted)} more; search to find them.`),
  ];
}

function history(revisions, choose) {
  const item = ({ revision, now, reason, kpis, changes, more_changes: more }) => {
    const moved = changes.length + more ? counted(changes.length + more, "change") : "no changes";
    const facts = `Plan ${revision} at ${say(now)} · ${moved} · ${kpis.late_orders} late`;
    const cost = `Cost ${number(Math.round(kpis.cost))} ${kpis.currency}.${more ? ` ${number(more)} changes are not listed.` : ""}`;
    const summary = el("summary.item", el("span", capitalised(reason), el("small", facts)));
    return el(
      "li",
      { "data-key": revision },
      el("details", summary, changeList(changes, choose), el("p.muted", cost)),
    );
  };
  return listOf([...revisions].reverse().map(item), "No plan yet.");
}

function rejectedList(rejections) {
  const item = ({ topic, reason, payload, at, count: many }) => {
    const about = el("small", `${say(at)} · ${topic}${many > 1 ? ` · ${number(many)} messages` : ""}`);
    return el("li", el("div.item", el("span", reason, about, payload && el("code", payload))));
  };
  return listOf([...rejections].reverse().map(item), "No message has been rejected.");
}

export class Lists {
  #tab = "history";
  #state = null;
  #shownFor = null;

  constructor(choose, refresh) {
    Object.assign(this, { choose, refresh });
    byId("find").oninput = () => this.show(this.#state);
    byId("find").onkeydown = (event) => {
      if (event.key === "Enter") byId("list").querySelector("button")?.click();
    };
    byId("tabs").onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      const names = Object.keys(TITLES);
      if (step) this.open(names.at((names.indexOf(this.#tab) + step) % names.length));
    };
  }

  open(tab) {
    if (!this.#state) return;
    [this.#tab, this.#shownFor] = [tab, null];
    fill(byId("list"));
    this.#showTabs(this.#state.board);
    byId(`tab-${tab}`).focus();
    if (tab === "orders") this.show(this.#state);
    else this.refresh();
  }

  #showTabs(board) {
    const tab = ([name, title]) => {
      const isOpen = name === this.#tab;
      const properties = {
        id: `tab-${name}`,
        role: "tab",
        "aria-selected": `${isOpen}`,
        tabindex: isOpen ? 0 : -1,
      };
      return el(
        "button",
        { ...properties, onclick: () => this.open(name) },
        title,
        name === "rejected" && count(board.rejected),
      );
    };
    fill(byId("tabs"), Object.entries(TITLES).map(tab));
    byId("list").setAttribute("aria-labelledby", `tab-${this.#tab}`);
    byId("find").hidden = this.#tab !== "orders";
  }

  async show(state) {
    this.#state = state;
    const [{ board }, tab] = [state, this.#tab];
    this.#showTabs(board);
    fill(byId("alerts"), alertList(state, this.choose));
    if (tab === "orders") return fill(byId("list"), orderList(state, this.choose));
    // Rejections beyond a burst are summed up some seconds after they are counted, so those are asked for each time.
    if (tab === "history" && this.#shownFor === board.chart_tag) return;
    const content =
      tab === "history"
        ? history(await get("revisions"), this.choose)
        : rejectedList(await get("rejections"));
    if (tab !== this.#tab) return;
    fill(byId("list"), content);
    this.#shownFor = board.chart_tag;
  }
}
