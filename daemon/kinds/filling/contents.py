"""Which batch each tank holds, since when, and whether it may be drawn."""

from typing import Any, ClassVar, NamedTuple, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import Report
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.stored import stored_by_name
from replan.daemon.kinds.filling.ledger import Level, PasteLedger
from replan.solvers.kinds.filling.case import FillingMachine, FillingOrder, FillingPlant, Mix, Tank

GAUGE_NOISE_KG = 1.0
EMPTY_KG = 0.001
CLOCKS_DIFFER_S = 60
OVERFILLED_SHARE = 0.25
"""Less than this much of a new filling may be left on the books only because a level was inferred."""


@stored_by_name
class Before(NamedTuple):
    """What a tank held before a filling, in case that turns out to have gone elsewhere."""

    kg: float
    formula: str | None
    batch: str | None
    filled_at: float
    emptied_at: float


@stored_by_name
class Contents(NamedTuple):
    """A tank's present filling, or its last if it is empty. A time of 0 is not known."""

    batch: str | None = None
    formula: str | None = None
    filled_kg: float = 0.0
    filled_at: float = 0.0
    release: float = 0.0
    """The end of its QC hold, if that was told."""
    emptied_at: float = 0.0
    told_empty: bool = False
    unconfirmed: Before | None = None
    """Until the tank itself reports a filling that a completion has put there."""


NOTHING = Contents()


