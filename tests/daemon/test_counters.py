"""Counters as real machines have them. Unless a test says otherwise, a machine makes 10 units a minute."""

import random
import re
import tomllib
from pathlib import Path

import pytest

from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.loading.files import config_from
from replan.solvers.model.errors import InputError
from tests.daemon.story import Story, one_order
from tests.filling.cases import at, order
from tests.flow_shop.test_events import begun
from tests.lines import plants
from tests.support.site import TOOTHPASTE


class Line(Story):
    """Two machines of a `lines` plant, and order 1, which A has run since minute 0."""

    def __init__(self, quantity=5000, per_min=10, begin=True, **floor):
        machines = [{"id": name, "units_per_min": per_min, "changeover_min": 20} for name in "AB"]
        super().__init__(
            kind="lines", plant={"id": "p", "timezone": "Asia/Bangkok", "machines": machines}, floor=floor
        )
        self.order("1", quantity)
        if begin:
            self.runs("A", "1")

    def order(self, name, quantity, product="P", **more):
        self.send("order", {"id": name, "product": product, "quantity": quantity} | more)

    def says(self, minute, machine="A", **fields):
        self.wait_until(minute)
        self.send("machine", {"id": machine} | fields)

    def reads(self, field, readings):
        for minute, value in readings:
            self.says(minute, **{field: value})

    def left(self):
        return {order.id: round(order.quantity) for order in self.case.orders}

    def doubts(self):
        self.wait_until((self.now - at(0)).total_seconds() / 60 + 0.02)
        return self.alerts("implausible_count")


COUNTS = {
    "a lifetime total": ([(0, 4_812_330), (10, 4_812_430), (30, 4_812_600)], 270),
    "an unsigned 16-bit wrap": ([(0, 65_500), (10, 64)], 100),
    "a signed 16-bit wrap": ([(0, 32_700), (10, -32_736), (20, -32_636)], 200),
    "a signed counter passing zero": ([(0, -60), (10, 40)], 100),
    "a signed counter that skips its negative half": ([(0, 32_700), (10, 32)], 100),
    "an unsigned 32-bit wrap": ([(0, 2**32 - 30), (10, 70)], 100),
    "a signed 32-bit wrap": ([(0, 2**31 - 30), (10, -(2**31) + 70)], 100),
    "a reset": ([(0, 7000), (30, 7300), (30, 0), (40, 100)], 400),
    "a reset that is not caught at zero": ([(0, 7000), (30, 7300), (32, 20), (40, 100)], 400),
    "a reset between readings": ([(0, 7000), (30, 7300), (60, 100)], 600),
    "a reset from below zero": ([(0, -7000), (30, -6700), (32, 20)], 320),
    "a reset of a young counter": ([(0, 0), (10, 100), (10, 0), (40, 300)], 400),
    "a passing zero": ([(0, 7000), (10, 7100), (11, 0), (12, 7120)], 120),
    "zeros for a while": ([(0, 7000), (10, 7100), (11, 0), (15, 0), (20, 7190)], 190),
    "a passing zero on a young counter": ([(0, 0), (30, 300), (31, 0), (32, 320)], 320),
    "a passing zero near a wrap": ([(0, 65_400), (1, 0), (2, 65_420)], 20),
    "a late message": ([(0, 7000), (10, 7100), (20, 7200), (20, 7100)], 200),
    "a late message and the next": ([(0, 0), (10, 100), (20, 200), (20, 100), (30, 300)], 300),
    "queued readings that arrive together": ([(0, 0), *((60, 100 * n) for n in range(1, 7))], 600),
    "a counter that rises by the pallet": ([(0, 0), *((m, 0) for m in range(1, 40)), (40, 400)], 400),
}


@pytest.mark.parametrize("name", COUNTS)
def test_a_running_total_is_read_as_differences(name):
    (readings, made), line = COUNTS[name], Line()
    line.reads("count", readings)
    assert line.left() == {"1": 5000 - made} and line.doubts() == []


def test_a_counter_may_wrap_at_a_configured_limit():
    line = Line(count_limits={"A": 1_000_000})
    line.reads("count", [(0, 999_960), (10, 30)])
    assert line.left() == {"1": 4930}
    with pytest.raises(InputError, match="count_limits names machine Z"):
        Line(count_limits={"Z": 1000})


