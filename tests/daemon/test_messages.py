"""Messages as plants really send them."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replan.daemon.core.core import Core
from replan.daemon.core.intake.decoding import read_payload
from replan.daemon.core.state import facts, memory
from replan.solvers.documents import parse_json
from replan.solvers.model.errors import InputError
from tests.daemon.story import PLANT, Story, busy_floor, one_order
from tests.filling.cases import at, order, tank

WHOLE = b'{"id":7.0,"formula":" F","size_g":"100","kg":"600.0","due":"2026-03-23","x":1,"status":"OPEN"}'


@pytest.mark.parametrize(
    "payload",
    [WHOLE, b"\xef\xbb\xbf" + WHOLE, WHOLE + b"\0", b"[%s]" % WHOLE, WHOLE.decode().encode("utf-16")],
    ids=range(5),
)
def test_an_order_is_read_however_it_is_wrapped(payload):
    story = Story()
    story.send("order/7", payload)
    assert [(o.id, o.formula, o.size_g, o.kg, o.due) for o in story.case.orders] == [
        ("7", "F", 100, 600, at(1440))
    ]


@pytest.mark.parametrize(
    "told",
    ["2026-03-23T06:10:00", "2026-03-22T23:10:00Z", at(10).timestamp(), str(int(at(10).timestamp() * 1000))],
)
def test_a_newer_fact_stands_and_an_older_one_fills_in(told):
    story = Story()
    story.wait_until(20)
    story.send("order", {"id": "1", "kg": 10, "at": told})
    story.send("order", order("1", 9, at=at(9.9)))
    assert story.left() == {"1": 10}
    story.send("order", {"id": "1", "kg": 11, "at": at(10.1)})
    assert (story.left(), story.alerts("wrong_clock")) == ({"1": 11}, [])


@pytest.mark.parametrize("told", ["2000-01-01T00:00:00Z", "2099-01-01T00:00:00Z", 0, "0001-01-01T00:00:00"])
def test_a_wrong_clock_is_flagged_counts_at_arrival_and_masks_nothing(told):
    story = Story()
    story.send("order", order("1", 5))
    story.wait_until(1)
    for _ in range(2):
        story.send("order", {"id": "1", "kg": 6, "at": told, "source": "plc"})
    assert (story.left(), story.alerts("wrong_clock")) == ({"1": 6}, [("plc", True)])
    story.wait_until(2)
    story.send("order", {"id": "1", "kg": 7, "at": at(1.5)})
    assert story.left() == {"1": 7}


@pytest.mark.parametrize(
    ("arrives_min", "told", "counts"),
    [(70, "02:10", True), (70, "02:10+02:00", False), (70, "02:40", False), (55, "02:10", False)],
)
def test_a_time_with_no_zone_in_the_hour_that_comes_twice_is_the_last_that_has_come(
    arrives_min, told, counts
):
    story, two_in_summer = (
        Story(plant=PLANT | {"timezone": "Europe/Berlin"}),
        datetime(2026, 10, 25, tzinfo=UTC),
    )
    story.now = two_in_summer + timedelta(minutes=50)
    story.send("machine", {"id": "A", "state": "idle", "at": "2026-10-25T02:50"})
    story.now = two_in_summer + timedelta(minutes=arrives_min)
    story.send("machine", {"id": "A", "state": "down", "at": f"2026-10-25T{told}"})
    assert bool(story.case.machines[0].down_until) == counts


@pytest.mark.parametrize("unset", [0, "1970-01-01T00:00:00Z", "1970-01-01 07:00"])
def test_a_time_of_zero_is_no_time(unset):
    story = Story()
    story.send("order", order("1"))
    story.send("order", [{"id": "1", "due": unset}, order("2") | {"due": unset}])
    assert [(each.id, each.due) for each in story.case.orders] == [("1", order("1")["due"])]


@pytest.mark.parametrize("readings", [10, 400])
def test_a_state_that_lags_behind_a_counter_counts_and_an_older_one_does_not(readings):
    story = one_order()
    for second in range(readings):
        story.now = at(2 + second / 60)
        story.send("machine", {"id": "A", "filled_kg": 20, "at": story.now})
    for minute, state in ((1.5, "down"), (1.2, "idle")):
        story.send("machine", {"id": "A", "state": state, "at": at(minute)})
    story.wait_until(75)
    assert story.reasons()[1] == "machine A is down" and story.case.machines[0].down_until
    assert story.alerts("silent_machine") == []


def test_a_clock_a_little_ahead_masks_no_later_event():
    story = Story()
    story.send("order", order("1", 5, at=at(0.5)))
    story.send("machine", {"id": "A", "state": "down", "at": at(0.5)})
    story.send("order", {"id": "1", "kg": 6})
    story.send("machine", {"id": "A", "state": "idle"})
    assert (story.left(), story.case.machines[0].down_until) == ({"1": 6}, None)


def test_setting_our_own_clock_back_masks_nothing():
    story = busy_floor()
    story.wait_until(600)
    story.send("order", {"id": "O0", "kg": 5})
    story.now = at(2)
    story.wait_until(3)
    story.send("order", {"id": "O0", "kg": 6, "at": at(3)})
    story.wait_until(4)
    assert story.left()["O0"] == 6 and story.core.plan.now < at(4)


def test_a_repeat_a_replay_and_an_empty_payload_undo_nothing():
    story = Story()
    story.send("order", order("1", 5, event_id="a"))
    story.send("tank", tank("T", 50))
    story.send("machine", {"id": "A", "state": "idle"})
    story.send("order", {"id": "1", "kg": 6})
    story.wait_until(1)
    story.send("order", order("1", 5, event_id="a"))
    story.send("order", [order("1", 5), order("2", 9)], retained=True)
    story.send("tank", tank("T", 70), retained=True)
    story.send("machine", {"id": "A", "state": "down"}, retained=True)
    story.send("command", {"command": "replan"}, retained=True)
    story.send("order", b"")
    story.wait_until(2)
    assert (story.left(), story.levels(), story.published("rejected")) == ({"1": 6, "2": 9}, {"T": 50}, [])
    assert story.reasons() == ["new order 1", "new order 2"]


@pytest.mark.parametrize(
    ("payload", "said"),
    [
        (b'{"id": "1", "kg": -5}', "kg: Input should be greater than 0"),
        (b'{"id": "1", "kg": "nan"}', "kg: Input should be a finite number"),
        (b'{"id": "1", "kg": true}', "kg: expected a number"),
        (b'{"id": "1", "kg": 1, "kg": 2}', "occurs twice"),
        (b'{"kg": 1}', "id: missing"),
        (b'{"id": "\\ud800"}', "id: "),
        (b"[" * 100_000, "nested more than"),
        (b"[%s0]" % (b"0," * 10_000), "limit of 10,000 events"),
        (b"7", "expected a JSON object"),
        (b"\x1b[2J\xff", "not UTF-8"),
    ],
    ids=range(10),
)
def test_a_rejection_names_its_cause_in_printable_text(payload, said):
    story = Story()
    story.send("order", payload)
    (rejection,) = story.published("rejected")
    assert said in rejection["reason"] and rejection["payload"].isprintable()


def test_one_bad_event_in_an_array_spoils_no_other():
    story = Story()
    story.send("order", [order("1"), order("2", -1), order("3")])
    assert list(story.left()) == ["1", "3"] and story.published("rejected")[0]["reason"].startswith(
        "event 2: kg"
    )


def test_a_flood_of_rejections_is_summed_up():
    story = Story()
    for _ in range(5000):
        story.send("order", b"{")
    story.wait_until(1)
    assert [rejection["count"] for rejection in story.published("rejected")] == [1] * 20 + [4980]


def test_the_limit_on_open_orders_refuses_new_ones_only(monkeypatch):
    monkeypatch.setattr("replan.daemon.core.plant_state.MOST_ORDERS", 2)
    story = Story()
    story.send("order", [order("1"), order("2"), order("3"), order("2", 5, status="open")])
    story.send("order", [{"id": "1", "status": "done"}, order("4")])
    assert story.left() == {"2": 5, "4": 600}
    assert ["the limit of 2" in rejection["reason"] for rejection in story.published("rejected")] == [True]


def test_memory_is_bounded_and_even_then_a_late_repeat_revives_nothing(monkeypatch):
    monkeypatch.setattr(memory, "GENERATION_SIZE", 10)
    monkeypatch.setattr(facts, "MOST_CLOSED", 10)
    story, sizes = Story(), []
    story.wait_until(1)
    for number in range(1000, 1400):
        story.send("order", order(str(number), status="done", event_id=number, at=at(0.5)))
        story.wait_until(number / 64)
        sizes.append(len(story.core.snapshot()))
    story.send("order", order("1000", event_id=1000, at=at(0)))
    assert max(sizes[300:]) <= max(sizes[:200]) * 1.05 and story.left() == {}


@pytest.mark.parametrize(
    ("numbers", "gap"),
    [([5, 6, 7], False), ([1, 3, 2], False), ([1, 2, 3, 2, 4], False), ([8, 9, 1, 2], False), ([1, 4], True),
     ([8, 9, 1, 3], True), ([1, 10**15], True)],
)  # fmt: skip
def test_a_skipped_sequence_number_raises_a_gap_and_republishes(numbers, gap):
    story = busy_floor()
    for seq in numbers:
        story.send("tank", {"id": "X", "kg": -1 if seq == 6 else seq % 100, "source": "scale", "seq": seq})
    story.wait_until(2)
    assert story.alerts("possible_gap") == [("scale", True)] * gap
    assert [plan["revision"] for plan in story.published("plan")] == [1] * (1 + gap)


@given(
    st.lists(
        st.sampled_from(['"a"', '"b"', ":", ",", " ", "\t", "\n", "1", '"x\\":"', "NaN", '"a":1', '"a"\t:2,'])
    )
)
def test_the_fast_reader_agrees_with_the_plain_one(pieces):
    def outcome(read):
        try:
            return json.dumps(read(("{" + "".join(pieces) + "}").encode()))
        except InputError as error:
            return str(error)

    assert outcome(read_payload) == outcome(lambda payload: parse_json(payload, "payload"))


NAMES, KG = st.sampled_from("XYZ"), st.sampled_from([0, 0.001, 50, 600, 1e9])
TIMES = st.integers(-100, 300).map(at)


def _event(name, ids, **fields):
    return st.tuples(st.just(name), st.fixed_dictionaries(ids, optional=fields | {"at": TIMES}))


EVENTS = st.one_of(
    st.tuples(
        st.just("order"), st.builds(order, NAMES, KG, st.sampled_from("FG"), st.sampled_from([100, 200, 35]))
    ),
    _event("order", {"id": NAMES}, kg=KG, status=st.sampled_from(["open", "done", "cancelled"])),
    _event("tank", {"id": NAMES, "kg": KG}, formula=st.sampled_from(["F", "G", None]), hold=st.booleans()),
    _event(
        "mix",
        {"id": NAMES, "kg": KG, "ready": TIMES},
        formula=st.just("F"),
        status=st.sampled_from(["planned", "completed", "rejected"]),
        tanks=st.lists(st.fixed_dictionaries({"id": NAMES, "kg": KG}), max_size=2),
    ),
    _event(
        "machine",
        {
            "id": st.sampled_from(["A", "B/#"]),
            "state": st.sampled_from(["running", "changeover", "idle", "down"]),
        },
        order=NAMES | st.none(),
        tank=NAMES | st.none(),
        filled_kg=KG,
        until=TIMES,
        formula=st.sampled_from("FG"),
        changeover_left_min=st.just(9),
    ),
    _event("command", {"command": st.just("pin"), "order": NAMES}, machine=st.just("A"), start=TIMES),
)


@settings(max_examples=60)
@given(st.lists(st.tuples(EVENTS, st.sampled_from([0, 0, 1, 20])), min_size=10, max_size=30))
def test_any_events_give_a_valid_case_and_plan_and_a_snapshot_loses_nothing(steps):
    """The twin is read and restored at every step, which must make no difference."""
    story, twin, minute = Story(policy={"iterations": 50}), Story(policy={"iterations": 50}), 0
    for (name, event), pause_min in steps:
        minute += pause_min
        for each in (story, twin):
            each.send(name, event)
            each.wait_until(minute)
        twin.core.case(twin.now + timedelta(hours=1))
        twin.core = Core.restored(twin.config, twin.core.snapshot(), repeatable=True)
    assert type(story.case).model_validate_json(story.case.model_dump_json()) == twin.case
    assert story.heard == twin.heard
