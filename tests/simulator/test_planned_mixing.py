"""A plant that declares its mixers follows the plan's batches, and enforces its physics against a bad plan.

A batch of 600 kg takes 60 minutes to mix, and 60 to fill.
"""

import json
from datetime import datetime, timedelta

import pytest

from replan.daemon.core.messages import Outgoing
from replan.simulator.kinds.filling.planned.mixer import mixer_hours
from replan.simulator.studies.report.timeline import day_charts
from replan.simulator.studies.run import run
from replan.solvers.model.errors import InputError
from tests.simulator.plants import NIGHT_IS_OVERTIME, START, OnePlan, Played, at, order, scenario

EMPTY = [{"id": name, "capacity_kg": 600} for name in ("T1", "T2", "T3")]


def mixer(name="M", **fields):
    return {"id": name, "batch_kg": 600, "batch_min": 60} | fields


def batch(name, start, *tanks, formula="C", kg=600, on="M", pumped=None, wash_from=None):
    fills = [{"id": tank, "kg": kg / len(tanks)} for tank in tanks]
    times = {"start": at(start), "end": at(start + 60), "pumped": at(pumped or start + 60)}
    wash = None if wash_from is None else {"start": at(wash_from), "end": at(start), "minutes": 1}
    return {"id": name, "mixer": on, "formula": formula, "kg": kg, "tanks": fills, "wash": wash} | times


def fill(name, on, *draws):
    """Each draw is a tank, a batch, its kg and its start."""
    draws = [
        {"source": tank, "batch": held, "kg": kg, "start": at(start), "end": at(start + kg / 10)}
        for tank, held, kg, start in draws
    ]
    return {"order": name, "machine": on, "draws": draws, "start": draws[0]["start"], "end": draws[-1]["end"]}


def minute(text):
    return round((datetime.fromisoformat(text) - START) / timedelta(minutes=1), 2)


class Obeyed(Played):
    def __init__(self, batches, runs=(), discards=(), plant=None, seed=1, **keys):
        plan = {"now": START, "runs": runs, "batches": batches, "discards": discards}
        plan = json.dumps(plan | {"kpis": {"makespan_min": 0}}, default=datetime.isoformat)
        plant = {"mixers": [mixer()]} | (plant or {})
        super().__init__(scenario(plant, **{"tanks": EMPTY} | keys), plan=plan, seed=seed)

    def said(self, subject, **match):
        heard = (event for _, topic, event in self.scheduler.heard if topic == subject)
        return [event for event in heard if match.items() <= event.items()]

    @property
    def starts(self):
        return {event["id"]: minute(event["start"]) for event in self.said("mix", status="started")}

    @property
    def pumped(self):
        return {
            event["id"]: (minute(event["at"]), {tank["id"]: tank["kg"] for tank in event["tanks"]})
            for event in self.said("mix", status="completed")
        }


def test_a_batch_is_washed_for_mixed_pumped_held_and_drawn_as_planned():
    played = Obeyed(
        [batch("B1", 50, "T2", "T3", wash_from=30, pumped=120)],
        [fill("1", "A", ("T3", "B1", 300, 165), ("T2", "B1", 300, 195))],
        plant={"mixers": [mixer(wash_min=20, pump_kg_per_min=60)], "qc_hold_min": 45},
        mixers=[{"id": "M", "formula": "K"}],
        orders=[order("1")],
    )
    assert (played.starts, played.pumped) == ({"B1": 50}, {"B1": (120, {"T2": 300, "T3": 300})})
    assert (played.ends, played.deviations) == ({"1": 225}, {})
    states = [(minute(event["at"]), event["state"], event["formula"]) for event in played.said("mixer")]
    assert states == [(0, "idle", "K"), (30, "washing", "K"), (50, "mixing", "C"), (120, "idle", "C")]
    assert list(dict.fromkeys(e["tank"] for e in played.said("machine", id="A") if e["tank"])) == ["T3", "T2"]
    figures = [played.kpis[name] for name in ("batches_made", "mixer_washes", "wash_min", "wash_cost")]
    assert figures == [1, 1, 20, 100] and played.kpis["total_cost"] == 100
    assert (played.kpis["mixer_use_percent"], played.kpis["standing_tonne_hours"]) == (6.25, 0.3)


