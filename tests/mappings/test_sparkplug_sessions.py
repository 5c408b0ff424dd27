"""A host and a core in simulated time."""

from datetime import UTC, datetime

import pytest

from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.mqtt.sparkplug.host import Host
from tests.mappings.edge import FIXTURES, MS, metric, payload
from tests.mappings.plants import plant

PLANT = plant()
EXECUTE, IDLE, ABORTED = 6, 4, 9


class Session:
    def __init__(self, config=PLANT):
        self.seconds, self.asked, self.told = 0.0, [], []
        self.core = Core(config, self.now)
        self.start_host()

    def start_host(self):
        self.host = Host(
            self.core.config, self.core.intake.decoder.mapper, self.core.link_state.links, self.seconds
        )
        self.host.connected()

    @property
    def now(self):
        return datetime.fromtimestamp(MS / 1000 + self.seconds, UTC)

    def hear(self, kind, raw, device="A", retained=False):
        self.host.hear(f"spBv1.0/G/{kind}/N" + f"/{device}" * (kind[0] == "D"), raw, retained, self.seconds)
        self.wait(0)

    def wait(self, seconds):
        self.seconds += seconds
        news = self.host.news(self.seconds)
        for message in news.messages:
            assert self.core.accept(Incoming(*message, self.now)).problems == []
            self.told.append(self.state)
        if news.links:
            self.core.linked(news.links, self.now)
        self.core.tick(self.now)
        self.asked += [self.seconds for _ in self.host.rebirths(self.seconds)]

    def birth(self, state=EXECUTE, seq=0):
        ms = round(MS + 1000 * self.seconds)
        self.hear("NBIRTH", payload(seq, metric(3, "bdSeq")))
        metrics = metric(state, "Status/StateCurrent", 0, ms=1), metric(0, "Order", 1), metric(0, "Speed", 2)
        self.hear("DBIRTH", payload((seq + 1) % 256, *metrics, ms=ms))
        return self

    def data(self, seq, state, alias=0, **more):
        self.hear(
            "DDATA", payload(seq, metric(state, alias=alias, **more), ms=round(MS + 1000 * self.seconds))
        )

    @property
    def state(self):
        return self.core.plant_state.heard["A"].state

    def alerts(self):
        return {alert.code: alert.message for alert in self.core.alerts.active}


@pytest.fixture
def session():
    return Session().birth()


def test_data_is_read_by_alias_with_its_sign_and_across_the_wrap():
    session = Session().birth(seq=253)
    session.data(255, ABORTED)
    session.data(0, -12, alias=1)
    session.hear("NCMD", FIXTURES["rebirth_request"])
    session.hear("DBIRTH", payload(1, metric(1, "StateCurrent")), device="Oven")
    session.data(2, 50, alias=2)
    session.wait(60)
    assert (session.told, session.core.plant_state.heard["A"].order) == (["running", "down", "down"], "-12")
    assert (session.asked, session.alerts()) == ([], {})


def test_a_birth_is_the_state_now_and_masks_nothing_that_follows(session):
    session.wait(100)
    session.birth(ABORTED)
    session.data(2, IDLE, ms=MS)  # A controller whose clock lags.
    assert (session.told, session.alerts()) == (["running", "down", "idle"], {})


def test_historical_null_and_bad_values_are_not_believed(session):
    session.data(2, ABORTED, historical=True)
    session.data(3, None)
    assert session.alerts() == {}
    session.data(4, ABORTED, quality=500)
    assert session.told == ["running"] and "StateCurrent has bad quality" in session.alerts()["stale_machine"]
    session.data(5, IDLE, quality=192)
    assert (session.state, session.alerts()) == ("idle", {})


def test_messages_that_swap_places_or_repeat_are_no_gap(session):
    for seq, state in ((3, IDLE), (3, IDLE), (2, ABORTED), (2, ABORTED)):
        session.data(seq, state)
    session.wait(60)
    assert (session.told, session.asked, session.alerts()) == (["running", "down", "idle"], [], {})


