"""The daemon and a plant with planned mixers together, and the month that compares it with one without."""

import json
from datetime import timedelta

import pytest

import replan
from replan.daemon.config.policy import shipped
from replan.daemon.storage.journal import Journal
from replan.simulator.kinds.filling.plant import SimulatedFillingPlant
from replan.simulator.kinds.filling.scenario import Batch, Mixing
from replan.simulator.plant.scenario import Messages, Running
from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.loading import load_scenario, scenario_for
from replan.simulator.studies.recording import recording_in
from replan.simulator.studies.replay import outside_events, reproduce
from replan.simulator.studies.run import InProcess, run
from replan.simulator.studies.trace import Trace
from tests.formats.record import Journalling
from tests.simulator.plants import Played

MONTH, PLANNED = load_scenario("toothpaste-month"), load_scenario("toothpaste-planned-mixing")


def test_the_two_months_differ_only_in_who_plans_the_mixers():
    month, planned = (each.model_dump(exclude={"name", "description"}) for each in (MONTH, PLANNED))
    own, declared = month["mixing"].pop("mixers"), planned["config"]["plant"].pop("mixers")
    assert planned["mixing"].pop("mixers") == month["config"]["plant"].pop("mixers") == ()
    assert month == planned
    assert [mixer.model_dump(exclude_defaults=True) for mixer in PLANNED.plant.mixers] == [
        mixer | {"batch_min": MONTH.mixing.batch_min.typical} for mixer in own
    ]
    parts = [{figure.name for figure in each.figures if figure.in_total} for each in (MONTH, PLANNED)]
    assert len(declared) == 3 and parts[1] == parts[0] | {"wash_cost"}


@pytest.mark.parametrize("seed", range(1, 6))
def test_they_open_with_the_same_paste_in_the_same_tanks(seed):
    plants = [SimulatedFillingPlant(each, seed, Watcher()) for each in (MONTH, PLANNED)]
    for plant in plants:
        plant.open()
    month, planned = ([(t.id, t.formula, t.kg) for t in plant.tanks.by_id.values()] for plant in plants)
    assert month == planned and sum(kg for _, _, kg in month) > 15_000


class Overheard(InProcess):
    def __init__(self, scenario, policy):
        super().__init__(scenario, shipped("filling")[policy].model_copy(update={"iterations": 300}))
        self.troubles, self.batches = set(), {"M1": [], "M2": [], "M3": []}

    def exchange(self, now, messages):
        for message in messages:
            event = json.loads(message.payload)
            if "due" in event or "until" in event:
                self.troubles.add(tuple(event.get(key) for key in ("id", "formula", "due") if "due" in event))
                self.troubles.add((event["id"], event.get("until")))
            elif event.get("status") in ("completed", "rejected") and "mixer" in event:
                self.batches[event["mixer"]].append((event["at"], event["status"]))
        return super().exchange(now, messages)


def test_they_meet_the_same_orders_and_each_mixers_nth_batch_has_the_same_fate():
    heard = []
    for scenario in (MONTH, PLANNED):
        keys = {"fail_chance": 0.3}
        quiet = {"days": 1, "mixing": scenario.mixing.model_copy(update=keys), "messages": Messages()}
        heard.append(Overheard(scenario := scenario.model_copy(update=quiet), "edd"))
        run(scenario, heard[-1], 1)
    assert heard[0].troubles == heard[1].troubles
    pairs = [
        (one[1], other[1])
        for mixer in heard[0].batches
        for one, other in zip(*(each.batches[mixer] for each in heard), strict=False)
    ]
    assert set(pairs) == {("completed", "completed"), ("rejected", "rejected")} and len(pairs) > 8


@pytest.mark.parametrize("policy", ["edd", "shift"])
def test_no_once_a_shift_policy_deadlocks_a_plant_with_few_tanks_and_much_trouble(policy):
    trouble = {"fail_chance": 0.15, "hold_chance": 0.15}
    farm = tuple(group.model_copy(update={"count": 5}) for group in PLANNED.tank_farm)
    keys = {"days": 2, "tank_farm": farm, "mixing": PLANNED.mixing.model_copy(update=trouble)}
    scenario = type(PLANNED).model_validate(
        {key: getattr(PLANNED, key) for key in PLANNED.model_fields_set} | keys
    )
    trace = Trace(scenario, scenario.days)
    kpis = run(scenario, Overheard(scenario, policy), 3, trace).kpis
    last_shift = scenario.end - timedelta(hours=16)
    assert any(spell.activity == "mix" and spell.start > last_shift for spell in trace.mixer_spells)
    assert any(end > last_shift for _, end in trace.finishes.values())
    assert (kpis["rejected_messages"], kpis["wash_cost"]) == (0, 0)


def test_with_nothing_random_the_plant_does_what_the_solver_planned_to_the_second():
    day = load_scenario("toothpaste-mixing-day")
    calm = {"days": 3, "events": (), "running": Running(), "mixing": Mixing()}
    day = day.model_copy(update=calm)
    keys = day.model_dump(include={"orders", "machines", "mixers"}) | {"now": day.start, "plant": day.plant}
    plan = replan.solve(replan.load(keys | {"kind": "filling", "tanks": day.all_tanks}), iterations=500)
    played = Played(day, plan=plan.model_dump_json())
    assert (played.deviations, played.kpis["batches_made"]) == ({}, len(plan.batches))
    assert played.kpis["wash_min"] == pytest.approx(plan.mixing.wash_min) and plan.mixing.wash_min > 0
    assert played.kpis["batch_delay_min"] < 0.1
    for each in plan.runs:
        assert played.trace.finishes[each.order][1] <= each.end + timedelta(seconds=3)


def test_a_journal_repeats_and_becomes_a_scenario_with_the_trouble_but_not_the_plans_batches(tmp_path):
    day = load_scenario("toothpaste-mixing-day")
    outside = Batch(
        at="06:30", type="batch", id="X", formula="SALT", kg=500, ready=day.start + timedelta(hours=2)
    )
    config = day.config.model_copy(
        update={"policy": day.config.policy.model_copy(update={"iterations": 100})}
    )
    day = day.model_copy(update={"days": 0.35, "config": config, "events": (*day.events, outside)})
    with Journal(tmp_path) as journal:
        lived = run(day, Journalling(journal, day), 1).kpis
    with recording_in(tmp_path) as recording:
        found = reproduce(recording)
        again = scenario_for(config, {"name": "again"} | outside_events(recording), "replay")
    assert found.reproduced == found.plans > 3
    assert [(event.type, getattr(event, "mixer", None)) for _, event in again.script()] == [
        ("batch", None),
        ("order", None),
        ("failed_batch", "M3"),
        ("mixer_breakdown", "M2"),
    ]
    kpis = run(again, InProcess(again, config.policy), 1).kpis
    assert [kpis[name] for name in ("batches_failed", "mixer_downtime_min", "rejected_messages")] == [
        1,
        150,
        0,
    ]
    assert kpis["batches_made"] == pytest.approx(lived["batches_made"], abs=2) and kpis["batches_made"] > 2