def test_a_mixer_makes_one_batch_at_a_time_and_does_the_wash_that_the_plan_left_out():
    rules = {
        "recipes": [{"formula": "K", "family": "dark", "batch_min": 30}],
        "wash_rules": [{"from_family": "dark", "mixer_min": 45}],
        "mixers": [mixer(wash_min=10)],
    }
    played = Obeyed(
        [batch("B1", 0, "T1"), batch("B2", 1, "T2", formula="K"), batch("B3", 2, "T3")], plant=rules
    )
    assert played.starts == {"B1": 0, "B2": 70, "B3": 145}
    assert (played.deviations, played.kpis["batch_delay_min"]) == ({"unplanned_wash": 2}, 69 + 143)


def test_a_mixer_keeps_to_its_sizes_recipes_and_reach():
    played = Obeyed(
        [
            batch("wrong", 0, "T1", formula="K"),
            batch("small", 0, "T3", kg=100),
            batch("large", 0, "T2", "T3", kg=900, on="N"),
            batch("homeless", 0, "T1", on="O"),
        ],
        plant={
            "mixers": [
                mixer(min_batch_kg=200, tanks=["T1"]),
                mixer("N"),
                mixer("O", batch_kg=700, tanks=["T1"]),
            ],
            "recipes": [{"formula": "K", "mixers": ["N"]}],
        },
    )
    assert played.pumped == {"small": (60, {"T1": 200}), "large": (60, {"T2": 450, "T3": 150})}
    assert played.deviations == {"recipe": 1, "batch_size": 2, "no_tank": 1, "pumped_elsewhere": 1}


@pytest.mark.parametrize(("may_pause", "start", "pumped"), [(False, 240, 300), (True, 90, 270)])
def test_a_mixer_works_only_in_its_hours(may_pause, start, pumped):
    shifts = [
        {"name": "early", "start": "06:00", "end": "08:00"},
        {"name": "late", "start": "09:00", "end": "14:00"},
    ]
    stop = {"machine": "M", "start": at(170), "end": at(240)}
    plant = {"mixers": [mixer(shifts=shifts, may_pause=may_pause)], "calendar": {"stops": [stop]}}
    played = Obeyed([batch("B1", 90, "T1")], plant=plant)
    assert (played.starts["B1"], played.pumped["B1"][0]) == (start, pumped)
    assert played.deviations == ({} if may_pause else {"mixer_hours": 1})


def test_a_batch_blocks_its_mixer_until_its_tank_is_empty_and_washed():
    played = Obeyed(
        [batch("B1", 0, "T1"), batch("B2", 0, "T1", formula="K")],
        [fill("1", "A", ("T1", None, 900, 0)), fill("2", "B", ("T1", "B1", 600, 60))],
        plant={"tank_wash_min": 25},
        tanks=[{"id": "T1", "formula": "K", "kg": 900}],
        orders=[order("1", 900, "K"), order("2")],
    )
    assert {name: when for name, (when, _) in played.pumped.items()} == {"B1": 115, "B2": 200}
    assert (played.kpis["mixer_blocked_min"], played.kpis["tank_washes"]) == (55 + 25, 2)
    assert played.ends == {"1": 90, "2": 175}


def test_after_their_patience_operators_use_a_tank_that_no_batch_is_to_have_and_the_filler_follows():
    played = Obeyed(
        [batch("B1", 0, "T1"), batch("B2", 600, "T2")],
        [fill("1", "A", ("T1", "B1", 600, 60))],
        tanks=[EMPTY[0] | {"formula": "K", "kg": 10}, *EMPTY[1:]],
        orders=[order("1")],
    )
    assert played.pumped == {"B1": (65, {"T3": 600}), "B2": (660, {"T2": 600})}
    assert (played.ends, played.deviations) == ({"1": 125}, {"pumped_elsewhere": 1})


def test_with_no_tank_at_all_one_leftover_is_drummed_off_but_never_paste_that_an_order_needs():
    held = {"T1": ("N", 5), "T2": ("K", 20), "T3": ("K", 30)}
    played = Obeyed(
        [batch("B1", 0, "T1")],
        plant={"tank_wash_min": 15},
        tanks=[tank | dict(zip(("formula", "kg"), held[tank["id"]], strict=True)) for tank in EMPTY],
        orders=[order("1", formula="N")],
    )
    assert (played.pumped, played.kpis["discarded_kg"]) == ({"B1": (105, {"T2": 600})}, 20)
    assert played.deviations == {"leftover_drummed": 1, "pumped_elsewhere": 1}


