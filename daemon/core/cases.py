"""Building a case from the plant's state, without what has been set aside."""

from collections.abc import Callable
from typing import Any, TypeVar

from replan.daemon.core.containment.bisection import Blame, blame_for
from replan.daemon.core.exclusions import Exclusions, Key
from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.replanning.planner import Planner
from replan.daemon.core.state.active_plan import MachineStatus
from replan.solvers.model.case import Case

T = TypeVar("T")


class CaseBuilder:
    def __init__(self, plant_state: PlantState[Any], exclusions: Exclusions, planner: Planner) -> None:
        self._plant_state, self._exclusions, self._planner = plant_state, exclusions, planner

    def build(self, now: float) -> tuple[Case, dict[str, MachineStatus]]:
        """Call it within `look`."""
        plant_state = self._plant_state
        ledger = plant_state.ledger_at(now, self._planner.active)
        statuses = plant_state.statuses(now, ledger)
        return plant_state.build_case(plant_state.hours.instant(now), ledger, statuses), statuses

    def without(self, left_out: frozenset[Key], now: float) -> tuple[Case, dict[str, MachineStatus]]:
        with self._exclusions.hidden(left_out):
            return self.build(now)

    def blame(self, now: float) -> Blame[Key] | None:
        """What keeps a case from being built."""
        return blame_for(
            self._exclusions.suspects(),
            lambda included: len(self.without(self._exclusions.all_but(included), now)[0].orders),
        )

    def look(self, read: Callable[[], T], now: float) -> T:
        """Read the plant's state without what is set aside, or what the next job will have to set aside."""
        try:
            with self._exclusions.hidden():
                return read()
        except Exception:
            if (blame := self.blame(now)) is None:
                raise
        with self._exclusions.hidden(self._exclusions.keys.union(blame.culprits)):
            return read()
