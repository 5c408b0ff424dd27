"""How the methods of every kind keep to their budget, and record what they spent."""

import math
import time
from importlib.util import find_spec
from typing import TypeVar

from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Notice, Plan
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.stages import Spent

PlanT = TypeVar("PlanT", bound=Plan)

WRITING_S_PER_ORDER = 3e-4  # Kept back from the budget, to write and check the plan.


def search_budget(case: Case, settings: Settings) -> tuple[Settings, float | None]:
    """The settings, with a default budget if they had none, and the deadline on the monotonic clock."""
    if settings.seconds is None and settings.iterations is None:
        settings = settings.model_copy(update={"seconds": min(30.0, max(1.0, len(case.orders) / 20))})
    if settings.seconds is None:
        return settings, None
    return settings, time.monotonic() + settings.seconds - WRITING_S_PER_ORDER * len(case.orders)


def until_spent(settings: Settings, should_stop: ShouldStop, default_s: float = math.inf) -> ShouldStop:
    """`should_stop`, made to turn true also when the seconds have passed, unless `iterations` is set."""
    seconds = default_s if settings.seconds is None else settings.seconds
    deadline = time.monotonic() + (seconds if settings.iterations is None else math.inf)
    return lambda: should_stop() or time.monotonic() > deadline


def with_effort(plan: PlanT, spent: Spent) -> PlanT:
    warnings = plan.warnings
    if spent.failure:
        message = f"the search {spent.failure}; this is its best plan until then"
        warnings += (Notice(code="search_failed", message=message),)
    # An empty effort would mean "use the budget", so a search that never began records too short a one.
    return plan.model_copy(update={"effort": spent.effort or (0,), "warnings": warnings})


def require_or_tools() -> None:
    if find_spec("ortools") is None:
        raise InputError('method: exact needs OR-Tools; in the checkout, run pip install ".[exact]"')
