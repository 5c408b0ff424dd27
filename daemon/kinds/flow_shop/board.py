"""What the board shows of a flow shop: where the orders are, and what is put off on purpose."""

from collections.abc import Iterator
from typing import ClassVar

from replan.daemon.web.board.kind import KindBoard
from replan.daemon.web.board.panels import say_quantity, table_of
from replan.daemon.web.board.shapes import Figure, Panel, Row, Table
from replan.solvers.kinds.flow_shop.case import FlowCase, FlowOrder
from replan.solvers.kinds.flow_shop.plan import FlowPlan, FlowRun
from replan.solvers.model.times import say_duration

MOST_NAMED = 6


class FlowBoard(KindBoard[FlowCase, FlowPlan, FlowOrder, FlowRun]):
    LABELS: ClassVar[dict[str, str]] = {
        "release": "Not before",
        "unit_min": "Minutes a unit, by machine",
        "stage": "Next stage, from 0",
        "made": "Made at that stage",
        "early_per_hour": "Price of an hour early",
        "late_per_hour": "Price of an hour late",
    }

    def panels(self) -> Iterator[Panel]:
        yield self._stages()
        yield self._put_off()

    def _stages(self) -> Table:
        plant, in_hand, rows = self.case.plant, {state.order for state in self.case.machines}, []
        for stage in range(plant.stage_count):
            here = [order.id for order in self.case.orders if order.stage == stage]
            waiting = [name for name in here if name not in in_hand]
            more = f" and {len(waiting) - MOST_NAMED:,} more" if len(waiting) > MOST_NAMED else ""
            cells = (
                str(stage),
                ", ".join(machine.id for machine in plant.machines if machine.stage == stage),
                ", ".join(name for name in here if name in in_hand),
                ", ".join(waiting[:MOST_NAMED]) + more,
            )
            rows.append(Row(cells=cells))
        return Table(title="Stages", columns=("Stage", "Machines", "In hand", "Waiting"), rows=tuple(rows))

    def _put_off(self) -> Table:
        def row(run: FlowRun) -> Row:
            return Row(cells=(run.order, run.machine, self.say(run.begins), say_duration(run.held_min)))

        held = [run for run in self.runs if run.held_min >= 1 and run.begins > self.case.now]
        held.sort(key=lambda run: run.begins)
        columns = "Order", "Machine", "Not before", "Put off by"
        return table_of("Put off to end on time", columns, held, row, "Every run starts as soon as it can.")

    def say_amount(self, amount: float) -> str:
        return say_quantity(amount, self.case.plant.unit)

    def amount(self, run: FlowRun) -> str:
        return self.say_amount(run.quantity)

    def order_figures(self, order: FlowOrder) -> Iterator[Figure]:
        yield Figure(label="Product", value=order.makes)
        yield Figure(label="Quantity", value=self.say_amount(order.quantity))
        made = f"{self.say_amount(order.made)} made there" if order.made else ""
        yield Figure(label="At stage", value=str(order.stage), note=made)
        if order.release:
            yield Figure(label="Not before", value=self.say(order.release))

    def suggestions(self) -> dict[str, list[str]]:
        return {"product": sorted(product.id for product in self.case.plant.products)}


BOARD = FlowBoard
