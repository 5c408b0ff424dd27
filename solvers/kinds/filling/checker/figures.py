"""The figures that a filling plan states."""

from collections import defaultdict

from replan.solvers.checking import Broken, labelled
from replan.solvers.checking.figures import SECOND_MIN, ZERO, Figure, between, false_figures, total
from replan.solvers.kinds.filling.checker.omissions import OmissionsChecker
from replan.solvers.kinds.filling.checker.rules import Done


class FillingChecker(OmissionsChecker):
    CHANGEOVER_KINDS = ("formula", "size", "both")
    UNNAMED_OBJECTIVES = ("cost", "makespan")

    def _wait_min(self, done: Done) -> Figure:
        """Working time before and between its draws, counted from its changeover or its pinned time."""
        hours, waits = self.hours.of(done.run.machine), []
        clock = max(done.slot.change_end, self.not_before(done.order))
        for draw in done.draws:
            if draw.start > clock:
                waits.append(Figure(hours.worked_min(clock, draw.start, done.run.overtime), SECOND_MIN))
            clock = draw.end
        return total(waits) if waits else ZERO

    def _shortfall_figures(self) -> Broken:
        short_kg: dict[str, float] = defaultdict(float)
        for left in self.plan.unscheduled:
            order, true = self.orders[left.order], Figure(0.0)
            if left.cause == "paste" or (left.cause not in self.CAUSES and left.shortfall_kg):
                short_kg[order.formula] += order.kg
                held_kg, (least_kg, most_kg) = self.paste.held_kg(order.formula), self.paste.needed_kg(order)
                true = between(max(0.0, least_kg - held_kg), max(0.0, most_kg - held_kg))
            yield from labelled(f"order {order.id}", false_figures(left, {"shortfall_kg": true}))
        for advice in (advice for advice in self.plan.mix_next if advice.cause == "shortfall"):
            formula = advice.formula
            lacking_kg = short_kg[formula] + self.paste.claimed_kg(formula) - self.paste.held_kg(formula)
            yield from labelled(
                f"the advice to mix {formula}", false_figures(advice, {"kg": Figure(lacking_kg)})
            )

    def more_costs(self) -> dict[str, Figure]:
        return {}

    def figures(self) -> Broken:
        costs, lateness = self.plant.costs, []
        for done in self.every_run():
            run, order = done.run, done.order
            measured = self.measure(run, done.slot, order.due, self._wait_min(done), done.needed.kind)
            yield from self.run_figures(
                run, measured, formula=order.formula, size_g=order.size_g, kg=Figure(order.kg)
            )
            if order.due and measured.late_orders != ZERO:
                slipped = done.slot.end > self.days.week_end(order.due) + 1e-8
                once = measured.late_orders.times(costs.late_order + costs.past_week_end * slipped)
                cost = total([once, self.measured[-1].late_min.times(costs.late_per_hour / 60)])
                lateness.append(cost.times(costs.rush_factor if order.rush else 1))
        yield from self._shortfall_figures()
        parts = {
            "overtime": self.total_of("overtime_min").times(costs.overtime_per_hour / 60),
            "lateness": total(lateness),
            "changeovers": self.total_of("changeover_min").times(costs.changeover_per_hour / 60),
            "makespan": Figure(self.makespan_min, SECOND_MIN).times(costs.makespan_per_hour / 60),
            **self.more_costs(),
        }
        yield from self.plan_figures(costs.currency, parts)
