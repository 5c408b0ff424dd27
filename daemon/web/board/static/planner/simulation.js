// The pace of a simulated plant. Nobody can aim at a day that passes in minutes, so it slows while they act.

import { post } from "../common/api.js";
import { byId } from "../common/dom.js";

let pace = null;
let holds = 0;
let resumes = false;
let sent = Promise.resolve();

function ask(wanted) {
  pace = wanted;
  sent = sent.then(() => post("simulation", { pace: wanted })).catch(() => {}); // A lost daemon has its banner.
}

export function showPace(board) {
  const button = byId("pace");
  pace = board.simulation;
  button.hidden = pace === null;
  button.disabled = pace === "over";
  button.textContent = {
    fast: "Slow to real time",
    real_time: "Fast-forward",
    over: "The simulation is over",
  }[pace];
  button.onclick = () => ask(pace === "fast" ? "real_time" : "fast");
}

/** Returns the way to let go. */
export function holdClock() {
  if (holds++ === 0 && pace === "fast") {
    resumes = true;
    ask("real_time");
  }
  return () => {
    if (--holds === 0 && resumes) {
      resumes = false;
      ask("fast");
    }
  };
}
