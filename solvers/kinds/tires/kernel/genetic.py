"""The random-key genetic algorithm of Sritapak (2021), for one group of lots on its own machines.

Each lot has a gene of two keys from 0 to 1: one picks its machine, and the other its place in the sequence. A
generation is made of the elite, the children of biased uniform crossover, and mutants.
"""

import math
from typing import NamedTuple

import numpy as np

from replan.solvers.search.kernel.jit import Floats, Ints, Records, compiled, kernel, record
from replan.solvers.search.kernel.rng import Rng, below, uniform


class Tuning(NamedTuple):
    """The parameters of the thesis."""

    population: int = 40
    elite: int = 8
    """The best chromosomes, which pass to the next generation unchanged."""
    children: int = 28
    """Made by crossover. The other four of a generation are mutants."""
    crossover_bias: float = 0.7
    """The probability that a child takes a gene from its first parent."""


TUNING = Tuning()
MACHINE_KEY, SEQUENCE_KEY = 0, 1
END = -1

LOT = record(least_run_min=np.float64, not_before=np.float64, product=np.int32)
MACHINE = record(free=np.float64, crew=np.float64, regular_end=np.float64, limit=np.float64, product=np.int32)


class Group(NamedTuple):
    lots: Records
    machines: Records
    run_min: Floats  # By lot and machine.
    change_min: Floats  # By product before and product after.
    change_factor: Floats  # By product after and machine.
    energy_min: float
    overtime_hour: float
    hour_min: float


class Population(NamedTuple):
    """Chromosomes are by lot, then key. The next generation is written into the free rows."""

    rng: Rng
    chromosomes: Floats
    scores: Floats  # By row: the minutes above the machines' limits, then the cost.
    rows: Ints  # This generation, the best first; then the free rows.
    draws: Floats
    first_lot: Ints  # By machine, as last decoded.
    next_lot: Ints


@compiled
def decode(chromosome: Floats, first_lot: Ints, next_lot: Ints) -> None:
    """The machine key picks one of equal intervals, and each machine runs its lots by rising sequence key."""
    for machine in range(len(first_lot)):
        first_lot[machine] = END
    for lot in range(len(chromosome)):
        machine = min(int(chromosome[lot, MACHINE_KEY] * len(first_lot)), len(first_lot) - 1)
        ahead, behind = END, first_lot[machine]
        while behind != END and chromosome[behind, SEQUENCE_KEY] <= chromosome[lot, SEQUENCE_KEY]:
            ahead, behind = behind, next_lot[behind]
        next_lot[lot] = behind
        if ahead == END:
            first_lot[machine] = lot
        else:
            next_lot[ahead] = lot


@compiled
def cross(parent_a: Floats, parent_b: Floats, draws: Floats, child: Floats) -> None:
    for lot in range(len(child)):
        parent = parent_a if draws[lot] < TUNING.crossover_bias else parent_b
        child[lot, MACHINE_KEY], child[lot, SEQUENCE_KEY] = (
            parent[lot, MACHINE_KEY],
            parent[lot, SEQUENCE_KEY],
        )


@compiled
def _score(group: Group, population: Population, row: int) -> None:
    decode(population.chromosomes[row], population.first_lot, population.next_lot)
    excess_min = cost = 0.0
    for number in range(len(group.machines)):
        machine, lot = group.machines[number], population.first_lot[number]
        clock, product = machine.free, machine.product
        cost += machine.crew * (lot != END)
        while lot != END:
            job = group.lots[lot]
            change_min = group.change_min[product, job.product] * group.change_factor[job.product, number]
            run_min = group.run_min[lot, number]
            clock, product = max(clock + change_min, job.not_before) + run_min, job.product
            cost += group.energy_min * (change_min + (run_min - job.least_run_min))
            lot = population.next_lot[lot]
        excess_min += max(0.0, clock - max(machine.limit, machine.free) - 1e-6)
        cost += group.overtime_hour * math.ceil(max(0.0, clock - machine.regular_end - 1e-6) / group.hour_min)
    population.scores[row, 0], population.scores[row, 1] = excess_min, cost


@compiled
def _beats(scores: Floats, one: int, other: int) -> bool:
    """Chromosomes that break a limit rank after all that do not, by their excess."""
    if scores[one, 0] != scores[other, 0]:
        return bool(scores[one, 0] < scores[other, 0])
    return bool(scores[one, 1] < scores[other, 1])


@compiled
def _sort(population: Population) -> None:
    rows = population.rows
    for index in range(1, TUNING.population):
        while index and _beats(population.scores, rows[index], rows[index - 1]):
            rows[index], rows[index - 1] = rows[index - 1], rows[index]
            index -= 1


@compiled
def _crossover(group: Group, population: Population, place: int) -> None:
    """Two random parents have two opposite children, of which the cheaper takes that place in `rows`."""
    rows, chromosomes, rng = population.rows, population.chromosomes, population.rng
    parent_a, parent_b = (
        chromosomes[rows[below(rng, TUNING.population)]],
        chromosomes[rows[below(rng, TUNING.population)]],
    )
    for lot in range(len(group.lots)):
        population.draws[lot] = uniform(rng)
    cross(parent_a, parent_b, population.draws, chromosomes[rows[place]])
    cross(parent_b, parent_a, population.draws, chromosomes[rows[-1]])
    _score(group, population, rows[place])
    _score(group, population, rows[-1])
    if _beats(population.scores, rows[-1], rows[place]):
        rows[place], rows[-1] = rows[-1], rows[place]


@compiled
def _mutate(group: Group, population: Population, place: int) -> None:
    """A random chromosome, with both keys redrawn in a random half of its genes."""
    rng, lots = population.rng, len(group.lots)
    parent = population.chromosomes[population.rows[below(rng, TUNING.population)]]
    child, wanted = population.chromosomes[population.rows[place]], (lots + 1) // 2
    for lot in range(lots):
        redrawn = below(rng, lots - lot) < wanted
        wanted -= redrawn
        for key in (MACHINE_KEY, SEQUENCE_KEY):
            child[lot, key] = uniform(rng) if redrawn else parent[lot, key]
    _score(group, population, population.rows[place])


@kernel
def evolve(group: Group, population: Population, generations: int, first: bool) -> None:
    """Leaves the best chromosome decoded. The `first` call scores the population that it is given."""
    rows = population.rows
    for index in range(TUNING.population * first):
        _score(group, population, rows[index])
    _sort(population)
    for _ in range(generations):
        for child in range(TUNING.population - TUNING.elite):
            if child < TUNING.children:
                _crossover(group, population, TUNING.population + child)
            else:
                _mutate(group, population, TUNING.population + child)
        for child in range(TUNING.population - TUNING.elite):
            rows[TUNING.elite + child], rows[TUNING.population + child] = (
                rows[TUNING.population + child],
                rows[TUNING.elite + child],
            )
        _sort(population)
    decode(population.chromosomes[rows[0]], population.first_lot, population.next_lot)
