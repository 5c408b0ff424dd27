"""The filling methods against the best known makespans, and against each other on cost.

python -m benchmarks.filling FOLDER [--sets day week site cost] [--checker check_plan.py]

Cases with mixers are run in the same way: --sets day week tight site --checker check_mixing.py
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from replan.configs import EXAMPLES
from replan.loading import load
from replan.solvers import engine
from replan.solvers.model.settings import Settings

BUDGET_S = {"day": 1, "week": 10, "tight": 10, "site": 30}
LEAST_WITH_MIXERS_S = 2


def second_opinion(checker, case_path, plan):
    with tempfile.TemporaryDirectory() as folder:
        plan_path = Path(folder) / "plan.json"
        plan_path.write_text(plan.model_dump_json())
        subprocess.run([sys.executable, checker, case_path, plan_path], check=True, stdout=subprocess.DEVNULL)


def makespans(folder, name, seed, checker):
    with (folder / "best-known.csv").open() as file:
        best_known = {row["case"]: float(row["best_known_min"]) for row in csv.DictReader(file)}
    gaps = []
    for path in sorted(folder.glob(f"{name}-*.json")):
        case = load(path)
        seconds = max(BUDGET_S[name], LEAST_WITH_MIXERS_S * bool(case.plant.mixers))
        settings = Settings(objective="makespan", seconds=seconds, seed=seed)
        engine.prepare("filling", print, case.plant)
        began = time.perf_counter()
        first = engine.repair(case, settings)
        first_s = time.perf_counter() - began
        plan = engine.solve(case, settings)
        search_s = time.perf_counter() - began - first_s
        for each in (first, plan) if checker else ():
            second_opinion(checker, path, each)
        gaps.append(100 * (plan.kpis.makespan_min / best_known[path.stem] - 1))
        print(
            f"{path.stem}: {plan.kpis.makespan_min:.1f} min, {gaps[-1]:+.2f}% in {search_s:.1f} s, "
            f"{sum(plan.effort) / search_s:,.0f} moves/s; first plan in {first_s:.2f} s; "
            f"edd {engine.solve(case, Settings(method='edd')).kpis.makespan_min:.1f}, "
            f"bound {plan.kpis.lower_bound_min:.1f}",
            flush=True,
        )
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name}: mean {mean(gaps):+.2f}% from best known; peak memory {peak_mb:.0f} MB\n")


def costs(folder, seed):
    cases = [
        load(path, config=EXAMPLES / "toothpaste/plant.toml") for path in sorted(folder.glob("day-*.json"))
    ]
    for method in ("edd", "swap-movex", "search"):
        settings = Settings(method=method, seconds=BUDGET_S["day"], seed=seed)
        kpis = [engine.solve(case, settings).kpis for case in cases]
        print(
            f"{method} on cost, means: overtime {mean(k.overtime_min for k in kpis):.0f} min, "
            f"{mean(k.late_orders for k in kpis):.2f} late, "
            f"makespan {mean(k.makespan_min for k in kpis):.0f} min, "
            f"cost {mean(k.cost for k in kpis):,.0f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the cases and best-known.csv")
    parser.add_argument(
        "--sets", nargs="+", choices=[*BUDGET_S, "cost"], default=["day", "week", "site", "cost"]
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checker", type=Path, help="a program to run as `checker CASE PLAN` on each plan")
    arguments = parser.parse_args()
    engine.prepare("filling", print)
    for name in arguments.sets:
        if name == "cost":
            costs(arguments.folder, arguments.seed)
        else:
            makespans(arguments.folder, name, arguments.seed, arguments.checker)


if __name__ == "__main__":
    main()
