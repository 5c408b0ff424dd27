"""Every run's figures as CSV, for an analyst's own tools."""

from replan.simulator.studies.compare import Comparison
from replan.tables.write.sheets import csv_bytes


def runs_csv(comparison: Comparison) -> bytes:
    runs = [run for runs in comparison.outcomes.values() for run in runs]
    rows = ([run.scenario, run.policy, run.seed, *run.kpis.values()] for run in runs)
    return csv_bytes([["scenario", "policy", "seed", *runs[0].kpis], *rows])
