"""How near the daemon stays to a simulated plant that stops and counts as a real one does.

python -m benchmarks.signals [--scenario toothpaste-real-signals] [--seeds 1 2 3]

Whenever a machine has reported, each begun order's remainder is compared with the plant's, as a share
of the order. When an order starts to run, its planned end is noted, and later compared with its real end.
"""

import argparse
from statistics import fmean, median, quantiles

from replan.daemon.loading.files import find_policy
from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run

TOLERATED_SHARE = 0.02


class Audit(InProcess, Watcher):
    def __init__(self, scenario):
        super().__init__(scenario, find_policy("live", scenario.config))
        self.remainder_errors, self.closed_unmade = [], set()
        self.planned_ends, self.end_errors_min = {}, []

    def opened(self, plant):
        self.plant = plant

    def exchange(self, now, messages):
        replies, core = super().exchange(now, messages), self._core
        if not any(message.topic.endswith("/machine") for message in messages):
            return replies
        self.plant.context.update_machines()
        ledger = core.plant_state.ledger_at(now.timestamp(), core.planner.active)
        for name, order in self.plant.book.open.items():
            if name in ledger.progress or order.done:
                error = abs(ledger.left(name) - order.left) / order.quantity
                self.remainder_errors.append((error, name, now))
                if ledger.is_made(name) and error > TOLERATED_SHARE:
                    self.closed_unmade.add(name)
            if order.done and name not in self.planned_ends and name in core.planner.active.runs:
                self.planned_ends[name] = core.planner.active.runs[name].end
        return replies

    def finished(self, now, order, machine):
        if order.id in self.planned_ends:
            ends = sorted((self.planned_ends[order.id].timestamp(), now.timestamp()))
            self.end_errors_min.append(
                self._core.plant_state.hours.working_min(machine, *ends, overtime=False)
            )


def audit(scenario, seed, learn):
    plant = scenario.config.plant.model_copy(update={"learn": learn})
    scenario = scenario.model_copy(update={"config": scenario.config.model_copy(update={"floor": plant})})
    daemon = Audit(scenario)
    daemon.kpis = run(scenario, daemon, seed, daemon).kpis
    return daemon


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="toothpaste-real-signals")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    scenario = load_scenario(options.scenario)
    print(
        "| Seed | Learning | Orders | Closed unmade | Remainder off: mean, 99th percentile, most |"
        " End off: mean, median | Late orders |\n|---|---|---|---|---|---|---|"
    )
    for seed in options.seeds:
        for learn in (True, False):
            found = audit(scenario, seed, learn)
            errors, ends = [error for error, *_ in found.remainder_errors], found.end_errors_min
            print(
                f"| {seed} | {'on' if learn else 'off'} | {len(ends)} | {len(found.closed_unmade)} |"
                f" {fmean(errors):.2%}, {quantiles(errors, n=100)[-1]:.2%}, {max(errors):.2%} |"
                f" {fmean(ends):.0f} min, {median(ends):.0f} min | {found.kpis['late_orders']} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
