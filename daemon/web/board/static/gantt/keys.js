// The chart from the keyboard.

const VIEW_KEYS = { "+": "in", "=": "in", "-": "out", Home: "now", PageUp: "earlier", PageDown: "later" };
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

function neighbour(gantt, run, [down, across]) {
  const queues = gantt.rows.map((row) => row.runs).filter((runs) => runs.length);
  if (!run) return queues[0]?.find((first) => first.end > gantt.view.start) ?? queues[0]?.[0];
  const index = queues.findIndex((runs) => runs.includes(run));
  if (across) return queues[index][queues[index].indexOf(run) + across];
  const distance = (other) => Math.abs(other.start + other.end - run.start - run.end);
  return queues[index + down]?.reduce((best, other) => (distance(other) < distance(best) ? other : best));
}

export function listenToKeys(gantt) {
  gantt.plot.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { key } = event;
    const run = gantt.chosenRun;
    if (key in VIEW_KEYS) gantt.changeView(VIEW_KEYS[key]);
    else if (key in ARROWS) {
      const next = neighbour(gantt, run, ARROWS[key]);
      if (next) gantt.on.choose(next.order, next.machine);
    } else if (run && key === "Enter") gantt.on.move();
    else if (run && key.toLowerCase() === "p") gantt.on.togglePin();
    else return;
    event.preventDefault();
  };
}
