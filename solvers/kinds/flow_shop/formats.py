"""Three public benchmark formats as flow-shop cases whose objective is the benchmark's own.

A time unit is a minute. Orders and machines are named by their numbers in the file, from 0.
"""

import re
from collections.abc import Sequence
from datetime import timedelta
from fractions import Fraction
from typing import Any

from replan.solvers.documents import validated
from replan.solvers.kinds.flow_shop.case import FlowCase
from replan.solvers.model.case import MOST_MACHINES, MOST_ORDERS
from replan.solvers.model.errors import InputError
from replan.solvers.model.matrix import MOST_MATRIX_ROWS
from replan.solvers.number_files import BENCHMARK_NOW, Words, split_choices

LONGEST_RUN_MIN = 10**6
_CHOICE = re.compile(r":k=([0-9]{1,6}):h=([0-9]{1,2}(?:\.[0-9]{1,9})?|\.[0-9]{1,9})")


def _case(place: str, sizes: Sequence[int], orders: list[dict[str, Any]], **plant: Any) -> FlowCase:
    """Each order's `times` go by stage."""
    stages = [stage for stage, size in enumerate(sizes) for _ in range(size)]
    machines = [{"id": number, "stage": stage} for number, stage in enumerate(stages)]
    for number, order in enumerate(orders):
        times = order.pop("times")
        order |= {"id": number, "unit_min": {str(machine): times[s] for machine, s in enumerate(stages)}}
    plant |= {"id": "benchmark", "timezone": "UTC", "machines": machines}
    return validated(FlowCase, {"now": BENCHMARK_NOW, "plant": plant, "orders": orders}, place)


def _orders(words: Words, jobs: int, stages: int) -> list[dict[str, Any]]:
    return [{"times": words.wholes(stages, "a processing time", 1, LONGEST_RUN_MIN)} for _ in range(jobs)]


def read_hybrid(text: str, place: str) -> FlowCase:
    """Naderi, Ruiz and Roshanaei: stages of identical machines. The objective is the makespan."""
    words = Words(text, place)
    jobs = words.whole("the number of jobs", 1, MOST_ORDERS)
    stages = words.whole("the number of stages", 1, MOST_MACHINES)
    sizes = words.wholes(stages, "a stage's number of machines", 1, MOST_MACHINES)
    if sum(sizes) > MOST_MACHINES:
        raise words.error(f"more than {MOST_MACHINES} machines in all")
    orders = _orders(words, jobs, stages)
    words.finish()
    return _case(place, sizes, orders)


def read_sdst(text: str, place: str) -> FlowCase:
    """Ruiz: one sequence on all machines, with setups done ahead. The objective is the makespan."""
    words = Words(text, place)
    jobs = words.whole("the number of jobs", 1, MOST_MATRIX_ROWS)
    stages = words.whole("the number of machines", 1, MOST_MACHINES)
    orders, products = _orders(words, jobs, stages), list(range(jobs))
    matrices = [
        {"machines": [m], "products": products, "minutes": [words.wholes(jobs, "a setup") for _ in products]}
        for m in range(stages)
    ]
    words.finish()
    return _case(
        place, [1] * stages, orders, changeover_matrices=matrices, changeover_ahead=True, same_sequence=True
    )


def read_common_due_date(text: str, place: str) -> FlowCase:
    """Biskup and Feldmann: one machine, earliness and lateness. `place` ends as in `sch50.txt:k=3:h=0.4`."""
    choice, words = _CHOICE.fullmatch(split_choices(place)[1]), Words(text, place, holds_several=True)
    if choice is None:
        raise InputError(
            f"{place}: name a problem k and a due date's share h of all work, as in FILE:k=3:h=0.4"
        )
    problems = []
    for _ in range(words.whole("the number of problems", 1)):
        jobs = range(words.whole("the number of jobs", 1, MOST_ORDERS))
        problems.append(
            [
                [words.whole("a processing time", 1, LONGEST_RUN_MIN), *words.wholes(2, "a price", 0, 10**6)]
                for _ in jobs
            ]
        )
    words.finish()
    if not 1 <= int(choice[1]) <= len(problems):
        raise InputError(f"{place}: k must be from 1 to {len(problems)}")
    rows = problems[int(choice[1]) - 1]
    due_min = int(Fraction(choice[2]) * sum(row[0] for row in rows))
    due = BENCHMARK_NOW + timedelta(minutes=min(due_min, 10**9))
    orders = [
        {"times": [minutes], "due": due, "early_per_hour": 60 * early, "late_per_hour": 60 * late}
        for minutes, early, late in rows
    ]
    return _case(place, [1], orders)
