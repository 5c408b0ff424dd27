"""Tables against the state of a real core."""

from datetime import timedelta

import pytest
from pydantic_core import to_json

from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.web.uploads.importing import plan_import, read_update
from replan.solvers.model.errors import InputError
from tests.tables.samples import ORDER_HEADERS, TABLES, at, csv_files, read

MORNING = {
    "orders": TABLES["orders"],
    "tanks": TABLES["tanks"],
    "running": "Machine,Order,Left (kg),Tank,Formula,Size,Down until\n"
    "A,101,1000,T1,C,80,\nB,,,,D,80,2026-03-26 09:00",
    "mixes": "Mixer,Formula,kg,Ready\nM,C,2000,2026-03-26 10:00",
}


class Floor:
    def __init__(self):
        self.now = at("2026-03-26T06:00")
        self.core = Core(Config(kind="filling", plant=read().case.plant), self.now)

    def send(self, remove_missing=False, **tables):
        files = csv_files(**dict.fromkeys(TABLES) | tables)
        planned = plan_import(
            read_update(files, self.core.config, self.case), self.core, self.now, remove_missing
        )
        for message in planned.messages(self.core.config, self.now):
            assert self.core.receive(message) == []
        return planned.report

    def hear(self, subject, **event):
        self.now += timedelta(minutes=1)
        assert not self.core.receive(
            Incoming(f"{self.core.config.topic_root}/in/{subject}", to_json(event), self.now)
        )

    @property
    def case(self):
        return self.core.case(self.now)


@pytest.fixture
def floor():
    floor = Floor()
    floor.send(**MORNING)
    return floor


def actions(report):
    return [(update.action, update.id) for update in report.updates]


def test_the_daemon_ends_with_the_case_that_solve_would_read(floor):
    unstamped = {"tanks": {"__all__": {"filled_at"}}}
    assert floor.case.model_dump(exclude=unstamped) == read(**MORNING).case.model_dump(exclude=unstamped)


def test_the_same_tables_change_nothing_even_later(floor):
    floor.now += timedelta(minutes=20)
    report = floor.send(**MORNING)
    assert (report.updates, report.events) == ((), 0)


def test_only_what_differs_is_shown_and_what_is_left_out_is_kept(floor):
    report = floor.send(orders=f"{ORDER_HEADERS}\n102,d,40,950,2026-03-28\n103,C,80,5,2026-03-28")
    assert actions(report) == [("change", "102"), ("add", "103"), ("keep", "101")]
    shown = [(d.column, d.before, d.after) for d in report.updates[0].differences]
    assert shown == [("Quantity (kg)", "900", "950"), ("Due", "2026-03-27", "2026-03-28")]
    assert [(order.id, order.formula) for order in floor.case.orders] == [
        ("101", "C"),
        ("102", "D"),
        ("103", "C"),
    ]


def test_orders_are_removed_on_request_or_by_status_and_can_come_back(floor):
    floor.send(remove_missing=True, orders=f"{ORDER_HEADERS},Status\n101,C,80,9,2026-03-28,done")
    assert (floor.case.orders, len(floor.case.mixes)) == ((), 1)
    report = floor.send(orders=TABLES["orders"])
    assert [order.id for order in floor.case.orders] == ["102"]
    assert [(notice.code, notice.subject) for notice in report.warnings] == [("already_finished", "101")]


def test_a_batch_is_never_counted_twice(floor):
    moved = MORNING["mixes"].replace("10:00", "11:00")
    assert actions(floor.send(mixes=moved)) == [("add", "M-0326-1100"), ("remove", "M-0326-1000")]
    floor.hear("mix", id="M-0326-1100", status="completed", tanks=[{"id": "T3", "kg": 2000}])
    assert (floor.send(mixes=moved).events, floor.case.mixes) == (0, ())


def test_progress_is_not_taken_again_from_a_level_that_the_table_states(floor):
    floor.now += timedelta(minutes=30)
    floor.send(running="Machine,Order,Left (kg)\nA,101,700", tanks=TABLES["tanks"])
    assert (floor.case.orders[0].kg, floor.case.tanks[0].kg, floor.case.machines[0].tank) == (700, 1500, "T1")


def test_what_the_tables_are_silent_on_stays(floor):
    floor.hear("command", command="pin", order="102", machine="A")
    floor.hear("tank", id="T2", hold=True)
    floor.hear("order", id="102", rush=True)
    orders = f"{ORDER_HEADERS},Pin to machine\n102,D,40,901,2026-03-27,"
    floor.send(
        orders=orders, tanks="Tank,Formula,kg\nT2,D,5", running="Machine,Order,Tank,Size\nA,101,T1,80\nB,,,40"
    )
    order, (a, b) = floor.case.orders[1], floor.case.machines
    assert (order.kg, order.pin_machine, order.rush, floor.case.tanks[1].hold) == (901, "A", True, True)
    assert (a.order, a.tank, b.size_g, b.down_until) == ("101", "T1", 40, at("2026-03-26T09:00"))


def test_pins_changeovers_and_repairs(floor):
    floor.send(
        orders=f"{ORDER_HEADERS},Pin to machine\n102,D,40,900,2026-03-27,a",
        running="Machine,Order,Formula,Size,Down until\nA,102,C,80,\nB,,D,80,",
    )
    a, b = floor.case.machines
    assert (floor.case.orders[1].pin_machine, a.order, a.formula, b.down_until) == ("A", "102", "C", None)


def test_files_with_none_of_the_tables_are_refused(floor):
    with pytest.raises(InputError, match="no orders table"):
        floor.send(prices="Item,Price\nTube,3")


def test_only_batches_with_no_id_are_replaced_and_only_by_their_like(floor):
    named = "Batch,Formula,kg,Ready\nB-2026-0042,C,900,2026-03-26 12:00"
    assert actions(floor.send(mixes=named)) == [("add", "B-2026-0042"), ("keep", "M-0326-1000")]
    assert actions(floor.send(mixes=MORNING["mixes"])) == [("keep", "B-2026-0042")]
