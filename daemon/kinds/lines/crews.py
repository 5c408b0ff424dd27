"""Which machines have had a crew today, until when they worked, and on what."""

from typing import Any, ClassVar, NamedTuple

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import AT_WORK, Activity
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.progress import NOT_BEGUN, OVERRUN_MIN
from replan.daemon.core.state.setups import SetupLedger
from replan.daemon.core.stored import stored_by_name

MOST_ORDERS_A_DAY = 500


@stored_by_name
class Workday(NamedTuple):
    """`at` is the end of the machine's last work. `orders` has how much of each was made before it came."""

    day_start: float
    crewed: bool = False
    at: float = 0.0
    orders: dict[str, float] = {}  # noqa: RUF012


class CrewLedger(SetupLedger):
    BOOKS: ClassVar[dict[str, Any]] = SetupLedger.BOOKS | {"workdays": Workday}

    def __init__(self, orders: FactTable[Any], hours: Hours, config: Config) -> None:
        super().__init__(orders, hours, config)
        self.workdays: dict[str, Workday] = {}

    def workday(self, machine: str, now: float, state: str) -> Workday:
        """That of the production day at `now`, for a machine that has been in that state until then."""
        day_start, known = self.hours.day_start(now), self.workdays.get(machine)
        day = known if known and known.day_start == day_start else Workday(day_start)
        # Yesterday's work may be reported over a little late.
        worked = state in AT_WORK and now > day_start + OVERRUN_MIN * 60
        return Workday(day_start, True, now, day.orders) if worked else day

    def changed(self, machine: str, before: Activity, after: Activity, facts: dict[str, Any]) -> None:
        super().changed(machine, before, after, facts)
        day = self.workday(machine, after.at, before.state)
        if "crewed" in facts:
            day = day._replace(crewed=facts["crewed"] or day.at > 0)
        is_new = after.order not in day.orders and len(day.orders) < MOST_ORDERS_A_DAY
        if after.order and after.state in AT_WORK and is_new:
            day = day._replace(
                orders=day.orders | {after.order: self.progress.get(after.order, NOT_BEGUN).made}
            )
        self.workdays[machine] = day
