"""Scenario files: the shipped ones, what they draw, and the errors of bad ones."""

import json
from random import Random
from statistics import fmean, stdev

import pytest

from replan.configs import SCENARIOS
from replan.daemon.core.plant_state import plant_state_of
from replan.daemon.loading.files import find_policy
from replan.simulator.plant.distributions import Distribution
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run
from replan.solvers.model.errors import InputError
from tests.simulator.plants import START, at

HEAD = 'plant_file = "toothpaste"\nstart = 2027-03-01T06:00:00\ndays = 1\n'


class Strict(InProcess):
    """The daemon passes over a field that it does not know, so a misnamed one would tell it nothing."""

    def __init__(self, scenario, policy):
        super().__init__(scenario, policy)
        self._models = plant_state_of(scenario.config.kind).EVENTS

    def exchange(self, now, messages):
        for message in messages:
            known = self._models[message.topic.rpartition("/")[2]].model_fields
            assert json.loads(message.payload).keys() - known.keys() == set()
        return super().exchange(now, messages)


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_scenario_meets_its_expectations_with_no_message_rejected(path):
    scenario = load_scenario(path.stem)
    machine_days = 36 / len(scenario.config.plant.machines)
    is_slow = scenario.stops or getattr(scenario.config.plant, "mixers", ())
    # With nothing expected or scripted, later days are only more of the same.
    days = 1 if is_slow else 3 if scenario.expect or scenario.events else 1.25
    scenario = scenario.model_copy(update={"days": min(scenario.days, days, machine_days)})
    outcome = run(
        scenario, Strict(scenario, scenario.config.policy.model_copy(update={"iterations": 1000})), 1
    )
    assert outcome.passed and outcome.kpis["orders_done"] > 0 and outcome.kpis["rejected_messages"] == 0


def test_the_month_has_the_load_that_its_file_derives():
    month, rng = load_scenario("toothpaste-month"), Random(1)
    orders = [month.draw_order(rng, id="1", due=START) for _ in range(10_000)]
    assert (month.days, len(month.all_tanks), len(month.mixing.mixers), len(month.formulas)) == (
        30,
        48,
        3,
        31,
    )
    assert sum(len(formula.sizes_g) for formula in month.formulas) == 82
    assert sum(source.per_day.typical for source in month.arrivals) == 11
    assert fmean(order.kg for order in orders) == pytest.approx(3550, rel=0.02)
    assert fmean(1000 * order.kg / order.size_g for order in orders) == pytest.approx(38_000, rel=0.03)


class Overheard(InProcess):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.troubles = set()

    def exchange(self, now, messages):
        for message in messages:
            event = json.loads(message.payload)
            if "due" in event:
                self.troubles.add((event["id"], event["formula"], event["size_g"], event["due"]))
            elif "until" in event:
                self.troubles.add((event["id"], event["until"]))
        return super().exchange(now, messages)


def test_every_policy_meets_the_same_orders_and_breakdowns_and_another_seed_other_ones():
    scenario = load_scenario("toothpaste-breakdowns").model_copy(update={"days": 2})
    met, figures = [], []
    for policy, seed in (("edd", 1), ("shift", 1), ("edd", 2)):
        quick = find_policy(policy, scenario.config).model_copy(update={"iterations": 200})
        scheduler = Overheard(scenario, quick)
        figures.append(run(scenario, scheduler, seed).kpis)
        met.append(scheduler.troubles)
    assert met[0] == met[1] != met[2] and len(met[0]) > 40
    assert figures[0]["downtime_min"] == figures[1]["downtime_min"] and figures[0] != figures[1]


def test_a_spread_has_the_mean_and_deviation_that_it_names():
    rng = Random(1)
    draws = [Distribution(mean=90, sd=30).draw(rng) for _ in range(20_000)]
    assert (fmean(draws), stdev(draws)) == pytest.approx((90, 30), rel=0.02)
    assert {round(Distribution(least=1, most=2).draw(rng)) for _ in range(50)} == {1, 2}


