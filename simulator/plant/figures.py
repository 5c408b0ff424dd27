"""The figures that a simulation reports."""

from collections.abc import Iterable
from typing import Literal, NamedTuple


class Figure(NamedTuple):
    """With no `unit` it is a count. Comparisons lead with the `headline` figures."""

    name: str
    label: str
    unit: str = ""
    better: Literal["lower", "higher"] = "lower"
    headline: bool = False

    def say(self, value: float, signed: bool = False) -> str:
        """Without the unit. Counts keep a decimal, because a mean of counts has one."""
        decimals = 0 if self.unit or abs(value) >= 1000 or float(value).is_integer() else 1
        return f"{round(value, decimals) + 0.0:{'+' if signed else ''},.{decimals}f}"

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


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


def leading_with(headlines: str, figures: Iterable[Figure]) -> tuple[Figure, ...]:
    """For a kind whose headline figures are others: their names, in order and with spaces between."""
    by_name = {figure.name: figure._replace(headline=False) for figure in figures}
    return (*[by_name.pop(name)._replace(headline=True) for name in headlines.split()], *by_name.values())
