"""What every kind's checker promises: it proves each omission, works out each figure, and stands alone."""

import inspect
import json
from datetime import date, datetime, timedelta
from random import Random

import pytest
from pydantic import BaseModel

from replan.solvers import engine
from replan.solvers.checking.hours import Days, PlantHours
from replan.solvers.documents import case_from, plan_from
from replan.solvers.kinds.filling.case import FillingMachine
from replan.solvers.kinds.flow_shop.rules import FlowRules
from replan.solvers.kinds.glass import ribbon
from replan.solvers.kinds.lines import encoding as lines_encoding
from replan.solvers.kinds.markers.case import CuttingTable
from replan.solvers.kinds.tires import encoding as tires_encoding
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.settings import Settings
from replan.solvers.registry import SHIPPED, kind_named
from replan.solvers.search.working_time import working_times
from tests.filling import cases as filling
from tests.flow_shop import cases as flow
from tests.kinds.random_cases import RANDOM_CASE, with_factors
from tests.lines.cases import ONE_SHIFT, glass, lines, lot, order, sheets, timed, tires
from tests.markers import cases as markers

each_kind = pytest.mark.parametrize("kind", SHIPPED)
CAUSES = [
    "machine",
    "size",
    "paste",
    "forbidden_changeover",
    "stand_limit",
    "too_long",
    "too_large",
    "deferred",
    "later_day",
    "the weather",
    "",
]
PLAIN = {
    "filling": lambda: filling.case(
        [filling.order("1", due=20), filling.order("2", formula="G")],
        stand_limits=[{"hours": 99}],
        changeover_rules=[{"from_formula": "X", "forbidden": True}],
    ),
    "lines": lambda: lines(
        [order("1", due=20), order("2", "Q")],
        [{"id": "A", "changeover_min": 5}],
        changeover_rules=[{"from_product": "X", "forbidden": True}],
    ),
    "glass": lambda: glass([sheets("1", due=5), sheets("2", 5)]),
    "tires": lambda: tires([lot("1", due=5), lot("2", "Y")]),
    "flow_shop": lambda: flow.shop(
        "AB", {"1": flow.job(5, A=10, B=20), "2": flow.job(200, A=30, B=20)}, changeover_min=5
    ),
    "markers": lambda: markers.room(
        markers.paper_order(start_plan=markers.START_PLAN), markers.paper_order(id="2")
    ),
}
"""Each has the orders 1 and 2, and room for both."""


def as_data(plan):
    return json.loads(plan.model_dump_json())


def rules(case, data):
    return {fault.rule for fault in engine.check(case, plan_from(data, case.kind, "test"))}


def without(case, names, cause):
    """A plan of the other orders that states no figure but its makespan."""
    rest = case.model_copy(update={"orders": tuple(o for o in case.orders if o.id not in names)})
    plan = as_data(engine.repair(rest))
    return {
        "now": plan["now"],
        "runs": plan["runs"],
        "unscheduled": [{"order": name, "reason": "no room", "cause": cause} for name in names],
        "kpis": {"makespan_min": plan["kpis"]["makespan_min"]},
    }


@each_kind
@pytest.mark.parametrize("names", ["12", "1", "2"])
def test_no_cause_excuses_an_order_that_could_be_planned(kind, names):
    case = PLAIN[kind]()
    assert rules(case, without(case, "", "")) == set()
    for cause in CAUSES:
        assert rules(case, without(case, names, cause)) == {"coverage"}, cause


