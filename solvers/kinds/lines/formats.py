"""Three public benchmark formats as `lines` cases, priced so that the cost is the benchmark's objective.

A time unit is a minute. Orders and machines are named by their numbers in the file, from 0.
"""

from datetime import timedelta
from typing import Any

from replan.solvers.documents import validated
from replan.solvers.kinds.lines.case import LinesCase
from replan.solvers.model.case import MOST_MACHINES
from replan.solvers.model.matrix import MOST_MATRIX_ROWS
from replan.solvers.number_files import BENCHMARK_NOW, Words

LATEST_DUE_MIN = 10**8
_FREE = dict.fromkeys(("makespan_per_hour", "late_per_hour", "changeover_per_hour", "overtime_per_hour"), 0)


def _case(
    place: str, plant: dict[str, Any], orders: list[dict[str, Any]], first_product: str | None, **costs: float
) -> LinesCase:
    plant = {"id": "benchmark", "timezone": "UTC", "costs": _FREE | costs, **plant}
    states = [{"id": "0", "product": first_product}] if first_product else []
    return validated(
        LinesCase, {"now": BENCHMARK_NOW, "plant": plant, "orders": orders, "machines": states}, place
    )


def _square(words: Words, size: int, what: str) -> list[list[int]]:
    """Whatever filler the diagonal holds is passed over."""
    rows = []
    for row in range(size):
        left = words.wholes(row, what)
        words.whole(what, -(10**18), 10**18)
        rows.append([*left, 0, *words.wholes(size - row - 1, what)])
    return rows


def read_vallada(text: str, place: str) -> LinesCase:
    """Vallada and Ruiz: unrelated machines, each with a matrix of setups. The objective is the makespan."""
    words = Words(text, place)
    jobs = words.whole("the number of jobs", 1, MOST_MATRIX_ROWS)
    machines = [str(n) for n in range(words.whole("the number of machines", 1, MOST_MACHINES))]
    words.rest_of_line()
    words.line("the second line")
    orders: list[dict[str, Any]] = []
    for job in map(str, range(jobs)):
        unit_min: dict[str, int] = {}
        for _ in machines:
            machine = str(words.whole("a machine", 0, len(machines) - 1))
            if machine in unit_min:
                raise words.error(f"job {job} has two times for machine {machine}")
            unit_min[machine] = words.whole("a processing time", 1)
        orders.append({"id": job, "product": job, "unit_min": unit_min})
    words.expect("SSD")
    products, matrices = [order["product"] for order in orders], []
    for machine in machines:
        words.expect(f"M{machine}")
        matrices.append(
            {"machines": [machine], "products": products, "minutes": _square(words, jobs, "a setup")}
        )
    words.finish()
    plant = {"machines": [{"id": name} for name in machines], "changeover_matrices": matrices}
    return _case(place, plant, orders, None, makespan_per_hour=60)


def read_wtsds(text: str, place: str) -> LinesCase:
    """Cicirello: one machine with setups, also before the first job. The objective is weighted tardiness."""
    words, jobs = Words(text, place), None
    while (line := words.line("Process Times:").casefold()) != "process times:":
        key, _, value = line.partition(":")
        if key.strip() == "problem size":
            jobs = words.as_whole(value.strip(), "the number of jobs", 1, MOST_MATRIX_ROWS - 1)
    if jobs is None:
        raise words.error("expected Problem Size: before this line")
    times = words.wholes(jobs, "a process time", 1)
    words.expect("Weights:")
    weights = words.wholes(jobs, "a weight")
    words.expect("Duedates:")
    dues = words.wholes(jobs, "a due date", -(10**6), LATEST_DUE_MIN)
    words.expect("Setup Times:")
    setups: dict[tuple[int, int], int] = {}
    while words.peek().casefold() != "end":
        pair = words.whole("the job before", -1, jobs - 1), words.whole("the job after", 0, jobs - 1)
        if pair in setups:
            raise words.error(f"the setup from {pair[0]} to {pair[1]} is given twice")
        setups[pair] = words.whole("a setup")
    words.expect("End Problem Specification")
    names = range(-1, jobs)
    for pair in ((a, b) for a in names for b in range(jobs) if a != b and (a, b) not in setups):
        raise words.error(f"the setup from {pair[0]} to {pair[1]} is missing")
    words.finish()
    matrix = {"products": list(names), "minutes": [[setups.get((a, b), 0) for b in names] for a in names]}
    orders = [
        {
            "id": job,
            "product": job,
            "quantity": time,
            "weight": weight,
            "due": BENCHMARK_NOW + timedelta(minutes=due),
        }
        for job, (time, weight, due) in enumerate(zip(times, weights, dues, strict=True))
    ]
    return _case(
        place, {"machines": [{"id": "0"}], "changeover_matrices": [matrix]}, orders, "-1", late_per_hour=60
    )


def read_atsp(text: str, place: str) -> LinesCase:
    """TSPLIB: the objective is the closed tour. The machine starts and ends at node 0.

    The other nodes are orders of one minute, so that their start times give the tour.
    """
    words, nodes = Words(text, place), None
    supported = {
        "TYPE": ("ATSP", "TSP"),
        "EDGE_WEIGHT_TYPE": ("EXPLICIT",),
        "EDGE_WEIGHT_FORMAT": ("FULL_MATRIX",),
    }
    while words.peek().upper().rstrip(":") != "EDGE_WEIGHT_SECTION":
        key, _, value = (part.strip() for part in words.line("EDGE_WEIGHT_SECTION").upper().partition(":"))
        if key == "DIMENSION":
            nodes = words.as_whole(value, "the number of nodes", 2, MOST_MATRIX_ROWS)
        elif value not in supported.get(key, (value,)):
            raise words.error(f"{key} must be {' or '.join(supported[key])} (got {value[:40]!r})")
    words.word("EDGE_WEIGHT_SECTION")
    if nodes is None:
        raise words.error("expected DIMENSION before this line")
    distances = _square(words, nodes, "a distance")
    if words.peek().upper() == "EOF":
        words.expect("EOF")
    words.finish()
    matrix = {"products": list(range(nodes)), "minutes": distances}
    plant = {"machines": [{"id": "0", "final_product": "0"}], "changeover_matrices": [matrix]}
    orders = [{"id": node, "product": node} for node in range(1, nodes)]
    return _case(place, plant, orders, "0", changeover_per_hour=60)
