"""The batches and discards of a timed solution, with their ids."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

from replan.solvers.kinds.filling.case import PlannedBatch
from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.mixing.firm import FirmBatch
from replan.solvers.kinds.filling.mixing.kernel.floor import BATCH, DISCARD, FILL
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.search.kernel.jit import Records

_NUMBERED = re.compile(r"B(\d{1,12})")


@dataclass(eq=False)
class TimedBatch:
    """In the problem's indices and minutes."""

    mixer: int
    kg: float
    wash_min: float
    wash_start: float
    start: float
    end: float
    pump_start: float
    pumped: float
    tanks_free: float  # With mixers to spare, it could not have been pumped sooner.
    order: int  # That it is mixed for, unless it is firm.
    expected: int
    formula: str
    firm: FirmBatch | None
    fills: list[tuple[int, float, float]] = field(default_factory=list)
    """Each tank, its kg and the minutes of its wash."""
    id: str = ""


@dataclass
class TimedDiscard:
    tank: int
    batch: int
    kg: float
    at: float
    formula: str
    for_batch: int


def batches_in(problem: MixingProblem, log: Records) -> tuple[list[TimedBatch], list[TimedDiscard]]:
    """The batches are in the order of their numbers in the log."""
    fields = ["unit", "kg", "minutes", "wash_start", "start", "end", "pump_start", "pumped", "tanks_free"]
    fields += ["order", "expected"]
    rows, firm = log[log["what"] == BATCH], problem.programme.firm
    batches = [
        TimedBatch(*figures, problem.formulas[formula], None if index == NONE else firm[index])  # type: ignore[call-arg]
        for figures, (formula, index) in zip(
            rows[fields].tolist(), rows[["formula", "firm"]].tolist(), strict=True
        )
    ]
    for batch, tank, kg, minutes in reversed(
        log[log["what"] == FILL][["batch", "tank", "kg", "minutes"]].tolist()
    ):
        batches[batch].fills.append((tank, kg, minutes))
    is_discard = log["what"] == DISCARD
    next_batch = (log["what"] == BATCH).cumsum()[is_discard].tolist()
    discards = [
        TimedDiscard(tank, batch, kg, at, problem.formulas[formula], for_batch)
        for (tank, batch, kg, at, formula), for_batch in zip(
            log[is_discard][["tank", "batch", "kg", "start", "formula"]].tolist(), next_batch, strict=True
        )
    ]
    return batches, sorted(discards, key=lambda discard: discard.at)


def give_ids(problem: MixingProblem, batches: list[TimedBatch]) -> int:
    """A batch takes the id of the one that it follows, or else of another of its formula.

    Returns the next number that is unused.
    """
    case, programme, mixer_index = problem.case, problem.programme, problem.routes.mixer_index
    expected: dict[str, list[PlannedBatch]] = defaultdict(list)
    for old in programme.expected:
        expected[old.formula].append(old)
    in_turn = sorted(batches, key=lambda batch: (round(batch.start, 3), batch.mixer))
    for batch in in_turn:
        batch.id = batch.firm.id if batch.firm else ""
        name = "" if batch.expected == NONE else problem.followed[batch.expected][1].id
        if same := next((old for old in expected[batch.formula] if old.id == name), None):
            expected[batch.formula].remove(same)
            batch.id = name
    for same_mixer in (True, False):
        for batch in (batch for batch in in_turn if not batch.id):
            alike = expected[batch.formula]
            place = next(
                (n for n, old in enumerate(alike) if not same_mixer or mixer_index[old.mixer] == batch.mixer),
                None,
            )
            if place is not None:
                batch.id = alike.pop(place).id
    names = [thing.id for things in (case.mixes, programme.expected, programme.firm) for thing in things]
    names += (tank.batch for tank in case.tanks if tank.batch)
    used = (int(match[1]) for name in names if (match := _NUMBERED.fullmatch(name)))
    numbers = count(max(problem.next_batch_number, max(used, default=0) + 1))
    for batch in (batch for batch in in_turn if not batch.id):
        # A mix and a tank may not share an id, and the batch will be a mix once it has started.
        batch.id = next(name for n in numbers if (name := f"B{n}") not in problem.routes.tank_index)
    return next(numbers)