@pytest.mark.parametrize(
    ("field", "start", "wild"),
    [("count", 7000, wild) for wild in (65_535, 7900, 3000, -5, 2**32 - 1)]
    + [("made", 0, wild) for wild in (65_535, 9000, 1e9)],
)
def test_a_reading_that_cannot_be_true_changes_nothing(field, start, wild):
    line = Line()
    line.reads(field, [(0, start), (29, start + 290), (30, start + 300), (30, wild)])
    assert line.left() == {"1": 4700} and line.doubts() == [("A", True)]
    line.reads(field, [(31, wild), (32, start + 320)])
    assert line.left() == {"1": 4680}
    line.wait_until(100)
    assert line.alerts("implausible_count") == [("A", True), ("A", False)]


def test_a_gateways_error_value_is_not_believed_even_within_the_order():
    line = Line(quantity=80_000)
    line.reads("made", [(0, 0), (30, 300), (30, 65_535)])
    assert line.left() == {"1": 79_700} and line.doubts()


@pytest.mark.parametrize("field", ["count", "made"])
def test_a_counter_that_goes_on_from_a_jump_is_believed_again(field):
    line = Line()
    line.reads(field, [(0, 0), (10, 100), (11, 900_000), (12, 900_010), (20, 900_090)])
    assert line.left() == {"1": 4800}


def test_increments_count_once():
    line = Line()
    for minute, fields in enumerate(
        [{"event_id": "a"}, {"event_id": "a"}, {"seq": 1, "at": at(2)}, {"seq": 1, "at": at(2)}, {}], start=2
    ):
        line.says(minute, count_delta=10, **fields)
    line.send("machine", {"id": "A", "count_delta": 10, "at": at(6)}, retained=True)
    assert line.left() == {"1": 4970}
    for wild in (65_535, -4):
        line.says(6, count_delta=wild)
    assert line.left() == {"1": 4970} and line.doubts()


def test_an_increment_counts_however_late_it_comes():
    line = Line()
    for _ in range(260):
        line.send("machine", {"id": "A", "count_delta": 0, "at": at(0)})
    line.says(30, count_delta=100)
    line.core.plant_state.timeline.settle_before(at(31).timestamp())
    line.send("machine", {"id": "A", "count_delta": 50, "reject_delta": 5, "at": at(10)})
    assert line.left() == {"1": 4855}


def test_a_machine_that_sends_several_counters_is_credited_once():
    line = Line()
    line.says(0, count=700, made=0)
    line.says(10, count=800, count_delta=100, made=100)
    for fields in ({"count": 900}, {"count_delta": 100}, {"made": 200}):
        line.says(20, **fields)
    assert line.left() == {"1": 4800}


@pytest.mark.parametrize("rejects", [{"reject_count": 24}, {"reject_delta": 30}])
def test_rejects_are_made_again(rejects):
    line = Line(quantity=300)
    line.says(0, count=0, **{"reject_count": 65_530} if "reject_count" in rejects else {})
    line.says(30, count=300, **rejects)
    assert line.left() == {"1": 30}
    line.says(33, count=330)
    assert line.left() == {}


def test_filling_converts_tubes_by_their_size_and_rejects_use_paste():
    story = one_order()
    story.send("machine", {"id": "A", "count": 500})
    story.wait_until(31)
    story.send("machine", {"id": "A", "count": 3500, "reject_delta": 200})
    assert (story.left(), story.levels()["T1"]) == ({"1": 1210}, 690)


@pytest.mark.parametrize(
    ("kind", "machine", "event", "field"),
    [("glass", "L", plants.sheets("1"), "sheets"), ("tires", "A", plants.lot("1"), "tires")],
)
def test_the_other_kinds_count_pieces_too(kind, machine, event, field):
    story = plants.story(kind)
    story.send("order", event)
    story.runs(machine, "1", count=65_530)
    story.wait_until(60)
    story.send("machine", {"id": machine, "count": 4, "reject_delta": 1})
    assert getattr(story.case.orders[0], field) == event[field] - 9


