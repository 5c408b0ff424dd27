"""What `in/tank` and the completion of a batch say about a tank."""

from typing import Any

from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.state.activity import Report
from replan.daemon.core.state.facts import Stamp
from replan.daemon.core.state.timeline import Timeline
from replan.daemon.kinds.filling.contents import NOTHING, TankLedger
from replan.daemon.kinds.filling.stock import PasteStock

EMPTY_WITHIN, EMPTY_WITHIN_KG = 0.05, 50
"""A tank that reads this far below zero is empty: a share of its capacity, or with none known, so many kg."""
OVERFULL = 1.5
"""A level of this many times a tank's capacity is a fault of its gauge."""


class TankEvents:
    def __init__(self, stock: PasteStock, timeline: Timeline[TankLedger]) -> None:
        self._stock, self._tanks, self._timeline = stock, stock.tanks, timeline

    def said(
        self,
        tank: str,
        facts: dict[str, Any],
        stamp: Stamp,
        contents: dict[str, Any] | None = None,
        is_gauge: bool = False,
    ) -> list[StateChange]:
        """`TankLedger` describes `contents`."""
        facts, for_ledger = self._weighed(tank, facts, is_gauge)
        changed = self._tanks.update(tank, facts, stamp)
        times = self._tanks.open[tank].times
        told: dict[str, Any] = {
            key: facts[key]
            for key in ("kg", "formula", "hold")
            if key in facts and not (stamp.by == "retained" and times[key])
        }
        if "feeds" in changed:
            self._timeline.refold()
        is_replayed = stamp.by == "retained" and bool(times.get("kg"))
        if contents is not None and self._stock.plant.mixers and not is_replayed:
            for_contents = {"contents": contents | {"noise_kg": self._stock.noise_kg(tank)}}
        else:
            contents, for_contents = None, {}
        if told or contents or "impossible_kg" in for_ledger:
            at = max([stamp.at, *map(times.__getitem__, told)]) if stamp.by == "arrival" else stamp.at
            told |= for_ledger if "kg" in told or "impossible_kg" in for_ledger else {}
            self._timeline.add(Report(at, "tank", tank, told | for_contents, stamp.turn))
        return [StateChange("tank", tank, routine=changed in ([], ["kg"]))]

    def _weighed(
        self, tank: str, facts: dict[str, Any], is_gauge: bool
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The facts, less a level that the tank cannot have, and what the ledger needs to judge the rest."""
        if "kg" not in facts:
            return facts, {}
        record, kg = self._tanks.record(tank), facts["kg"]
        known = record.values if record else {}
        capacity_kg = facts.get("capacity_kg", known.get("capacity_kg")) or 0.0
        lowest_kg = -max(self._stock.deadband_kg(capacity_kg), EMPTY_WITHIN * capacity_kg or EMPTY_WITHIN_KG)
        overflows = is_gauge and "capacity_kg" not in facts and 0 < capacity_kg * OVERFULL < kg
        if kg < lowest_kg or overflows:
            return {key: value for key, value in facts.items() if key != "kg"}, {"impossible_kg": kg}
        is_refilled = facts.get("filled_at", known.get("filled_at")) != known.get("filled_at")
        deadband_kg = self._stock.deadband_kg(capacity_kg) if is_gauge and not is_refilled else 0.0
        return facts | {"kg": max(0.0, kg)}, {"deadband_kg": deadband_kg} if deadband_kg else {}

    def reads_empty(self, tank: str, facts: dict[str, Any]) -> bool:
        """An empty tank's gauge wavers above zero too. With mixers, that must not keep batches out of it."""
        record = self._tanks.record(tank)
        capacity_kg = facts.get("capacity_kg") or (record and record.values.get("capacity_kg")) or 0.0
        if (
            not 0 < facts.get("kg", 0.0) <= EMPTY_WITHIN * capacity_kg
            or facts.get("formula")
            or "batch" in facts
        ):
            return False
        return "formula" in facts or self._timeline.ledger().contents.get(tank, NOTHING).told_empty
