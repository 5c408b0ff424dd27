"""The checker's own reading of a filler's speeds and changeovers."""

from typing import NamedTuple

from replan.solvers.checking import changeover_factor, efficiency
from replan.solvers.kinds.filling.case import (
    ANY_FORMULA,
    ChangeoverRule,
    FillingMachine,
    FillingOrder,
    FillingPlant,
    MachineState,
)


class Needed(NamedTuple):
    """The changeover before a run."""

    minutes: float
    kind: str
    forbidden: bool


def min_per_kg(machine: FillingMachine, order: FillingOrder) -> float:
    tubes_per_min = machine.tubes_per_min
    for speed in machine.speeds:
        if speed.size_g == order.size_g:
            tubes_per_min = speed.tubes_per_min
    return 1000 / order.size_g / tubes_per_min / efficiency(machine, order.product_key)


class Changeovers:
    def __init__(self, plant: FillingPlant) -> None:
        self._rules = plant.changeover_rules
        self._known: dict[tuple[str, str, str], ChangeoverRule | None] = {}

    def _rule(self, machine: str, before: str, after: str) -> ChangeoverRule | None:
        if (key := (machine, before, after)) not in self._known:
            matching = (
                rule
                for rule in self._rules
                if rule.from_formula in (ANY_FORMULA, before) and rule.to_formula in (ANY_FORMULA, after)
                if not rule.machines or machine in rule.machines
            )
            self._known[key] = next(matching, None)
        return self._known[key]

    def between(
        self, machine: FillingMachine, set_for: MachineState | FillingOrder, order: FillingOrder
    ) -> Needed:
        """A running order's changeover is never forbidden, and takes only what is left of it."""
        usual, new_size, rule = machine.changeover_min, set_for.size_g not in (None, order.size_g), None
        if set_for.formula is None or set_for.formula == order.formula:
            minutes, kind = (usual.size, "size") if new_size else (0.0, "both")
        else:
            minutes, kind = (usual.both, "both") if new_size else (usual.formula, "formula")
            rule = self._rule(machine.id, set_for.formula, order.formula)
        if rule and rule.minutes is not None:
            with_size_min = max(usual.both - usual.formula + rule.minutes, usual.size, rule.minutes)
            minutes = with_size_min if new_size else rule.minutes
        minutes *= changeover_factor(machine, order.product_key)
        if isinstance(set_for, MachineState) and set_for.order == order.id:
            return Needed(
                minutes if set_for.changeover_left_min is None else set_for.changeover_left_min, kind, False
            )
        return Needed(minutes, kind, rule is not None and rule.forbidden)
