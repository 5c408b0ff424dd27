"""What the board shows of a tire building shop: its crews, each machine's load, and the deferred lots."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

from replan.daemon.web.board.kind import KindBoard
from replan.daemon.web.board.panels import table_of
from replan.daemon.web.board.shapes import Figure, Level, Levels, Panel, Row, Table
from replan.solvers.kinds.tires.case import Lot, TiresCase
from replan.solvers.kinds.tires.plan import MachineDay, TiresPlan, TiresRun


def _say_rim(rim_in: float) -> str:
    return f"{rim_in:g} inch"


class TiresBoard(KindBoard[TiresCase, TiresPlan, Lot, TiresRun]):
    LABELS: ClassVar[dict[str, str]] = {"id": "Lot", "release": "Not before", "alone": "Full-day lot"}

    @cached_property
    def _rims(self) -> dict[str | None, str]:
        return {model.id: _say_rim(model.rim_in) for model in self.case.plant.models}

    def panels(self) -> Iterator[Panel]:
        if self.plan:
            yield self._loads(self.plan)
            yield self._deferred(self.plan)

    def _loads(self, plan: TiresPlan) -> Levels:
        def level(day: MachineDay) -> Level:
            return Level(
                name=day.machine,
                amount=round(day.load_min),
                capacity=self.case.plant.max_load_min,
                group=self._rims.get(day.last_model, ""),
                note=f"+{day.overtime_hours} h" * bool(day.overtime_hours),
                tone="warn" if day.overtime_hours else "plain",
            )

        spare = ", ".join(self.without_crew())
        items = tuple(level(day) for day in plan.machines if day.crewed)
        note = f"Load minutes at the day's end, and hours of overtime. Without a crew: {spare or 'none'}."
        return Levels(title="Crews and their loads", unit="", items=items, note=note)

    def _deferred(self, plan: TiresPlan) -> Table:
        def row(lot: Lot) -> Row:
            return Row(
                cells=(lot.id, lot.model, f"{lot.tires:,.0f}", str(lot.days_deferred + 1)), tone="warn"
            )

        names = {left.order for left in plan.unscheduled if left.cause == "deferred"}
        lots = [lot for lot in self.case.orders if lot.id in names]
        columns = "Lot", "Model", "Tires", "Days"
        return table_of("Deferred lots", columns, lots, row, "Every lot of the day fits.")

    def without_crew(self) -> list[str]:
        return [day.machine for day in self.plan.machines if not day.crewed] if self.plan else []

    def group(self, run: TiresRun) -> str:
        return _say_rim(run.rim_in)

    def amount(self, run: TiresRun) -> str:
        return self.say_amount(run.tires)

    def order_figures(self, order: Lot) -> Iterator[Figure]:
        yield Figure(
            label="Model", value=order.model, note=self._rims.get(order.model, "not one of the plant's")
        )
        yield Figure(
            label="To build",
            value=self.say_amount(order.tires),
            note="a full-day lot" * order.runs_alone(self.case.plant),
        )
        if order.days_deferred:
            yield Figure(label="Days deferred", value=str(order.days_deferred), tone="warn")
        if order.release:
            yield Figure(label="Not before", value=self.say(order.release))

    def suggestions(self) -> dict[str, list[str]]:
        return {"model": [model.id for model in self.case.plant.models]}


BOARD = TiresBoard
