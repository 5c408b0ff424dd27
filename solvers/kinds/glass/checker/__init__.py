"""Checks a glass plan against its case: its rules, the orders that it leaves out, and its figures."""

from collections.abc import Iterator

from replan.solvers.checking import SLACK_MIN, Broken, changeover_factor
from replan.solvers.checking.base import Slot
from replan.solvers.checking.figures import SECOND_MIN, Figure, total
from replan.solvers.checking.hours import Hours
from replan.solvers.kinds.glass.case import MM_PER_IN, GlassCase, GlassOrder, GlassState
from replan.solvers.kinds.glass.checker.geometry import cut_of, ramp
from replan.solvers.kinds.glass.plan import GlassPlan, GlassRun
from replan.solvers.kinds.lines.checker.sequences import Done, Needed, SequenceChecker, lateness_cost
from replan.solvers.model.plan import Fault, Run


def check(case: GlassCase, plan: GlassPlan) -> list[Fault]:
    return _Checker(case, plan).faults()


class _Checker(SequenceChecker[GlassOrder, GlassRun]):
    """The ribbon never stops, so a ramp goes on outside working time, and while the line is down."""

    CAUSES = ("machine", "too_long")
    CHANGEOVER_KINDS = ("width", "thickness", "both", "ramp")

    def __init__(self, case: GlassCase, plan: GlassPlan) -> None:
        super().__init__(case, case.orders, plan, plan.runs)
        self.case, self.line = case, case.plant.machines[0]
        self.state = state = case.machines[0] if case.machines else GlassState(id=self.line.id)
        self.back_at[self.line.id] = 0.0 if state.order else state.changeover_left_min or 0.0
        cuts = (
            cut_of(self.line, o, state.ribbon_width_in if o.id == state.order else None) for o in case.orders
        )
        self.cuts = {order.id: cut for order, cut in zip(case.orders, cuts, strict=True) if cut}
        self.rows = {name: row for row, name in enumerate(case.ramps.orders if case.ramps else ())}

    def stops(self) -> Iterator[tuple[str | None, float, float]]:
        yield from super().stops()
        yield from (
            (None, self.minute(outage.start), self.minute(outage.end)) for outage in self.case.outages
        )
        yield None, 0.0, self.minute(self.state.down_until)

    def changed_at(self, run: Run, start: float, change_min: float) -> float:
        return start + change_min

    def ready_at(self, hours: Hours, free: float, change_min: float) -> float:
        return free + change_min + SLACK_MIN

    def changing_min(self, run: Run, slot: Slot) -> float:
        return slot.change_end - slot.change_start

    def can_make(self, machine: str, order: GlassOrder) -> bool:
        return order.id in self.cuts

    def run_min(self, machine: str, order: GlassOrder) -> float:
        return self.cuts[order.id].full_pull_min / self.state.pull_share

    def _ribbon(self, order: GlassOrder | None) -> tuple[float, float] | None:
        """Its width and thickness if they are known. With no order, the present ones."""
        width_in = self.cuts[order.id].ribbon_width_in if order else self.state.ribbon_width_in
        thickness_mm = order.thickness_mm if order else self.state.thickness_mm
        return (width_in, thickness_mm) if width_in and thickness_mm else None

    def changeover(self, machine: str, previous: GlassOrder | None, order: GlassOrder) -> Needed:
        before, after, ramps = self._ribbon(previous), self._ribbon(order), self.case.ramps
        minutes, scrap_in3, kind = 0.0, 0.0, "ramp"
        if before and after and before != after:
            minutes, scrap_in3 = ramp(self.line, before, after)
            kind = "thickness" if before[0] == after[0] else "width" if before[1] == after[1] else "both"
        name = previous.id if previous else self.state.last_order
        if ramps and name in self.rows and order.id in self.rows:
            if name == order.id:
                return Needed(0.0, kind=kind)
            row, column = self.rows[name], self.rows[order.id]
            listed_min, listed_in3 = ramps.minutes[row][column], ramps.scrap_in3[row][column]
            minutes = minutes if listed_min is None else listed_min
            scrap_in3 = scrap_in3 if listed_in3 is None else listed_in3
        factor = changeover_factor(self.line, order.product_key)
        return Needed(minutes * factor, scrap_in3 * factor * self.state.pull_share, kind=kind)

    def _scrap_in3(self, done: Done[GlassOrder, GlassRun]) -> Figure:
        """Of its ramp, less the part that falls outside working time."""
        hours, start = self.hours.of(self.line.id), done.slot.change_start
        minutes, scrap_in3 = done.needed.minutes, done.needed.cost
        around = max(0.0, start - SECOND_MIN), start + minutes + SECOND_MIN
        if not minutes or hours.worked_min(*around) > around[1] - around[0] - 1e-6:
            return Figure(scrap_in3, 1e-7 * scrap_in3)
        worked_min = hours.worked_min(start, start + minutes)
        return Figure(worked_min, min(minutes, SECOND_MIN)).times(scrap_in3 / minutes)

    def figures(self) -> Broken:
        costs, scraps, lateness, idle = self.case.plant.costs, [], [], []
        all_sheets = sum(order.sheets for order in self.case.orders)
        for done in self.every_run():
            order, cut, scrap_in3 = done.order, self.cuts[done.order.id], self._scrap_in3(done)
            measured = self.measure_done(done, has_cost=scrap_in3.value > scrap_in3.doubt)
            ribbon = self._ribbon(order)
            yield from self.run_figures(
                done.run,
                measured,
                sheets=Figure(order.sheets),
                thickness_mm=order.thickness_mm,
                ribbon_width_in=Figure(ribbon[0]) if ribbon else None,
                across=cut.across,
                sheets_per_snap=cut.sheets_per_snap,
                snaps=cut.snaps,
                scrap_in3=scrap_in3,
            )
            weight = costs.late_scale * (order.sheets / all_sheets) if order.weight is None else order.weight
            lateness.append(lateness_cost(measured, weight * (costs.rush_factor if order.rush else 1)))
            scraps.append(scrap_in3)
            idle.append(self.idle_min(done))
        poured_in3_per_min = self.state.pull_share * self.line.pull / self.line.density / MM_PER_IN
        parts = {
            "scrap": total(scraps),
            "lateness": total(lateness),
            "idle": total(idle).times(poured_in3_per_min),
        }
        blocked_min = self.makespan_min - self.hours.of(self.line.id).worked_min(0.0, self.makespan_min)
        outage_in3 = Figure(blocked_min, SECOND_MIN if blocked_min else 1e-6).times(poured_in3_per_min)
        yield from self.plan_figures("in³", parts, scrap_in3=parts["scrap"], outage_in3=outage_in3)
