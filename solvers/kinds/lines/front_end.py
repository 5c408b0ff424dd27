"""The methods that a kind gets by saying how to encode its case and how to decode its plan."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from replan.solvers.kind import Sequences
from replan.solvers.kinds.lines.arrays import build_data
from replan.solvers.kinds.lines.dispatching import Dispatcher
from replan.solvers.kinds.lines.due_dates import earliest_due_first, keep_needed_overtime
from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.leftovers import Leftovers
from replan.solvers.kinds.lines.problem import CaseT, Problem
from replan.solvers.kinds.lines.report import Outcome
from replan.solvers.kinds.lines.search import improve
from replan.solvers.kinds.lines.start import completed, drop_infeasible, no_commitments, starting_point
from replan.solvers.model.plan import Plan
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import require_or_tools, search_budget, until_spent, with_effort

PlanT = TypeVar("PlanT", bound=Plan)


@dataclass(frozen=True)
class FrontEnd(Generic[CaseT, PlanT]):
    encode: Callable[[CaseT, Settings], Problem[CaseT, Any]]
    decode: Callable[[Problem[CaseT, Any], Outcome], PlanT]
    initial_solution: Callable[[Problem[CaseT, Any]], Solution] | None = None
    """Where to start with no previous plan, if the kind knows better than cheapest insertion."""
    dispatcher: type[Dispatcher] = Dispatcher

    def plan_of(self, problem: Problem[CaseT, Any], data: ProblemData, solution: Solution) -> PlanT:
        """The plan for a solution, after infeasible runs are removed and left-out orders tried again."""
        drop_infeasible(problem, solution)
        fixed_count = data.machines["fixed_count"].tolist()
        leftovers = Leftovers(problem, solution, fixed_count)
        leftovers.place()
        runs = [run for of_machine in leftovers.runs for run in of_machine]
        return self.decode(problem, Outcome(runs, leftovers.causes, fixed_count))

    def start(self, problem: Problem[CaseT, Any], previous: Plan | None) -> tuple[ProblemData, Solution]:
        if self.initial_solution and not (
            previous and any(run.order in problem.order_index for run in previous.runs)
        ):
            return completed(problem, self.initial_solution(problem))
        return starting_point(problem, previous)

    def repair(self, case: CaseT, settings: Settings, previous: PlanT | None) -> PlanT:
        problem = self.encode(case, settings)
        return self.plan_of(problem, *self.start(problem, previous))

    def edd(self, case: CaseT, settings: Settings, previous: PlanT | None, should_stop: ShouldStop) -> PlanT:
        problem = self.encode(case, settings)
        return self.plan_of(problem, *completed(problem, earliest_due_first(problem)))

    def from_sequences(self, case: CaseT, settings: Settings, sequences: Sequences) -> PlanT:
        """When the objective is cost, paid overtime is worked only where an order would otherwise be late."""
        problem = self.encode(case, settings)
        dispatcher = self.dispatcher(problem, sequences)
        solution = dispatcher.solution()
        data = build_data(problem, no_commitments(problem, solution))
        if data.timetable.has_overtime and problem.rates.overtime_min and settings.objective == "cost":
            keep_needed_overtime(problem, solution, never)
        plan = self.plan_of(problem, data, solution)
        return plan.model_copy(update={"warnings": (*plan.warnings, *dispatcher.notices)})

    def search(
        self, case: CaseT, settings: Settings, previous: PlanT | None, should_stop: ShouldStop
    ) -> PlanT:
        settings, deadline = search_budget(case, settings)
        problem = self.encode(case, settings)
        data, solution = self.start(problem, previous)
        if not problem.orders:
            return self.plan_of(problem, data, solution)
        solution, spent = improve(data, solution, settings, deadline, should_stop)
        return with_effort(self.plan_of(problem, data, solution), spent)

    def exact(
        self, case: CaseT, settings: Settings, previous: PlanT | None, should_stop: ShouldStop
    ) -> PlanT:
        require_or_tools()
        from replan.solvers.kinds.lines.exact.method import solve_exactly
        from replan.solvers.search.cp_sat.solver import DEFAULT_SECONDS

        over = until_spent(settings, should_stop, DEFAULT_SECONDS)
        problem = self.encode(case, settings)
        data, solution = self.start(problem, previous)
        return solve_exactly(problem, data, solution, lambda found: self.plan_of(problem, data, found), over)