def written(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    return load_scenario(tmp_path / "s.toml")


def test_times_of_day_belong_to_production_days(tmp_path):
    moments = ['at = "10:00"', "at = 03:00:00", 'day = 2, at = "6:00"', "at = 2027-03-03T07:00:00"]
    events = ", ".join(f'{{ type = "replan", {moment} }}' for moment in moments)
    script = written(tmp_path, f"{HEAD}events = [{events}]").script()
    assert [instant for instant, _ in script] == [at(240), at(1260), at(1440), at(2940)]


def test_a_scenario_replaces_only_the_keys_of_its_base_that_it_names(tmp_path):
    scenario = written(
        tmp_path, 'based_on = "toothpaste-month"\nmixing.fail_chance = 0.5\nplant.changeover_crew = 2'
    )
    assert (scenario.name, scenario.mixing.fail_chance, len(scenario.mixing.mixers)) == ("s", 0.5, 3)
    assert (scenario.plant.changeover_crew, len(scenario.plant.machines)) == (2, 5)


def test_that_holds_for_tables_within_tables_but_a_spread_is_one_value(tmp_path):
    own = "plant.costs.late_order = 7\nplant.calendar.holidays = [2027-03-02]\nrunning.speed.chance = 0.9\n"
    scenario = written(tmp_path, f'based_on = "lines-week"\n{own}messages.delay_min = 3')
    base = load_scenario("lines-week")
    assert scenario.plant.costs == base.plant.costs.model_copy(update={"late_order": 7})
    assert scenario.plant.calendar.shifts == base.plant.calendar.shifts and scenario.plant.calendar.holidays
    assert scenario.running.speed == base.running.speed.model_copy(update={"chance": 0.9})
    uniform = written(tmp_path, 'based_on = "toothpaste-month"\nmixing.batch_min = { least = 9, most = 900 }')
    assert uniform.mixing.batch_min == Distribution(least=9, most=900)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days = 1", "plant_file: missing"),
        (
            'plant_file = "nowhere.toml"',
            "'nowhere.toml' is not a file, nor one of those shipped: .*toothpaste",
        ),
        ('based_on = "s.toml"', "do the files name each other"),
        (HEAD + 'counters = [{ machines = ["Z"] }]', r"counters\[0\]: there is no machine Z"),
        (HEAD + 'counters = [{ machines = ["B"] }, {}]', "more than one entry is for machine B"),
        (HEAD + 'counters = [{ style = "increments", wraps = 100 }]', "neither wraps nor opening"),
        (HEAD + "counters = [{ names_order = false }]", "needs the order's name"),
        (HEAD + "counters = [{ reject_share = 0.9 }]", "reject_share is limited to 0.5"),
        ('based_on = "markers-week"\ncounters = [{}]', "counts no pieces"),
        (HEAD + 'performance = [{ machines = ["A"], speed_by_product = { 91 = 0.5 } }]', "91.*sizes_g"),
        (HEAD + 'performance = [{ machines = ["A"], speed_by_product = { "90.0" = 0.5 } }]', "shortest form"),
        (HEAD + "dayz = 2", "dayz: unknown key"),
        (HEAD.replace("days = 1", "days = 99999"), "days: .* 3660"),
        (
            HEAD + 'events = [{ at = "10:00", type = "breakdown", machine = "Z", minutes = 5 }]',
            "no machine Z; there are A, B",
        ),
        (HEAD + 'events = [{ at = "25:00", type = "replan" }]', r"events\[0\].*at: expected a time of day"),
        (HEAD + 'events = [{ at = 2027-02-01T10:00:00, type = "replan" }]', "before the scenario starts"),
        (HEAD + 'events = [{ at = "10:00", day = 3, type = "cancel", order = "7" }]', "no order 7 by then"),
        (HEAD + 'events = [{ at = "10:00", type = "pin", order = "7" }]', "pin needs a machine, a start"),
        (
            HEAD
            + 'orders = [{ id = 7, formula = 1, size_g = 80, kg = 9, due = 2027-03-01, pin_machine = "Z" }]',
            "order 7: there is no machine Z",
        ),
        (HEAD + 'events = [{ at = "10:00", type = "fire" }]', "'breakdown', 'stop', 'slow'"),
        (HEAD + "expect.late = { at_most = 0 }", "no figure late; there are total_cost, overtime_cost"),
        (HEAD + "arrivals = [{ per_day = 5, due_days = [1] }]", "need formulas and sizes"),
        (HEAD + "arrivals = [{ per_day = 5e6, due_days = [1] }]", "per_day is limited to 1000"),
        (
            HEAD + "messages.delay_min = { least = 9, most = 1 }",
            "delay_min: least, mean and most must be in that order",
        ),
        (HEAD + "mixing.mixers = [{ id = 1, batch_kg = 500 }]", "cannot hold one batch of mixer 1"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"s\.toml: .*{message}"):
        written(tmp_path, text)