FORBIDS = {
    "states": [{"id": "A", "product": "X"}],
    "changeover_rules": [{"from_product": "X", "forbidden": True}],
}
IMPOSSIBLE = [
    ("size", lambda: filling.case([filling.order("1", size_g=7)])),
    ("paste", lambda: filling.case([filling.order("1")], [filling.tank("T", 599)])),
    ("stand_limit", lambda: filling.case([filling.order("1")], stand_limits=[{"hours": 0.9}])),
    ("too_long", lambda: filling.case([filling.order("1", kg=1.1e7)])),
    (
        "forbidden_changeover",
        lambda: filling.case(
            [filling.order("1")], states=[{"id": "A", "formula": "X"}], changeover_rules=[{"forbidden": True}]
        ),
    ),
    ("machine", lambda: lines([order("1")], [{"id": "A", "products": ["Q"]}])),
    ("forbidden_changeover", lambda: lines([order("1")], **FORBIDS)),
    ("too_long", lambda: lines([order("1", quantity=731 * DAY_MIN)])),
    ("machine", lambda: glass([sheets("1", 17)])),
    ("too_long", lambda: glass([sheets("1", release=731 * DAY_MIN)])),
    ("machine", lambda: tires([lot("1", "W")])),
    ("deferred", lambda: tires([lot("1", tires=304)])),
    ("deferred", lambda: tires([lot("1")], costs={"deferred_lot": 2000, "deferred_tire": 0})),
    ("too_long", lambda: tires([lot("1", tires=1e6)], states=[{"id": "A", "order": "1"}])),
    ("machine", lambda: flow.shop("AB", {"1": flow.job(A=1)})),
    ("too_long", lambda: flow.shop("AB", {"1": flow.job(A=6e5, B=6e5)})),
    ("machine", lambda: markers.room(markers.paper_order(max_area_cm2=3999))),
    ("too_long", lambda: markers.room(markers.paper_order(pin_start=markers.hours(731 * 24)))),
    ("too_large", lambda: markers.room({"id": "1", "sizes": [markers.size("S", 100_001, 20_000, 1)]})),
]


@pytest.mark.parametrize(("cause", "make"), IMPOSSIBLE)
def test_an_impossible_order_may_be_left_out_for_its_true_cause_and_no_other(cause, make):
    case = make()
    assert [left.cause for left in filling.solve(case, iterations=2000).unscheduled] == [cause]
    for accepted in (cause, "", "another program's word"):
        assert rules(case, without(case, "1", accepted)) == set()
    own_causes = {other for other, build in IMPOSSIBLE if build().kind == case.kind}
    for other in own_causes - {cause}:
        assert rules(case, without(case, "1", other)) == {"coverage"}, other


def test_a_forbidden_changeover_is_no_excuse_where_an_earlier_place_is_free():
    for case in (
        lines([order("1"), order("2", "X")], changeover_rules=FORBIDS["changeover_rules"]),
        filling.case(
            [filling.order("1"), filling.order("2", formula="X")],
            changeover_rules=[{"from_formula": "X", "forbidden": True}],
        ),
    ):
        assert rules(case, without(case, "1", "forbidden_changeover")) == {"coverage"}


@pytest.mark.parametrize("kind", ["lines", "flow_shop"])
def test_idling_until_the_last_day_is_no_excuse(kind):
    case = PLAIN[kind]()
    data, delay = without(case, "2", "too_long"), timedelta(days=730, minutes=-61)
    for run in data["runs"]:
        run |= {key: (datetime.fromisoformat(run[key]) + delay).isoformat() for key in ("start", "end")}
    assert rules(case, data) == {"coverage"}


def crowded():
    """In each, two orders take 400 days or more, and a small one that is wanted later fits beside either."""
    long_min, hours = 400 * DAY_MIN, markers.hours
    yield filling.case(
        [
            filling.order("a", 10 * long_min, due=1),
            filling.order("b", 10 * long_min, due=2),
            filling.order("small"),
        ]
    )
    yield lines([order("a", quantity=long_min, due=1), order("b", quantity=long_min, due=2), order("small")])
    yield flow.shop(
        "A", {"a": flow.job(1, A=long_min), "b": flow.job(2, A=long_min), "small": flow.job(900, A=5)}
    )
    large = [{"id": name, "sizes": [markers.size("S", 3000, 20_000, 1)], "min_plies": 50} for name in "ab"]
    small = {"id": "small", "due": hours(9), "sizes": [markers.size("S", 50, 20_000, 9)], "min_plies": 50}
    yield markers.room(*large, small, tables=[markers.TABLE | {"setup_min": 9600}])


@pytest.mark.parametrize("case", list(crowded()), ids=lambda case: case.kind)
def test_a_small_order_is_not_left_out_with_the_endless_one_ahead_of_it(case):
    for method in kind_named(case.kind).methods.keys() - {"exact", "published"}:
        plan = engine.solve(case, Settings(method=method, iterations=100, threads=1))
        assert "small" in {run.order for run in plan.runs}, method
        assert {left.cause for left in plan.unscheduled} == {"too_long"}


