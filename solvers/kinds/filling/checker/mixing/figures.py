"""The figures that a plan with mixers states."""

from collections import defaultdict
from functools import cached_property

from replan.solvers.checking import Broken, labelled
from replan.solvers.checking.figures import SECOND_MIN, Figure, false_figures, total
from replan.solvers.kinds.filling.checker.mixing.omissions import MixingOmissionsChecker
from replan.solvers.kinds.filling.checker.mixing.paste import lot_name
from replan.solvers.kinds.filling.checker.paste import LEAST_KG


class MixingChecker(MixingOmissionsChecker):
    def _surplus_kg(self) -> Figure:
        """Of each formula, what is left at the end, but no more than the plan has mixed."""
        left_kg, planned_kg, amounts = (
            defaultdict[str | None, float](float),
            defaultdict[str, float](float),
            0,
        )
        for name, stock in self.paste.stocks.items():
            if stock.expires > 0 or name not in self.tanks:
                outflows = [*self.draws_from.get(name, ()), *self.discards_from.get(name, ())]
                left_kg[stock.formula] += stock.kg - sum(outflow.kg for outflow in outflows)
                amounts += 2 + len(outflows)
        for batch in self.batches:
            planned_kg[batch.formula] += batch.kg * (batch.id not in self.mixes)
        return Figure(sum(max(0.0, min(kg, left_kg[f])) for f, kg in planned_kg.items()), LEAST_KG * amounts)

    @cached_property
    def _room_figures(self) -> dict[str, Figure]:
        lots = (
            self.paste.stocks[lot_name(part.id, batch.id)] for batch in self.batches for part in batch.tanks
        )
        standing = total(
            Figure(
                draw.kg * (draw.start - lot.ready),
                draw.kg * SECOND_MIN + LEAST_KG * abs(draw.start - lot.ready),
            )
            for lot in lots
            for draw in self.draws_from.get(lot.id, ())
        )
        return {
            "washes": Figure(len(self.washes_min)),
            "wash_min": Figure(sum(self.washes_min)),
            "blocked_min": total(
                Figure(self.pump_start(b) - self.minute(b.end), SECOND_MIN) for b in self.batches
            ),
            "discarded_kg": total(Figure(discard.kg, LEAST_KG) for discard in self.plan.discards),
            "surplus_kg": self._surplus_kg(),
            "standing_tonne_hours": standing.times(1 / 60_000),
        }

    def more_costs(self) -> dict[str, Figure]:
        costs, true = self.plant.costs, self._room_figures
        return {
            "washes": true["wash_min"].times(costs.wash_per_hour / 60),
            "discards": true["discarded_kg"].times(costs.discard_per_kg),
            "surplus": true["surplus_kg"].times(costs.surplus_per_kg),
            "standing": true["standing_tonne_hours"].times(costs.standing_per_tonne_hour),
        }

    def figures(self) -> Broken:
        yield from super().figures()
        if self.plan.mixing:
            yield from labelled("mixing", false_figures(self.plan.mixing, self._room_figures))
        orders_of: dict[str | None, set[str]] = defaultdict(set)
        for run in self.plan.runs:
            for draw in run.draws:
                orders_of[draw.batch].add(run.order)
        for batch in self.batches:
            released = self.minute(batch.pumped) + self.paste.qc_hold_min(batch.formula)
            if batch.released and not Figure(released, SECOND_MIN).admits(self.minute(batch.released)):
                yield "figures", f"batch {batch.id}: released is not at the end of its QC hold"
            if batch.orders and set(batch.orders) != orders_of[batch.id]:
                yield "figures", f"batch {batch.id}: its orders are not those that draw from it"
