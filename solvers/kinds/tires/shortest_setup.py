"""The shortest setup time rule (SST), a baseline in Sritapak (2021).

A machine always runs next the lot with the shortest changeover. Overtime is avoided where possible.
"""

import numpy as np
from numpy.typing import NDArray

from replan.solvers.kinds.lines.arrays import build_data
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.problem import Floats
from replan.solvers.kinds.lines.start import insert_orders_into, no_commitments, running_only
from replan.solvers.kinds.lines.timing import timed_runs
from replan.solvers.kinds.tires.encoding import TiresProblem


class Loading:
    """A solution that grows by appending lots. It begins with those that are running or pinned."""

    def __init__(self, problem: TiresProblem) -> None:
        self.problem, self.solution, changes = problem, running_only(problem), problem.changeovers
        pinned = [n for n, lot in enumerate(problem.orders) if lot.pin_machine or lot.pin_start]
        if pinned := [lot for lot in pinned if lot not in problem.running_on]:
            data = build_data(problem, no_commitments(problem, self.solution))
            self.solution = insert_orders_into(problem, data, self.solution, pinned)
        self.products, self.not_before = np.array(changes.product_of, int), np.array(problem.not_before)
        self.clock, self.set_for = np.array(problem.hours.free), np.array(changes.first_product)
        for run in timed_runs(problem, self.solution):
            self.clock[run.machine], self.set_for[run.machine] = run.end, self.products[run.order]
        self.waiting = np.ones(len(problem.orders), bool)
        self.waiting[[lot for sequence in self.solution.sequences for lot in sequence]] = False
        self.alone = np.array([lot.runs_alone(problem.case.plant) for lot in problem.orders], bool)

    def next_on(self, machine: int, lots: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The changeover and the end of each of `lots` if it came next there. Infinite ends if it cannot."""
        changes, cells = self.problem.changeovers, (0, self.set_for[machine], self.products[lots])
        change_min = changes.minutes[cells] * changes.factor[self.products[lots], machine]
        starts = np.maximum(self.clock[machine] + change_min, self.not_before[lots])
        ends = np.where(changes.forbidden[cells], np.inf, starts + self.problem.run_min[lots, machine])
        return change_min, ends

    def append(self, machine: int, lot: int) -> None:
        self.clock[machine] = self.next_on(machine, np.array([lot]))[1][0]
        self.set_for[machine], self.waiting[lot] = self.products[lot], False
        self.solution.sequences[machine].append(lot)

    def _shortest_on(self, machine: int, among: NDArray[np.bool_], until: float) -> tuple[float, int] | None:
        """The shortest changeover to a waiting lot that ends in time, and the longest such lot."""
        lots = np.flatnonzero(self.waiting & among)
        change_min, ends = self.next_on(machine, lots)
        fitting = np.flatnonzero(ends <= until + 1e-6)
        if not len(fitting):
            return None
        best = fitting[np.lexsort((-ends[fitting], change_min[fitting]))[0]]
        return float(change_min[best]), int(lots[best])

    def fill(self, among: NDArray[np.bool_], until: Floats) -> None:
        """Fill one machine after another: those with a crew first, then by their shortest changeover."""

        offers = {machine: self._shortest_on(machine, among, until[machine]) for machine in range(len(until))}
        while True:
            for machine, offer in list(offers.items()):
                if offer and not self.waiting[offer[1]]:
                    offers[machine] = self._shortest_on(machine, among, until[machine])
            ranked = [
                (self._needs_crew(machine), offer, machine) for machine, offer in offers.items() if offer
            ]
            if not ranked:
                return
            machine = min(ranked)[-1]
            while offer := self._shortest_on(machine, among, until[machine]):
                self.append(machine, offer[1])
            del offers[machine]

    def _needs_crew(self, machine: int) -> bool:
        return bool(self.problem.rates.crew[machine] and not self.solution.sequences[machine])


def shortest_setup_first(problem: TiresProblem) -> Solution:
    """Full-day lots, then the rest within regular hours, then what is left with overtime."""
    loading, limit = Loading(problem), np.array(problem.hours.limit)
    loading.fill(loading.alone, limit)
    for until in (np.minimum(problem.hours.regular_end, limit), limit):
        loading.fill(~loading.alone, until)
    return loading.solution
