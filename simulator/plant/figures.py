"""The figures that a simulation reports."""

from collections.abc import Iterable
from typing import Literal, NamedTuple


class Figure(NamedTuple):
    """With no `unit` it is a count. Comparisons lead with the `headline` figures.

    Those that are `in_total` add up to the total cost.
    """

    name: str
    label: str
    unit: str = ""
    better: Literal["lower", "higher"] = "lower"
    headline: bool = False
    in_total: bool = False

    def say(self, value: float, signed: bool = False) -> str:
        """Without the unit. Counts keep a decimal, because a mean of counts has one."""
        decimals = 0 if self.unit or abs(value) >= 1000 or float(value).is_integer() else 1
        return f"{round(value, decimals) + 0.0:{'+' if signed else ''},.{decimals}f}"

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def row_title(self) -> str:
        """In a table, the parts of the total cost stand below it as a sum."""
        return f"+ {self.title}" if self.in_total else self.title


def common_figures(currency: str, work_unit: str, material: str = "material") -> tuple[Figure, ...]:
    return (
        Figure("overtime_cost", "Overtime cost", currency, headline=True),
        Figure("late_orders", "Late orders", headline=True),
        Figure("lateness_min", "Lateness", "min", headline=True),
        Figure("orders_done", "Orders done", better="higher", headline=True),
        Figure("work_done", "Work done", work_unit, better="higher", headline=True),
        Figure("work_left", "Work left at the end", work_unit, headline=True),
        Figure("changeovers", "Changeovers", headline=True),
        Figure("waiting_min", f"Waiting for {material}", "min", headline=True),
        Figure("orders_moved", "Orders moved by replanning", headline=True),
        Figure("late_rush_orders", "Late rush orders"),
        Figure("orders_left", "Orders left at the end"),
        Figure("overtime_min", "Overtime", "min"),
        Figure("changeover_min", "Changeover time", "min"),
        Figure("downtime_min", "Breakdown time", "min"),
        Figure("stopped_min", "Time in stops", "min"),
        Figure("work_rejected", "Rejects", work_unit),
        Figure("plans", "Plans published"),
        Figure("deviations", "Departures from the plan"),
        Figure("rejected_messages", "Messages the daemon rejected"),
    )


_COST_LABELS = {
    "overtime_cost": "Overtime cost",
    "lateness_cost": "Cost of lateness",
    "earliness_cost": "Cost of earliness",
    "changeover_time_cost": "Cost of changeover time",
    "material_cost": "Cost of discarded material",
    "work_left_cost": "Cost of the work left",
    "crew_cost": "Cost of crews",
    "energy_cost": "Cost of energy",
    "holding_cost": "Cost of holding",
    "marker_cost": "Cost of markers",
}


def with_total_cost(currency: str, parts: str, figures: Iterable[Figure]) -> tuple[Figure, ...]:
    """Put the total cost first, and then its parts: their names, in order and with spaces between."""
    others, currency = {figure.name: figure for figure in figures}, currency or "money"
    labels = {name: figure.label for name, figure in others.items()} | _COST_LABELS
    return (
        Figure("total_cost", "Total cost", currency, headline=True),
        *(Figure(name, labels[name], currency, headline=True, in_total=True) for name in parts.split()),
        *(figure for name, figure in others.items() if name not in parts.split()),
    )


def leading_with(headlines: str, figures: Iterable[Figure]) -> tuple[Figure, ...]:
    """Make the named figures the headline figures, in that order. `headlines` has spaces between them."""
    by_name = {figure.name: figure._replace(headline=False) for figure in figures}
    return (*[by_name.pop(name)._replace(headline=True) for name in headlines.split()], *by_name.values())
