"""Tables as events for a running daemon."""

import hashlib
from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import Field
from pydantic_core import to_json

from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.core.events import IMPORT_SOURCE
from replan.daemon.core.intake.decoding import LARGEST_PAYLOAD_BYTES
from replan.daemon.core.messages import Incoming
from replan.daemon.web.uploads.comparison import Comparison, Update
from replan.solvers.model.case import Case
from replan.solvers.model.fields import Model
from replan.solvers.model.plan import Notice
from replan.solvers.registry import Part, has_part, part_of
from replan.tables.model.schema import tables_of
from replan.tables.read.cases import TabledCase, names_of_case, read_case
from replan.tables.read.files import Files

_MEASURED_SUBJECTS = ("machine", "tank")
EVENTS_PER_MESSAGE = 200
UPLOADS_PART = Part("replan.daemon.kinds", "uploads", "compare", "be updated from uploaded tables")
"""A kind's function that takes a `Comparison`, and adds an event for each difference from the live plant."""


class ImportReport(Model):
    updates: tuple[Update, ...]
    warnings: tuple[Notice, ...]
    notes: tuple[str, ...] = Field(description="What in the files was passed over.")
    events: int = Field(description="How many it takes; 0 if nothing would change.")
    digest: str = Field(description="Of those events. Pass it as `expect` to apply just what was previewed.")
    applied: bool = False
    rejected: tuple[str, ...] = Field(default=(), description="Why the daemon could not use an event.")


def _encoded(events: list[Any]) -> list[bytes]:
    """Encode the events as one payload, or as several if one would be too large."""
    payload, half = to_json(events), len(events) // 2
    if len(payload) <= LARGEST_PAYLOAD_BYTES or not half:
        return [payload]
    return _encoded(events[:half]) + _encoded(events[half:])


class Import(NamedTuple):
    """`payloads` has the events by the last level of their topic."""

    report: ImportReport
    payloads: dict[str, list[Any]]

    def messages(self, config: Config, now: datetime) -> list[Incoming]:
        return [
            Incoming(f"{config.topic_root}/in/{subject}", payload, now)
            for subject, events in self.payloads.items()
            for first in range(0, len(events), EVENTS_PER_MESSAGE)
            for payload in _encoded(events[first : first + EVENTS_PER_MESSAGE])
        ]


def read_update(files: Files, config: Config, live: Case) -> TabledCase:
    """Read uploaded tables, with ids spelt as in `live`.

    This is the slow part, so it does not use the core.
    """
    known = names_of_case(tables_of(config.kind).tables, live.model_dump())
    return read_case(
        files, live.now, kind=config.kind, plant=config.plant, settings=config.tables, live_ids=known
    )


def plan_import(tabled: TabledCase, core: Core, now: datetime, remove_missing: bool = False) -> Import:
    """Work out the events that the tables call for, without applying them."""
    declared = tables_of(core.config.kind)
    tables = {table.name: table for table in declared.tables}
    comparison = Comparison(
        tables, tabled.reading, tabled.case, core.plant_state, core.case(now), remove_missing
    )
    if has_part(core.config.kind, UPLOADS_PART):
        part_of(core.config.kind, UPLOADS_PART)(comparison)
    payloads = defaultdict(list)
    for subject, payload in comparison.events:
        # The source tells the daemon not to treat a planner's figure like a sensor reading.
        payloads[subject].append(
            {**payload, "source": IMPORT_SOURCE} if subject in _MEASURED_SUBJECTS else payload
        )
    report = ImportReport(
        updates=tuple(comparison.updates),
        warnings=tabled.warnings,
        notes=tabled.notes,
        events=len(comparison.events),
        digest=hashlib.sha256(to_json(payloads)).hexdigest()[:16],
    )
    return Import(report, dict(payloads))
