"""A filling floor's tanks and batches: what has been told of them, and what they hold now."""

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours, assumed_end
from replan.daemon.kinds.filling.ledger import PasteLedger
from replan.solvers.kinds.filling.case import Mix, Tank
from replan.solvers.kinds.filling.plan import FillingRun
from replan.solvers.model.fields import LONGEST_ID

MOST_TANKS = 5000
MOST_MIXES = 10_000
LATE_BATCH_MIN = 15
"""The least that an overdue batch is still taken to need."""


class PasteStock:
    def __init__(self, config: Config, hours: Hours) -> None:
        self.config, self.hours = config, hours
        self.tanks = FactTable("tank", Tank, MOST_TANKS)
        self.mixes = FactTable("batch", Mix, MOST_MIXES, open_status="planned")

    def deadband_kg(self, capacity_kg: float) -> float:
        assumed = self.config.floor
        return (
            assumed.level_deadband * capacity_kg
            if assumed.level_deadband_kg is None
            else assumed.level_deadband_kg
        )

    def tank_now(self, name: str, ledger: PasteLedger) -> Tank | None:
        tank = self.tanks.get(name)
        kg = ledger.levels[name].kg if name in ledger.levels else 0.0
        return tank.model_copy(update={"kg": kg}) if tank and tank.kg != kg else tank

    def is_overdue(self, mix: Mix, now: float) -> bool:
        return mix.ready.timestamp() + self.config.policy.drift_min * 60 < now

    def mix_now(self, mix: Mix, now: float) -> Mix:
        if self.is_overdue(mix, now):
            ready = self.hours.instant(assumed_end(mix.ready.timestamp(), now, LATE_BATCH_MIN))
            return mix.model_copy(update={"ready": ready})
        return mix

    def source_names(self) -> dict[str, str]:
        """For the batches that share an id with a tank, the names that they go by in a case."""
        names: dict[str, str] = {}
        for mix in sorted(self.mixes.open.keys() & self.tanks.open.keys()):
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
