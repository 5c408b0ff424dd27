"""The search of `lines`, `glass` and `tires` against public optima, the published methods and PyJobShop.

python -m benchmarks.lines FOLDER [--sets small large wtsds atsp glass tires] [--threads 2] [--peer]

FOLDER holds upmsp-vallada-ruiz, wtsds-cicirello and atsp-tsplib, each with its best-known.csv. Every plan
passes its kind's checker, which recomputes the objective.
"""

import argparse
import csv
import time
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.tires_bound import least_cost
from replan.loading import load
from replan.solvers import engine
from replan.solvers.kinds.glass.generator import GlassRecipe
from replan.solvers.kinds.tires.generator import TiresRecipe
from replan.solvers.model.settings import Settings


class PublicSet(NamedTuple):
    folder: str
    format: str
    orders: range


PUBLIC = {
    "small": PublicSet("upmsp-vallada-ruiz", "vallada", range(13)),
    "large": PublicSet("upmsp-vallada-ruiz", "vallada", range(13, 10_000)),
    "wtsds": PublicSet("wtsds-cicirello", "wtsds", range(10_000)),
    "atsp": PublicSet("atsp-tsplib", "atsp", range(10_000)),
}
BUDGET_S = {"small": 1, "large": 10, "wtsds": 10, "atsp": 10, "glass": 1, "tires": 5}
GENERATED = {"glass": 40, "tires": 10}
FIRST_GENERATED_SEED = 301  # Lower seeds were used in choosing the search's settings.


def public_cases(folder, name):
    known = PUBLIC[name]
    with (folder / known.folder / "best-known.csv").open() as file:
        for row in csv.DictReader(file):
            case = load(folder / known.folder / row["instance"], format=known.format)
            if len(case.orders) in known.orders:
                yield row["instance"], case, float(row["value"])


def generated_cases(name, count):
    """Every other glass case has tight due dates."""
    for seed in range(FIRST_GENERATED_SEED, FIRST_GENERATED_SEED + count):
        recipe = GlassRecipe(tight=seed % 2 == 0) if name == "glass" else TiresRecipe()
        yield f"{name}-{seed}", recipe.case(seed), None


def timed(case, settings):
    began = time.perf_counter()
    plan = engine.solve(case, settings)
    return plan, time.perf_counter() - began


def summary(pairs):
    """Of each value found against its reference. A plan that was not found is counted apart."""
    found = [(value, reference) for value, reference in pairs if value is not None]
    if not found:
        return f"no plan on any of {len(pairs)}"
    gaps = [100 * (value / reference - 1) for value, reference in found if reference] or [0]
    total = 100 * (sum(value for value, _ in found) / (sum(reference for _, reference in found) or 1) - 1)
    reached = sum(value <= reference + 0.005 for value, reference in found)
    return (
        f"{len(found)} plans of {len(pairs)}, {reached} at or below the reference; "
        f"mean {mean(gaps):+.2f}%, worst {max(gaps):+.2f}%, total {total:+.2f}%"
    )


def run_set(name, options):
    seconds, results = options.seconds or BUDGET_S[name], {}
    cases = (
        public_cases(options.folder, name)
        if name in PUBLIC
        else generated_cases(name, options.count or GENERATED[name])
    )
    for label, case, reference in list(cases)[options.part]:
        engine.prepare(case.kind, print)
        line = f"{label:<24}"
        if reference is None:
            published = (
                Settings(method="vns")
                if name == "glass"
                else Settings(method="ga", seconds=options.ga_seconds)
            )
            plan, took_s = timed(case, published)
            reference, line = plan.kpis.objective, f"{line} {plan.method} in {took_s:.1f} s"
        line += f" {reference:>13,.2f}"
        if name == "tires":
            bound = least_cost(case)
            results.setdefault("lower bound", []).append((bound, reference))
            line += f" | at least {bound:,.2f}"
        for threads in options.threads:
            plan, took_s = timed(case, Settings(seconds=seconds, threads=threads, seed=options.seed))
            results.setdefault(f"search, threads={threads}", []).append((plan.kpis.objective, reference))
            line += (
                f" | {plan.kpis.objective:>13,.2f} in {took_s:.2f} s, {sum(plan.effort) / 1e6:.0f} M moves"
            )
        if options.peer and name in PUBLIC:
            from benchmarks.lines_peer import solve_with_pyjobshop

            for start, first in (("cold", None), ("warm", engine.repair(case))):
                value, took_s = solve_with_pyjobshop(case, first, seconds, max(options.threads, default=2))
                results.setdefault(f"PyJobShop, {start}", []).append((value, reference))
                line += f" | {start} {value} in {took_s:.1f} s"
        print(line, flush=True)
    for method, pairs in results.items():
        print(f"{name}, {seconds:g} s, {method}: {summary(pairs)}", flush=True)


def part(text):
    return slice(*(int(number) if number else None for number in text.split(":")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", nargs="+", default=list(BUDGET_S), choices=list(BUDGET_S))
    parser.add_argument("--threads", nargs="*", type=int, default=[2, 1], help="one search for each number")
    parser.add_argument("--seconds", type=float, help="in place of each set's budget")
    parser.add_argument("--ga-seconds", type=float, default=60)
    parser.add_argument("--count", type=int, help="of generated cases")
    parser.add_argument("--part", type=part, default=slice(None), help="a slice of each set, such as 0::4")
    parser.add_argument("--peer", action="store_true", help='run PyJobShop too: pip install ".[benchmark]"')
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for set_name in arguments.sets:
        run_set(set_name, arguments)
