"""Checks a glass plan against its case, its cost included."""

from datetime import datetime, timedelta

from solvers.calendar import without
from solvers.checking import SLACK_MIN
from solvers.glass.case import GlassCase, GlassOrder
from solvers.glass.plan import GlassPlan
from solvers.glass.ramps import Ramp, ramp_between
from solvers.glass.ribbon import Ribbon, makings, weights, why_not_on
from solvers.lines.floor_checker import FloorChecker, Needed, Sum
from solvers.plan import Fault, Run
from solvers.times import minutes_between


def check(case: GlassCase, plan: GlassPlan) -> list[Fault]:
    return _Checker(case, plan).faults()


class _Checker(FloorChecker[GlassOrder]):
    def __init__(self, case: GlassCase, plan: GlassPlan) -> None:
        super().__init__(case, case.orders, plan)
        self.case, self.line, self.state, self.made = case, case.plant.line, case.state, makings(case)
        self.rows = {name: row for row, name in enumerate(case.ramps.orders if case.ramps else ())}
        self.blocked = [(outage.start, outage.end) for outage in case.outages]
        if self.state.down_until and self.state.down_until > case.now:
            self.blocked.append((case.now, self.state.down_until))

    def why_not_on(self, machine: str, order: GlassOrder) -> str:
        return why_not_on(self.line, order)

    def run_min(self, machine: str, order: GlassOrder) -> float:
        return self.made[order.id].run_min

    def changeover(self, machine: str, previous: GlassOrder | None, order: GlassOrder) -> Needed:
        state, ramps, after = self.state, self.case.ramps, self.made[order.id].ribbon
        before = (
            Ribbon(state.ribbon_width_in, state.thickness_mm)
            if state.ribbon_width_in and state.thickness_mm
            else None
        )
        before, name = (
            (self.made[previous.id].ribbon, previous.id) if previous else (before, state.last_order)
        )
        minutes, scrap_in3 = ramp_between(self.line, before, after) if after else Ramp()
        if ramps and name in self.rows and order.id in self.rows:
            if name == order.id:
                return Needed(0.0)
            row, column = self.rows[name], self.rows[order.id]
            given_min, given_in3 = ramps.minutes[row][column], ramps.scrap_in3[row][column]
            factor = self.line.changeover_factor_for(order.product_key)
            minutes = minutes if given_min is None else given_min * factor
            scrap_in3 = scrap_in3 if given_in3 is None else given_in3 * factor
        return Needed(minutes, scrap_in3 * state.pull_share)

    def excuses(self, order: GlassOrder, cause: str) -> bool:
        return cause == "too_long"

    def free_from(self, down_until: datetime | None) -> datetime:
        return self.case.now + timedelta(minutes=self.state.busy_min)

    def worked_min(self, run: Run, start: datetime, end: datetime) -> float:
        spans = self.case.plant.working_spans(start, end, run.machine) if start < end else []
        for begins, ends in self.blocked:
            if begins < end and ends > start:
                spans = list(without(spans, begins, ends))
        return sum(minutes_between(span.start, span.end) for span in spans)

    def changing_min(self, run: Run, start: datetime, end: datetime) -> float:
        return minutes_between(start, end)

    def cost(self) -> Sum:
        costs, poured_in3 = self.case.plant.costs, self.line.poured_in3_per_min * self.state.pull_share
        weight = weights(costs, self.case.orders)
        amount, doubt = self.lateness(
            {o.id: weight[o.id] * (costs.rush_factor if o.rush else 1) for o in self.case.orders}
        )
        for run, _, ramp, free in self.done[self.line.id]:
            begins = run.changeover.start if run.changeover else free
            ramping_min = self.worked_min(run, begins, begins + timedelta(minutes=ramp.minutes))
            in_outage = ramping_min < ramp.minutes - 1e-4
            amount += ramp.cost * ramping_min / ramp.minutes if in_outage else ramp.cost
            if ramp.minutes and (self.blocked or in_outage):
                doubt += ramp.cost * min(1.0, 1 / 60 / ramp.minutes)
            idle_min = self.worked_min(run, free, run.start) - ramping_min
            order = self.orders[run.order]
            if idle_min > SLACK_MIN or order.release or order.pin_start:
                amount, doubt = amount + poured_in3 * idle_min, doubt + poured_in3 * SLACK_MIN
        return Sum(amount, doubt)
