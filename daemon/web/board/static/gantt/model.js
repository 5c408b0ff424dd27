// The chart's data with times as numbers, laid out in rows.

import { HOUR } from "../common/time.js";
import { marksOf } from "../common/words.js";
import { readGroups, timed } from "./lanes.js";

const ROOMY_ROWS = 8;
const [ROOMY_ROW_PX, TIGHT_ROW_PX] = [58, 44];

function timedRun(run) {
  const changeover = run.changeover && timed(run.changeover);
  const waits = run.waits.map(([start, end]) => timed({ start, end }));
  const { start, end } = timed(run);
  const begins = Math.min(start, changeover?.start ?? start, waits[0]?.start ?? start);
  return { ...run, start, end, begins, changeover, waits, due: Date.parse(run.due), marks: marksOf(run) };
}

export function readChart(chart) {
  const runs = chart.runs.map(timedRun);
  const [closed, overtime, stops] = [chart.closed, chart.overtime, chart.stops].map((list) =>
    list.map(timed),
  );
  const runsOn = new Map();
  for (const run of runs) {
    if (!runsOn.has(run.machine)) runsOn.set(run.machine, []);
    runsOn.get(run.machine).push(run);
  }
  const planEnd = runs.reduce((end, run) => Math.max(end, run.end), 0);
  const planStart = runs.reduce((start, run) => Math.min(start, run.begins), Infinity);
  const groups = readGroups(chart.lane_groups);
  return { ...timed(chart), groups, runs, runsOn, closed, overtime, stops, planStart, planEnd };
}

/** The rows of the machines, and those of the profiles. */
export function machineRows(chart, machines, profiles) {
  const height = machines.length <= ROOMY_ROWS && !chart.groups.length ? ROOMY_ROW_PX : TIGHT_ROW_PX;
  const machineRow = (machine) => ({
    machine,
    lacksCrew: chart.without_crew.includes(machine.id) && !machine.order && !chart.runsOn.has(machine.id),
    runs: chart.runsOn.get(machine.id) ?? [],
    stops: chart.stops.filter((stop) => stop.machine === null || stop.machine === machine.id),
  });
  const profileRow = (profile) => ({ profile, runs: [], steps: profile.steps.map(timed) });
  const crewedFirst = machines.map(machineRow).sort((a, b) => a.lacksCrew - b.lacksCrew);
  return [crewedFirst, profiles.map(profileRow)].map((rows) => rows.map((row) => ({ ...row, height })));
}

/** The rows one under the other. */
export function stacked(rows) {
  let bottom = 0;
  return rows.map((row) => {
    bottom += row.height;
    return { ...row, top: bottom - row.height };
  });
}

/** Of stretches that are in order and apart, those that reach into a span, cut to it. */
export function* within(stretches, start, end) {
  let [low, high] = [0, stretches.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (stretches[middle].end <= start) low = middle + 1;
    else high = middle;
  }
  for (let index = low; index < stretches.length && stretches[index].start < end; index++) {
    const stretch = stretches[index];
    yield [Math.max(stretch.start, start), Math.min(stretch.end, end), stretch];
  }
}

/** The median length of the runs. */
export const usualRun = ({ runs }) =>
  runs.map((run) => run.end - run.start).sort((a, b) => a - b)[runs.length >> 1];

export const spanOfPlan = (chart, now) => Math.max(chart.planEnd - now, 4 * HOUR);
