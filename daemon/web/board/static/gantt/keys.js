// The chart from the keyboard.

const VIEW_KEYS = { "+": "in", "=": "in", "-": "out", Home: "now", PageUp: "earlier", PageDown: "later" };
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

/** What the arrows step through: each row's runs, or its main bars. */
const stopsOf = (row) => row.lane?.bars.filter(({ style }) => style === "work" || style === "level") ?? row.runs;

function neighbour(gantt, from, [down, across]) {
  const queues = gantt.rows.map(stopsOf).filter((stops) => stops.length);
  if (!from) return queues[0]?.find((first) => first.end > gantt.view.start) ?? queues[0]?.[0];
  const index = queues.findIndex((stops) => stops.includes(from));
  if (across) return queues[index][queues[index].indexOf(from) + across];
  const distance = (other) => Math.abs(other.start + other.end - from.start - from.end);
  const nearest = (stops) => stops.reduce((best, other) => (distance(other) < distance(best) ? other : best));
  const beyond = (down > 0 ? queues.slice(index + 1) : queues.slice(0, index).reverse()).map(nearest);
  // A subject may have bars in several lanes, and to choose it again would lead nowhere.
  return beyond.find((other) => !other.subject || other.subject !== from.subject);
}

function step(gantt, arrow) {
  const next = neighbour(gantt, gantt.chosenRun ?? gantt.chosenBar?.bar, arrow);
  if (!next) return;
  const row = gantt.rows.find(({ lane }) => lane?.bars.includes(next));
  if (row) gantt.on.chooseSubject(next.subject, row.group.title);
  else gantt.on.choose(next.order, next.machine);
}

export function listenToKeys(gantt) {
  gantt.plot.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { key } = event;
    const run = gantt.chosenRun;
    if (key in VIEW_KEYS) gantt.changeView(VIEW_KEYS[key]);
    else if (key in ARROWS) step(gantt, ARROWS[key]);
    else if (run && key === "Enter") gantt.on.move();
    else if ((run || gantt.chosenBar) && key.toLowerCase() === "p") gantt.on.togglePin();
    else return;
    event.preventDefault();
  };
}
