"""The printed plan of Promjun (2018): its orders, and the minute at which each starts and ends."""

from replan.solvers.kinds.filling.kernel.data import empty_solution, set_sequence
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.report import plan_of
from replan.solvers.model.settings import Settings
from tests.filling.cases import TOOTHPASTE, case, order, solve

PRINTED = [  # Machine, formula, size, kg, due day, start, end. Each machine's first order is running.
    ("A", "E", 160, 4277, 2, "06:00", "11:34"),
    ("B", "I", 90, 998, 1, "06:00", "08:18"),
    ("C", "C", 40, 1421, 1, "06:00", "09:42"),
    ("D", "C", 160, 3600, 1, "06:00", "11:21"),
    ("E", "C", 160, 7509, 1, "06:00", "10:53"),
    ("D", "I", 160, 2997, 1, "12:21", "16:49"),
    ("C", "C", 40, 1874.625, 1, "09:42", "14:34"),  # The sum of its printed draws.
    ("B", "G", 25, 1897, 1, "09:33", "01:22"),
    ("A", "A", 80, 1584, 1, "12:29", "16:36"),
    ("E", "H", 160, 1994, 3, "11:03", "12:21"),
    ("E", "C", 160, 10323, 2, "12:31", "19:14"),
]


def printed_day():
    """The printed times assume that paste is at hand, so each order has a tank of its own."""
    orders = [
        order(str(n), kg, formula, size, 1440 * day)
        for n, (_, formula, size, kg, day, *_) in enumerate(PRINTED)
    ]
    states = [
        {"id": row[0], "formula": row[1], "size_g": row[2], "order": str(n), "tank": f"T{n}"}
        for n, row in enumerate(PRINTED[:5])
    ]
    return case(orders, states=states, machines=TOOTHPASTE["machines"])


def test_the_printed_times_reproduce_to_the_minute():
    problem = Problem(printed_day(), Settings())
    solution = empty_solution(problem.data)
    for name, machine in problem.machine_index.items():
        set_sequence(
            solution,
            machine,
            [problem.order_index[str(n)] for n, row in enumerate(PRINTED) if row[0] == name],
        )
    times = {
        int(run.order): (f"{run.start:%H:%M}", f"{run.end:%H:%M}") for run in plan_of(problem, solution).runs
    }
    assert times == {n: row[5:] for n, row in enumerate(PRINTED)}


def test_each_method_improves_on_the_one_before():
    start, published, ours = (
        solve(printed_day(), method=method, objective="makespan").kpis.makespan_min
        for method in ("edd", "swap-movex", "search")
    )
    assert round(start) == 1162
    assert ours <= published < 880
