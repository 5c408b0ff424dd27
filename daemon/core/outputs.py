"""The payloads of `out/` topics. That of `out/plan` is the kind's plan."""

from functools import cache
from typing import Any, Generic, Literal, TypeVar, get_args

from pydantic import Field

from replan.daemon.config.plant_file import Config
from replan.daemon.core.parts import STATE_PART
from replan.daemon.core.work_lists import WorkLists
from replan.solvers.model.plan import Change, Kpis, PlanPart, Run
from replan.solvers.model.times import Instant
from replan.solvers.registry import kind_named, part_of

RunT = TypeVar("RunT", bound=Run)


class Output(PlanPart):
    format_version: Literal[1] = 1


class MachineJobs(Output, Generic[RunT]):
    """One machine's next jobs. It is sent again, under the same revision, when one of them is finished."""

    machine: str
    revision: int
    now: Instant
    reason: str
    runs: tuple[RunT, ...]
    later_runs: int = Field(description="How many more the plan holds.")


class NamedShift(PlanPart):
    shift: str
    start: Instant
    end: Instant
    overtime: bool


class OrderInShift(PlanPart):
    """What the plan had for one order when the shift began, against what happened."""

    order: str
    planned_machine: str | None = None
    actual_machine: str | None = None
    planned_amount: float = 0.0
    actual_amount: float = 0.0
    planned_end: Instant | None = None
    actual_end: Instant | None = None


class ShiftReview(NamedShift):
    revision: int = Field(description="Of the plan that the shift began with.")
    unit: str
    planned_amount: float
    actual_amount: float
    orders: tuple[OrderInShift, ...]


class ShiftChange(Output, NamedShift, Generic[RunT]):
    revision: int | None
    runs: tuple[RunT, ...] = Field(description="Those that lie in the coming shift, wholly or in part.")
    last_shift: ShiftReview | None = None
    missed: int = Field(default=0, description="Earlier shift changes that passed with no message.")


class Alert(Output):
    """Sent when it arises, and with `active` false when it is over."""

    code: str
    subject: str = Field(default="", description="The order, machine, batch or source concerned.")
    message: str
    at: Instant
    active: bool = True


class Rejection(Output):
    topic: str
    reason: str
    payload: str = Field(description="The start of the message.")
    at: Instant
    count: int = Field(default=1, description="More than 1 where it stands for others that were not sent.")


class Status(PlanPart):
    state: Literal["online", "offline"]
    clock: Literal["simulated"] | None = Field(default=None, description="Only under a simulated plant.")
    policy: str | None = Field(default=None, description="Only under a simulated plant.")


class Revision(PlanPart):
    """A published plan in short, for the history."""

    revision: int
    now: Instant
    reason: str
    kpis: Kpis
    changes: tuple[Change, ...]
    more_changes: int = 0


def work_lists_of(kind: str) -> tuple[WorkLists, ...]:
    return tuple(part_of(kind, STATE_PART).WORK_LISTS)


def declared_ids(config: Config, event: str) -> list[str] | None:
    """Those that an event may have, if the plant file lists the things that it is about."""
    if event == "machine":
        return [machine.id for machine in config.plant.machines]
    lists = next((lists for lists in work_lists_of(config.kind) if event == lists.NAME), None)
    return list(lists.equipment(config.plant)) if lists else None


@cache
def output_models(kind: str) -> dict[str, type[Any]]:
    """By the topic level after `out/`."""
    plan_model = kind_named(kind).plan_model
    run_model = get_args(plan_model.model_fields["runs"].annotation)[0]
    return {
        "plan": plan_model,
        "machine": MachineJobs[run_model],  # type: ignore[valid-type]
        **{lists.NAME: lists.MODEL for lists in work_lists_of(kind)},
        "shift": ShiftChange[run_model],  # type: ignore[valid-type]
        "alert": Alert,
        "rejected": Rejection,
        "status": Status,
    }
