"""What the tables of `lines`, `glass` and `tires` have in common."""

from collections.abc import Iterator
from datetime import datetime

from replan.solvers.model.plan import Run
from replan.tables.model.cells import flag
from replan.tables.model.schema import Column

CREWED = Column("crewed", "Crewed", flag("crewed"), "crew", help="Today's crew is paid already.")


def release_waits(run: Run, free_from: datetime) -> Iterator[tuple[datetime, datetime]]:
    ready = run.changeover.end if run.changeover else free_from
    if run.wait_min > 0 and ready < run.start:
        yield ready, run.start
