// The chosen order or subject, and what a planner can do to it from the chart or beside it.

import { get } from "../common/api.js";
import { byId, fill } from "../common/dom.js";
import { clock } from "../common/time.js";
import { send, toast } from "../dialogs/dialog.js";
import { moveDialog } from "../dialogs/move.js";
import { details, isPinned, isUnderWay, runToPin } from "./details.js";
import { holdClock } from "./simulation.js";
import { carryOut, subjectDetails } from "./subject.js";

const unlessGone = (error) => {
  if (error.status !== 404) throw error;
};

export class Choice {
  #name = null;
  #machine = null;
  #order = null;
  #subject = null;
  #loading = Promise.resolve();
  #releaseClock = null;

  /** `page` has the gantt, the machines, and `act`, which runs an action and reports its failure. */
  constructor(page) {
    this.page = page;
  }

  async load() {
    const name = this.#name;
    if (name === null) return this.#loadSubject();
    const order = await get("board/order", { id: name }).catch(unlessGone);
    if (name !== this.#name) return;
    this.#order = order;
    this.page.gantt.bar(order?.barred ?? {});
    fill(byId("details"), details(name, order, this));
    if (byId("details").hidden) this.#open();
  }

  async #loadSubject() {
    const subject = this.#subject;
    if (subject === null) return;
    const found = await get("board/subject", { id: subject.id }).catch(unlessGone);
    if (subject !== this.#subject) return;
    Object.assign(subject, { found, title: found?.title ?? subject.title });
    fill(byId("details"), subjectDetails(found, subject.title, this));
    if (byId("details").hidden) this.#open();
  }

  #open() {
    byId("details").hidden = false;
    const coversPage = getComputedStyle(byId("details")).position === "fixed";
    if (coversPage && !this.page.gantt.isHeld) byId("gantt").scrollIntoView({ behavior: "smooth" });
  }

  choose = (name, machine) => {
    if (name !== this.#name) this.#order = null;
    [this.#name, this.#machine, this.#subject] = [name, machine, null];
    if (name === null) byId("details").hidden = true;
    this.page.gantt.choose(name, machine);
    this.#loading = this.load().catch((error) => toast(error.message, "bad"));
  };

  /** `group` is the title of the group of lanes in which it was pointed at, if it was. */
  chooseSubject = (id, group) => {
    [this.#name, this.#order, this.#subject] = [null, null, { id, title: "Not found" }];
    this.page.gantt.chooseSubject(id, group);
    if (!group) byId("gantt").scrollIntoView({ block: "nearest" });
    this.#loading = this.load().catch((error) => toast(error.message, "bad"));
  };

  #with(action) {
    return this.page.act(async () => {
      await this.#loading;
      const order = this.#order;
      if (order) await action(order, runToPin(order, this.#machine));
    });
  }

  #offerMove(order, run, to) {
    const able = this.page.machines.map(({ id }) => id).filter((id) => !Object.hasOwn(order.barred, id));
    if (isUnderWay(order)) return toast(`order ${order.id} is under way, so it cannot be moved.`, "bad");
    if (to && !able.includes(to.machine)) return toast(`${order.barred[to.machine]}.`, "bad");
    if (!able.length) return toast(`no machine can make order ${order.id}.`, "bad");
    return moveDialog(order, able, to ?? { machine: run?.machine ?? able[0], start: order.pin_start });
  }

  #moveTo(to) {
    return this.#with((order, run) => this.#offerMove(order, run, to));
  }

  move = () => this.#moveTo(null);

  togglePin = () => (this.#subject ? this.#togglePinOfSubject() : this.#togglePinOfOrder());

  #togglePinOfSubject = () =>
    this.page.act(async () => {
      await this.#loading;
      const action = this.#subject?.found?.actions.find((each) => each.is_pin);
      if (action) await carryOut(action);
    });

  #togglePinOfOrder = () =>
    this.#with(async (order, run) => {
      const pins = !isPinned(order);
      if (pins && (!run || isUnderWay(order))) return;
      const start = pins && Date.parse(run.start) > clock.now ? run.start : null; // One that has passed cannot be kept.
      const place = pins ? { machine: run.machine, start } : {};
      if (pins && order.part) return this.#offerMove(order, run, place); // Its other parts would move.
      await send("events/command", { command: pins ? "pin" : "unpin", order: order.id, ...place });
      toast(`Order ${order.id} is ${pins ? "pinned where it is" : "unpinned"}.`);
    });

  dragBegins = (run) => {
    this.#releaseClock = holdClock();
    this.choose(run.order, run.machine);
  };

  dragEnds = async (ghost) => {
    const release = this.#releaseClock;
    if (ghost) await this.#moveTo(ghost);
    this.page.gantt.showGhost(null);
    release();
  };
}
