"""Gives each order that was dropped a last try, so that no plan omits one that it has room for."""

from collections import defaultdict
from collections.abc import Iterator

from replan.solvers.kinds.filling.kernel.data import NONE, Solution, sequence_of, set_sequence
from replan.solvers.kinds.filling.plan import UnfilledOrder
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.steps import TimedRun
from replan.solvers.kinds.filling.timed import TOO_LONG, drop_offenders, is_forbidden, offenders

SLACK_KG = 0.01
REASONS = {
    "paste": "the last of its paste is too little to draw",
    "forbidden_changeover": "the places that have time and paste for it need a forbidden changeover",
    "stand_limit": "wherever it goes, some paste would pass its stand limit",
    "too_long": TOO_LONG,
    "no_tank": "no tank can bring its paste to a machine that takes it",
}


class _Room:
    """What valid runs leave for one more order."""

    def __init__(self, problem: Problem, runs: list[TimedRun]) -> None:
        self._problem, self._data = problem, problem.data
        self._queues: dict[int, list[TimedRun]] = defaultdict(list)
        self._left_kg = problem.data.sources["kg"].copy()
        self.drawn_until: dict[str, float] = defaultdict(float)
        """By formula."""
        for run in runs:
            formula = problem.orders[run.order].formula
            self._queues[run.machine].append(run)
            self.drawn_until[formula] = max(self.drawn_until[formula], run.end)
            for draw in run.draws:
                self._left_kg[draw.source] -= draw.amount

    def _positions(self, machine: int, order: int) -> range:
        """Behind fixed work, and with rush orders first."""
        queue, line, own = self._queues[machine], self._data.machines[machine], self._problem.orders[order]
        if order == line["running"]:
            return range(1)
        first = min(int(line["fixed_count"]), len(queue))
        others = [(n, self._problem.orders[run.order]) for n, run in enumerate(queue) if n >= first]
        is_rush = [(n, other.rush) for n, other in others if not other.pin_start]
        if own.pin_start:
            return range(first, len(queue) + 1)
        if own.rush:
            return range(first, min((n for n, rush in is_rush if not rush), default=len(queue)) + 1)
        return range(max((n + 1 for n, rush in is_rush if rush), default=first), len(queue) + 1)

    def _lacks(self, machine: int, position: int, order: int) -> str:
        """The cause, if there is plainly no time or no fresh paste for it there."""
        data, job = self._data, self._data.orders[order]
        free = self._queues[machine][position - 1].end if position else data.machines["free"][machine]
        start, times = max(free, job["not_before"]), self._problem.machine_times[machine]
        if times.working_min(start, data.timetable.horizon_min) < data.run_min[order, machine]:
            return "too_long"
        sources = slice(data.first_source[job["formula"]], data.first_source[job["formula"] + 1])
        is_fresh = data.sources["expires"][sources] > start
        is_short = not is_fresh.all() and self._left_kg[sources][is_fresh].sum() < job["kg"] - SLACK_KG
        return "stand_limit" * bool(is_short)

    def places(self, order: int, causes: set[str]) -> Iterator[tuple[int, int]]:
        """On each machine, the last position with no forbidden changeover. `causes` gets what bars others."""
        data = self._data
        for machine in data.machines_of[order, : data.orders["machine_count"][order]].tolist():
            sequence = [NONE, *(run.order for run in self._queues[machine])]
            for position in reversed(self._positions(machine, order)):
                pairs = [
                    (sequence[position], order),
                    *((order, o) for o in sequence[position + 1 : position + 2]),
                ]
                if any(is_forbidden(data, machine, *pair) for pair in pairs):
                    causes.add("forbidden_changeover")
                    continue
                if cause := self._lacks(machine, position, order):
                    causes.add(cause)
                else:
                    yield machine, position
                break


def _try(
    problem: Problem, solution: Solution, room: _Room, order: int, causes: set[str]
) -> list[TimedRun] | None:
    """Puts it into `solution` if it can: as it was, or else with overtime and after the others' draws."""
    job, decision = problem.data.orders[order], solution.decisions[order]
    as_it_was = float(job["not_before"]), bool(decision["overtime"])
    behind_the_others = max(as_it_was[0], room.drawn_until[problem.orders[order].formula]), True
    for machine, position in room.places(order, causes):
        line, sequence = problem.data.machines[machine], sequence_of(solution, machine)
        set_sequence(solution, machine, [*sequence[:position], order, *sequence[position:]])
        for job["not_before"], decision["overtime"] in dict.fromkeys((as_it_was, behind_the_others)):
            runs = problem.timed_runs(solution)
            if not (found := offenders(problem, runs)):
                line["fixed_count"] += order == line["running"]
                return runs
        causes.update(cause for _, cause, _ in found)  # Of the second try, which is the more generous.
        job["not_before"], decision["overtime"] = as_it_was
        set_sequence(solution, machine, sequence)
    return None


def valid_runs(problem: Problem, solution: Solution) -> tuple[list[TimedRun], list[UnfilledOrder]]:
    """The valid runs of `solution`, and the orders that have no place beside them, with their causes."""
    runs, dropped = drop_offenders(problem, solution)
    while dropped:  # One that is put back may be the bridge to another.
        room, still_out = _Room(problem, runs), []
        for left in dropped:
            causes: set[str] = set()
            if with_it := _try(problem, solution, room, problem.order_index[left.order], causes):
                runs, room = with_it, _Room(problem, with_it)
            elif left.cause in causes or left.order in problem.running_on:
                still_out.append(left)
            else:
                still_out.append(
                    UnfilledOrder(order=left.order, cause=min(causes), reason=REASONS[min(causes)])
                )
        if len(still_out) == len(dropped):
            return runs, still_out
        dropped = still_out
    return runs, []


def stay_out(problem: Problem, runs: list[TimedRun], dropped: list[UnfilledOrder]) -> bool:
    """Whether the causes for which orders were dropped plainly hold beside these other runs too."""
    room = _Room(problem, runs)
    for left in dropped:
        causes: set[str] = set()
        if list(room.places(problem.order_index[left.order], causes)) or left.cause not in causes:
            return False
    return True
