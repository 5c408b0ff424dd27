from datetime import datetime, timedelta
from xml.etree import ElementTree

import pytest

from replan.solvers.model.case import Plant
from replan.solvers.model.plan import Plan
from replan.tables.write.gantt import Bar, Row, calendar_bands, gantt_svg, plan_rows

SIX = datetime.fromisoformat("2026-03-02T06:00+07:00")
PLANT = Plant(
    id="p",
    timezone="Asia/Bangkok",
    machines=[{"id": "A"}, {"id": "B"}],
    calendar={
        "shifts": [
            {"name": "day", "start": "06:00", "end": "18:00", "breaks": [{"start": "10:00", "end": "11:00"}]},
            {"name": "night", "start": "18:00", "end": "06:00", "overtime": True},
        ],
        "stops": [{"machine": "B", "start": "2026-03-02T07:00", "end": "2026-03-02T08:00", "reason": "oil"}],
    },
)


def at(hours):
    return SIX + timedelta(hours=hours)


def chart(*bars, hours=10):
    return ElementTree.fromstring(gantt_svg([Row("A", bars)], PLANT.local, SIX, at(hours)))


def texts(svg):
    return [node.text for node in svg.iterfind(".//{*}text")]


def test_bars_are_drawn_to_scale_and_cut_at_the_edges():
    svg = chart(Bar(at(-5), at(1)), Bar(at(1), at(4)), Bar(at(20), at(21)))
    first, second = (group.find("{*}rect") for group in svg.iterfind("{*}g[{*}title]"))
    assert float(second.get("width")) == pytest.approx(3 * float(first.get("width")), abs=0.2)
    assert float(second.get("x")) == pytest.approx(float(first.get("x")) + float(first.get("width")), abs=0.2)


def test_names_stay_text_and_lateness_shows_by_more_than_colour():
    shown = texts(chart(Bar(at(0), at(9), label="<b>&1", late=True)))
    assert {"<b>&1", "▲", "▲ Late"} <= set(shown)


def test_a_narrow_bar_keeps_the_end_of_its_order_number():
    assert "…5291" in texts(chart(Bar(at(0), at(0.35), label="300545291")))


def test_a_chart_of_no_time_still_has_an_axis():
    assert "06:00" in texts(chart(hours=0))


def test_a_run_that_avoids_overtime_pauses_through_the_night():
    run = {"order": "1", "machine": "A", "start": at(2), "end": at(26), "overtime": False}
    a, b = plan_rows(Plan(now=SIX, runs=[run], kpis={"makespan_min": 1560}), PLANT)
    assert a.bars[0].pauses == ((at(4), at(5)), (at(12), at(24)))
    assert [(bar.style, bar.label) for bar in b.bars] == [("down", "oil")]
    assert sorted(calendar_bands(PLANT, SIX, at(24))) == [
        (at(4), at(5), "closed"),
        (at(12), at(24), "overtime"),
    ]
