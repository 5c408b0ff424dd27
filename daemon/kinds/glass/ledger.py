"""A float glass line's ribbon and pull."""

from typing import Any, ClassVar, NamedTuple

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import Activity
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.setups import Setting, SetupLedger
from replan.daemon.core.stored import stored_by_name
from replan.solvers.kinds.glass.case import GlassLine, GlassOrder
from replan.solvers.kinds.glass.ribbon import Making, making_of, why_not_on


@stored_by_name
class Pull(NamedTuple):
    share: float = 1.0


@stored_by_name
class LastRun(NamedTuple):
    order: str


class GlassLedger(SetupLedger):
    BOOKS: ClassVar[dict[str, Any]] = SetupLedger.BOOKS | {"pulls": Pull, "last_runs": LastRun}
    AMOUNT = "sheets"
    COUNTER = "cut_sheets"
    LOSS = "broken_sheets"
    SETTING = ("ribbon_width_in", "thickness_mm")
    CHANGES_OVER_WHILE = ("changeover", "down")

    def __init__(self, orders: FactTable[GlassOrder], hours: Hours, config: Config, line: GlassLine) -> None:
        super().__init__(orders, hours, config)
        self._line = line
        self.pulls: dict[str, Pull] = {}
        self.last_runs: dict[str, LastRun] = {}

    @property
    def pull_share(self) -> float:
        return self.pulls.get(self._line.id, Pull()).share

    def _making(self, order: GlassOrder, present: Setting) -> Making | None:
        if why_not_on(self._line, order):
            return None
        return making_of(self._line, order, self.pull_share, present["ribbon_width_in"])

    def per_min(self, machine: str, order: GlassOrder) -> float:
        making = self._making(order, self.setting(machine))
        return order.sheets / making.run_min if making else 0.0

    def setting_for(self, order: GlassOrder, present: Setting) -> Setting:
        making = self._making(order, present)
        if making and making.ribbon:
            return dict(zip(self.SETTING, making.ribbon, strict=True))
        return {key: present[key] for key in self.SETTING}

    def changed(self, machine: str, before: Activity, after: Activity, facts: dict[str, Any]) -> None:
        super().changed(machine, before, after, facts)
        if after.state == "running" and after.order:
            self.last_runs[machine] = LastRun(after.order)
        if "pull_share" in facts:
            self.pulls[machine] = Pull(facts["pull_share"])
