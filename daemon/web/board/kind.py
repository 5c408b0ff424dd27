"""The plug-in boundary on the board: what a kind of plant shows beyond its runs."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar, cast

from replan.daemon.core.plant_state import PlantState, plant_state_of
from replan.daemon.web.board.equipment import EquipmentNow, SubjectDetails, Workplace
from replan.daemon.web.board.shapes import Figure, Panel, Supply
from replan.solvers.model.calendar import Stop
from replan.solvers.model.case import Case, Order
from replan.solvers.model.plan import Changeover, Plan, Run
from replan.solvers.registry import Part, has_part, part_of

CaseT = TypeVar("CaseT", bound=Case)
PlanT = TypeVar("PlanT", bound=Plan)
OrderT = TypeVar("OrderT", bound=Order)
RunT = TypeVar("RunT", bound=Run)


class KindBoard(Generic[CaseT, PlanT, OrderT, RunT]):
    """A kind's module `board` holds its subclass as `BOARD`. Each part is optional.

    `case` is the plant now, and `plan` is older: either may name what the other lacks. `planned_from` is
    the case that the plan was made from.
    """

    LABELS: ClassVar[Mapping[str, str]] = {}
    """For the fields of an order whose names would not do as labels. `sizes.id` is a field of a row."""

    CHANGEOVERS: ClassVar[Mapping[str, str]] = {}
    """In words, those kinds of changeover whose names would not tell an operator what to do."""

    PART: ClassVar[str] = ""
    """What a run is called, if it makes only a part of its order. A pin then holds all the parts."""

    def __init__(self, case: CaseT, plan: PlanT | None) -> None:
        self.case, self.plan, self._local = case, plan, case.plant.local
        self.planned_from = case
        self.runs = cast(tuple[RunT, ...], plan.runs if plan else ())

    def say(self, instant: datetime) -> str:
        return self._local.say(instant, self.case.now)

    def say_changeover(self, run: Run) -> str:
        return self.CHANGEOVERS.get(run.changeover.kind, run.changeover.kind) if run.changeover else ""

    def coming_changeovers(self) -> list[tuple[Changeover, RunT]]:
        """Those that have not ended, the earliest first."""
        planned = ((run.changeover, run) for run in self.runs if run.changeover)
        return sorted((p for p in planned if p[0].end > self.case.now), key=lambda pair: pair[0].start)

    def panels(self) -> Iterable[Panel]:
        """Shown under the chart, in this order; a profile becomes a row of the chart."""
        return ()

    def stops(self) -> Iterable[Stop]:
        """The planned stops that the chart draws."""
        return self.case.plant.calendar.stops

    def without_crew(self) -> Iterable[str]:
        """The machines that the plan leaves without a crew. The chart has them last."""
        return ()

    def say_amount(self, amount: float) -> str:
        """With its unit."""
        return f"{amount:,.0f} {plant_state_of(self.case.kind).UNIT}"

    def group(self, run: RunT) -> str:
        """Runs of one group share a colour."""
        return run.product

    def amount(self, run: RunT) -> str:
        """How much an operator is to make, unless the run's supplies say so."""
        return ""

    def order_figures(self, order: OrderT) -> Iterable[Figure]:
        """What the order is, beyond its id and due time."""
        return ()

    def run_panels(self, run: RunT) -> Iterable[Panel]:
        """Shown when the run's order is chosen, after its supplies."""
        return ()

    def supplies(self, run: RunT) -> Iterable[Supply]:
        """In the order of use."""
        return ()

    def supply_in_use(self, machine: str) -> Supply | None:
        """As the floor reports it, whatever the plan says."""
        return None

    def equipment_now(self, plant_state: PlantState[Any], ledger: Any) -> Iterable[EquipmentNow]:
        """The equipment besides the machines that has operators. This runs on the core's thread."""
        return ()

    def workplace(self, equipment: EquipmentNow, most_next: int) -> Workplace:
        """The operator's page for one of those."""
        return Workplace(equipment=equipment, now=None, if_none="", next=(), later=0)

    def subject_details(self, subject: str, equipment: Mapping[str, EquipmentNow]) -> SubjectDetails | None:
        """For the subject of one of the kind's lanes or bars. None if it is over or unknown."""
        return None

    def suggestions(self) -> Mapping[str, Iterable[str]]:
        """Likely values for the fields of a new order."""
        return {}


AnyBoard = KindBoard[Any, Any, Any, Any]


BOARD_PART = Part("replan.daemon.kinds", "board", "BOARD", "be shown on the board")


def board_of(kind: str) -> type[AnyBoard]:
    """A kind needs none of its own."""
    board: type[AnyBoard] = part_of(kind, BOARD_PART) if has_part(kind, BOARD_PART) else KindBoard
    return board