def test_an_early_batch_does_not_take_the_tank_of_one_that_is_planned_before_it():
    played = Obeyed(
        [batch("B1", 0, "T1", pumped=200), batch("B2", 30, "T1", on="N")],
        [fill("1", "A", ("T1", "B2", 600, 90))],
        plant={"mixers": [mixer(), mixer("N")]},
        orders=[order("1")],
    )
    assert (played.pumped, played.deviations) == ({"B2": (90, {"T1": 600}), "B1": (150, {"T1": 600})}, {})


@pytest.mark.parametrize(("discard_min", "emptied_min"), [(55, 55), (0, 40)])
def test_a_planned_discard_waits_for_its_time_and_for_the_draws_before_it(discard_min, emptied_min):
    played = Obeyed(
        [batch("B1", 0, "T1")],
        [fill("1", "A", ("T1", None, 400, 0))],
        [{"tank": "T1", "kg": 100, "at": at(discard_min)}],
        tanks=[EMPTY[0] | {"formula": "C", "kg": 500}],
        orders=[order("1", 400)],
    )
    assert minute(played.said("tank", kg=0)[0]["emptied_at"]) == emptied_min
    assert (played.kpis["discarded_kg"], played.kpis["paste_left_kg"], played.deviations) == (100, 600, {})


def test_a_filler_takes_no_tank_that_is_not_piped_to_it():
    played = Obeyed(
        [batch("B1", 0, "T2")],
        [fill("1", "A", ("T1", None, 600, 0))],
        tanks=[EMPTY[0] | {"formula": "C", "kg": 600, "feeds": ["B"]}, EMPTY[1]],
        orders=[order("1")],
    )
    assert (played.ends, played.deviations) == ({"1": 120}, {"other_tank": 1})


def test_a_filler_leaves_in_a_tank_what_is_planned_for_another_order():
    played = Obeyed(
        [batch("B1", 0, "T2")],
        [fill("1", "A", ("T1", None, 200, 0), ("T2", "B1", 600, 60)), fill("2", "B", ("T1", None, 400, 20))],
        tanks=[EMPTY[0] | {"formula": "C", "kg": 600}, EMPTY[1]],
        orders=[order("1", 800), order("2", 400)],
    )
    assert (played.ends, played.deviations) == ({"2": 60, "1": 120}, {})


def test_a_recipes_stand_limit_counts_from_pumping():
    played = Obeyed([batch("B1", 0, "T1")], plant={"recipes": [{"formula": "C", "stand_hours": 2}]})
    assert (minute(played.said("tank", id="T1")[-1]["emptied_at"]), played.kpis["discarded_kg"]) == (180, 600)


