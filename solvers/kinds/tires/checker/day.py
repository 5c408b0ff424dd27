"""The checker's own reading of the day's clock. Times are minutes from the case's `now`."""

import math
from datetime import timedelta
from itertools import count

from replan.solvers.checking.hours import Days, Hours, Worked, less
from replan.solvers.kinds.tires.case import TiresCase

_FAR_MIN = 400 * 366 * 1440.0  # Past any time that a plan can hold.


class WorkDay:
    """The production day that is being worked, or else the next. The greatest load fills its shifts."""

    def __init__(self, case: TiresCase, days: Days) -> None:
        yesterday = days.day_at(case.now) - timedelta(days=1)
        each_day = (list(days.shifts_on(yesterday + timedelta(days=offset))) for offset in count())
        shifts = next(shifts for shifts in each_day if any(shift.end > 0 for shift, _ in shifts))
        periods = [p for shift, breaks in shifts for p in less([shift._replace(overtime=False)], breaks)]
        self.end = periods[-1].end
        self.clock_per_load_min = sum(end - start for start, end, _ in periods) / case.plant.max_load_min
        self.periods = [*periods, Worked(self.end, self.end + _FAR_MIN, False)]
        """After the day's end, a running lot goes on without a pause."""
        self._hours = Hours(self.periods)

    def load_at(self, minute: float) -> float:
        """The load minutes of the day that have gone by."""
        return self._hours.worked_min(-math.inf, minute) / self.clock_per_load_min
