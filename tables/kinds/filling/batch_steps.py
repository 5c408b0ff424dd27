"""A batch as the steps that its operator takes, and the words in which sheets and pages give them."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal, NamedTuple

from replan.solvers.kinds.filling.intake import say_kg
from replan.solvers.kinds.filling.plan import Batch, Discard
from replan.tables.kinds.filling.contents import Content, Contents

FIRM = {"started": "started", "outside": "announced", "frozen": "frozen", "pinned": "pinned"}
STAGES = {"fillers": "Fillers", "mixers": "Mixers", "tanks": "Tanks", "qc_hold": "QC hold"}


class Step(NamedTuple):
    """A discard's `start` and `end` are both the time by which it must be done."""

    action: Literal["wash_mixer", "mix", "discard", "wash_tank", "pump"]
    start: datetime
    end: datetime
    words: str
    tank: str = ""


def discard_step(discard: Discard, content: Content) -> Step:
    what = f"{say_kg(discard.kg)} of {content.formula or 'paste'}" + f" ({content.name})" * bool(content.name)
    return Step("discard", discard.at, discard.at, f"Discard {what} from {discard.tank}", discard.tank)


def tank_steps(batch: Batch, contents: Contents) -> list[Step]:
    """What has to be done to the batch's tanks before it is pumped, in the order of time."""
    steps: list[Step] = []
    for fill, content in zip(batch.tanks, contents.of_batch(batch), strict=True):
        if before := contents.before(content):
            steps += (discard_step(discard, before) for discard in before.discards)
        if fill.wash:
            steps.append(Step("wash_tank", fill.wash.start, fill.wash.end, f"Wash {fill.id}", fill.id))
    return sorted(steps, key=lambda step: step.start)


def say_fills(batch: Batch) -> list[str]:
    return [f"{fill.id}: {say_kg(fill.kg)}" for fill in batch.tanks]


def steps_of(batch: Batch, contents: Contents) -> Iterator[Step]:
    """The mixer's own steps, with those on its tanks before the pumping."""
    if batch.wash:
        yield Step("wash_mixer", batch.wash.start, batch.wash.end, "Wash the mixer first")
    yield Step("mix", batch.start, batch.end, f"Mix {say_kg(batch.kg)} of {batch.formula}")
    yield from tank_steps(batch, contents)
    for fill in batch.tanks:
        yield Step(
            "pump", batch.pumping_starts, batch.pumped, f"Pump {say_kg(fill.kg)} into {fill.id}", fill.id
        )