def test_a_gap_that_outlasts_the_timer_releases_what_was_held_and_asks_for_a_rebirth(session):
    session.data(3, ABORTED)
    session.wait(1.5)
    assert (session.state, session.asked) == ("running", [])
    session.wait(0.5)
    assert (session.state, session.asked, list(session.alerts())) == ("down", [2], ["possible_gap"])
    session.wait(30)
    assert "messages of its node were lost" in session.alerts()["stale_machine"]
    session.birth(IDLE)
    assert (session.state, list(session.alerts())) == ("idle", ["possible_gap"])


@pytest.mark.parametrize(
    "trouble",
    [
        lambda session: session.data(2, 1, alias=99),
        lambda session: session.hear("DDATA", payload(2), device="B"),
        lambda session: session.hear("DDATA", b"{}"),
        lambda session: [session.data(seq, IDLE) for seq in range(3, 103)],
    ],
)
def test_an_unknown_alias_an_unborn_device_damage_or_a_long_queue_asks_for_a_rebirth(session, trouble):
    trouble(session)
    assert session.asked == [0]


def test_requests_to_a_node_that_never_answers_grow_rare_and_can_be_turned_off():
    session, quiet = (
        Session(),
        Session(plant('[mappings]\ninclude = "sparkplug"\n[sparkplug]\nrebirth = false')),
    )
    session.hear("NBIRTH", FIXTURES["node_birth"], retained=True)
    for seq in range(400):
        for each in (session, quiet):
            each.data(seq % 256, EXECUTE)
            each.wait(5)
    assert (session.asked, session.told, quiet.asked) == ([0, 10, 30, 70, 150, 310, 630, 1230, 1830], [], [])


def test_only_the_death_of_this_session_counts_and_it_is_no_breakdown(session):
    session.hear("NDEATH", payload(None, metric(2, "bdSeq")))
    assert session.alerts() == {}
    session.hear("NDEATH", FIXTURES["node_death"])
    assert session.state == "running" and "its node has gone offline" in session.alerts()["stale_machine"]
    session.birth()
    assert session.alerts() == {}
    session.data(2, IDLE)
    session.hear("DDEATH", FIXTURES["device_death"])
    assert session.state == "idle" and "G/N/A: it has gone offline" in session.alerts()["stale_machine"]


def test_a_device_that_is_not_born_again_with_its_node_turns_stale(session):
    session.hear("NBIRTH", FIXTURES["node_birth"])
    assert session.alerts() == {}
    session.wait(30)
    assert list(session.alerts()) == ["stale_machine"]


def test_a_live_machine_that_has_no_change_to_report_is_not_silent(session):
    session.wait(3 * 3600)
    assert session.alerts() == {}
    session.host.disconnected(session.seconds)
    session.wait(3 * 3600)
    assert set(session.alerts()) == {"stale_machine", "silent_machine"}


def test_a_restart_asks_the_nodes_that_it_knew_and_forgets_those_no_longer_mapped(session):
    session.core, _ = session.core.restarted(PLANT, session.now)
    session.start_host()
    session.wait(30)
    assert session.asked == [30] and "no birth since replan started" in session.alerts()["stale_machine"]
    session.core, _ = session.core.restarted(plant(""), session.now)
    session.start_host()
    session.wait(300)
    assert (session.asked, session.alerts()) == ([30], {})


def test_a_named_node_is_asked_at_once_and_may_hold_its_machines_in_folders():
    session = Session(
        plant("""
            [mappings.line]
            sparkplug = "G/N"
            metric = "Fillers/{machine}/Running"
            event = "machine"
            fields = { id = "{machine}", state = { from = "value", map = { 0 = "idle", 1 = "running" } } }
        """)
    )
    session.wait(0)
    session.hear("NBIRTH", payload(0, metric(1, "Fillers/A/Running"), metric(7, "Fillers/Z/Running")))
    session.hear("NDATA", payload(1, metric(0, "Fillers/A/Running")))
    assert (session.asked, session.told) == ([0], ["running", "idle"])
