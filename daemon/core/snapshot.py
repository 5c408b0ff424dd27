"""The core's whole state as one versioned model, and as JSON.

The names of the fields here, and of those of the `Saved...` classes and their rows, are the stored format. A
new field needs a default. Any other change needs a new `FORMAT_VERSION` and a migration, as format 1 has.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, Literal

from pydantic import ConfigDict, TypeAdapter, with_config
from pydantic_core import from_json

from replan.daemon.core.containment.faults import SavedFaults
from replan.daemon.core.containment.salvage import salvaged
from replan.daemon.core.exclusions import SavedExclusions
from replan.daemon.core.intake.arrivals import SavedIntake
from replan.daemon.core.link_state import LinkState
from replan.daemon.core.plant_state import BooksT, OwnT, SavedPlantState, plant_state_of
from replan.daemon.core.publishing.alerts import SavedAlerts
from replan.daemon.core.publishing.publisher import SavedPublisher
from replan.daemon.core.publishing.rejections import SavedRejections
from replan.daemon.core.publishing.shifts import SavedShifts
from replan.daemon.core.replanning.planner import SavedPlanner
from replan.daemon.core.replanning.triggers import SavedTriggers
from replan.daemon.core.snapshot_format_1 import from_format_1
from replan.solvers.model.errors import InputError

FORMAT_VERSION = 2


@dataclass(slots=True)
class Timers:
    """In epoch seconds. `now` is the latest time that the core has been told."""

    now: float
    watch_at: float = 0.0
    tidy_at: float = 0.0
    paused_until: float = 0.0
    gap_at: float = 0.0
    """When a possible gap last called for subscribing again."""


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass
class Snapshot(Generic[BooksT, OwnT]):
    """All the state but the plant file, and a job that is under way."""

    timers: Timers
    format_version: Literal[2] = 2
    has_connected: bool = False
    plant_state: SavedPlantState[BooksT, OwnT] = field(default_factory=SavedPlantState)
    intake: SavedIntake = field(default_factory=SavedIntake)
    triggers: SavedTriggers = field(default_factory=SavedTriggers)
    planner: SavedPlanner = field(default_factory=SavedPlanner)
    publisher: SavedPublisher = field(default_factory=SavedPublisher)
    alerts: SavedAlerts = field(default_factory=SavedAlerts)
    rejections: SavedRejections = field(default_factory=SavedRejections)
    shifts: SavedShifts = field(default_factory=SavedShifts)
    link_state: LinkState = field(default_factory=LinkState)
    faults: SavedFaults = field(default_factory=SavedFaults)
    exclusions: SavedExclusions = field(default_factory=SavedExclusions)


AnySnapshot = Snapshot[Any, Any]


@cache
def snapshot_model(kind: str) -> TypeAdapter[AnySnapshot]:
    """With the kind's own books and state."""
    of_kind = plant_state_of(kind)
    generic: Any = Snapshot
    return TypeAdapter(generic[of_kind.LEDGER.books_model(), of_kind.OWN])


def encode(snapshot: AnySnapshot, kind: str) -> bytes:
    return snapshot_model(kind).dump_json(snapshot)


def decode(encoded: bytes, kind: str) -> tuple[AnySnapshot, list[str], Exception | None]:
    """Of any format. A piece that cannot be read back is left empty; their names and the error follow."""
    model, data = snapshot_model(kind), from_json(encoded)
    if "format_version" not in data:
        data = from_format_1(data)
    if data["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"its snapshot has format {data['format_version']}; this replan reads 1 to {FORMAT_VERSION}"
        )
    try:
        return model.validate_python(data), [], None
    except Exception as error:
        empty = from_json(encode(Snapshot(Timers(data["timers"]["now"])), kind))
        for part in ("tables", "books"):  # So that one of them can be lost alone.
            empty["plant_state"][part] = {name: {} for name in data["plant_state"][part]}
        return *salvaged(data, empty, model.validate_python), error
