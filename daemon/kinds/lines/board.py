"""What the board shows of a `lines` plant: what each machine is set for, and the coming changeovers."""

from collections.abc import Iterator
from typing import ClassVar

from replan.daemon.web.board.kind import KindBoard
from replan.daemon.web.board.panels import say_quantity, table_of
from replan.daemon.web.board.shapes import Figure, Panel, Row, Table
from replan.solvers.kinds.lines.case import LinesCase, LinesOrder
from replan.solvers.kinds.lines.plan import LinesPlan, LinesRun
from replan.solvers.model.plan import Changeover
from replan.solvers.model.times import say_duration


class LinesBoard(KindBoard[LinesCase, LinesPlan, LinesOrder, LinesRun]):
    LABELS: ClassVar[dict[str, str]] = {
        "release": "Not before",
        "weight": "Priority weight",
        "machines": "Only on machines",
        "unit_min": "Minutes a unit, by machine",
    }

    def panels(self) -> Iterator[Panel]:
        yield self._changeovers()
        yield self._machines()

    def _changeovers(self) -> Table:
        def row(coming: tuple[Changeover, LinesRun]) -> Row:
            changeover, run = coming
            at, takes = self.say(changeover.start), say_duration(changeover.minutes)
            cost = f"{run.changeover_cost:,.0f} {self.case.plant.costs.currency}".strip()
            return Row(cells=(at, run.machine, run.product, takes, cost))

        columns = "At", "Machine", "To", "Takes", "Costs"
        return table_of("Coming changeovers", columns, self.coming_changeovers(), row, "None is planned.")

    def _machines(self) -> Table:
        products = {state.id: state.product for state in self.case.machines}
        rows = tuple(
            Row(
                cells=(
                    machine.id,
                    products.get(machine.id) or "not told",
                    ", ".join(machine.products) or "all",
                )
            )
            for machine in self.case.plant.machines
        )
        return Table(title="Machines", columns=("Machine", "Set for", "Makes"), rows=rows)

    def say_amount(self, amount: float) -> str:
        return say_quantity(amount, self.case.plant.unit)

    def amount(self, run: LinesRun) -> str:
        return self.say_amount(run.quantity)

    def order_figures(self, order: LinesOrder) -> Iterator[Figure]:
        yield Figure(label="Product", value=order.product)
        yield Figure(label="To make", value=self.say_amount(order.quantity))
        if order.release:
            yield Figure(label="Not before", value=self.say(order.release))
        if order.weight != 1:
            yield Figure(label="Priority weight", value=f"{order.weight:g}")

    def suggestions(self) -> dict[str, list[str]]:
        plant = self.case.plant
        products = {order.product for order in self.case.orders} | {product.id for product in plant.products}
        products.update(name for matrix in plant.changeover_matrices for name in matrix.products)
        return {"product": sorted(products)}


BOARD = LinesBoard
