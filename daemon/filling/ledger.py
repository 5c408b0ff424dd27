"""The facts of a filling floor, and the paste that its orders have used."""

from bisect import insort
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel, Field

from daemon.facts import Facts

FILLED_WITHIN_KG = 0.05
MOST_READINGS = 200  # For one order; past this, those that only mark progress are thinned.
SETTLED_AFTER_S = 86_400  # No late event is expected about an order that ended this long ago.
FORGOTTEN_AFTER_S = 30 * 86_400


class Reading(NamedTuple):
    """How much of an order was filled, and where it stood from then on."""

    at_s: float
    seq: int
    filled_kg: float
    tank: str
    machine: str


class Ledger(BaseModel):
    orders: dict[str, Facts] = Field(default_factory=dict)
    mixes: dict[str, Facts] = Field(default_factory=dict)
    tanks: dict[str, Facts] = Field(default_factory=dict)
    machines: dict[str, Facts] = Field(default_factory=dict)
    readings: dict[str, list[Reading]] = Field(default_factory=dict)

    def filled_kg(self, order: str) -> float:
        if readings := self.readings.get(order):
            return readings[-1].filled_kg
        return float(self.orders[order].get("filled_kg", 0.0)) if order in self.orders else 0.0

    def is_open(self, order: str) -> bool:
        """Whether it is known in full, and neither finished nor cancelled."""
        facts = self.orders.get(order)
        if facts is None or facts.get("status", "open") != "open" or self.lacking(order):
            return False
        filled_kg = self.filled_kg(order)
        return not filled_kg or facts.get("kg") - filled_kg > FILLED_WITHIN_KG

    def lacking(self, order: str) -> list[str]:
        return [field for field in ("formula", "size_g", "kg", "due") if not self.orders[order].get(field)]

    def note(self, order: str, reading: Reading) -> None:
        readings = self.readings.setdefault(order, [])
        insort(readings, reading, key=lambda known: (known.at_s, known.seq))
        if len(readings) > MOST_READINGS:
            repeats = (n for n in range(1, len(readings) - 1) if readings[n].tank == readings[n - 1].tank)
            if index := next(repeats, 0):
                del readings[index]

    def _draws(self, orders: Iterable[str]) -> Iterator[tuple[str, float]]:
        """What the orders took from each tank since its level was last reported."""
        for order in orders:
            readings = self.readings[order]
            for before, after in zip(
                [readings[0]._replace(filled_kg=0.0), *readings], readings, strict=False
            ):
                tank = self.tanks.get(before.tank)
                if tank is not None and after.at_s > (level_s := tank.known_s("kg")):
                    share = (
                        (after.at_s - level_s) / (after.at_s - before.at_s) if before.at_s < level_s else 1
                    )
                    yield before.tank, share * (after.filled_kg - before.filled_kg)

    def levels_kg(self) -> dict[str, float]:
        levels = {name: tank.get("kg", 0.0) for name, tank in self.tanks.items()}
        for name, kg in self._draws(self.readings):
            levels[name] -= kg
        return {name: min(max(0.0, kg), self.tanks[name].get("kg", 0.0)) for name, kg in levels.items()}

    def formula_in(self, name: str) -> str | None:
        """A tank filled from a batch holds that batch's formula, which may be learnt later."""
        tank = self.tanks[name]
        source = self.mixes.get(tank.get("batch", ""), tank)
        formula: str | None = source.get("formula") or tank.get("formula")
        return formula

    def forget(self, now: datetime) -> None:
        now_s = now.timestamp()
        for order, readings in list(self.readings.items()):
            if not self.is_open(order) and now_s - readings[-1].at_s > SETTLED_AFTER_S:
                for name, kg in list(self._draws([order])):
                    self.tanks[name].values["kg"] = max(0.0, self.tanks[name].get("kg", 0.0) - kg)
                last = self.readings.pop(order)[-1]
                self.orders.setdefault(order, Facts()).learn({"filled_kg": last.filled_kg}, (last.at_s, 0))
        for order, facts in list(self.orders.items()):
            if now_s - facts.last_heard_s > FORGOTTEN_AFTER_S and not self.is_open(order):
                del self.orders[order]
        in_tanks = {tank.get("batch") for tank in self.tanks.values()}
        for name, facts in list(self.mixes.items()):
            ended = facts.get("status", "planned") != "planned" and name not in in_tanks
            if ended and now_s - facts.last_heard_s > FORGOTTEN_AFTER_S:
                del self.mixes[name]
