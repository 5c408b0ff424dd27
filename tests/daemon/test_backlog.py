import sqlite3
from contextlib import closing
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st
from pydantic_core import to_json

from replan.daemon.storage import backlog as backlog_module
from replan.daemon.storage.backlog import FLOOD_MESSAGES, LONGEST_PUT_OFF_S, Backlog
from replan.daemon.storage.journal import BacklogChange, Journal, Received
from tests.support.site import ROOT

TURNS = st.lists(
    st.tuples(st.sampled_from([0, 1, 14, 15, 600]), st.sampled_from([0, 0.05, 6]), st.booleans()), max_size=12
)


def numbered(first, count):
    return [Received("t", b"%d" % number, number % 2 == 0) for number in range(first, first + count)]


def turn(journal, backlog, arrived):
    due, change = backlog.exchange(arrived)
    journal.commit([], backlog=change)
    return due


def test_each_message_is_applied_once_and_in_order_through_floods_and_restarts(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(backlog_module, "time", clock)

    @given(TURNS)
    def holds(turns):
        backlog, sent, applied = Backlog(journal), 0, []
        for count, pause_s, restarts in turns:
            applied += turn(journal, backlog, numbered(sent, count))
            sent, clock.now = sent + count, clock.now + pause_s
            assert backlog.count == journal.backlog_count() == sent - len(applied)
            backlog = Backlog(journal) if restarts else backlog
        while backlog.count:
            clock.now += backlog.wait_s + 1e-9
            applied += turn(journal, backlog, [])
        assert applied == numbered(0, sent)

    with Journal(tmp_path) as journal:
        holds()


def test_an_endless_flood_is_put_off_only_so_long(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(backlog_module, "time", clock)
    with Journal(tmp_path) as journal:
        backlog, flood = Backlog(journal), numbered(0, 1000)
        assert turn(journal, backlog, flood[: FLOOD_MESSAGES - 1]) == flood[: FLOOD_MESSAGES - 1]
        assert turn(journal, backlog, flood) == turn(journal, backlog, flood) == []
        clock.now += LONGEST_PUT_OFF_S
        assert len(turn(journal, backlog, flood)) > len(flood)


def test_what_a_killed_daemon_had_put_off_is_applied_by_the_next(site):
    events = [("tank", {"id": "T", "formula": "C", "kg": 1000})]
    events += [
        ("order", {"id": "1", "formula": "C", "size_g": 80, "kg": kg, "due": "2100-01-01"})
        for kg in range(1, 901)
    ]
    with Journal(site.folder / "state") as journal:
        put_off = [Received(f"{ROOT}/in/{name}", to_json(event), False) for name, event in events]
        journal.commit([], backlog=BacklogChange(put_off))
    site.start()
    site.until(lambda: site.planned() == 1 and site.heard["plan"][-1]["runs"][0]["kg"] == 900)
    assert (site.applied(), site.status()["backlog"]) == (901, 0)
    with closing(sqlite3.connect(site.folder / "state/journal.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM backlog").fetchone() == (0,)
