"""Shift changes: when the next one is, and each shift's plan against what happened."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from replan.daemon.core.containment.faults import Faults
from replan.daemon.core.outputs import NamedShift, OrderInShift, ShiftChange, ShiftReview, output_models
from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.state.active_plan import ActivePlan
from replan.daemon.core.state.progress import NOT_BEGUN
from replan.solvers.model.calendar import DatedShift
from replan.solvers.model.plan import Run

RETRY_S = 3600
"""If looking for the next shift fails."""


class Opening(BaseModel):
    """How things stood when a shift's first plan came out."""

    shift: NamedShift
    revision: int
    at: float
    planned: list[OrderInShift]
    made: dict[str, float]


def _named(shift: DatedShift) -> NamedShift:
    return NamedShift(shift=shift.name, start=shift.start, end=shift.end, overtime=shift.overtime)


@dataclass(slots=True)
class SavedShifts:
    seen_until: float | None = None
    begun: NamedShift | None = None
    """A shift whose change has not been announced yet."""
    missed: int = 0
    opening: Opening | None = None


class Shifts:
    def __init__(self, plant_state: PlantState[Any], faults: Faults, saved: SavedShifts, now: float) -> None:
        self._plant_state, self._faults, self._saved = plant_state, faults, saved
        self.look_from(saved.seen_until or now)

    def look_from(self, now: float) -> None:
        self._saved.seen_until = now
        shifts = self._plant_state.config.plant.shifts_from(self._plant_state.hours.instant(now))
        self.due = next(shift.start.timestamp() for shift in shifts if shift.start.timestamp() > now)

    def change(self, now: float) -> NamedShift:
        """The shift that has begun. Of several that began since the last look, only the latest counts."""
        began, self.due = self.due, now + RETRY_S
        for shift in self._plant_state.config.plant.shifts_from(self._plant_state.hours.instant(began)):
            if shift.start.timestamp() > now:
                break
            self._saved.missed += self._saved.begun is not None
            self._saved.begun = _named(shift)
        self.look_from(now)
        assert self._saved.begun is not None
        return self._saved.begun

    def announce(self, active: ActivePlan | None, planned_at: datetime, now: float) -> list[ShiftChange[Run]]:
        """After planning has been done, or given up, for the instant `planned_at`."""
        shift = self._saved.begun
        if shift is None or planned_at < shift.start:
            if self._saved.opening is None and active:
                current = next(self._plant_state.config.plant.shifts_from(planned_at))
                if current.start <= planned_at:
                    self._open(_named(current), active, now)
            return []
        runs = active.plan.runs if active else ()
        missed, opening = self._saved.missed, self._saved.opening
        self._saved.begun, self._saved.missed, self._saved.opening = None, 0, None
        review = None
        with self._faults.contained("shift", "the review of the last shift"):
            review = self._review(opening, active, now) if opening else None
        message: ShiftChange[Run] = output_models(self._plant_state.config.kind)["shift"](
            **dict(shift),
            revision=active.plan.revision if active else None,
            runs=tuple(run for run in runs if run.begins < shift.end and run.end > shift.start),
            last_shift=review,
            missed=missed,
        )
        if active:
            with self._faults.contained("shift", "noting what the shift is to make"):
                self._open(shift, active, now)
        return [message]

    def _open(self, shift: NamedShift, active: ActivePlan, now: float) -> None:
        plant_state, end = self._plant_state, shift.end.timestamp()
        amounts: dict[str, float] = defaultdict(float)
        for run in (run for run in active.plan.runs if run.start < shift.end):
            amounts[run.order] += plant_state.planned_amount(run, -math.inf, end)
        planned = [
            OrderInShift(
                order=run.order,
                planned_machine=run.machine,
                planned_amount=round(amounts[run.order], 3),
                planned_end=run.end,
            )
            for run in active.runs.values()
            if run.order in amounts
        ]
        ledger = plant_state.ledger_at(now, active)
        made = {order: ledger.worked(order) for order in ledger.progress}
        self._saved.opening = Opening(
            shift=shift, revision=active.plan.revision or 0, at=now, planned=planned, made=made
        )

    def _review(self, opening: Opening, active: ActivePlan | None, now: float) -> ShiftReview:
        plant_state, ledger = self._plant_state, self._plant_state.ledger_at(now, active)
        rows = {row.order: row for row in opening.planned}
        done = {
            order: record.times["status"]
            for order, record in plant_state.orders.closed.items()
            if record.values["status"] == "done" and record.times["status"] > opening.at
        }
        worked = [order for order, progress in ledger.progress.items() if progress.at > opening.at]
        for order in dict.fromkeys([*worked, *done]):
            progress, finished = ledger.progress.get(order, NOT_BEGUN), done.get(order)
            made = ledger.worked(order)
            if ledger.is_made(order):
                finished = progress.at
            elif finished and not made:  # No machine has told of it, so all that is known is that it is done.
                made = ledger.amount(order) or 0.0
            actual = {
                "actual_machine": progress.machine or None,
                "actual_amount": round(made - opening.made.get(order, 0.0), 3),
                "actual_end": finished and plant_state.hours.instant(finished),
            }
            if order in rows or actual["actual_amount"]:
                rows[order] = rows.get(order, OrderInShift(order=order)).model_copy(update=actual)
        return ShiftReview(
            **dict(opening.shift),
            revision=opening.revision,
            unit=plant_state.UNIT,
            planned_amount=round(sum(row.planned_amount for row in rows.values()), 3),
            actual_amount=round(sum(row.actual_amount for row in rows.values()), 3),
            orders=tuple(rows.values()),
        )
