"""A private copy of a daemon's journal, read back in the order in which things happened."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from replan.daemon.storage.journal import FILE_NAME, Entry, JournalReader
from replan.daemon.storage.recorder import Recorder
from replan.solvers.model.errors import InputError


class Recording:
    """It begins at the oldest snapshot that retention has kept."""

    def __init__(self, journal: JournalReader, place: str) -> None:
        self._journal, self.place = journal, place

    def opening(self, *, oldest: bool = True) -> tuple[Recorder, Iterator[Entry]]:
        if (found := Recorder.at_snapshot(self._journal, oldest=oldest)) is None:
            raise InputError(f"{self.place}: holds no messages to replay")
        return found

    def job_count(self) -> int:
        return sum(entry.kind == "plan" for entry in self.opening()[1])


@contextmanager
def recording_in(state_dir: Path) -> Iterator[Recording]:
    """The journal is left as it is, and its daemon may be running."""
    path = state_dir / FILE_NAME
    if not path.is_file():
        raise InputError(f"{state_dir}: has no {FILE_NAME}; give the --state-dir of a replan run")
    # With no write-ahead log nothing has it open, and "immutable" keeps SQLite from making one.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with TemporaryDirectory(prefix="replan-") as folder:
        try:
            with (
                closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as original,
                closing(sqlite3.connect(Path(folder, FILE_NAME))) as copy,
            ):
                original.backup(copy)
            with JournalReader(Path(folder), called=path) as journal:
                yield Recording(journal, str(path))
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be read as a journal: {error}") from None
