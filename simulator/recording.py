"""A private copy of a daemon's journal, read back in the order in which things happened."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from daemon.journal import FILE_NAME, FORMAT_VERSION, Call
from daemon.messages import Incoming
from solvers.errors import InputError


class Entry(NamedTuple):
    call: Call
    at: datetime
    detail: dict[str, Any]


class Recording:
    """It begins at the oldest checkpoint whose later messages are all still kept."""

    def __init__(self, db: sqlite3.Connection, place: str) -> None:
        self._db, self.place = db, place
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version != FORMAT_VERSION:
            raise InputError(f"{place}: has format {version}; this replan reads {FORMAT_VERSION}")
        first = db.execute(
            """SELECT id, after_message FROM calls WHERE call = 'checkpoint'
               AND after_message + 1 >= (SELECT min(id) FROM messages) ORDER BY id LIMIT 1"""
        ).fetchone()
        if first is None:
            raise InputError(f"{place}: holds no messages to replay")
        self._first_call, self._first_message = first

    def plan_count(self) -> int:
        query = "SELECT count(json_extract(detail, '$.revision')) FROM calls WHERE call = 'finish' AND id > ?"
        return int(self._db.execute(query, [self._first_call]).fetchone()[0])

    def last_checkpoint(self) -> Entry:
        query = "SELECT made, detail FROM calls WHERE call = 'checkpoint' ORDER BY id DESC LIMIT 1"
        made, detail = self._db.execute(query).fetchone()
        return Entry("checkpoint", datetime.fromisoformat(made), json.loads(detail))

    def plan_json(self, revision: int) -> str:
        row = self._db.execute("SELECT plan FROM plans WHERE revision = ?", [revision]).fetchone()
        if row is None:
            raise InputError(f"{self.place}: revision {revision} is missing")
        return str(row[0])

    def __iter__(self) -> Iterator[Incoming | Entry]:
        last_message = self._first_message
        query = "SELECT after_message, call, made, detail FROM calls WHERE id >= ? ORDER BY id"
        for after_message, call, made, detail in self._db.execute(query, [self._first_call]):
            yield from self._messages(last_message, after_message)
            last_message = max(last_message, after_message)
            yield Entry(call, datetime.fromisoformat(made), json.loads(detail))
        yield from self._messages(last_message, 2**62)

    def _messages(self, after: int, through: int) -> Iterator[Incoming]:
        query = "SELECT topic, payload, arrived, retained FROM messages WHERE id > ? AND id <= ? ORDER BY id"
        for topic, payload, arrived, retained in self._db.execute(query, [after, through]):
            yield Incoming(topic, payload, datetime.fromisoformat(arrived), bool(retained))


@contextmanager
def recording_in(state_dir: Path) -> Iterator[Recording]:
    """The journal is left as it is, and its daemon may be running."""
    path = state_dir / FILE_NAME
    if not path.is_file():
        raise InputError(f"{state_dir}: has no {FILE_NAME}; give the --state-dir of a replan run")
    # With no write-ahead log nothing has it open, and "immutable" keeps SQLite from making one.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with TemporaryDirectory(prefix="replan-") as folder, closing(sqlite3.connect(f"{folder}/copy")) as copy:
        try:
            with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as original:
                original.backup(copy)
            yield Recording(copy, str(path))
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be read as a journal: {error}") from None
