"""What the pages read. They ask for the small `board` every second, and for the rest when its tag changes."""

import hashlib
import secrets
import threading
from collections.abc import Callable
from typing import Annotated, Generic, TypeVar

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import Field
from pydantic_core import to_json

from replan.daemon.core.learned import learned_of
from replan.daemon.core.outputs import Alert
from replan.daemon.core.publishing.publisher import JOBS_PER_MACHINE
from replan.daemon.runtime.service import Service
from replan.daemon.runtime.simulated_time import Pace, SimulatedTimeService
from replan.daemon.runtime.status import Health
from replan.daemon.web.board.chart import Chart, chart_of
from replan.daemon.web.board.details import OrderDetails, details_of
from replan.daemon.web.board.equipment import EquipmentNow, SubjectDetails, Workplace
from replan.daemon.web.board.figures import main_figures
from replan.daemon.web.board.jobs import Station, station_of
from replan.daemon.web.board.learned import learned_panel
from replan.daemon.web.board.moment import MachineNow, Moment, Moments
from replan.daemon.web.board.order_form import FormField, order_form
from replan.daemon.web.board.shapes import Figure, Panel
from replan.solvers.model.fields import Model
from replan.solvers.model.times import Instant

T = TypeVar("T")
JSON = "application/json"


class Pulse(Model):
    """What every page needs to tell the time, and whether it can be trusted."""

    now: Instant
    timezone: str
    day_start_min: int = Field(description="When the production day begins, after midnight.")
    simulation: Pace | None = Field(description="Null on the wall clock.")
    health: Health
    revision: int | None
    build: str = Field(description="Of the pages. One that finds it changed loads itself again.")


class Board(Pulse):
    frozen_min: float
    planned_at: Instant | None
    reason: str | None
    solving: bool
    figures: tuple[Figure, ...]
    machines: tuple[MachineNow, ...]
    equipment: tuple[EquipmentNow, ...]
    closed_orders: tuple[str, ...] = Field(description="In the plan, but finished or cancelled since.")
    closed_runs: tuple[tuple[str, int | str], ...] = Field(
        description="The order and step of each that is over."
    )
    alerts: tuple[Alert, ...]
    rejected: int
    chart_tag: str
    panels_tag: str


class Stations(Pulse):
    stations: tuple[Station, ...]
    workplaces: tuple[Workplace, ...] = Field(description="Those of the equipment other than machines.")


class _Kept(Generic[T]):
    """The last result, for as long as its key is the same."""

    def __init__(self, make: Callable[[Moment], T], key: Callable[[Moment], object]) -> None:
        self._make, self._key, self._lock = make, key, threading.Lock()
        self._last: tuple[object, T] | None = None

    def of(self, moment: Moment) -> T:
        with self._lock:
            if self._last is None or self._last[0] != self._key(moment):
                self._last = self._key(moment), self._make(moment)
            return self._last[1]


def _panels_of(moment: Moment) -> bytes:
    return to_json([*moment.kind.panels(), *learned_panel(learned_of(moment.config, moment.experience))])


def board_router(service: Service, moments: Moments, build: str) -> APIRouter:
    router, plant = APIRouter(prefix="/api/v1/board", tags=["board"]), service.config.plant
    this_run = secrets.token_hex(4)  # After a restart, the same revision may meet another calendar.

    def chart_tag(moment: Moment) -> str:
        return f"{this_run}-{moment.summary.revision}-{moment.case.now:%Y%m%d}"

    charts = _Kept(lambda moment: chart_of(moment).model_dump_json(), chart_tag)
    panels = _Kept(_panels_of, lambda moment: moment.taken_at)

    def pulse(moment: Moment) -> Pulse:
        return Pulse(
            now=plant.local.of(service.now()),
            timezone=plant.timezone,
            day_start_min=plant.local.day_start.hour * 60 + plant.local.day_start.minute,
            simulation=service.pace if isinstance(service, SimulatedTimeService) else None,
            health=service.health(),
            revision=moment.summary.revision,
            build=build,
        )

    @router.get("")
    def board() -> Board:
        moment = moments.latest()
        plan, summary = moment.plan, moment.summary
        planned = moment.active.orders if moment.active else frozenset()
        return Board(
            **dict(pulse(moment)),
            frozen_min=service.config.policy.frozen_min,
            planned_at=summary.planned_at,
            reason=summary.reason,
            solving=summary.solving,
            figures=main_figures(plan, plant.local, moment.case.now) if plan else (),
            machines=tuple(moment.machines.values()),
            equipment=tuple(moment.equipment.values()),
            closed_orders=tuple(sorted(planned - moment.orders.keys())),
            closed_runs=tuple(sorted(moment.over)),
            alerts=summary.alerts,
            rejected=summary.events["rejected"],
            chart_tag=chart_tag(moment),
            panels_tag=hashlib.sha256(panels.of(moment)).hexdigest()[:16],
        )

    @router.get("/chart", response_model=Chart)
    def chart() -> Response:
        return Response(charts.of(moments.latest()), media_type=JSON)

    @router.get("/panels", response_model=list[Panel])
    def kind_panels() -> Response:
        """What is particular to the kind of plant."""
        return Response(panels.of(moments.latest()), media_type=JSON)

    @router.get("/order")
    def order(name: Annotated[str, Query(alias="id")]) -> OrderDetails:
        moment = moments.latest()
        if name not in moment.orders:
            raise HTTPException(404, f"order {name} is not open")
        return details_of(moment, moment.orders[name])

    @router.get("/subject")
    def subject(name: Annotated[str, Query(alias="id")]) -> SubjectDetails:
        """For the `subject` of one of the chart's lanes, or of a bar in it."""
        moment = moments.latest()
        if (found := moment.kind.subject_details(name, moment.equipment)) is None:
            raise HTTPException(404, f"{name} is not in the plan")
        return found

    @router.get("/order-form")
    def form() -> list[FormField]:
        return list(order_form(moments.latest()))

    @router.get("/stations")
    def stations(
        machine: Annotated[list[str] | None, Query(description="Default: all.")] = None,
        most_next: Annotated[int, Query(alias="next", ge=0, le=100)] = JOBS_PER_MACHINE,
    ) -> Stations:
        """Each machine's job now and its next ones, with their material; and other equipment's work."""
        moment = moments.latest()
        machines, others = moment.machines, moment.equipment
        names = dict.fromkeys(machine or [*machines, *others])
        if unknown := [name for name in names if name not in machines and name not in others]:
            known = ", ".join([*machines, *others])
            raise HTTPException(404, f"unknown machine {unknown[0]}; the machines are {known}")
        return Stations(
            **dict(pulse(moment)),
            stations=tuple(station_of(moment, machines[n], most_next) for n in names if n in machines),
            workplaces=tuple(moment.kind.workplace(others[n], most_next) for n in names if n in others),
        )

    return router
