"""The marker search against the published method with its 40 restarts, on generated orders.

python -m benchmarks.markers [--variant plain] [--orders 20] [--settings base sizes5] [--seconds 2]
"""

import argparse
import json
import time
from pathlib import Path
from statistics import mean

from replan.solvers import engine
from replan.solvers.kinds.markers.generator import SETTINGS, VARIANTS, generated_case
from replan.solvers.model.settings import Settings


def rank(plan):
    return plan.kpis.markers_over_cap, plan.kpis.surplus_over_cap, plan.kpis.holding_piece_hours / 24


def baselines(cases, seed, path):
    """The published method has the start plan and no time limit. Its results may be kept in a file."""
    known = json.loads(path.read_text()) if path and path.exists() else {}
    for name, case in cases.items():
        if name not in known:
            known[name] = rank(engine.solve(case, Settings(method="published", seed=seed)))
    if path:
        path.write_text(json.dumps(known))
    return [tuple(known[name]) for name in cases]


def searched(case, settings):
    """With the caps, and no start plan."""
    bare = tuple(order.model_copy(update={"start_plan": ()}) for order in case.orders)
    began = time.perf_counter()
    plan = engine.solve(case.model_copy(update={"orders": bare}), settings)
    return rank(plan), time.perf_counter() - began


def report(name, rows):
    published, search = (sum(row[side][2] for row in rows) for side in (0, 1))
    print(
        f"{name:8} {len(rows):3} orders: published {published:7,.0f} piece-days, search {search:7,.0f} "
        f"({1 - search / published:.1%} less); better {sum(s < p for p, s, _ in rows)}, "
        f"worse {sum(s > p for p, s, _ in rows)}, over a cap {sum(any(s[:2]) for _, s, _ in rows)}; "
        f"mean {mean(row[2] for row in rows):.2f} s, longest {max(row[2] for row in rows):.2f} s",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variant", choices=VARIANTS, default="plain")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--orders", type=int, default=20, help="for each setting")
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument("--seconds", type=float, default=2)
    budget.add_argument("--iterations", type=int)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--baseline", type=Path, help="a JSON file that keeps the published method's results")
    given = parser.parse_args()
    seconds = None if given.iterations else given.seconds
    settings = Settings(seconds=seconds, iterations=given.iterations, threads=given.threads, seed=given.seed)
    engine.prepare("markers", print)
    every = []
    for name in given.settings:
        cases = {
            f"{name} {number} {given.variant} {given.seed}": generated_case(name, number, given.variant)
            for number in range(given.orders)
        }
        published = baselines(cases, given.seed, given.baseline)
        rows = [
            (base, *searched(case, settings)) for base, case in zip(published, cases.values(), strict=True)
        ]
        report(name, rows)
        every += rows
    report("all", every)


if __name__ == "__main__":
    main()
