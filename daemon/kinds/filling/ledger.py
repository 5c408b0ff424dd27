"""The paste accounts: what each machine has drawn, from which tank, since the tank last gave its level."""

from typing import Any, ClassVar, NamedTuple

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import Activity, Report
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.progress import TOLERANCE
from replan.daemon.core.state.setups import SetupLedger
from replan.daemon.core.stored import stored_by_name
from replan.solvers.kinds.filling.case import FillingMachine, FillingOrder

LONGEST_TRAIL = 8
UNKNOWN_SIZE_G = 1e-6
"""Tubes of an order that has not come yet add next to nothing to it."""


@stored_by_name
class Mount(NamedTuple):
    """`dry`: the machine names its tanks, and has none mounted. `planned` are those of its order's run."""

    tank: str | None = None
    dry: bool = False
    planned: tuple[str, ...] = ()


@stored_by_name
class Level(NamedTuple):
    """`at` is when the tank gave its level; `kg` is less by what has been drawn since.

    Its formula and hold are kept here too, because a draw must meet the tank as it was at the time.
    """

    kg: float = 0.0
    at: float = 0.0
    formula: str | None = None
    hold: bool = False


@stored_by_name
class Drawn(NamedTuple):
    tank: str
    kg: float
    estimated_at: float | None
    """None if a reading has shown it."""


@stored_by_name
class Trail(NamedTuple):
    """An order's last draws, so that paste booked in error can go back."""

    draws: tuple[Drawn, ...] = ()


NO_MOUNT = Mount()