@pytest.mark.parametrize(
    ("event", "pumped", "announced"),
    [
        ({"type": "late_batch", "minutes": 25}, (85, {"T1": 600}), [60, 85]),
        ({"type": "failed_batch"}, None, [60]),
        ({"type": "short_batch", "factor": 0.75}, (60, {"T1": 450}), [60]),
        ({"type": "wrong_tank", "tank": "T3"}, (60, {"T3": 600}), [60]),
        ({"type": "mixer_breakdown", "minutes": 90, "estimate_min": 40}, (150, {"T1": 600}), [60, 150]),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_scripted_trouble_strikes_the_batch_in_the_mixer_and_no_later_one(event, pumped, announced):
    played = Obeyed(
        [batch("B1", 0, "T1"), batch("B2", 200, "T2")], events=[{"at": at(20), "mixer": "M"} | event]
    )
    assert (played.pumped.get("B1"), played.pumped["B2"]) == (pumped, (260, {"T2": 600}))
    assert [minute(said["ready"]) for said in played.said("mix", id="B1", status="started")] == announced
    assert len(played.said("mix", status="rejected")) == played.kpis["batches_failed"] == (pumped is None)
    assert played.kpis["mixer_downtime_min"] == (90 if "estimate_min" in event else 0)


def test_a_batch_from_outside_occupies_its_mixer_and_goes_where_the_plan_says():
    mixes = [
        {"id": "X", "mixer": "M", "formula": "C", "kg": 500, "ready": at(40)},
        {"id": "Y", "formula": "C", "kg": 400, "ready": at(10)},
    ]
    firm = [batch("X", -20, "T3", kg=500), batch("Y", -50, "T2", kg=400, on=None)]
    played = Obeyed([*(each | {"firm": "outside"} for each in firm), batch("B1", 0, "T1")], mixes=mixes)
    assert played.pumped == {"Y": (10, {"T2": 400}), "X": (40, {"T3": 500}), "B1": (100, {"T1": 600})}


def test_mixing_times_vary_around_each_recipes_own_and_mixers_break_down_only_if_asked():
    def played(**mixing):
        plant = {"recipes": [{"formula": "C", "batch_min": 120}]}
        return Obeyed([batch("B1", 0, "T1")], plant=plant, mixing=mixing)

    usual, scaled = (played(batch_min={"mean": mean, "sd": mean / 10}) for mean in (60, 120))
    assert usual.pumped == scaled.pumped and 0 < abs(usual.pumped["B1"][0] - 120) < 40
    broken = played(breakdowns=[{"every_hours": 2, "repair_min": 30}])
    assert broken.kpis["mixer_downtime_min"] > 60 and usual.kpis["mixer_downtime_min"] == 0


@pytest.mark.parametrize(
    ("mixers", "keys", "message"),
    [
        ([], {"mixers": [{"id": "M"}]}, "mixers: this needs a plant that declares its mixers"),
        ([], {"tanks": [EMPTY[0] | {"feeds": ["A"]}]}, r"tanks\[0\].feeds: this needs a plant"),
        ([mixer()], {"mixing": {"mixers": [{"id": "K", "batch_kg": 1}]}}, "declares its own mixers"),
        ([mixer()], {"mixing": {"batch_min": 200}}, "its mean must be one of them: 60"),
        (
            [mixer()],
            {"tank_farm": [{"count": 1, "capacity_kg": 5, "feeds": ["Z"]}]},
            "T01: there is no machine Z",
        ),
        ([mixer(tanks=["T9"])], {}, "mixer M: there is no tank T9"),
        ([mixer(batch_kg=5000)], {}, "cannot hold one batch of mixer M"),
        (
            [mixer()],
            {"events": [{"at": "7:00", "type": "wrong_tank", "mixer": "M", "tank": "T9"}]},
            "no tank T9",
        ),
    ],
)
def test_a_scenario_that_does_not_suit_the_mixers_is_refused(mixers, keys, message):
    with pytest.raises(InputError, match=message):
        scenario({"mixers": mixers}, **{"tanks": EMPTY} | keys)


def test_the_report_draws_each_mixers_plan_against_what_it_did():
    played = Obeyed(
        [batch("B1", 0, "T1")], events=[{"at": at(9), "type": "late_batch", "mixer": "M", "minutes": 9}]
    )
    [(_, chart)] = day_charts(played.trace, scenario().plant)
    assert "M plan" in chart and "M actual" in chart and chart.count("Batch B1") == 2
    assert [(spell.start, spell.end) for spell in played.trace.mixer_plans[START]] == [(at(0), at(60))]
    assert played.trace.mixer_spells[-1].end == at(69)


def test_a_mixer_that_the_planner_marks_down_on_the_board_stops():
    scheduler = OnePlan("")
    down = json.dumps({"id": "M", "state": "down", "until": at(75).isoformat()}).encode()
    scheduler.unsent = [Outgoing("replan/v1/p/out/entered/mixer", down)]
    assert run(scenario({"mixers": [mixer()]}, tanks=EMPTY), scheduler, 1).kpis["mixer_downtime_min"] == 75


def test_its_own_reading_of_a_mixers_hours_agrees_with_the_solvers():
    stops = [
        {"machine": on, "start": at(start), "end": at(start + 99)}
        for on, start in (("M", 9), ("A", 600), (None, 2000))
    ]
    calendar = NIGHT_IS_OVERTIME | {
        "stops": stops,
        "holidays": ["2027-03-03"],
        "days": ["mon", "tue", "wed", "fri"],
    }
    own = [{"name": "own", "start": "05:00", "end": "15:00", "breaks": [{"start": "09:00", "end": "09:20"}]}]
    plant = scenario({"mixers": [mixer(), mixer("N", shifts=own)], "calendar": calendar}, tanks=EMPTY).plant
    for each in plant.mixers:
        readings = mixer_hours(plant, each, START, at(12_000)), plant.mixer_spans(each, START, at(12_000))
        here, there = ([(span.start, span.end) for span in spans] for spans in readings)
        assert here == there and len(here) > 6
