"""Holds the figures that a plan states against those that a checker has worked out."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from replan.solvers.checking import Broken
from replan.solvers.model.plan import PlanPart

ROUNDING = 0.0051  # Plans give most figures to two decimals.
SECOND_MIN = 1 / 60


class Figure(NamedTuple):
    """A true value, and how far times that are written to the second may have moved it."""

    value: float
    doubt: float = 0.0

    def times(self, factor: float) -> "Figure":
        return Figure(self.value * factor, self.doubt * factor)

    def admits(self, stated: float) -> bool:
        return abs(stated - self.value) <= self.doubt + ROUNDING + 1e-9 * abs(self.value)


ZERO = Figure(0.0)


def between(low: float, high: float) -> Figure:
    return Figure((low + high) / 2, (high - low) / 2)


def total(figures: Iterable[Figure]) -> Figure:
    value = doubt = 0.0
    for figure in figures:
        value, doubt = value + figure.value, doubt + figure.doubt
    return Figure(value, doubt)


def _say(value: object) -> str:
    if isinstance(value, Figure):
        value = round(float(value.value), 2)
    if isinstance(value, datetime):
        return value.isoformat()
    return f"{value:.12g}" if isinstance(value, float) else repr(value)


def _false(name: str, stated: Any, true: Any) -> Broken:
    if isinstance(true, dict):
        for key in sorted(true.keys() & stated.keys()):
            yield from _false(f"{name}.{key}", stated[key], true[key])
    elif stated is None or not (true.admits(stated) if isinstance(true, Figure) else stated == true):
        yield "figures", f"{name} is {_say(stated)}, but should be {_say(true)}"


def false_figures(part: PlanPart, true: Mapping[str, Any]) -> Broken:
    """Each field of `true` that `part` states wrongly. A plan from another program need not state them all.

    A true value is a `Figure`, a dictionary of true values, or anything else that must be equal.
    """
    stated_fields, values = part.model_fields_set, vars(part)
    for name, value in true.items():
        if name in stated_fields:
            stated = values[name]
            if stated != (value.value if isinstance(value, Figure) else value):
                yield from _false(name, stated, value)