def test_a_count_that_spans_a_change_of_order_is_shared_out():
    line = Line(quantity=300)
    line.order("2", 1000)
    line.says(0, count=7000)
    line.says(30, order="2")
    line.says(50, count=7490)
    assert line.left() == {"2": 810} and not line.doubts()
    assert line.alerts("unconfirmed_finish")[-1] == ("1", False)


def test_a_counter_that_is_reset_with_each_order():
    line = Line(quantity=300)
    line.order("2", 1000)
    line.reads("count", [(0, 0), (29, 290)])
    line.says(32, order="2", count=20)
    assert line.left() == {"2": 980}


TOTALS = {
    "a reset": ([(0, 0), (60, 600), (60, 0), (90, 300)], 900),
    "a reset that is not caught at zero": ([(0, 0), (60, 600), (63, 30), (90, 300)], 900),
    "two resets": ([(30, 300), (30, 0), (60, 300), (61, 10), (70, 100)], 700),
    "a passing zero": ([(60, 600), (61, 0), (62, 620)], 620),
    "a correction": ([(60, 600), (61, 550)], 550),
    "faster than real time": ([(0, 1000), (0, 2500), (0, 4000)], 4000),
    "faster than real time, with a reset": ([(0, 1000), (0, 0), (0, 500)], 1500),
}


@pytest.mark.parametrize("name", TOTALS)
def test_a_total_for_the_order_survives(name):
    (readings, made), line = TOTALS[name], Line()
    line.reads("made", readings)
    assert line.left() == {"1": 5000 - made} and line.doubts() == []


@pytest.mark.parametrize("quantity", [800, 1000, 3000])
@pytest.mark.parametrize("state", ["changeover", "running"])
@pytest.mark.parametrize("together", [True, False])
def test_a_total_that_still_belongs_to_the_last_order_is_not_the_next_ones(quantity, state, together):
    line = Line(quantity=1000)
    line.order("2", quantity)
    line.says(100, made=1000)
    for fields in [{"order": "2", "made": 1000}] if together else [{"order": "2"}, {"made": 1000}]:
        line.says(101, state=state, **fields)
    assert line.left() == {"2": quantity}
    line.says(102, state="running", made=0)
    line.says(112, made=100)
    assert line.left() == {"2": pytest.approx(quantity - 100, abs=10)} and line.doubts() == []


@pytest.mark.parametrize("state", ["changeover", "running"])
@pytest.mark.parametrize("last_read", [60, 50])
@pytest.mark.parametrize("first_total", [100, 590, 900])
def test_a_half_made_order_goes_on_from_its_total_on_another_machine(state, last_read, first_total):
    line = Line(quantity=1000)
    line.order("2", 2000)
    line.runs("B", "2", made=0)
    line.says(last_read, "B", made=10 * last_read)
    line.says(60, "B", state="idle", order=None)
    line.says(100, made=first_total)
    line.says(100, state=state, order="2", made=600)
    line.says(101, state="running", made=600)
    line.says(111, made=700)
    assert line.left() == {"1": 1000 - first_total, "2": 1300} and line.doubts() == []


def test_a_total_that_is_never_reset_goes_on_into_the_next_order():
    line = Line(quantity=1000)
    line.order("2", 3000)
    line.says(100, made=1000)
    line.says(101, order="2")
    line.says(111, made=1100)
    assert line.left() == {"2": 2900}


def test_a_program_may_finish_equal_orders_in_no_time():
    line = Line(quantity=600)
    for name in "234":
        line.order(name, 600)
    for name in "123":
        line.runs("A", name, made=600)
    assert line.left() == {"4": 600} and line.doubts() == []


@pytest.mark.parametrize(("field", "starts"), [("made", (0, 0)), ("count", (7000, 90))])
def test_two_machines_may_make_one_order(field, starts):
    line = Line(begin=False)
    for minute in range(0, 61, 10):
        for machine, start in zip("AB", starts, strict=True):
            line.says(minute, machine, state="running", order="1", **{field: start + 10 * minute})
    assert line.left() == {"1": 3800}
    line.wait_until(70)
    assert line.left() == {"1": 3600}
    # The case has the order on one, and the other as busy until both together have made it.
    assert [(state.order, state.down_until) for state in line.case.machines] == [(None, at(250)), ("1", None)]
    assert line.alerts("machine_down") == []