def test_a_flow_shop_machine_whose_running_order_is_endless_changes_over_from_what_it_is_set_for():
    orders = {"endless": flow.job(product="p", A=1e9), "next": flow.job(product="p", A=10)}
    case = flow.shop("A", orders, [{"id": "A", "order": "endless", "product": "q"}], changeover_min=5)
    assert flow.spans(engine.repair(case), "A") == [("next", 5, 15)]


def test_a_repair_finds_another_machine_for_an_order_whose_paste_would_now_expire():
    orders = [filling.order("1", formula="G", due=70), filling.order("2")]
    earlier = filling.solve(filling.case(orders), method="edd")
    case = filling.case(orders, machines="AB", stand_limits=[{"formula": "F", "hours": 1.5}])
    assert filling.sequences(engine.repair(case, previous=earlier)) == {"A": ["1"], "B": ["2"]}


@pytest.mark.parametrize("kind", ["filling", "lines"])
def test_methods_leave_out_only_what_they_must_among_many_forbidden_changeovers(kind):
    """The engine raises if the checker finds a place for an order that is left out."""
    what, names = ("formula", "FGH*") if kind == "filling" else ("product", "PQRSTU*")
    causes, plan = set(), None
    for seed in range(25):
        chance, data = Random(seed), RANDOM_CASE[kind](seed).model_dump()
        data["plant"]["changeover_rules"] = [
            {f"from_{what}": chance.choice(names), f"to_{what}": chance.choice(names), "forbidden": True}
            for _ in range(len(names))
        ]
        case = case_from(data, "test")
        mended, plan = engine.repair(case, previous=plan), engine.solve(case, Settings(method="edd"))
        causes |= {left.cause for left in (*mended.unscheduled, *plan.unscheduled)}
    assert "forbidden_changeover" in causes


NOT_FIGURES = {
    "reason",
    "product",
    "frozen",
    "overtime",
    "tank_rule",
    "marker",
    "message",
    "cause",
    "by",
    "orders",
}


