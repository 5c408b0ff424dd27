"""The journal: every message, every published plan, and the latest snapshot, in one SQLite file."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from daemon.messages import Incoming
from solvers.errors import InputError
from solvers.plan import Plan

FILE_NAME = "journal.sqlite"
FORMAT_VERSION = 1
RETENTION = timedelta(days=30)
_AGED_TABLES = (("messages", "id", "arrived"), ("plans", "revision", "made"), ("calls", "id", "made"))

_SCHEMA = f"""
BEGIN;
CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT, arrived TEXT NOT NULL, topic TEXT NOT NULL,
    payload BLOB NOT NULL, retained INTEGER NOT NULL
);
CREATE TABLE plans (revision INTEGER PRIMARY KEY, made TEXT NOT NULL, plan TEXT NOT NULL);
CREATE TABLE snapshot (
    id INTEGER PRIMARY KEY CHECK (id = 1), last_message INTEGER NOT NULL, core TEXT NOT NULL
);
CREATE TABLE calls (
    id INTEGER PRIMARY KEY, after_message INTEGER NOT NULL, made TEXT NOT NULL, call TEXT NOT NULL,
    detail TEXT NOT NULL
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

Call = Literal["checkpoint", "tick", "finish", "abandon"]
"""What the driver did to the core between messages. With them, `replan replay` repeats its decisions."""


class Journal:
    """Holds the file's lock for as long as it is open."""

    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        self._calls: list[tuple[int, str, Call, str]] = []
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = sqlite3.connect(folder / "lock", timeout=2, isolation_level=None)
            self._lock.execute("BEGIN EXCLUSIVE")  # The system releases it even after kill -9.
            self._db = sqlite3.connect(path)
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if version == 0:
                self._db.executescript(_SCHEMA)
        except (OSError, sqlite3.Error) as error:
            cause = "another replan is running on it" if "locked" in str(error) else error
            raise InputError(f"{folder}: cannot be used for state: {cause}") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format {version}, from a newer replan; this one reads {FORMAT_VERSION}"
            )

    def append(self, messages: Sequence[Incoming]) -> None:
        rows = [(m.arrived.isoformat(), m.topic, m.payload, m.retained) for m in messages]
        with self._db:
            self._db.executemany(
                "INSERT INTO messages (arrived, topic, payload, retained) VALUES (?, ?, ?, ?)", rows
            )

    def record(self, call: Call, now: datetime, **detail: object) -> None:
        """It is written with the next snapshot."""
        (last_message,) = self._db.execute("SELECT coalesce(max(id), 0) FROM messages").fetchone()
        self._calls.append((last_message, now.isoformat(), call, json.dumps(detail)))

    def save(self, snapshot: str, plan: Plan | None, now: datetime) -> None:
        """`snapshot` must hold every message appended so far."""
        cutoff = (now - RETENTION).isoformat()
        with self._db:
            self._db.execute(
                "REPLACE INTO snapshot SELECT 1, coalesce(max(id), 0), ? FROM messages", [snapshot]
            )
            if plan is not None:
                row = [plan.revision, now.isoformat(), plan.model_dump_json()]
                self._db.execute("INSERT OR IGNORE INTO plans VALUES (?, ?, ?)", row)
            self._db.executemany("INSERT INTO calls VALUES (NULL, ?, ?, ?, ?)", self._calls)
            # Rows are in order of time, so this looks no further than the first one that stays.
            for table, key, made in _AGED_TABLES:
                first_kept = f"SELECT {key} FROM {table} WHERE {made} >= ? ORDER BY {key} LIMIT 1"
                self._db.execute(f"DELETE FROM {table} WHERE {key} < ({first_kept})", [cutoff])
        self._calls.clear()

    def snapshot(self) -> str | None:
        row = self._db.execute("SELECT core FROM snapshot").fetchone()
        return str(row[0]) if row else None

    def messages_since_snapshot(self) -> Iterator[Incoming]:
        query = """SELECT topic, payload, arrived, retained FROM messages
                   WHERE id > coalesce((SELECT last_message FROM snapshot), 0) ORDER BY id"""
        for topic, payload, arrived, retained in self._db.execute(query):
            yield Incoming(topic, payload, datetime.fromisoformat(arrived), bool(retained))

    def close(self) -> None:
        self._db.close()
        self._lock.close()
