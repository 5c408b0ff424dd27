"""The method GA2 of Sritapak (2021), which splits the day into groups of lots.

Full-day lots get their machines first. The other lots are grouped by rim size, and the random-key genetic
algorithm of `kernel.genetic` plans each group on its own machines.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.problem import states_of
from replan.solvers.kinds.lines.timing import change_between
from replan.solvers.kinds.tires.case import TiresState
from replan.solvers.kinds.tires.encoding import TiresProblem
from replan.solvers.kinds.tires.kernel import genetic
from replan.solvers.kinds.tires.kernel.genetic import END, TUNING, Group, Population, evolve
from replan.solvers.kinds.tires.shortest_setup import Loading
from replan.solvers.model.settings import ShouldStop
from replan.solvers.search.kernel.rng import Rng, new_rng
from replan.solvers.search.stages import Spent, run_stages


class Rim(NamedTuple):
    """One group: its lots in the case's order, and its machines."""

    lots: list[int]
    machines: list[int]

    @property
    def share(self) -> float:
        """Its share of the budget. Nearly all goes to the largest group, as in the thesis."""
        return len(self.lots) ** 2


def _next_fit(loading: Loading, rim: Rim) -> list[int]:
    """Next-fit packing. Returns each lot's machine, numbered within the group, until all are full."""
    problem, numbers, number = loading.problem, [], 0
    clock, set_for = loading.clock.copy(), loading.set_for.copy()
    for lot in rim.lots:
        while number < len(rim.machines):
            machine, product = rim.machines[number], loading.products[lot]
            change = change_between(problem, machine, set_for[machine], product)
            start = max(clock[machine] + change.minutes, problem.not_before[lot])
            if start + problem.run_min[lot, machine] <= problem.hours.limit[machine]:
                clock[machine], set_for[machine] = start + problem.run_min[lot, machine], product
                numbers.append(number)
                break
            number += 1
    return numbers


def _rims(loading: Loading) -> list[Rim]:
    """Each machine goes to the rim that it is set for. A spare one moves only if a group does not fit."""
    problem = loading.problem
    rim_of = {model.id: model.rim_in for model in problem.case.plant.models}
    rims: dict[float | None, Rim] = defaultdict(lambda: Rim([], []))
    for lot in np.flatnonzero(loading.waiting & ~loading.alone).tolist():
        if (np.array(problem.hours.limit) >= problem.run_min[lot]).any():
            rims[rim_of[problem.orders[lot].model]].lots.append(lot)

    def suits(machine: int, rim: Rim) -> bool:
        return bool(np.isfinite(problem.run_min[rim.lots, machine]).all())

    for machine, state in enumerate(states_of(problem.case, TiresState)):
        sequence = loading.solution.sequences[machine]
        if not loading.alone[sequence].any():
            own = rims[rim_of.get(problem.orders[sequence[-1]].model if sequence else state.model or "")]
            (own if suits(machine, own) else rims[None]).machines.append(machine)
    spare = [
        (machine, rim)
        for rim in rims.values()
        if len(numbers := _next_fit(loading, rim)) == len(rim.lots)
        for machine in rim.machines[max(numbers, default=-1) + 1 :]
    ]
    for rim in rims.values():
        while len(_next_fit(loading, rim)) < len(rim.lots):
            offers = [
                (loading.next_on(m, np.array(rim.lots))[0].min(), n)
                for n, (m, _) in enumerate(spare)
                if suits(m, rim)
            ]
            if not offers:
                break
            machine, giver = spare.pop(min(offers)[1])
            giver.machines.remove(machine)
            rim.machines.append(machine)
    return sorted((rim for rim in rims.values() if rim.lots and rim.machines), key=lambda rim: rim.share)


def _group(loading: Loading, rim: Rim) -> Group:
    problem, rates, hours = loading.problem, loading.problem.rates, loading.problem.hours
    lots = [(problem.run_min[lot].min(), problem.not_before[lot], loading.products[lot]) for lot in rim.lots]
    machines = [
        (
            loading.clock[m],
            rates.crew[m] * (not loading.solution.sequences[m]),
            hours.regular_end[m],
            hours.limit[m],
            loading.set_for[m],
        )
        for m in rim.machines
    ]
    prices = map(float, (rates.changeover_min, rates.overtime_hour, rates.hour_min))
    return Group(
        np.array(lots, genetic.LOT),
        np.array(machines, genetic.MACHINE),
        np.ascontiguousarray(problem.run_min[np.ix_(rim.lots, rim.machines)]),
        problem.changeovers.minutes[0],
        np.ascontiguousarray(problem.changeovers.factor[:, rim.machines]),
        *prices,
    )


def _first_population(loading: Loading, rim: Rim, rng: Rng, generator: np.random.Generator) -> Population:
    """Machine keys encode next-fit, and sequence keys are random. So is the machine of a lot left over."""
    rows, lots, numbers = 2 * TUNING.population, len(rim.lots), _next_fit(loading, rim)
    chromosomes = generator.random((rows, lots, 2))
    chromosomes[:, : len(numbers), genetic.MACHINE_KEY] = (np.array(numbers) + 0.5) / len(rim.machines)
    first_lot, next_lot = np.zeros(len(rim.machines), np.int32), np.zeros(lots, np.int32)
    return Population(
        rng,
        chromosomes,
        np.zeros((rows, 2)),
        np.arange(rows, dtype=np.int32),
        np.zeros(lots),
        first_lot,
        next_lot,
    )


class _GeneticWorker:
    """Evolves one group in each stage. One move of the budget is one chromosome of a generation."""

    def __init__(self, loading: Loading, rims: list[Rim], seed: int) -> None:
        rng, generator = new_rng(seed, 0), np.random.default_rng(seed)
        self._rims, self._moves = rims, 0
        self.groups = [
            (_group(loading, rim), _first_population(loading, rim, rng, generator)) for rim in rims
        ]
        for group, population in self.groups:
            evolve(group, population, 0, True)

    def begin(self, stage: Rim) -> None:
        self._present, self._moves = self.groups[self._rims.index(stage)], 0

    def advance(self, moves: int) -> None:
        generations, self._moves = divmod(self._moves + moves, TUNING.population)
        evolve(*self._present, generations, False)


def genetic_algorithm(
    problem: TiresProblem, deadline: float | None, should_stop: ShouldStop
) -> tuple[Solution, Spent]:
    """On one thread, as published."""
    loading = Loading(problem)
    loading.fill(loading.alone, np.array(problem.hours.limit))
    rims = _rims(loading)
    worker = _GeneticWorker(loading, rims, problem.settings.seed)
    spent = run_stages([worker], rims, problem.settings, deadline, should_stop, lambda _: None)
    for rim, (_, population) in zip(rims, worker.groups, strict=True):
        for machine, lot in zip(rim.machines, population.first_lot.tolist(), strict=True):
            while lot != END:
                loading.solution.sequences[machine].append(rim.lots[lot])
                lot = population.next_lot[lot]
    return loading.solution, spent
