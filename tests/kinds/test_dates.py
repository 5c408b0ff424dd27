"""Dates at the limits of what a case accepts, and the ERP's date that means none."""

import json
from datetime import UTC, date, datetime

import pytest

from replan.daemon.web.uploads.importing import plan_import, read_update
from replan.solvers import engine
from replan.solvers.documents import case_from, plan_from
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import OBJECTIVES, Settings
from replan.solvers.model.times import means_no_date
from replan.solvers.quote import quote
from replan.solvers.registry import kind_named
from replan.tables.read.cases import read_case
from replan.tables.write.template import template_workbook
from tests.filling import cases as filling
from tests.lines.cases import lines
from tests.tables.samples import NOW, ORDER_HEADERS, one_order, read, workbook
from tests.tables.test_import import MORNING, Floor

NO_DATES = [
    "9999-12-31",
    " 9999-01-01 ",
    "9999-12-31T23:59:59.999Z",
    "9999-12-31 23:59:59-05:00",
    "9999/12/31",
    "99991231",
    "99991231235959",
    "31.12.9999",
    "31.12.9999 24:00",
    "12/31/9999 11:59 PM",
    "31-Dec-9999",
    "Dec 31, 9999",
    "2958465",
    99991231,
    2958465,
    2958465.999,
    253402300799,
    253402300799000,
    date.max,
    datetime.max.replace(tzinfo=UTC),
]


def through_json(model):
    return json.loads(model.model_dump_json())


@pytest.mark.parametrize("due", NO_DATES)
def test_any_time_in_the_year_9999_is_no_due_date(due):
    assert means_no_date(due)
    assert filling.case([filling.order("1") | {"due": due}]).orders[0].due is None
    assert lines([{"id": "1", "product": "P", "due": due}]).orders[0].due is None
    if isinstance(due, str):
        assert read(orders=one_order(due=due)).case.orders[0].due is None


@pytest.mark.parametrize(
    "value",
    [None, True, "", "9999", 9999, "2200-12-31", "9998-12-31", 1_799_999_999, "PO 9999", [], float("nan")],
)
def test_other_values_are_not(value):
    assert not means_no_date(value)


def test_a_workbook_keeps_an_order_with_no_due_date():
    rows = [
        ["Order", "Formula", "Size (g)", "Quantity (kg)", "Due", "Due time"],
        [1, "C", 80, 9, date.max, "24:00"],
    ]
    case = read_case(workbook(orders=rows), NOW).case
    assert case.orders[0].due is None
    assert read_case({"day.xlsx": template_workbook(case)}, NOW).case.orders == case.orders


def test_an_import_tells_the_daemon_of_no_due_date_in_the_erps_way():
    """In an event, a due date that is null says nothing."""
    floor = Floor()
    floor.send(**MORNING)
    orders = f"{ORDER_HEADERS}\n102,D,40,900,31.12.9999\n103,C,80,5,99991231"
    update = read_update({"orders.csv": orders.encode()}, floor.core.config, floor.case)
    events = plan_import(update, floor.core, floor.now, False).payloads["order"]
    assert [(event["id"], event["due"]) for event in events] == [("102", date.max), ("103", date.max)]


def test_a_filling_order_must_say_that_it_has_no_due_date():
    with pytest.raises(InputError, match="due"):
        filling.case([{"id": "1", "formula": "F", "size_g": 100, "kg": 1}])


@pytest.mark.parametrize("method", kind_named("filling").methods)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_filling_order_with_no_due_date_is_never_late_and_has_the_last_claim_on_paste(method, objective):
    orders = [filling.order(name) | {"due": None} for name in ("open", "short")] + [
        filling.order("late", due=1)
    ]
    case = filling.case(orders, [filling.tank("T", 1200)])
    plan = filling.solve(case, method=method, objective=objective, iterations=2000, threads=1)
    assert {run.order: (run.due, run.late_min > 0) for run in plan.runs} == {
        "open": (None, False),
        "late": (filling.at(1), True),
    }
    assert [left.order for left in plan.unscheduled] == ["short"]
    assert plan.advice == ["mix 600 kg of formula F, or 1 order(s) with no due date cannot be filled"]


def test_an_order_with_no_due_date_can_be_quoted():
    case = filling.case([filling.order("1") | {"due": None}])
    empty = case.model_copy(update={"orders": ()})
    assert quote(empty, case.orders[0], Settings(iterations=100)).end == filling.at(60)


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Etc/GMT+12", "Africa/Monrovia"])
@pytest.mark.parametrize("now", ["1970-01-01T00:00:00+14:00", "1970-01-01", "2200-12-31T23:59:59-12:00"])
@pytest.mark.parametrize("due", ["1970-01-01T00:00:00+14:00", "2200-12-31"])
def test_a_case_at_the_limits_is_planned_written_and_read_back(zone, now, due):
    """The order takes ten weeks. Monrovia's offset had seconds until 1972."""
    case = filling.case([filling.order("1", kg=1e6) | {"due": due}], now=now, timezone=zone)
    assert case_from(through_json(case), "") == case
    plan = engine.repair(case)
    assert plan.runs and plan_from(through_json(plan), "filling", "") == plan


@pytest.mark.parametrize(
    "due", ["2201-01-01", "2201-02-01T00:00:00Z", "1969-12-31", "0001-01-01T00:00+14:00"]
)
def test_other_years_are_refused(due):
    with pytest.raises(InputError, match="between 1970 and 2200"):
        filling.case([filling.order("1") | {"due": due}])
