"""A plan's batches, held against the plant as it is now."""

from datetime import datetime

from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.kinds.filling.plan import Batch, FillingPlan
from replan.tables.kinds.filling.contents import Contents


class BatchesNow:
    """`case` is the plant now, and `planned_from` is the older case that the plan was made from."""

    def __init__(self, case: FillingCase, plan: FillingPlan, planned_from: FillingCase) -> None:
        self.case, self.plan, self.contents = case, plan, Contents(plan, planned_from)
        self.by_id = {batch.id: batch for batch in plan.batches}
        self.firm = {mix.id: mix for mix in case.mixes}
        self.planned = {batch.id: batch for batch in case.planned_batches or ()}

    def say(self, instant: datetime) -> str:
        return self.case.plant.local.say(instant, self.case.now)

    def say_span(self, start: datetime, end: datetime) -> str:
        until = self.case.plant.local.say(end, start)
        return (
            self.say(start)
            if until == self.case.plant.local.say(start, start)
            else f"{self.say(start)} to {until}"
        )

    def is_over(self, batch: Batch) -> bool:
        """Whether it has been pumped, rejected or cancelled since the plan was made."""
        return batch.id not in self.firm and batch.id not in self.planned

    def has_started(self, batch: Batch) -> bool:
        mix = self.firm.get(batch.id)
        return mix is not None and (mix.start or batch.start) <= self.case.now

    def is_pinned(self, batch: Batch) -> bool:
        return batch.id in self.planned and self.planned[batch.id].pinned

    def to_come(self, mixer: str | None = None) -> list[Batch]:
        """Those that are not over, of one mixer or of all, by start."""
        batches = (b for b in self.plan.batches if mixer in (None, b.mixer) and not self.is_over(b))
        return sorted(batches, key=lambda batch: (not self.has_started(batch), batch.start))
