"""The journal: one SQLite file with every input of the core, snapshots, and messages on their way."""

import fcntl
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from replan.daemon.config.plant_file import Retention
from replan.daemon.core.messages import Outgoing
from replan.daemon.core.state.hours import DAY_S
from replan.solvers.model.errors import InputError

FORMAT_VERSION = 2
"""Format 1 has the same tables. Its snapshots are migrated as they are read."""
FILE_NAME = "journal.sqlite"
MOST_UNSENT = 1000
MILESTONE_S, MILESTONE_ENTRIES = DAY_S / 4, 100_000
"""Older snapshots are kept about this far apart. Retention drops the journal from one to the next."""
PRUNED_AT_ONCE = 5000

_APPLICATION_ID = int.from_bytes(b"rpln")
_SCHEMA = f"""
BEGIN;
CREATE TABLE entries (seq INTEGER PRIMARY KEY, at REAL, kind TEXT, topic TEXT, payload BLOB, retained INT);
CREATE TABLE snapshots (seq INTEGER PRIMARY KEY, at REAL, start BLOB, state BLOB);
CREATE TABLE backlog (id INTEGER PRIMARY KEY, topic TEXT, payload BLOB, retained INT);
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT, payload BLOB, retain INTEGER);
CREATE VIEW messages AS SELECT seq, at, topic, payload, retained FROM entries WHERE kind = 'message';
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_APPEND = """INSERT INTO entries (at, kind, topic, payload, retained) VALUES (?, ?, ?, ?, ?)"""


class Entry(NamedTuple):
    """One input of the core. `at` is in epoch seconds."""

    at: float
    kind: str
    topic: str = ""
    payload: bytes = b""
    retained: bool = False


class Received(NamedTuple):
    """A message from the broker, before it is given its time of arrival."""

    topic: str
    payload: bytes
    retained: bool


class BacklogChange(NamedTuple):
    """What the turn's commit must store: the messages put off, and how many of the oldest were applied."""

    added: Sequence[Received] = ()
    applied: int = 0


UNCHANGED = BacklogChange()


class Snapshot(NamedTuple):
    """The core's state after entry `seq`, and the payload of the `start` entry that was then in force."""

    seq: int
    start: bytes
    state: bytes


