"""How long a simulated month takes on one core, and how time and memory grow with its length.

python -m benchmarks.simulation [--scenario toothpaste-month] [--policy live] [--days 30 300]
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from replan.daemon.loading.files import find_policy
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run
from replan.solvers.engine import prepare


def measure(scenario_name, policy_name, days):
    scenario = load_scenario(scenario_name).model_copy(update={"days": days})
    prepare(scenario.config.kind, print, scenario.config.plant)
    began = time.process_time()
    outcome = run(scenario, InProcess(scenario, find_policy(policy_name, scenario.config)), seed=1)
    return (
        time.process_time() - began,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        outcome.kpis,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="toothpaste-month")
    parser.add_argument("--policy", default="live")
    parser.add_argument("--days", type=float, nargs="+", default=[30, 300])
    options = parser.parse_args()
    print("| Days | Orders done | Plans | CPU time | For each day | Peak memory |\n|---|---|---|---|---|---|")
    for days in options.days:
        with ProcessPoolExecutor(1) as fresh_process:  # So that each length has a peak of its own.
            seconds, peak_mb, kpis = fresh_process.submit(
                measure, options.scenario, options.policy, days
            ).result()
        counts = f"{days:g} | {kpis['orders_done']:,} | {kpis['plans']:,}"
        print(f"| {counts} | {seconds:.1f} s | {seconds / days:.2f} s | {peak_mb:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
