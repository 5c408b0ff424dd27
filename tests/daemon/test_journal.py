import sqlite3
from contextlib import closing

import pytest
from pydantic_core import to_json

from replan.daemon.config.plant_file import Retention
from replan.daemon.core.messages import Incoming, Outgoing
from replan.daemon.storage import journal as journal_module
from replan.daemon.storage.journal import Journal, JournalReader
from replan.daemon.storage.recorder import Start, decisions, recover
from replan.solvers.model.errors import InputError
from tests.daemon.story import PLANT, config
from tests.filling.cases import at, order, tank


def live_a_day(journal, day):
    recorder, _ = recover(journal, Start(config=config(), repeatable=True), at(day * 1440))
    now, published = at(day * 1440 + 1), []
    journal.commit(recorder.entries, snapshot=recorder.snapshot())
    recorder.entries = []
    for name, event in (("order", order(str(day))), ("tank", tank(f"T{day}", 600))):
        recorder.accept(Incoming(f"replan/v1/p/in/{name}", to_json(event), now))
    recorder.tick(now := at(day * 1440 + 2))
    while job := recorder.take_job(now):
        published += recorder.finish(job, job.run(), now)
    journal.commit(recorder.entries)
    return published


def test_retention_drops_the_past_and_the_rest_replays_exactly(tmp_path):
    with Journal(tmp_path) as journal:
        days = [live_a_day(journal, day) for day in range(8)]
        with JournalReader(tmp_path) as before:
            while journal.prune(Retention(keep_days=3), at(7 * 1440).timestamp()):
                pass
            assert [decision.outgoing for decision in decisions(before)] == days
        with JournalReader(tmp_path) as after:
            assert [decision.outgoing for decision in decisions(after)] == days[4:]
            assert len(list(after.entries())) == 4 * 6


def test_the_size_limit_drops_all_but_the_last_snapshot(tmp_path):
    with Journal(tmp_path) as journal:
        live_a_day(journal, 0)
        journal.commit([journal_module.Entry(at(3).timestamp(), "message", "t", b"x" * 900_000)] * 3)
        live_a_day(journal, 1)
        while journal.prune(Retention(keep_mb=1), at(1450).timestamp()):
            pass
        assert journal.used_bytes < 1e6
        assert len(recover(journal, Start(config=config()), at(1450))[0].core.plan.runs) == 2


def test_the_outbox_is_bounded_but_keeps_shift_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "MOST_UNSENT", 3)
    with Journal(tmp_path) as journal:
        journal.commit(
            [], [Outgoing("p/out/shift", b"s"), *(Outgoing("p/out/alert", b"%d" % n) for n in range(9))]
        )
        journal.commit([], sent=[journal.unsent()[-1][0]])
    with Journal(tmp_path) as journal:
        assert [message.payload for _, message in journal.unsent()] == [b"s", b"6", b"7"]


def test_another_plant_another_format_and_another_file_are_refused(tmp_path):
    with Journal(tmp_path) as journal:
        live_a_day(journal, 0)
        with pytest.raises(InputError, match=r"plant\.id: the state is that of p, not q"):
            recover(journal, Start(config=config(plant=PLANT | {"id": "q"})), at(5))
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="has format 99"):
        Journal(tmp_path)
    (tmp_path / "journal.sqlite").write_text("a letter " * 200)
    with pytest.raises(InputError, match="cannot be used as a journal"):
        Journal(tmp_path)
