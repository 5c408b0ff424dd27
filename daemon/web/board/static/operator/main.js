// The operator's page: now, next, and where the material is. For one machine, or as a list of several.

import { get } from "../common/api.js";
import { byId, capitalised, el, fill } from "../common/dom.js";
import { keepLive } from "../common/live.js";
import { followTheme } from "../common/theme.js";
import { say } from "../common/time.js";
import { ASSUMED_ORDER, badge, marksOf, sayStateFully } from "../common/words.js";
import { emptyCard, header, isAhead, large, laterList, pageOf } from "./parts.js";
import { oneWorkplace, workplaceLine } from "./workplace.js";

const LATER_SHOWN = 3;
const SUPPLIES_SHOWN = 3;
const machines = new URLSearchParams(location.search).getAll("machine");
const isOne = machines.length === 1;

const marks = (run) =>
  marksOf(run)
    .filter(([name]) => name === "late" || name === "rush")
    .map(badge);
const state = (machine) =>
  el(`p.state.${machine.state}`, sayStateFully(machine));
// Until then it may be feeding another machine, or not be made yet.
const fromWhen = (supply) => (isAhead(supply.start) ? ` from ${say(supply.start)}` : "");

function supplies([first, ...rest]) {
  if (!first) return null;
  const names = rest
    .slice(0, SUPPLIES_SHOWN)
    .map((supply) => supply.name)
    .join(", ");
  return el(
    "div.supply",
    el("h3", first.noun),
    large("p", first.name),
    el("p", first.amount + fromWhen(first)),
    names && el("p.muted", `then ${names}${rest.length > SUPPLIES_SHOWN ? ", …" : ""}`),
  );
}

function card(title, { run, amount, supplies: sources }, ...lines) {
  const order = el(
    "div.order",
    el("h3", "Order"),
    large("p", run.order),
    el("p.product", amount ? `${run.product}, ${amount}` : run.product, marks(run)),
    lines,
  );
  return el(
    `section.job.${title.toLowerCase()}`,
    { "aria-label": title },
    el("h2", title),
    order,
    supplies(sources),
  );
}

function withNoJob({ order, state: reported }) {
  if (order) return `Order ${order}, which is not in the plan`;
  return reported === "unknown" ? "The machine has not reported" : "No order";
}

function nowCard({ machine, now }) {
  if (!now) return emptyCard("Now", withNoJob(machine));
  const { run } = now;
  const ending = isAhead(run.end) ? `until ${say(run.end)}` : `was to end ${say(run.end)}`;
  const change = now.changeover_of ? `Changeover (${now.changeover_of})` : "Changeover";
  const isChanging = machine.state === "changeover";
  const progress = machine.left ? `${machine.left} left, ${ending}` : capitalised(ending);
  const words = isChanging ? `${change}, to start ${say(run.start)}` : progress;
  const bar = machine.done_share !== null && el("div.progress", { "--share": machine.done_share });
  // A running job's amount is what was left when it was last planned.
  const job = isChanging ? now : { ...now, amount: "" };
  const assumed = machine.order_is_assumed && el("p.muted", capitalised(ASSUMED_ORDER));
  return card("Now", job, el("p", words), assumed, bar);
}

function nextCard({ next: [job] }) {
  if (!job) return emptyCard("Next", "Nothing more is planned");
  const { start, changeover } = job.run;
  const change = changeover && `Changeover at ${say(changeover.start)} (${job.changeover_of})`;
  return card(
    "Next",
    job,
    change && el("p", change),
    el("p", isAhead(start) ? `Start ${say(start)}` : "Start now"),
  );
}

const laterItem = ({ run }) => el("li", el("b", run.order), ` ${run.product}, ${say(run.start)}`);

const oneMachine = (station) => [
  header(`Machine ${station.machine.id}`, state(station.machine)),
  nowCard(station),
  nextCard(station),
  laterList(station.next.slice(1).map(laterItem), station.later),
];

function line({ machine, now, next: [next] }) {
  const brief = (title, job, ifNone, when) => {
    const [supply] = job?.supplies ?? [];
    const content = job && [
      el("p", el("b", job.run.order), supply && el("b.source", `${supply.noun} ${supply.name}`)),
      el("p", `${job.run.product}, ${when(job.run)}`, marks(job.run)),
    ];
    return el("div", el("h3", title), content ?? el("p.muted", ifNone));
  };
  return el(
    "a.line",
    { href: pageOf(machine.id) },
    el("div", el("h2", machine.id), state(machine)),
    brief("Now", now, withNoJob(machine), (run) =>
      isAhead(run.start) ? `from ${say(run.start)}` : `until ${say(run.end)}`,
    ),
    brief("Next", next, "Nothing planned", (run) => (isAhead(run.start) ? `at ${say(run.start)}` : "now")),
  );
}

function show({ stations, workplaces, health }) {
  const noun = workplaces[0]?.equipment.noun ?? "Machine";
  document.title = `${isOne ? `${noun} ${machines[0]}` : "Machines"} · ${health.plant}`;
  document.body.classList.toggle("one", isOne);
  const one = () => (stations.length ? oneMachine(stations[0]) : oneWorkplace(workplaces[0]));
  const all = () => [header(health.plant), stations.map(line), workplaces.map(workplaceLine)];
  fill(byId("stations"), isOne ? one() : all());
}

followTheme();
const query = [["next", isOne ? 1 + LATER_SHOWN : 1], ...machines.map((machine) => ["machine", machine])];
keepLive(() => get("board/stations", query), show);