def test_an_order_that_is_finished_only_by_estimate_is_told_of_at_once():
    line = Line(quantity=900)
    line.says(6, made=64)
    line.says(190, state="idle")
    line.wait_until(190.02)
    assert line.left() == {} and line.alerts("unconfirmed_finish") == [("1", True)]
    line.wait_until(3000)
    line.says(3000, made=64)
    line.wait_until(3001)
    assert line.left() == {"1": 836} and line.alerts("unconfirmed_finish")[1:] == [("1", False)]


@pytest.mark.parametrize("readings", [[], [(88, 880)]])
def test_a_finish_that_no_reading_speaks_against_needs_no_alert(readings):
    line = Line(quantity=900)
    line.reads("made", readings)
    line.says(90, state="idle")
    line.wait_until(100)
    assert line.left() == {} and line.alerts("unconfirmed_finish") == []


def unnamed(product="P"):
    """The plan has order 1 and then order 2 on machine A, which names neither."""
    line = Line(quantity=300, begin=False)
    line.send("machine", {"id": "B", "state": "down", "until": at(9000)})
    line.send("order", {"id": "1", "due": at(40)})
    line.order("2", 500, product)
    line.wait_until(1)
    return line


@pytest.mark.parametrize("state", [{"state": "running"}, {}])
def test_a_machine_that_names_no_order_is_credited_with_the_plans_first(state):
    line = unnamed()
    line.says(1, count=7000, **state)
    line.says(11, count=7100)
    assert line.left() == {"1": 200, "2": 500} and line.case.machines[0].order == "1"
    line.reads("count", [(36, 7350), (41, 7400)])
    assert line.left() == {"2": 400} and line.alerts("assumed_order") == [("A", True)]


def test_what_comes_before_the_changeover_is_not_of_the_next_assumed_order():
    line = unnamed("Q")
    line.reads("count", [(1, 7000), (31, 7300), (32, 7308), (33, 7308)])
    assert line.left() == {"2": 500} and line.case.machines[0].order is None
    line.reads("count", [(50, 7308), (60, 7400)])
    assert line.left() == {"2": 408}


def test_an_order_that_is_keyed_in_late_takes_what_was_assumed():
    line = unnamed()
    line.says(1, count=7000, state="running")
    line.says(11, count=7100)
    line.says(11, order="2")
    line.wait_until(11.02)
    assert line.left() == {"1": 300, "2": 400} and line.alerts("assumed_order")[-1] == ("A", False)


def test_a_count_for_which_there_is_no_order_is_told_of():
    line = Line(begin=False)
    line.send("order", {"id": "1", "status": "cancelled"})
    line.reads("count", [(1, 7000), (11, 7100)])
    line.wait_until(12)
    assert line.alerts("count_without_order") == [("A", True)]


def test_a_part_lot_at_the_next_stage_does_not_free_the_machine_before():
    story = begun()
    story.wait_until(40)
    story.send("machine", {"id": "A", "made": 40})
    story.runs("C", "1", made=0)
    story.wait_until(50)
    story.send("machine", {"id": "A", "made": 45})
    assert [(m.id, m.order, m.down_until) for m in story.case.machines] == [
        ("A", None, at(105)),
        ("C", "1", None),
    ]
    assert (story.case.orders[0].stage, round(story.case.orders[0].made)) == (1, 10)
    story.send("machine", {"id": "A", "state": "idle", "order": None})
    assert story.case.machines[0].down_until is None


@pytest.mark.usefixtures("faults_are_expected")
def test_a_report_that_cannot_be_entered_is_set_aside(monkeypatch):
    story = one_order()
    ledger = type(story.core.plant_state.timeline.settled)
    changed = ledger.changed

    def fails(self, machine, before, after, facts):
        assert facts.get("filled_kg") != 13
        changed(self, machine, before, after, facts)

    monkeypatch.setattr(ledger, "changed", fails)
    for kg in (13, 20):
        story.send("machine", {"id": "A", "filled_kg": kg})
    story.send("order", order("2", 100))
    story.wait_until(1.02)
    story.core.plant_state.timeline.settle_before(at(2).timestamp())
    assert story.left() == {"1": 1480, "2": 100} and story.alerts("set_aside") == [("A", True)]


