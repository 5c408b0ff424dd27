"""Working time between two instants, for a daemon that asks very often. Instants are epoch seconds."""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from replan.solvers.model.case import Plant
from replan.solvers.search.working_time import WorkingTime

DAY_S = 86_400
WEEK_S = 7 * DAY_S
LONGEST_COUNTED_S = 10 * WEEK_S


class Hours:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._local = plant, plant.local
        self._with_stops = {stop.machine for stop in plant.calendar.stops}
        self._week = lru_cache(maxsize=2048)(self._read_week)
        self._day = 0.0, 0.0  # The production day last asked about.

    def _read_week(self, machine: str | None, week: int) -> WorkingTime:
        start = datetime.fromtimestamp(week * WEEK_S, UTC)
        return WorkingTime(self._plant.working_spans(start, start + timedelta(weeks=1), machine), start)

    def working_min(self, machine: str, start: float, end: float, overtime: bool = True) -> float:
        """Zero if `end` is not after `start`. No more than ten weeks are counted."""
        if end <= start:
            return 0.0
        end, minutes = min(end, start + LONGEST_COUNTED_S), 0.0
        for week in range(int(start // WEEK_S), int(end // WEEK_S) + 1):
            begins = week * WEEK_S
            timetable = self._week(machine if machine in self._with_stops else None, week)
            minutes += timetable.working_min((start - begins) / 60, (end - begins) / 60, overtime)
        return minutes

    def after_working(self, machine: str, start: float, minutes: float) -> float:
        """When that many working minutes have passed, to the minute. No more than ten weeks are counted."""
        elapsed = range(LONGEST_COUNTED_S // 60)
        return start + 60 * bisect_left(
            elapsed,
            minutes - 1e-6,
            key=lambda wall_min: self.working_min(machine, start, start + 60 * wall_min),
        )

    def instant(self, at: float) -> datetime:
        return self._local.of(datetime.fromtimestamp(at, UTC))

    def day_start(self, at: float) -> float:
        """Of the production day that holds that instant."""
        if not self._day[0] <= at < self._day[1]:
            local, day = self._local, self._local.production_day(datetime.fromtimestamp(at, UTC))
            self._day = local.on(day, local.day_start).timestamp(), local.end_of_day(day).timestamp()
        return self._day[0]

    def say(self, at: float, now: float) -> str:
        return self._local.say(datetime.fromtimestamp(at, UTC), datetime.fromtimestamp(now, UTC))


def seconds(text: str) -> float:
    """A time among the facts, where it is kept as ISO text."""
    return datetime.fromisoformat(text).timestamp()


def assumed_end(since: float, now: float, least_min: float) -> float:
    """For a delay of unknown length: the longer it has lasted, the longer it is likely to go on."""
    return now + max(least_min * 60, min((now - since) / 2, DAY_S))
