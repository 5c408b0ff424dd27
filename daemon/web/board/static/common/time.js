// Times on the plant's wall clock, whatever the browser's zone. Instants are epoch milliseconds.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const MOST_DAYS_KEPT = 2000;
const offsetOnDay = new Map();
let reader = null;

/** The daemon's time, which may be a simulated one. */
export const clock = { now: 0, zone: "", dayStartMin: 0 };

export function setClock({ now, timezone, day_start_min: dayStartMin }) {
  Object.assign(clock, { now: Date.parse(now), dayStartMin });
  if (timezone === clock.zone) return;
  const parts = Object.fromEntries(
    ["year", "month", "day", "hour", "minute"].map((part) => [part, "numeric"]),
  );
  reader = new Intl.DateTimeFormat("en-US", { ...parts, hourCycle: "h23", timeZone: timezone });
  clock.zone = timezone;
  offsetOnDay.clear();
}

function readOffset(instant) {
  const at = Object.fromEntries(
    reader.formatToParts(instant).map(({ type, value }) => [type, Number(value)]),
  );
  return Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute) - Math.floor(instant / MINUTE) * MINUTE;
}

// Intl is too slow to ask for each tick of each frame, so only a day on which the offset changes does.
function offsetAt(instant) {
  const day = Math.floor(instant / DAY);
  if (!offsetOnDay.has(day)) {
    if (offsetOnDay.size > MOST_DAYS_KEPT) offsetOnDay.clear();
    const offset = readOffset(day * DAY);
    offsetOnDay.set(day, offset === readOffset((day + 1) * DAY) ? offset : null);
  }
  return offsetOnDay.get(day) ?? readOffset(instant);
}

export const toWall = (instant) => instant + offsetAt(instant);
export const fromWall = (wall) => wall - offsetAt(wall - offsetAt(wall));

const wallDate = (time) => new Date(toWall(typeof time === "string" ? Date.parse(time) : time));

/** As a datetime-local input takes it. The daemon reads such a time as the plant's. */
export const inputValue = (time) => wallDate(time).toISOString().slice(0, 16);
export const sayHour = (time) => inputValue(time).slice(11);

export function sayDay(time) {
  const date = wallDate(time);
  return `${WEEKDAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

/** `15:30` on the date of `from`, and otherwise `Tue 27 Mar 15:30`. */
export function say(time, from = clock.now) {
  const sameDate = inputValue(time).slice(0, 10) === inputValue(from).slice(0, 10);
  return sameDate ? sayHour(time) : `${sayDay(time)} ${sayHour(time)}`;
}

/** A planner who gave a bare date sees that date again, not the next morning at which its production day ends. */
export function sayDue(time) {
  const closesDay = wallDate(time) % DAY === clock.dayStartMin * MINUTE;
  return closesDay ? `${sayDay(fromWall(wallDate(time) - DAY))}, end of day` : say(time);
}

export const saySpan = (start, end) => `${say(start)} to ${say(end, start)}`;

export function sayMinutes(minutes) {
  const whole = Math.max(Math.round(minutes), minutes > 0);
  const hours = Math.floor(whole / 60);
  if (hours >= 48) return `${Math.floor(hours / 24)} d ${hours % 24} h`;
  return hours ? `${hours} h ${String(whole % 60).padStart(2, "0")} min` : `${whole} min`;
}