@pytest.mark.parametrize("seed", range(12))
def test_any_counter_with_any_faults_stays_near_the_truth(seed):
    rng, line, made = random.Random(seed), Line(quantity=10**6, per_min=300), 0
    lowest, size = rng.choice([(0, 2**16), (-(2**15), 2**16), (0, 2**32), (-(2**31), 2**32)])
    value, readings = lowest + size - rng.randrange(1, 20_000), []
    for minute in range(400):
        readings.append(value)
        shown = rng.choices([value, 0, rng.randrange(10**5, 10**9), readings[-2:][0]], [90, 3, 3, 4])[0]
        line.now = at(minute)
        line.send("machine", {"id": "A", "count": shown if 0 < minute < 397 else value})
        if rng.random() < 0.01:
            line.send("machine", [{"id": "A", "count": value}, {"id": "A", "count": (value := 0)}])
        step = rng.randrange(240, 320) * (minute < 399)
        made, value = made + step, (value + step - lowest) % size + lowest
    assert 10**6 - line.left()["1"] == pytest.approx(made, rel=0.003)


def test_the_wiring_guides_example():
    guide = (Path(__file__).parents[2] / "docs/guides/wiring.md").read_text()
    added = tomllib.loads(re.search(r"```toml\n(.*?)```", guide, re.DOTALL)[1])
    core = Core(config_from(tomllib.loads(TOOTHPASTE) | added, "plant.toml"), at(0))
    for topic, payload in re.findall(r"mosquitto_pub -q 1 -t (\S+) -m '(.*)'", guide):
        core.receive(Incoming(topic.replace("$T", "replan/v1/toothpaste"), payload.encode(), at(0)))
    case = core.case(at(1))
    assert f"{case.orders[0].kg:.1f} kg of the order left, and {case.tanks[0].kg:,.0f} kg" in guide


RUNS_2 = {"state": "running", "order": "2"}
CHANGES_TO_2 = {"state": "changeover", "order": "2"}
# By name: what machine A says of order 1 (1,000 units) and order 2 (800), by minute, and what is then left.
STORIES = {
    "a total and a count in separate messages": (
        [(0, {"made": 0}), (0, {"count": 9000}), (30, {"made": 300}), (30, {"count": 9300})],
        {"1": 700, "2": 800},
    ),
    "a total and increments in separate messages": (
        [(0, {"made": 0}), (15, {"made": 150}), (15, {"count_delta": 150}), (30, {"count_delta": 140})],
        {"1": 710, "2": 800},
    ),
    "a sound count beside a wild total": (
        [(0, {"made": 0, "count": 0}), (30, {"made": 65_535, "count": 280}), (60, {"count": 580})],
        {"1": 420, "2": 800},
    ),
    "the last total comes with the changeover": (
        [(0, {"made": 0}), (50, {"made": 500}), (100, CHANGES_TO_2 | {"made": 950}), (101, {"made": 0})],
        {"1": 50, "2": 800},
    ),
    "the last total comes after a long pause": (
        [(0, {"made": 0}), (100, {"made": 1000, "state": "idle"}), (300, RUNS_2 | {"made": 1000})],
        {"2": 800},
    ),
    "only the end of each order is told": (
        [(80, {"made": 800, "state": "idle"}), (170, {"order": "2", "made": 800})],
        {"1": 200},
    ),
    "a wild total that fits the order is undone": (
        [(0, {"made": 0}), (1, {"made": 10}), (1.1, {"made": 700}), (1.2, {"made": 12})],
        {"1": 988, "2": 800},
    ),
    "a wild total just past the order is not believed": (
        [(0, {"made": 0}), (30, {"made": 300}), (30, {"made": 1024})],
        {"1": 700, "2": 800},
    ),
    "an idle machine finishes no order": (
        [(0, {"count": 1000}), (10, {"count": 1100, "state": "idle"}), (300, {"count": 4096})],
        {"1": 900, "2": 800},
    ),
    "a wild count in a breakdown is undone": (
        [
            (0, {"count": 0}),
            (10, {"count": 100, "state": "down"}),
            (99, {"count": 512}),
            (100, {"count": 100}),
        ],
        {"1": 900, "2": 800},
    ),
    "a passing zero that goes on by one": (
        [(0, {"made": 0}), (30, {"made": 300}), (31, {"made": 0}), (32, {"made": 1}), (40, {"made": 400})],
        {"1": 600, "2": 800},
    ),
    "back on an order with its old total": (
        [
            (30, {"made": 300}),
            (31, RUNS_2 | {"made": 0}),
            (51, {"made": 200, "state": "idle"}),
            (60, {"state": "running", "order": "1", "made": 300}),
            (90, {"made": 600}),
        ],
        {"1": 400, "2": 600},
    ),
    "a fresh reading just short of the end stands": (
        [(0, {"made": 0}), (96, {"made": 960}), (96, {"state": "idle"})],
        {"1": 40, "2": 800},
    ),
    "rejects are reset with the count": (
        [
            (0, {"count": 0, "reject_count": 0}),
            (30, {"count": 300, "reject_count": 10}),
            (30, {"count": 0, "reject_count": 0}),
            (60, {"count": 300, "reject_count": 12}),
        ],
        {"1": 422, "2": 800},
    ),
    "rejects come as fast as a test program's total": (
        [(0, {"made": 0, "reject_count": 0}), (0, {"made": 500, "reject_count": 50})],
        {"1": 550, "2": 800},
    ),
}


