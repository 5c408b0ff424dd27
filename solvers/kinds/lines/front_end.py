"""The methods that a kind gets by saying how to pose its case and how to write its plan."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from replan.solvers.kinds.lines.due_dates import earliest_due_first
from replan.solvers.kinds.lines.kernel.shop import Shop
from replan.solvers.kinds.lines.kernel.walk import Choice
from replan.solvers.kinds.lines.leftovers import Leftovers
from replan.solvers.kinds.lines.problem import CaseT, Problem
from replan.solvers.kinds.lines.report import Outcome
from replan.solvers.kinds.lines.search import improve
from replan.solvers.kinds.lines.start import completed, drop_offenders, starting_point
from replan.solvers.model.plan import Plan
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.budget import require_or_tools, search_budget, until_spent, with_effort

PlanT = TypeVar("PlanT", bound=Plan)


@dataclass(frozen=True)
class FrontEnd(Generic[CaseT, PlanT]):
    pose: Callable[[CaseT, Settings], Problem[CaseT, Any]]
    write: Callable[[Problem[CaseT, Any], Outcome], PlanT]
    first_choice: Callable[[Problem[CaseT, Any]], Choice] | None = None
    """Where to start with no previous plan, if the kind knows better than cheapest insertion."""

    def plan_of(self, problem: Problem[CaseT, Any], shop: Shop, choice: Choice) -> PlanT:
        drop_offenders(problem, choice)
        fixed_count = shop.machines["fixed_count"].tolist()
        leftovers = Leftovers(problem, choice, fixed_count)
        leftovers.place()
        runs = [run for of_machine in leftovers.runs for run in of_machine]
        return self.write(problem, Outcome(runs, leftovers.causes, fixed_count))

    def start(self, problem: Problem[CaseT, Any], previous: Plan | None) -> tuple[Shop, Choice]:
        if self.first_choice and not (
            previous and any(run.order in problem.order_index for run in previous.runs)
        ):
            return completed(problem, self.first_choice(problem))
        return starting_point(problem, previous)

    def repair(self, case: CaseT, settings: Settings, previous: PlanT | None) -> PlanT:
        problem = self.pose(case, settings)
        return self.plan_of(problem, *self.start(problem, previous))

    def edd(self, case: CaseT, settings: Settings, previous: PlanT | None, should_stop: ShouldStop) -> PlanT:
        problem = self.pose(case, settings)
        return self.plan_of(problem, *completed(problem, earliest_due_first(problem)))

    def search(
        self, case: CaseT, settings: Settings, previous: PlanT | None, should_stop: ShouldStop
    ) -> PlanT:
        settings, deadline = search_budget(case, settings)
        problem = self.pose(case, settings)
        shop, choice = self.start(problem, previous)
        if not problem.orders:
            return self.plan_of(problem, shop, choice)
        choice, spent = improve(shop, choice, settings, deadline, should_stop)
        return with_effort(self.plan_of(problem, shop, choice), spent)

    def exact(
        self, case: CaseT, settings: Settings, previous: PlanT | None, should_stop: ShouldStop
    ) -> PlanT:
        require_or_tools()
        from replan.solvers.kinds.lines.exact.method import solve_exactly
        from replan.solvers.search.cp_sat.solver import DEFAULT_SECONDS

        over = until_spent(settings, should_stop, DEFAULT_SECONDS)
        problem = self.pose(case, settings)
        shop, choice = self.start(problem, previous)
        return solve_exactly(problem, shop, choice, lambda found: self.plan_of(problem, shop, found), over)
