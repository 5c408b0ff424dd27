"""One policy on the same months with and without planned mixers, and the work left day by day.

python -m benchmarks.mixing_months [--seeds 20] [--days 30] [--policy live] [--set haste=0.08 ...]
python -m benchmarks.mixing_months --unplanned-csv month.csv   # From `replan compare --out month.csv`
python -m benchmarks.mixing_months --daily --days 90 --seeds 4

Intervals are 95% ones. Differences are paired seed by seed.
"""

import argparse
import csv
import tomllib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from pathlib import Path
from statistics import linear_regression

from replan.daemon.config.policy import Policy
from replan.daemon.loading.files import find_policy
from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.estimates import estimate, paired_difference
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run
from replan.solvers.documents import validated
from replan.solvers.model.errors import InputError
from replan.tables.write.sheets import csv_bytes

UNPLANNED, PLANNED = "toothpaste-month", "toothpaste-planned-mixing"
SETTLING_DAYS = 10
"""The opening stock and orders still show in these, so the trend leaves them out."""
FIGURES = {
    "total_cost": "Total cost, THB",
    "overtime_cost": "Overtime, THB",
    "lateness_cost": "Lateness, THB",
    "changeover_time_cost": "Changeovers, THB",
    "late_orders": "Late orders",
    "discarded_kg": "Paste discarded, kg",
    "work_left": "Work left, kg",
    "waiting_min": "Waiting for paste, min",
    "mixer_blocked_min": "Mixers blocked, min",
    "plans": "Plans",
    "deviations": "Deviations",
    "rejected_messages": "Rejected messages",
}


class WorkLeft(Watcher):
    """The kg of open orders that are still to be filled at the end of each day."""

    def opened(self, plant):
        self.daily_kg = []
        plant.clock.process(self._count(plant))

    def _count(self, plant):
        while True:
            day_end = plant.scenario.start + timedelta(days=len(self.daily_kg) + 1)
            yield plant.clock.until(plant.clock.minute(day_end))
            # Progress is on the books to within one report. Booking it here would change the run.
            self.daily_kg.append(sum(max(0.0, order.left) for order in plant.book.open.values()))


def one_run(scenario, policy, seed):
    watcher = WorkLeft()
    return run(scenario, InProcess(scenario, policy), seed, watcher), watcher.daily_kg


def figures_in(path, scenario, policy, seeds):
    """Each seed's figures from a CSV. It cannot say with how many days or which keys they were made."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if (row["scenario"], row["policy"]) == (scenario, policy)]
    by_seed = {int(row["seed"]): row for row in rows}
    if missing := [seed for seed in seeds if seed not in by_seed]:
        raise InputError(f"{path}: it has no run of {scenario} under policy {policy} with seed {missing[0]}")
    return [{name: float(by_seed[seed][name]) for name in FIGURES} for seed in seeds]


def say(found, sign=""):
    digits = 0 if abs(found.mean) >= 100 else 1
    margin = "" if found.high is None else f" ± {found.high - found.mean:,.{digits}f}"
    return f"{found.mean:{sign},.{digits}f}{margin}"


def print_comparison(figures):
    paired = len(figures) == 2
    print(f"| | {' | '.join(figures)} |" + " Difference | |" * paired)
    print("|---" * (1 + len(figures) + 2 * paired) + "|")
    for name, label in FIGURES.items():
        values = {scenario: [each[name] for each in runs] for scenario, runs in figures.items()}
        cells = [say(estimate(each)) for each in values.values()]
        if paired:
            gap = paired_difference(values[PLANNED], values[UNPLANNED], "lower")
            cells += [say(gap, "+"), gap.verdict]
        print(f"| {label} | {' | '.join(cells)} |")


def print_daily(daily):
    print(f"\n| Work left after day, kg | {' | '.join(daily)} |\n" + "|---" * (1 + len(daily)) + "|")
    by_day = [list(zip(*runs, strict=True)) for runs in daily.values()]
    for day, sides in enumerate(zip(*by_day, strict=True), start=1):
        print(f"| {day} | {' | '.join(say(estimate(side)) for side in sides)} |")
    if len(by_day[0]) >= SETTLING_DAYS + 2:
        days = range(SETTLING_DAYS, len(by_day[0]))
        slopes = [
            [linear_regression(days, kg[SETTLING_DAYS:]).slope for kg in runs] for runs in daily.values()
        ]
        trends = " | ".join(say(estimate(side), "+") for side in slopes)
        print(f"| Trend after day {SETTLING_DAYS}, kg a day | {trends} |")


def measure(options):
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    names = [PLANNED] if options.planned_only else [UNPLANNED, PLANNED]
    scenarios = {name: load_scenario(name).model_copy(update={"days": options.days}) for name in names}
    policy = find_policy(options.policy, scenarios[PLANNED].config)
    policy = validated(Policy, dict(policy) | tomllib.loads("\n".join(options.set)), "--set")
    files = {UNPLANNED: options.unplanned_csv, PLANNED: options.planned_csv}
    figures = {name: files[name] and figures_in(files[name], name, policy.name, seeds) for name in names}
    with ProcessPoolExecutor(options.workers) as pool:
        futures = {
            name: [pool.submit(one_run, scenarios[name], policy, seed) for seed in seeds]
            for name in names
            if not files[name]
        }
        results = {name: [future.result() for future in each] for name, each in futures.items()}
    outcomes = {name: [outcome for outcome, _ in runs] for name, runs in results.items()}
    label = " ".join([policy.name, *options.set])
    print(f"Policy {label}; {options.days} days; seeds {seeds[0]} to {seeds[-1]}\n")
    print_comparison(figures | {name: [each.kpis for each in runs] for name, runs in outcomes.items()})
    for name, runs in outcomes.items():
        causes = sum((Counter(each.deviations_by_cause) for each in runs), Counter())
        means = ", ".join(f"{cause} {count / len(runs):.1f}" for cause, count in causes.most_common())
        print(f"\nDeviations of a run of {name}: {means or 'none'}")
    if options.daily and results:
        print_daily({name: [daily_kg for _, daily_kg in runs] for name, runs in results.items()})
    if options.out:
        rows = [
            [each.scenario, each.policy, each.seed, *(each.kpis[name] for name in FIGURES)]
            for runs in outcomes.values()
            for each in runs
        ]
        options.out.write_bytes(csv_bytes([["scenario", "policy", "seed", *FIGURES], *rows]))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=20, help="How many.")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--policy", default="live", help="A shipped one, or a policy file.")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="Policy keys, as in TOML.")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--daily", action="store_true", help="Also print the work left after each day.")
    sides = parser.add_mutually_exclusive_group()
    sides.add_argument("--planned-only", action="store_true", help=f"Leave out {UNPLANNED}.")
    sides.add_argument("--unplanned-csv", type=Path, help=f"Read the runs of {UNPLANNED} from this file.")
    parser.add_argument("--planned-csv", type=Path, help=f"Read the runs of {PLANNED} from this file.")
    parser.add_argument("--out", type=Path, help="Write the runs that were made, for those two options.")
    options = parser.parse_args()
    if min(options.seeds, options.days, options.workers) < 1:
        parser.error("--seeds, --days and --workers must be at least 1")
    try:
        measure(options)
    except (InputError, OSError, tomllib.TOMLDecodeError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
