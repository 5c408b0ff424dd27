"""A filling floor's tanks and batches: what has been told of them, and what they hold now."""

from collections.abc import Iterable
from typing import Any, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours, assumed_end
from replan.daemon.kinds.filling.contents import EMPTY_KG, GAUGE_NOISE_KG, NOTHING, TankLedger
from replan.solvers.kinds.filling.case import FillingPlant, Mix, Tank
from replan.solvers.kinds.filling.plan import FillingRun
from replan.solvers.model.fields import LONGEST_ID

MOST_TANKS = 5000
MOST_MIXES = 10_000
FIELDS_FOR_MIXERS = ("feeds", "wash_min", "batch", "released_at", "emptied_at")
"""Of a tank."""
LATE_BATCH_MIN = 15
"""The least that an overdue batch is still taken to need."""


class PasteStock:
    def __init__(self, config: Config, hours: Hours) -> None:
        self.config, self.hours = config, hours
        self.tanks = FactTable("tank", Tank, MOST_TANKS)
        self.mixes = FactTable("batch", Mix, MOST_MIXES, open_status="planned", under_way=("started",))
        self.plant = cast(FillingPlant, config.plant)
        self.machines = {machine.id for machine in self.plant.machines}

    def deadband_kg(self, capacity_kg: float) -> float:
        assumed = self.config.floor
        return (
            assumed.level_deadband * capacity_kg
            if assumed.level_deadband_kg is None
            else assumed.level_deadband_kg
        )

    def noise_kg(self, tank: str) -> float:
        """The least difference of level that means something."""
        record = self.tanks.record(tank)
        return max(GAUGE_NOISE_KG, self.deadband_kg((record and record.values.get("capacity_kg")) or 0.0))

    def tank_now(self, name: str, ledger: TankLedger) -> Tank | None:
        tank = self.tanks.get(name)
        if tank and self.plant.mixers:
            return self._with_contents(tank, ledger)
        kg = ledger.levels[name].kg if name in ledger.levels else 0.0
        return tank.model_copy(update={"kg": kg}) if tank and tank.kg != kg else tank

    def _with_contents(self, tank: Tank, ledger: TankLedger) -> Tank:
        """One with rejected paste, or piped only to machines that have left the plant file, is on hold."""
        level, held = ledger.levels.get(tank.id), ledger.contents.get(tank.id)
        kg, formula = (level.kg, level.formula) if level else (0.0, None)
        feeds = tuple(machine for machine in tank.feeds if machine in self.machines)
        fields: dict[str, Any] = dict.fromkeys(("batch", "filled_at", "released_at", "emptied_at"))
        fields |= {"feeds": feeds, "hold": tank.hold or bool(tank.feeds and not feeds)}
        if kg < EMPTY_KG or (formula is None and kg <= self.noise_kg(tank.id)):
            held = held or NOTHING._replace(emptied_at=level.at if level else 0.0)
            times = {"emptied_at": held.emptied_at}
            fields |= {"kg": 0.0, "formula": formula or held.formula}
        else:
            held = held or NOTHING._replace(filled_at=tank.filled_at.timestamp() if tank.filled_at else 0.0)
            times = {"filled_at": held.filled_at, "released_at": held.release}
            fields |= {"kg": kg, "formula": formula, "batch": held.batch}
            fields["hold"] |= ledger.is_rejected(held.batch)
        return tank.model_copy(
            update=fields | {key: self.hours.instant(at) for key, at in times.items() if at}
        )

    def is_overdue(self, mix: Mix, now: float) -> bool:
        return mix.ready.timestamp() + self.config.policy.drift_min * 60 < now

    def mix_now(self, mix: Mix, now: float) -> Mix:
        if self.is_overdue(mix, now):
            ready = self.hours.instant(assumed_end(mix.ready.timestamp(), now, LATE_BATCH_MIN))
            return mix.model_copy(update={"ready": ready})
        return mix

    def source_names(self, others: Iterable[str] = ()) -> dict[str, str]:
        """For the batches that share an id with a tank, the names that they go by in a case.

        `others` are batches of the case that no event has told of.
        """
        names: dict[str, str] = {}
        for mix in sorted({*self.mixes.open, *others} & self.tanks.open.keys()):
            name, number = mix, 1
            while name in self.tanks.open or name in self.mixes.open or name in names.values():
                name, number = f"{mix[: LONGEST_ID - 15]} (batch{f' {number}' * (number > 1)})", number + 1
            names[mix] = name
        return names

    def drawn_between(self, run: FillingRun, number: int, start: float, end: float) -> float:
        draw = run.draws[number]
        begins, ends = draw.start.timestamp(), draw.end.timestamp()
        if start <= begins and ends <= end:
            return draw.kg
        minutes = self.hours.working_min(run.machine, max(start, begins), min(end, ends), run.overtime)
        return minutes and draw.kg * minutes / self.hours.working_min(run.machine, begins, ends, run.overtime)
