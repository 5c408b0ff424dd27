"""The plant enforces its variations even when the daemon's plant file leaves them out."""

from functools import cache
from itertools import pairwise

from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run
from replan.solvers.kinds.filling.case import ChangeoverRule, SizeSpeed, StandLimit


class Spells(Watcher):
    def __init__(self):
        self.of = {"run": [], "changeover": []}

    def spent(self, machine, activity, order, start, end):
        self.of.get(activity, []).append((start, end, machine, order))


@cache
def play(**variations):
    known = load_scenario("toothpaste-day")
    config = known.config.model_copy(update={"plant": known.config.plant.model_copy(update=variations)})
    spells = Spells()
    daemon = InProcess(known, known.config.policy.model_copy(update={"iterations": 500}))
    outcome = run(known.model_copy(update={"config": config}), daemon, 1, spells)
    return outcome.kpis, spells.of


def test_one_crew_never_changes_two_machines_at_once():
    def overlaps(spells):
        times = sorted(spell[:2] for spell in spells["changeover"])
        return any((one[1] - other[0]).total_seconds() > 1 for one, other in pairwise(times))

    slow_washes = (ChangeoverRule(minutes=200),)
    assert overlaps(play(changeover_rules=slow_washes)[1])
    assert not overlaps(play(changeover_rules=slow_washes, changeover_crew=1)[1])


def test_a_forbidden_pair_is_never_run():
    def formulas_on_a_machine(spells):
        runs = {(machine, order.formula) for _, _, machine, order in spells["run"]}
        return max(sum(machine == name for machine, _ in runs) for name in "ABCDE")

    assert formulas_on_a_machine(play()[1]) > 1
    assert formulas_on_a_machine(play(changeover_rules=(ChangeoverRule(forbidden=True),))[1]) == 1


def test_slow_sizes_and_stand_limits_cost_output():
    slow = tuple(
        line.model_copy(
            update={"speeds": tuple(SizeSpeed(size_g=size, tubes_per_min=20) for size in line.sizes_g)}
        )
        for line in load_scenario("toothpaste-day").config.plant.machines
    )
    usual = play()[0]["orders_done"]
    assert play(machines=slow)[0]["orders_done"] < usual
    assert play(stand_limits=(StandLimit(hours=1),))[0]["orders_done"] < usual