@pytest.mark.parametrize("name", STORIES)
def test_readings_are_credited_once_and_to_their_own_order(name):
    (reports, left), line = STORIES[name], Line(quantity=1000)
    line.order("2", 800)
    for minute, fields in reports:
        line.says(minute, **fields)
    assert line.left() == left


def test_an_order_on_hold_is_not_estimated_to_go_on():
    line = Line(quantity=1000)
    line.reads("made", [(0, 0), (30, 300)])
    line.send("order", {"id": "1", "status": "held"})
    line.says(150, state="idle")
    line.send("order", {"id": "1", "status": "open"})
    assert line.left() == {"1": 700}


def test_a_finish_that_rests_on_what_a_reset_hid_is_unconfirmed():
    line = Line(quantity=1000)
    line.reads("count", [(0, 5000), (10, 5100), (188, 0), (189, 10)])
    line.wait_until(190)
    assert line.left() == {} and line.alerts("unconfirmed_finish") == [("1", True)]


def test_a_count_that_rises_in_a_stop_ends_it():
    line = Line()
    line.says(10, count=100, state="stopped")
    line.reads("count", [(20, 105), (29, 105)])
    assert line.case.machines[0].down_until
    line.reads("count", [(30, 115)])
    assert not line.case.machines[0].down_until


def test_a_stop_with_a_stated_end_counts_at_once():
    line = Line()
    line.says(10, state="stopped", until=at(130))
    assert line.case.machines[0].down_until == at(130)


def test_order_0_is_no_order_unless_there_is_one():
    line = Line()
    line.says(10, state="idle", order=0)
    line.wait_until(11)
    assert line.case.machines[0].order is None and line.alerts("unknown_order") == []
    line.order("0", 100)
    line.says(11, state="running", order=0)
    assert line.case.machines[0].order == "0"


def test_a_wild_count_between_orders_is_not_believed():
    line = Line(quantity=1000)
    line.reads("count", [(0, 7000), (30, 7300)])
    line.says(30, state="idle", order=None, count=7300)
    line.reads("count", [(32, 1_900_000_000)])
    assert line.left() == {"1": 700} and line.doubts()
    line.reads("count", [(34, 7300)])
    assert line.left() == {"1": 700}


def test_an_order_that_is_taken_up_just_before_a_stop_is_replanned():
    line = Line(begin=False)
    line.wait_until(1)
    other = {"A": "B", "B": "A"}[line.core.plan.runs[0].machine]
    line.says(1, other, state="running", order="1")
    line.says(1, other, state="stopped")
    line.wait_until(2)
    assert line.core.plan.runs[0].machine == other
