"""Writing to the journal when the disk may be full or stalled."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import structlog

from replan.daemon.config.plant_file import Retention
from replan.daemon.storage.journal import Journal

RETRY_S = 0.5
STALLED_AFTER_S = 5
PRUNE_EVERY_S, PRUNE_AGAIN_S = 5.0, 0.1

T = TypeVar("T")
log = structlog.get_logger()


class GaveUpError(Exception):
    """The daemon was told to stop while it could not write."""


class Store:
    def __init__(self, journal: Journal, retention: Retention, is_stopping: Callable[[], bool]) -> None:
        self.journal, self._retention, self._is_stopping = journal, retention, is_stopping
        self._error = ""
        self._writing_since: float | None = None
        self._prune_at = 0.0
        self.used_bytes = 0

    @property
    def problem(self) -> str:
        """Why nothing is being acknowledged, or nothing. Any thread may ask."""
        since = self._writing_since
        if self._error:
            return f"the journal cannot be written: {self._error}"
        stalled = since is not None and time.monotonic() - since > STALLED_AFTER_S
        return "the disk has stalled" if stalled else ""

    def durably(self, write: Callable[[], T]) -> T:
        """Returns only once it is written. Meanwhile the broker keeps what has not been acknowledged."""
        self._writing_since = time.monotonic()
        while True:
            try:
                result = write()
                break
            except sqlite3.Error as error:
                if not self._error:
                    log.error("journal_unwritable", path=str(self.journal.path), cause=str(error))
                self._error = str(error)
                if self._is_stopping():
                    raise GaveUpError from None
                time.sleep(RETRY_S)
        if self._error:
            log.info("journal_writable_again")
        self._error, self._writing_since = "", None
        return result

    def prune(self, now: float) -> None:
        if time.monotonic() >= self._prune_at:
            self._writing_since, pruned = time.monotonic(), False
            with suppress(sqlite3.Error):  # The next commit will report it.
                pruned = self.journal.prune(self._retention, now)
                self.used_bytes = self.journal.used_bytes
            self._writing_since = None
            self._prune_at = time.monotonic() + (PRUNE_AGAIN_S if pruned else PRUNE_EVERY_S)
