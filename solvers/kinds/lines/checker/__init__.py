"""Checks a `lines` plan against its case: its rules, the orders that it leaves out, and its figures."""

from replan.solvers.checking import Broken, labelled
from replan.solvers.checking.figures import SECOND_MIN, Figure, false_figures, total
from replan.solvers.kinds.lines.case import LinesCase, LinesOrder, LinesState
from replan.solvers.kinds.lines.checker.sequences import Needed, SequenceChecker, lateness_cost
from replan.solvers.kinds.lines.checker.times import CHANGEOVER_KIND, Times
from replan.solvers.kinds.lines.plan import LinesPlan, LinesRun
from replan.solvers.model.plan import Fault


def check(case: LinesCase, plan: LinesPlan) -> list[Fault]:
    return _Checker(case, plan).faults()


class _Checker(SequenceChecker[LinesOrder, LinesRun]):
    CAUSES = ("machine", "forbidden_changeover", "too_long")
    CHANGEOVER_KINDS = (CHANGEOVER_KIND,)

    def __init__(self, case: LinesCase, plan: LinesPlan) -> None:
        super().__init__(case, case.orders, plan, plan.runs)
        self.plan, self.costs, self.times = plan, case.plant.costs, Times(case.plant)
        self.machines = {machine.id: machine for machine in case.plant.machines}
        told = {state.id: state for state in case.machines}
        self.states = {name: told.get(name) or LinesState(id=name) for name in self.machines}

    def can_make(self, machine: str, order: LinesOrder) -> bool:
        return self.times.can_make(self.machines[machine], order)

    def run_min(self, machine: str, order: LinesOrder) -> float:
        return self.times.run_min(self.machines[machine], order)

    def changeover(self, machine: str, previous: LinesOrder | None, order: LinesOrder) -> Needed:
        before = previous.product if previous else self.states[machine].product
        return self.times.changeover(self.machines[machine], before, order.product)

    def _closings(self) -> dict[str, Needed]:
        """By machine, the changeover to its `final_product`."""
        closings = {}
        for name, machine in self.machines.items():
            last = self.done[name][-1].order.product if self.done.get(name) else self.states[name].product
            if machine.final_product:
                closings[name] = self.times.changeover(machine, last, machine.final_product)
        return closings

    def _closing_figures(self, closings: dict[str, Needed]) -> Broken:
        needed = sorted(name for name, change in closings.items() if change.minutes or change.cost)
        stated = sorted(closing.machine for closing in self.plan.closings)
        if "closings" in self.plan.model_fields_set and stated != needed:
            yield "figures", f"closings are given for machines {stated}, but should be for {needed}"
            return
        for closing in self.plan.closings:
            change, product = closings[closing.machine], self.machines[closing.machine].final_product
            true = {"product": product, "minutes": Figure(change.minutes), "cost": Figure(change.cost)}
            yield from labelled(f"the closing of machine {closing.machine}", false_figures(closing, true))

    def _crews_cost(self) -> float:
        unpaid = (
            m for m in self.machines.values() if not (self.states[m.id].crewed or self.states[m.id].order)
        )
        return sum(
            self.costs.crew if machine.crew_cost is None else machine.crew_cost
            for machine in unpaid
            if self.done.get(machine.id)
        )

    def figures(self) -> Broken:
        costs, lateness, closings = self.costs, [], self._closings()
        for done in self.every_run():
            order, measured = done.order, self.measure_done(done, has_cost=done.needed.cost > 0)
            own = {"quantity": Figure(order.quantity), "changeover_cost": Figure(done.needed.cost)}
            yield from self.run_figures(done.run, measured, **own)
            weight = order.weight * (costs.rush_factor if order.rush else 1)
            lateness.append(
                lateness_cost(measured, weight * costs.late_per_hour / 60, weight * costs.late_order)
            )
        yield from self._closing_figures(closings)
        changes = [*(done.needed for done in self.every_run()), *closings.values()]
        changeovers = sum(
            costs.changeover_per_hour / 60 * c.minutes + costs.changeover_factor * c.cost for c in changes
        )
        parts = {
            "makespan": Figure(self.makespan_min, SECOND_MIN).times(costs.makespan_per_hour / 60),
            "lateness": total(lateness),
            "changeovers": Figure(changeovers),
            "crews": Figure(self._crews_cost()),
            "overtime": self.total_of("overtime_min").times(costs.overtime_per_hour / 60),
        }
        yield from self.plan_figures(costs.currency, parts)