class TankLedger(PasteLedger):
    """In a plant with mixers, a tank's report has `contents` among its facts.

    That holds `noise_kg`, and whatever was told of `batch`, `filled_at`, `released_at` and `emptied_at`.
    `expected` is the batch that was due in the tank, with its formula and the planned kg.

    The report of a completion has `pumped` there instead. It lists all the batch's `tanks`, says whether
    these were `told` or are only the plan's, and gives the pump's `kg_per_min`.
    """

    BOOKS: ClassVar[dict[str, Any]] = PasteLedger.BOOKS | {"contents": Contents}

    def __init__(
        self,
        orders: FactTable[FillingOrder],
        hours: Hours,
        config: Config,
        fillers: dict[str, FillingMachine],
        tanks: FactTable[Tank],
        mixes: FactTable[Mix],
    ) -> None:
        super().__init__(orders, hours, config, fillers)
        self._plant, self._tanks, self._mixes = cast(FillingPlant, config.plant), tanks, mixes
        self.contents: dict[str, Contents] = {}

    def is_rejected(self, batch: str | None) -> bool:
        return batch is not None and self._mixes.status(batch) == "rejected"

    def released_at(self, tank: str) -> float:
        held = self.contents.get(tank, NOTHING)
        if held.release or not (held.filled_at and held.formula):
            return held.release
        return held.filled_at + self._plant.qc_hold_min_of(held.formula) * 60

    def tanks_of(self, batch: str) -> dict[str, Contents]:
        """Those that it was pumped into, unless they have been refilled."""
        return {tank: held for tank, held in self.contents.items() if held.batch == batch}

    # Draws.

    def _why_barred(self, machine: str, tank: str, at: float) -> str:
        record, batch = self._tanks.record(tank), self.contents.get(tank, NOTHING).batch
        if record and (feeds := record.values.get("feeds")) and machine not in feeds:
            return "is not piped to it"
        if batch and self.is_rejected(batch) and (self._mixes.closed_at(batch) or 0.0) < at:
            return f"holds the rejected batch {batch}"
        return "is in its QC hold" if at < self.released_at(tank) - CLOCKS_DIFFER_S else ""

    def may_draw(self, machine: str, tank: str, at: float) -> bool:
        return not (self._plant.mixers and self._why_barred(machine, tank, at))

    def note_barred_draw(self, machine: str, tank: str, at: float) -> None:
        message = (
            f"machine {machine} fills and names tank {tank}, which {self._why_barred(machine, tank, at)}"
        )
        self.doubt(
            Report(at, "tank", tank, {}), "barred_tank", f"{message}; nothing is booked from that tank"
        )

    def _draw(self, order: str, tank: str, kg: float, start: float, end: float, read: bool) -> float:
        had_kg = self.levels[tank].kg
        lacking_kg = super()._draw(order, tank, kg, start, end, read)
        if self._plant.mixers and self.levels[tank].kg < EMPTY_KG <= had_kg:
            emptied_at = end - (end - start) * lacking_kg / kg
            self.contents[tank] = self.contents.get(tank, NOTHING)._replace(emptied_at=emptied_at)
        return lacking_kg

    # Reports.

    def enter(self, report: Report) -> None:
        tank, facts = report.subject, report.facts
        if report.name == "tank" and "unused" in facts:
            fields = ", ".join(facts["unused"])
            message = f"tank {tank} gave {fields}, which has no effect, as the plant declares no mixers"
            self.doubt(report, "unused_field", message)
        before = self.levels.get(tank, Level())
        if report.name != "tank" or "contents" not in facts or report.at < before.at:
            super().enter(report)
        elif "pumped" in facts["contents"]:
            self._enter_completion(report, before)
        else:
            super().enter(report)
            self._enter_level(report, before)

    def _enter_level(self, report: Report, before: Level) -> None:
        tank, at, facts, told = report.subject, report.at, report.facts, report.facts["contents"]
        level, noise_kg = self.levels.get(tank, Level()), told["noise_kg"]
        held = self.contents.get(tank) or Contents(formula=before.formula, filled_kg=before.kg)
        if "kg" in facts:
            held = held._replace(unconfirmed=None)
        if self._is_new_filling(report, before, held):
            batch, formula = told.get("batch"), facts.get("formula")
            expected, expected_formula, _ = told.get("expected") or (None, None, 0.0)
            if batch in (None, expected) and expected and formula in (None, expected_formula):
                batch, formula = expected, expected_formula
            level = self.levels[tank] = level._replace(formula=formula or level.formula)
            held = Contents(batch, held.formula, level.kg, at)
            self._take_from_unconfirmed(batch, level.kg, noise_kg)
        elif level.kg > noise_kg + held.filled_kg:  # It is still being filled, or is heard of at last.
            is_pumping = held.batch is not None and held.filled_at and before.kg >= held.filled_kg - noise_kg
            held = held._replace(filled_kg=level.kg, filled_at=at if is_pumping else held.filled_at)
        if "kg" in facts and facts["kg"] <= noise_kg:
            held = held if held.told_empty else held._replace(told_empty=True, emptied_at=at)
        elif "kg" in facts:
            held = held._replace(told_empty=False)
        self.contents[tank] = held._replace(
            batch=told.get("batch", held.batch),
            formula=level.formula or held.formula,
            filled_at=told.get("filled_at", held.filled_at),
            release=told.get("released_at", held.release),
            emptied_at=told.get("emptied_at", held.emptied_at),
        )

    def _is_new_filling(self, report: Report, before: Level, held: Contents) -> bool:
        """A level may also rise because it corrects what was inferred."""
        facts, told = report.facts, report.facts["contents"]
        level = self.levels.get(report.subject, Level())
        if not before.at or level.kg <= told["noise_kg"]:
            return False
        if held.batch and told.get("batch", held.batch) != held.batch:
            return True
        if (risen_kg := level.kg - before.kg) <= told["noise_kg"]:
            return held.formula is not None and facts.get("formula") not in (None, held.formula)
        if held.told_empty or facts.get("formula") not in (None, held.formula) or "batch" in told:
            return held.told_empty or told.get("batch") is None or told["batch"] != held.batch
        expected, _, planned_kg = told.get("expected") or (None, None, 0.0)
        return expected not in (None, held.batch) and risen_kg > planned_kg / 2

    def _take_from_unconfirmed(self, batch: str | None, kg: float, noise_kg: float) -> None:
        """So much of the batch has turned up in another tank than its completion put it in."""
        for tank, held in self.tanks_of(batch).items() if batch else ():
            if held.unconfirmed and kg > 0:
                level, moved_kg = self.levels[tank], min(kg, held.filled_kg)
                kg -= moved_kg
                if held.filled_kg - moved_kg <= noise_kg:
                    self._undo_filling(tank)
                else:
                    self.levels[tank] = level._replace(kg=max(0.0, level.kg - moved_kg))
                    self.contents[tank] = held._replace(filled_kg=held.filled_kg - moved_kg)

    def _undo_filling(self, tank: str) -> None:
        if old := self.contents[tank].unconfirmed:
            self.levels[tank] = self.levels[tank]._replace(kg=old.kg, formula=old.formula)
            self.contents[tank] = Contents(old.batch, old.formula, old.kg, old.filled_at, 0.0, old.emptied_at)

    def _enter_completion(self, report: Report, before: Level) -> None:
        tank, at, facts = report.subject, report.at, report.facts
        told, held = facts["contents"], self.contents.get(tank, NOTHING)
        batch, pumped, kg, noise_kg = told["batch"], told["pumped"], facts["kg"], told["noise_kg"]
        formula = facts.get("formula", before.formula)
        for other in self.tanks_of(batch).keys() - pumped["tanks"]:
            self._undo_filling(other)
        has_come = held.batch is None and held.filled_at > pumped["start"] and held.formula in (None, formula)
        if held.batch != batch and not has_come:
            old = Before(
                before.kg, before.formula or held.formula, held.batch, held.filled_at, held.emptied_at
            )
            if before.kg > max(noise_kg, OVERFILLED_SHARE * kg):
                message = f"batch {batch} was pumped into tank {tank}, which still held {before.kg:,.0f} kg"
                advice = "that paste no longer counts; if it is blended or elsewhere, report the levels"
                self.doubt(report, "tank_not_empty", f"{message}; {advice}")
            self.levels[tank] = before._replace(kg=kg, at=at, formula=formula)
            self.contents[tank] = Contents(batch, formula, kg, at, unconfirmed=old)
            return
        # The tank has told of this filling already, and what has been drawn since stays drawn.
        if not (pumped["told"] or held.unconfirmed):
            since_kg = pumped["kg_per_min"] * (at - held.filled_at) / 60
            kg = (
                min(kg, held.filled_kg + since_kg)
                if held.filled_kg < kg and since_kg < kg
                else held.filled_kg
            )
        more_kg = kg - held.filled_kg
        if before.kg < held.filled_kg - noise_kg or (abs(more_kg) <= noise_kg and not held.unconfirmed):
            more_kg = 0.0
        self.levels[tank] = before._replace(kg=max(0.0, before.kg + more_kg), formula=formula)
        self.contents[tank] = held._replace(
            batch=batch,
            formula=formula,
            filled_kg=held.filled_kg + more_kg,
            filled_at=at if more_kg > 0 or not held.filled_at else held.filled_at,
        )