class JournalReader:
    """A journal as it was when opened, whatever a daemon writes meanwhile. Nothing in it is changed."""

    def __init__(self, path: Path, called: Path | None = None) -> None:
        """Errors in a copy can be reported under what the original is `called`."""
        path = path / FILE_NAME if path.is_dir() else path
        self.path = called or path
        if not path.is_file():
            raise InputError(f"{self.path}: there is no journal")
        with self.reporting_damage():
            self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, isolation_level=None)
            self._db.execute("BEGIN")
            self._require_our_format()

    @contextmanager
    def reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, zlib.error) as error:
            raise InputError(f"{self.path}: cannot be used as a journal: {error}") from None

    def _number(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0] or 0)

    def _require_our_format(self) -> None:
        if self._number("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path}: is a database, but not a journal of replan's")
        if not 1 <= (version := self._number("PRAGMA user_version")) <= FORMAT_VERSION:
            raise InputError(
                f"{self.path}: has format {version}; this replan reads formats 1 to {FORMAT_VERSION}"
            )

    def snapshot(self, *, oldest: bool = False) -> Snapshot | None:
        query = f"SELECT seq, start, state FROM snapshots ORDER BY seq {'ASC' if oldest else 'DESC'} LIMIT 1"
        row = self._db.execute(query).fetchone()
        return Snapshot(row[0], row[1], zlib.decompress(row[2])) if row else None

    def entries(self, after: int = 0) -> Iterator[Entry]:
        query = "SELECT at, kind, topic, payload, retained FROM entries WHERE seq > ? ORDER BY seq"
        for at, kind, topic, payload, retained in self._db.execute(query, (after,)):
            yield Entry(at, kind, topic, payload, bool(retained))

    def back_up(self, folder: Path) -> Path:
        """Write a state folder that a daemon can start from. It will know that it is a copy."""
        target, draft = folder / FILE_NAME, folder / f".{FILE_NAME}.{os.getpid()}.part"
        if target.exists():
            raise InputError(f"{target}: exists already; back up to a new folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            try:
                with closing(sqlite3.connect(draft)) as copy:
                    self._db.backup(copy)
                    copy.execute("PRAGMA journal_mode = DELETE")
                    with copy:
                        copy.execute(_APPEND, Entry(time.time(), "backup"))
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{target}: cannot be written: {error}") from None
        return target

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Journal(JournalReader):
    """The one writer of a state folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / "lock").open("a")
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a state folder: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self._lock.close()
            raise InputError(f"{folder}: another replan is running on this state folder") from None
        try:
            with self.reporting_damage():
                self._open()
        except InputError:
            self._lock.close()
            raise

    def _open(self) -> None:
        self._db = sqlite3.connect(self.path, timeout=1)
        if not self._number("SELECT count(*) FROM sqlite_master"):
            self._db.executescript(_SCHEMA)
        self._require_our_format()
        if self._number("PRAGMA user_version") < FORMAT_VERSION:  # So that an older replan refuses it.
            self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16000000"
        )

    def commit(
        self,
        entries: Sequence[Entry],
        unsent: Sequence[Outgoing] = (),
        sent: Sequence[int] = (),
        snapshot: tuple[bytes, bytes] | None = None,
        backlog: BacklogChange = UNCHANGED,
    ) -> list[tuple[int, Outgoing]]:
        """All or nothing, and on the disk when it returns. Gives the outbox numbers of `unsent`.

        A `snapshot` is the start in force, and the state after these entries.
        """
        numbered = []
        with self._db as db:
            db.executemany(_APPEND, entries)
            db.executemany("INSERT INTO backlog (topic, payload, retained) VALUES (?, ?, ?)", backlog.added)
            if backlog.applied:
                db.execute(
                    "DELETE FROM backlog WHERE id < (SELECT min(id) FROM backlog) + ?", (backlog.applied,)
                )
            for message in unsent:
                row = message.topic, message.payload, message.retain
                added = db.execute("INSERT INTO outbox (topic, payload, retain) VALUES (?, ?, ?)", row)
                numbered.append((added.lastrowid or 0, message))
            if numbered:  # Through a long outage a flood of others must not push out the shift changes.
                dropped = "DELETE FROM outbox WHERE id <= ? AND (topic NOT LIKE '%/out/shift' OR id <= ?)"
                db.execute(dropped, (numbered[-1][0] - MOST_UNSENT, numbered[-1][0] - 1000 * MOST_UNSENT))
            if sent:
                db.executemany("DELETE FROM outbox WHERE id = ?", [(number,) for number in sent])
            if snapshot:
                self._add_snapshot(*snapshot)
        return numbered

    def _add_snapshot(self, start: bytes, state: bytes) -> None:
        seq, at = self._db.execute("SELECT seq, at FROM entries ORDER BY seq DESC LIMIT 1").fetchone()
        match self._db.execute("SELECT seq, at FROM snapshots ORDER BY seq DESC LIMIT 2").fetchall():
            case [(last, last_at), (milestone, milestone_at)]:
                if last - milestone < MILESTONE_ENTRIES and last_at - milestone_at < MILESTONE_S:
                    self._db.execute("DELETE FROM snapshots WHERE seq = ?", (last,))
        self._db.execute(
            "INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?, ?)", (seq, at, start, zlib.compress(state, 1))
        )

    def backlog_count(self) -> int:
        with self.reporting_damage():
            return self._number("SELECT count(*) FROM backlog")

    @contextmanager
    def reading_backlog(self) -> Iterator[Iterator[Received]]:
        """The oldest first."""
        with closing(self._db.execute("SELECT topic, payload, retained FROM backlog ORDER BY id")) as rows:
            yield (Received(topic, payload, bool(retained)) for topic, payload, retained in rows)

    def unsent(self) -> list[tuple[int, Outgoing]]:
        rows = self._db.execute("SELECT id, topic, payload, retain FROM outbox ORDER BY id")
        return [(number, Outgoing(topic, payload, bool(retain))) for number, topic, payload, retain in rows]

    @property
    def used_bytes(self) -> int:
        pages = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
        return pages * self._number("PRAGMA page_size")

    def prune(self, retention: Retention, now: float) -> bool:
        """One short step. Returns whether it removed anything."""
        oldest = self._db.execute("SELECT seq, at FROM snapshots ORDER BY seq LIMIT 2").fetchall()
        first = self._number("SELECT min(seq) FROM entries")
        with self._db as db:
            if oldest and first < oldest[0][0]:  # A snapshot's own entry stays, so that `seq` never restarts.
                db.execute("DELETE FROM entries WHERE seq < ?", (min(oldest[0][0], first + PRUNED_AT_ONCE),))
                return True
            if len(oldest) == 2 and (
                oldest[1][1] <= now - retention.keep_days * DAY_S or self.used_bytes > retention.keep_mb * 1e6
            ):
                db.execute("DELETE FROM snapshots WHERE seq = ?", (oldest[0][0],))
                return True
        return False

    def close(self) -> None:
        super().close()
        self._lock.close()
