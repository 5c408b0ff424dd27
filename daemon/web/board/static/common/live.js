// Keeps a page up to date, and says so when it cannot.
// It polls: a stream would hold one of the browser's six connections for each tab, and can die unnoticed.

import { ApiError } from "./api.js";
import { byId, capitalised, el, fill, hasDialog } from "./dom.js";
import { icon } from "./icons.js";
import { clock, sayDay, sayHour, setClock } from "./time.js";

const EVERY_MS = 1000;
const BUSY_EVERY_MS = 300;
const HIDDEN_EVERY_MS = 20_000;
const LOST_AFTER_MS = 2500;

const banner = (tone, title, text) =>
  el(`p.banner.${tone}`, icon(tone === "bad" ? "late" : "warn"), el("strong", title), " ", text);

function troubles({ health }) {
  const causes = `${capitalised(health.problems.join("; ") || "it is connecting")}.`;
  if (!health.healthy) return banner("bad", "The daemon cannot save anything.", causes);
  if (!health.connected) {
    const meaning = "Nothing is heard from the floor, and no new plan reaches the machines.";
    return banner("warn", `The daemon has lost the broker at ${health.broker}.`, meaning);
  }
  return !health.ready && banner("warn", "The daemon is not ready.", causes);
}

function showLoss(error) {
  const since = clock.zone && `This is the floor as it was on ${sayDay(clock.now)} at ${sayHour(clock.now)}.`;
  const lost = banner("bad", "No connection to the daemon.", `${since} Trying again…`);
  const isRefusal = error.status >= 400 && error.status < 500;
  fill(byId("banners"), isRefusal ? banner("bad", `${capitalised(error.message)}.`, "") : lost);
  document.body.classList.add("lost");
}

/** Calls `read`, then `show` with its answer, for as long as the page is open. Returns a way to do so now. */
export function keepLive(read, show) {
  let wake = () => {};
  let build = null;
  let answeredAt = performance.now();

  async function turn() {
    const pulse = await read();
    build ??= pulse.build;
    if (pulse.build !== build && !hasDialog()) location.reload();
    setClock(pulse);
    await show(pulse);
    answeredAt = performance.now();
    fill(byId("banners"), troubles(pulse));
    document.body.classList.remove("lost");
    return pulse.solving || pulse.simulation === "fast" ? BUSY_EVERY_MS : EVERY_MS;
  }

  async function loop() {
    for (;;) {
      let waitMs = EVERY_MS;
      try {
        waitMs = await turn();
      } catch (error) {
        if (!(error instanceof ApiError)) console.error(error);
        if (performance.now() - answeredAt > LOST_AFTER_MS) showLoss(error);
      }
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, document.hidden ? HIDDEN_EVERY_MS : waitMs);
      });
    }
  }

  document.addEventListener("visibilitychange", () => wake());
  loop();
  return () => wake();
}