def figures_in(node, path=()):
    """The path of each number and flag, and of the labels that a checker can work out."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if key in ("warnings", "changes", "draws", "format_version") or (key in NOT_FIGURES and path):
            continue
        if isinstance(value, dict | list):
            yield from figures_in(value, (*path, key))
        elif isinstance(value, int | float) or (value and key in ("currency", "last_model", "across")):
            yield (*path, key)


@each_kind
def test_every_figure_of_a_plan_is_worked_out_again(kind):
    """Each figure is falsified in turn, in the first random plans that have it."""
    tried = set()
    for seed in range(12):
        case = RANDOM_CASE[kind](seed)
        data = as_data(engine.repair(case))
        for *parents, key in figures_in(data):
            name, node = (*(part for part in parents if isinstance(part, str)), key), data
            for part in parents:
                node = node[part]
            if (name, bool(true := node[key])) in tried or node.get("cause") == "wait":
                continue
            if isinstance(true, bool | str):
                node[key] = not true if isinstance(true, bool) else {"width": "length"}.get(true, "width")
            else:
                node[key] = 2 * true + (10_000 if name[-1] in ("idle", "lower_bound_min") else 3)
            assert rules(case, data), (seed, name)
            node[key] = true
            tried.add((name, bool(true)))
    assert {("kpis", "cost"), ("kpis", "late_orders"), ("runs", "overtime_min")} <= {
        name for name, _ in tried
    }


@each_kind
def test_a_cost_that_is_a_little_off_and_a_bound_that_the_plan_beats_are_false(kind):
    case = PLAIN[kind]()
    data = as_data(engine.repair(case))
    kpis = data["kpis"]
    for false in ({"cost": kpis["cost"] * 0.99}, {"objective_bound": kpis["objective"] * 1.01}):
        assert rules(case, data | {"kpis": kpis | false}) == {"figures"}
    assert rules(case, data | {"kpis": kpis | {"objective_bound": kpis["objective"]}}) == set()


@each_kind
def test_a_plan_that_states_only_what_it_must_is_accepted(kind):
    for seed in range(6):
        case = RANDOM_CASE[kind](seed)
        plan = engine.repair(case)
        fields = type(plan.runs[0]).model_fields if plan.runs else {}
        kept = {name for name, field in fields.items() if field.is_required()} | {"changeover", "overtime"}
        data = as_data(plan)
        bare = {key: data[key] for key in ("now", "warnings", "unscheduled")}
        bare["runs"] = [{key: run[key] for key in kept} for run in data["runs"]]
        assert rules(case, bare | {"kpis": {"makespan_min": plan.kpis.makespan_min}}) == set()


HALVED = {
    "filling": (FillingMachine, "kg_per_min", lambda speed: 2 * speed),
    "lines": (lines_encoding, "_run_minutes", lambda minutes: minutes / 2),
    "glass": (ribbon, "making_of", lambda making: making._replace(run_min=making.run_min / 2)),
    "tires": (tires_encoding, "_load_minutes", lambda minutes: minutes / 2),
    "flow_shop": (FlowRules, "unit_min", lambda minutes: {name: each / 2 for name, each in minutes.items()}),
    "markers": (CuttingTable, "minutes_for", lambda minutes: minutes / 2),
}


@each_kind
def test_a_search_that_halves_run_times_is_caught(kind, monkeypatch):
    (owner, name, halve), case = HALVED[kind], PLAIN[kind]()
    true = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: halve(true(*arguments)))
    with pytest.raises(engine.InvalidPlanError, match=r"broke a rule: (speed|duration)"):
        engine.solve(case, Settings(iterations=100, threads=1))


def model_methods(model=BaseModel):
    for subclass in model.__subclasses__():
        if subclass.__module__.startswith("replan.solvers."):
            yield from (
                (subclass, name)
                for name, value in vars(subclass).items()
                if inspect.isfunction(value) and not name.startswith(("_", "model_"))
            )
        yield from model_methods(subclass)


@each_kind
def test_a_checker_calls_no_method_of_a_model(kind, monkeypatch):
    """Such as `kg_per_min`, `working_spans` or `efficiency_for`, which the searches use."""
    cases = [with_factors(RANDOM_CASE[kind](seed), seed) for seed in range(6)]
    plans = [engine.repair(case) for case in cases]
    for model, name in set(model_methods()):
        monkeypatch.delattr(model, name)
    assert not hasattr(cases[0].plant, "working_spans")
    assert not any(map(engine.check, cases, plans))


@pytest.mark.parametrize("zone", ["Asia/Bangkok", "Europe/Berlin", "Australia/Lord_Howe"])
def test_the_checkers_calendar_agrees_with_the_searches(zone):
    """Over a month in which the clocks change."""
    chance = Random(zone)
    night = {
        "name": "night",
        "start": "22:00",
        "end": "05:00",
        "breaks": [{"start": "02:10", "end": "03:40"}],
    }
    stops = [
        timed(machine=chance.choice(["A", None]), start=s, end=s + 900)
        for s in chance.sample(range(30_000), 9)
    ]
    calendar = ONE_SHIFT | {"overtime_days": ["sat"], "holidays": [date(2026, 3, 25)], "stops": stops}
    case = lines([], "AB", timezone=zone, calendar=calendar | {"shifts": [*ONE_SHIFT["shifts"], night]})
    minutes = [
        (s.machine, *((at - case.now).total_seconds() / 60 for at in (s.start, s.end)))
        for s in case.plant.calendar.stops
    ]
    ours = PlantHours(Days(case).worked_until(60_000), minutes)
    for name, theirs in zip("AB", working_times(case.plant, case.now, 60_000)[1], strict=True):
        for _ in range(200):
            start, end = sorted(chance.uniform(0, 40_000) for _ in range(2))
            hours, flag = ours.of(name), chance.random() < 0.5
            assert hours.worked_min(start, end, flag) == pytest.approx(theirs.working_min(start, end, flag))
            assert hours.overtime_min(start, end) == pytest.approx(theirs.overtime_min(start, end))
            assert hours.done_at(start, end / 20, flag) == pytest.approx(
                theirs.work_ends(start, end / 20, flag)
            )
