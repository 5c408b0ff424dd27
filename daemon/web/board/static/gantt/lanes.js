// The lanes under the machines: a kind's other equipment, in groups that can be folded.

const [HEADING_PX, LANE_PX, LEVEL_LANE_PX] = [28, 40, 26];
export const MACHINES = "Machines";
const FOLDED_KEY = "replan-folded";
const REACH_PX = 4;
const MOST_LANES_KEPT_IN_ORDER = 8;

export const timed = (thing) => ({ ...thing, start: Date.parse(thing.start), end: Date.parse(thing.end) });

function timedLane(lane) {
  const timedBar = (bar) => ({
    ...timed(bar),
    levels: bar.levels.map(([instant, level]) => [Date.parse(instant), level]),
  });
  const closed = lane.closed.map(([start, end]) => timed({ start, end }));
  return { ...lane, closed, bars: lane.bars.map(timedBar) };
}

export const readGroups = (groups) => groups.map((group) => ({ ...group, lanes: group.lanes.map(timedLane) }));

export const barsOf = (groups) => groups.flatMap(({ lanes }) => lanes.flatMap((lane) => lane.bars));

/** The titles of the folded groups, which the browser remembers. */
export class Folds extends Set {
  constructor() {
    super(JSON.parse(localStorage.getItem(FOLDED_KEY) ?? "[]"));
  }

  toggle(title) {
    if (!this.delete(title)) this.add(title);
    localStorage.setItem(FOLDED_KEY, JSON.stringify([...this]));
  }
}

/** What a choice lights: the subjects of bars, the orders that those supply, and the lanes that have them. */
export function litBy({ order, subject }, groups) {
  const lanes = groups.flatMap((group) => group.lanes);
  const isChosen = (lane) => (bar) =>
    bar.subject && (bar.orders.includes(order) || bar.subject === subject || lane.subject === subject);
  const chosen = lanes.flatMap((lane) => lane.bars.filter(isChosen(lane)));
  const subjects = new Set(chosen.map((bar) => bar.subject));
  // A lane that holds only the part for other orders is not lit.
  const bars = new Set(order === null ? barsOf(groups).filter((bar) => subjects.has(bar.subject)) : chosen);
  const isLit = (lane) => lane.subject === subject || lane.bars.some((bar) => bars.has(bar));
  return {
    bars,
    orders: new Set(order === null ? chosen.flatMap((bar) => bar.orders) : [order]),
    lanes: new Set(lanes.filter(isLit).map((lane) => lane.subject)),
  };
}

/**
 * A heading and the lanes of each group. `leading` has, by title, the lanes that come first, so that what is
 * lit is in view however many there are. A folded group shows only those.
 */
export const laneRows = (groups, folds, leading) =>
  groups.flatMap((group) => {
    const isFolded = folds.has(group.title);
    const isSorted = isFolded || group.lanes.length > MOST_LANES_KEPT_IN_ORDER;
    const leads = (lane) => isSorted && leading.get(group.title)?.has(lane.subject);
    const others = isFolded ? [] : group.lanes.filter((lane) => !leads(lane));
    const height = (lane) => (lane.capacity === null ? LANE_PX : LEVEL_LANE_PX);
    const row = (lane) => ({ lane, group, runs: [], height: height(lane) });
    const heading = { heading: group, isFolded, runs: [], height: HEADING_PX };
    return [heading, ...[...group.lanes.filter(leads), ...others].map(row)];
  });

/** Many machines would push the lanes out of view, so they are a group too. Folded, it keeps the `lit` ones. */
export function foldable(machineRows, folds, lit) {
  if (machineRows.length <= MOST_LANES_KEPT_IN_ORDER) return machineRows;
  const isFolded = folds.has(MACHINES);
  const heading = { title: MACHINES, lanes: machineRows };
  const shown = machineRows.filter(({ machine }) => !isFolded || lit.has(machine.id));
  return [{ heading, isFolded, runs: [], height: HEADING_PX }, ...shown];
}

/** The topmost bar at `x`. One that is a mere mark is found from a few pixels away. */
export function barAt(lane, view, x) {
  const covers = (reach) => (bar) => view.x(bar.start) - reach <= x && x <= view.x(bar.end) + reach;
  const isMark = (bar) => bar.start === bar.end && covers(REACH_PX)(bar);
  return lane.bars.find(isMark) ?? lane.bars.findLast(covers(0)) ?? lane.bars.findLast(covers(REACH_PX));
}
