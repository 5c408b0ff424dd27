"""Which marker each table has, and how much of each order is cut."""

from typing import Any, ClassVar, NamedTuple, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import AT_WORK, Activity, Report
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.learning import SHORT_STOP_MIN, Stint
from replan.daemon.core.state.ledger import PIECE_FIELDS, Ledger
from replan.daemon.core.state.progress import NOT_BEGUN, Progress
from replan.daemon.core.stored import stored_by_name
from replan.daemon.kinds.markers.orders import GarmentOrders
from replan.solvers.kinds.markers.case import CuttingTable, Marker, MarkersOrder


@stored_by_name
class Spread(NamedTuple):
    """`worked_min` has been done since `left_min` was told, or with none told, since the marker came.

    `finished` is the table's last marker, which it may go on naming until it has another. `spent_min` is
    all the time since the marker came, short stops included.
    """

    marker: str | None = None
    left_min: float | None = None
    worked_min: float = 0.0
    finished: str | None = None
    spent_min: float = 0.0


def pieces_of(marker: Marker) -> int:
    return marker.plies * sum(marker.stacks.values())


class CuttingLedger(Ledger):
    """A marker yields all its pieces at once, so nothing is estimated from a table's speed."""

    BOOKS: ClassVar[dict[str, Any]] = Ledger.BOOKS | {"spreads": Spread}
    AMOUNT = COUNTER = "pieces"
    NAMES_ITS_WORK = ("order", "marker")
    orders: GarmentOrders

    def __init__(self, orders: GarmentOrders, hours: Hours, config: Config) -> None:
        super().__init__(orders, hours, config)
        self.spreads: dict[str, Spread] = {}

    def per_min(self, machine: str, order: Any) -> float:
        return 0.0

    def on_tables(self) -> dict[str, tuple[str, str]]:
        """By table, the order and the marker that it has not finished. Of two with one, the later counts."""
        tables = {}
        for table, activity in sorted(self.machines.items(), key=lambda item: (item[1].at, item[0])):
            marker = self.spreads[table].marker
            if (
                activity.order
                and marker
                and self.orders.marker(activity.order, marker, "status") == "spreading"
            ):
                tables[activity.order, marker] = table
        return {table: held for held, table in tables.items()}

    def amount(self, order: str) -> float | None:
        known = self.orders.get(order)
        return known.pieces if known else None

    def _under_way(self, order: str) -> int:
        known, spread = self.orders.get(order), self.on_tables().values()
        return sum(pieces_of(marker) for marker in known.cut if (order, marker.id) in spread) if known else 0

    def left(self, order: str) -> float:
        known = self.orders.get(order)
        return (
            sum(max(0, need) for need in known.still_needed().values()) + self._under_way(order)
            if known
            else 0
        )

    def enter(self, report: Report) -> None:
        if report.name == "marker":
            self._recount(report.subject, report.at, "")
        elif PIECE_FIELDS.isdisjoint(report.facts):
            super().enter(report)
        else:
            message = (
                f"table {report.subject} sends counts, which are not used: pieces are counted by the marker"
            )
            self.doubt(report, "unused_count", message)
            super().enter(
                report._replace(facts={k: v for k, v in report.facts.items() if k not in PIECE_FIELDS})
            )

    def changed(self, machine: str, before: Activity, after: Activity, facts: dict[str, Any]) -> None:
        old = self.spreads.get(machine, Spread())
        finishes = before.state in AT_WORK and after.state == "idle"
        marker, finished = facts.get("marker", old.marker), (finishes and old.marker) or old.finished
        if marker == finished and after.state not in AT_WORK:
            marker = None
        new = Spread(marker, facts.get("left_min"), finished=None if marker else finished)
        if (before.order, old.marker) == (after.order, new.marker) and new.left_min is None:
            new = old._replace(worked_min=old.worked_min + self.worked_min(machine, before, after.at))
        spent_min = old.spent_min
        if before.state in AT_WORK:
            end = min(after.at, before.stop.since + SHORT_STOP_MIN * 60) if before.stop else after.at
            spent_min += self.hours.working_min(machine, before.at, end, facts["overtime"])
        if finishes and before.order and old.marker:
            self._learn_from_marker(machine, before.order, old.marker, spent_min)
        self.spreads[machine] = new._replace(spent_min=spent_min if new.marker == old.marker else 0.0)
        if before.order and old.marker and (before.order, old.marker) != (after.order, new.marker):
            self._recount(before.order, after.at, machine)

    def minutes_for(self, table: CuttingTable, order: MarkersOrder, marker: Marker) -> float:
        area_cm2 = sum(size.area_cm2 * marker.stacks.get(size.id, 0) for size in order.sizes)
        return table.minutes_for(area_cm2, marker.plies)

    def _learn_from_marker(self, table: str, order: str, name: str, spent_min: float) -> None:
        known = self.orders.get(order)
        marker = next((marker for marker in known.cut if marker.id == name), None) if known else None
        if self.assumptions.learn and known and marker and spent_min > 0:
            made_min = self.minutes_for(cast(CuttingTable, self.configured[table]), known, marker)
            self.experience[table] = self.experience_of(table).after_work(
                Stint(made_min=made_min, run_min=spent_min)
            )

    def worked_min(self, table: str, activity: Activity, until: float) -> float:
        return (
            self.hours.working_min(table, activity.at, until)
            if activity.state in AT_WORK and not activity.stop
            else 0.0
        )

    def _recount(self, order: str, at: float, table: str) -> None:
        if known := self.orders.get(order):
            made = sum(map(pieces_of, known.cut)) - self._under_way(order)
            self._note(order, Progress(made, made, at, table or self.progress.get(order, NOT_BEGUN).machine))