class PasteLedger(SetupLedger):
    BOOKS: ClassVar[dict[str, Any]] = SetupLedger.BOOKS | {"mounts": Mount, "levels": Level, "trails": Trail}
    AMOUNT = "kg"
    COUNTER = "filled_kg"
    SETTING = ("formula", "size_g")

    def __init__(
        self,
        orders: FactTable[FillingOrder],
        hours: Hours,
        config: Config,
        fillers: dict[str, FillingMachine],
    ) -> None:
        super().__init__(orders, hours, config)
        self._fillers = fillers
        self.mounts: dict[str, Mount] = {}
        self.levels: dict[str, Level] = {}
        self.trails: dict[str, Trail] = {}

    def per_min(self, machine: str, order: FillingOrder) -> float:
        return self._fillers[machine].kg_per_min(order.size_g) if machine in self._fillers else 0.0

    def per_piece(self, order: str | None) -> float:
        record = self.orders.record(order or "")
        size_g: float = record.values.get("size_g", UNKNOWN_SIZE_G) if record else UNKNOWN_SIZE_G
        return max(size_g, UNKNOWN_SIZE_G) / 1000

    def can_work(self, machine: str) -> bool:
        return not self.mounts.get(machine, NO_MOUNT).dry

    def enter(self, report: Report) -> None:
        """A tank's report may hold a `deadband_kg`, or instead of a level, one that is `impossible_kg`."""
        if report.name != "tank":
            super().enter(report)
            return
        tank, facts = report.subject, report.facts
        if "impossible_kg" in facts:
            message = f"tank {tank} gave its level as {facts['impossible_kg']:,.10g} kg, which it cannot hold"
            self.doubt(report, "implausible_level", message)
        if report.at < (level := self.levels.get(tank, Level())).at:
            return
        told: dict[str, Any] = {key: facts[key] for key in ("kg", "formula", "hold") if key in facts}
        if "deadband_kg" in facts and self._is_noise(tank, told, facts["deadband_kg"], report.at):
            del told["kg"]
        if told:
            self.levels[tank] = level._replace(at=report.at if "kg" in told else level.at, **told)

    def _is_noise(self, tank: str, told: dict[str, Any], deadband_kg: float, at: float) -> bool:
        """Whether a level says nothing new, given what a machine has drawn since its last report."""
        level = self.levels.get(tank)
        if level is None or not level.at or told.get("formula", level.formula) != level.formula:
            return False
        drawn_kg = sum(
            self._unbooked(machine, self.machines[machine], at, overtime=True)
            for machine, mount in self.mounts.items()
            if mount.tank == tank and machine in self.machines
        )
        is_empty = told["kg"] == 0 and not drawn_kg
        return not is_empty and bool(
            level.kg - drawn_kg - deadband_kg <= told["kg"] <= level.kg + deadband_kg
        )

    def changed(self, machine: str, before: Activity, after: Activity, facts: dict[str, Any]) -> None:
        super().changed(machine, before, after, facts)
        old = self.mounts.get(machine, NO_MOUNT)
        tank = facts.get("tank", old.tank)
        is_dry = tank is None and (old.dry or old.tank is not None)
        self.mounts[machine] = Mount(tank, is_dry, tuple(facts.get("planned_tanks", ())))

    def consume(self, machine: str, order: str, amount: float, start: float, end: float, read: bool) -> float:
        if amount <= 0:
            self._give_back(order, -amount)
            return 0.0
        mounted = self.mounts.get(machine, NO_MOUNT).tank
        told = self.orders.get(order)
        if mounted and mounted not in self.levels:
            return 0.0
        level = self.levels.get(mounted or "", Level())
        if mounted and not self.may_draw(machine, mounted, end):
            if level.at > start:  # It has been refilled, and its own report counts what was drawn before.
                return 0.0
            if read and amount > TOLERANCE:
                self.note_barred_draw(machine, mounted, end)
        elif mounted and (not told or level.formula in (None, told.formula) or level.at > start):
            amount = self._draw(order, mounted, amount, start, end, read)
        if amount > TOLERANCE and told:
            for tank in self._likely_tanks(machine, told.formula, start, end):
                if (amount := self._draw(order, tank, amount, start, end, read)) <= TOLERANCE:
                    break
        return amount

    def may_draw(self, machine: str, tank: str, at: float) -> bool:
        return True

    def note_barred_draw(self, machine: str, tank: str, at: float) -> None:
        """A reading shows that the machine fills, though it may not draw from the tank that it names."""

    def _likely_tanks(self, machine: str, formula: str, start: float, end: float) -> list[str]:
        """Where a machine turns when it has not named its tank, or has emptied it.

        Those that a plan with mixers has for its run come first, and then the emptiest.
        """
        planned = self.mounts.get(machine, NO_MOUNT).planned
        taken = {
            setup.tank
            for other, setup in self.mounts.items()
            if other != machine and other in self.machines and self.machines[other].state == "running"
        }
        usable = [
            (level.at > start, planned.index(name) if name in planned else len(planned), level.kg, name)
            for name, level in self.levels.items()
            if level.formula == formula and level.kg > 0 and not level.hold and name not in taken
            if self.may_draw(machine, name, end)
        ]
        return [name for *_, name in sorted(usable)]

    def _draw(self, order: str, tank: str, kg: float, start: float, end: float, read: bool) -> float:
        """Returns what the tank could not give. Its own report already counts what was drawn before it."""
        level = self.levels[tank]
        reported_since = level.at > start
        if reported_since:
            kg *= (end - level.at) / (end - start) if end > level.at else 0.0
        if (taken := min(kg, level.kg)) > 0:
            self.levels[tank] = level._replace(kg=level.kg - taken)
            draws = self.trails[order].draws if order in self.trails else ()
            if read and draws and draws[-1].tank == tank and draws[-1].estimated_at is None:
                draws = (*draws[:-1], Drawn(tank, draws[-1].kg + taken, None))
            else:
                draws = (*draws[-LONGEST_TRAIL:], Drawn(tank, taken, None if read else end))
            self.trails[order] = Trail(draws)
        return 0.0 if reported_since else kg - taken

    def _give_back(self, order: str, kg: float) -> None:
        if order not in self.trails:
            return
        draws = list(self.trails[order].draws)
        while draws and kg > 0:
            tank, drawn_kg, estimated_at = draws.pop()
            back_kg, level = min(kg, drawn_kg), self.levels[tank]
            if estimated_at is None or level.at < estimated_at:
                self.levels[tank] = level._replace(kg=level.kg + back_kg)
            if back_kg < drawn_kg:
                draws.append(Drawn(tank, drawn_kg - back_kg, estimated_at))
            kg -= back_kg
        self.trails[order] = Trail(tuple(draws))

    def forget(self, order: str) -> None:
        super().forget(order)
        self.trails.pop(order, None)
