// The planner's board: its parts, wired together.

import { ApiError, get } from "../common/api.js";
import { byId, capitalised, el, fill, hasDialog } from "../common/dom.js";
import { assignHues } from "../common/hues.js";
import { keepLive } from "../common/live.js";
import { followTheme } from "../common/theme.js";
import { clock, say, sayDay, sayHour } from "../common/time.js";
import { send, toast } from "../dialogs/dialog.js";
import { machineDialog } from "../dialogs/machine.js";
import { orderDialog } from "../dialogs/order.js";
import { uploadDialog } from "../dialogs/upload.js";
import { Gantt } from "../gantt/gantt.js";
import { legend } from "../gantt/labels.js";
import { barsOf } from "../gantt/lanes.js";
import { readChart } from "../gantt/model.js";
import { Choice } from "./choice.js";
import { Lists } from "./lists.js";
import { figures, panel } from "./shapes.js";
import { showPace } from "./simulation.js";

const state = { board: null, chart: null, panels: [] };
const page = { gantt: null, machines: [], act };
const choice = new Choice(page);
const lists = new Lists(choice.choose, () => refresh());
const openMachine = (id) =>
  act(() => machineDialog(page.machines, id, id ? [] : state.board.equipment, choice.chooseSubject));
page.gantt = new Gantt(byId("gantt"), { ...choice, openMachine });

async function act(action) {
  try {
    if (!state.board || document.body.classList.contains("lost"))
      throw new ApiError("No connection to the daemon.", 0);
    if (!hasDialog()) await action();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    toast(error.message, "bad");
  }
  refresh();
}

function revisionLine({ revision, planned_at: at, reason, solving }) {
  if (revision === null) return "No plan yet. Upload a workbook, or send orders over MQTT.";
  const replan = () => act(() => send("events/command", { command: "replan" }));
  return [
    el("b", `Plan ${revision}`),
    el("span", { title: reason }, `${say(at)} · ${capitalised(reason)}`),
    el("button.link", { onclick: replan, "aria-disabled": `${solving}` }, solving ? "Replanning…" : "Replan"),
  ];
}

async function show(board) {
  const isNew = (tag) => board[tag] !== state.board?.[tag];
  const [chart, panels] = await Promise.all([
    isNew("chart_tag") ? get("board/chart").then(readChart) : state.chart,
    isNew("panels_tag") ? get("board/panels") : state.panels,
  ]);
  if (chart !== state.chart || panels !== state.panels) {
    const levels = panels.flatMap((each) => (each.shape === "levels" ? each.items : []));
    assignHues([...chart.runs, ...barsOf(chart.groups), ...levels].map((each) => each.group));
    fill(
      byId("panels"),
      panels.map((each) => panel(each, "h2", choice)),
    );
    fill(byId("legend"), legend(chart.groups));
    fill(byId("finding"), chart.finding);
  }
  Object.assign(state, { board, chart, panels });
  page.machines = board.machines;
  document.title = `${board.health.plant} · replan`;
  fill(byId("plant"), board.health.plant);
  const zone = el("small", board.simulation ? "simulated" : clock.zone.replaceAll("_", " "));
  fill(byId("clock"), el("b", sayHour(clock.now)), ` ${sayDay(clock.now)} `, zone);
  fill(byId("figures"), board.figures.length > 0 && figures(board.figures));
  fill(byId("revision"), revisionLine(board));
  document.querySelector(".menu").hidden = board.revision === null;
  showPace(board);
  page.gantt.show(
    board,
    chart,
    panels.filter((each) => each.shape === "profile"),
  );
  await Promise.all([lists.show(state), choice.load()]);
}

function listen() {
  const menu = document.querySelector(".menu");
  byId("rush").onclick = () => act(() => orderDialog({ rush: true }));
  byId("quote").onclick = () => act(() => orderDialog({ rush: false }));
  byId("down").onclick = () => openMachine();
  byId("upload").onclick = () => act(uploadDialog);
  for (const button of document.querySelectorAll("[data-view]")) {
    button.onclick = () => page.gantt.changeView(button.dataset.view);
  }
  addEventListener("click", ({ target }) => (menu.open &&= target === menu.firstElementChild));
  addEventListener("keydown", (event) => {
    if (hasDialog()) return;
    if (event.key === "Escape") {
      menu.open = false;
      choice.choose(null);
    } else if (event.key === "/" && event.target !== byId("find")) {
      event.preventDefault();
      lists.open("orders");
      byId("find").focus();
      byId("find").select();
    }
  });
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    if (event.target.type === "file") return;
    event.preventDefault();
    if (event.dataTransfer.files.length) act(() => uploadDialog(event.dataTransfer.files));
  });
}

fill(byId("legend"), legend());
followTheme(() => page.gantt.readTheme());
listen();
const refresh = keepLive(() => get("board"), show);
