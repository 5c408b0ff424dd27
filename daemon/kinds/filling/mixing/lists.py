"""Each mixer's list of batches, on `out/mixer/<id>`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import cast

from pydantic import Field

from replan.daemon.core.outputs import Output
from replan.daemon.core.work_lists import WorkLists
from replan.solvers.kinds.filling.case import FillingPlant
from replan.solvers.kinds.filling.plan import Batch, FillingPlan
from replan.solvers.model.case import Plant
from replan.solvers.model.plan import Plan
from replan.solvers.model.times import Instant

BATCHES_PER_MIXER = 10


class MixerBatches(Output):
    """One mixer's next batches. It is sent again, under the same revision, when one of them is over."""

    mixer: str
    revision: int
    now: Instant
    reason: str
    batches: tuple[Batch, ...]
    later_batches: int = Field(description="How many more the plan holds.")


class MixerLists(WorkLists):
    NAME = "mixer"
    MODEL = MixerBatches
    SUMMARY = "One mixer's next batches. An empty payload clears those of a mixer that was removed."

    def equipment(self, plant: Plant) -> Sequence[str]:
        return [mixer.id for mixer in cast(FillingPlant, plant).mixers]

    def items(self, plan: Plan) -> Mapping[str, Sequence[Batch]]:
        queues = defaultdict(list)
        for batch in cast(FillingPlan, plan).batches:
            if batch.mixer:
                queues[batch.mixer].append(batch)
        return queues

    def payload(self, equipment: str, plan: Plan, items: Sequence[Batch]) -> MixerBatches:
        return MixerBatches(
            mixer=equipment,
            revision=plan.revision,
            now=plan.now,
            reason=plan.reason,
            batches=tuple(items[:BATCHES_PER_MIXER]),
            later_batches=len(items[BATCHES_PER_MIXER:]),
        )

    def is_same_work(self, before: Plan, after: Plan, leeway: timedelta) -> bool:
        def work(batch: Batch) -> object:
            return batch.id, batch.mixer, round(batch.kg), [tank.id for tank in batch.tanks]

        old, new = cast(FillingPlan, before).batches, cast(FillingPlan, after).batches
        return len(old) == len(new) and all(
            work(a) == work(b) and abs(a.pumped - b.pumped) <= leeway for a, b in zip(old, new, strict=True)
        )
