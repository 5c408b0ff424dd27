"""Telling of rejected messages, without flooding anyone."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from replan.daemon.core.messages import as_text
from replan.daemon.core.outputs import Rejection
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.stored import stored_by_name

REJECTION_BURST = 20
REJECTION_SUMMARY_S = 5
MOST_REJECTIONS_KEPT = 100
PAYLOAD_SHOWN_BYTES = 200


@stored_by_name
class Rejected(NamedTuple):
    topic: str = ""
    reason: str = ""
    payload: str = ""


@dataclass(slots=True)
class SavedRejections:
    recent: list[Rejection] = field(default_factory=list)
    allowance: float = float(REJECTION_BURST)
    """How many more could be sent at `allowance_at`."""
    allowance_at: float = 0.0
    unsent: int = 0
    last_unsent: Rejected = Rejected()  # noqa: RUF009
    summary_at: float = 0.0


class Rejections:
    """A burst is sent one by one, and then one a second; the rest are counted in a summary."""

    def __init__(self, hours: Hours, saved: SavedRejections) -> None:
        self._hours, self._saved, self.recent = hours, saved, saved.recent

    @property
    def due(self) -> float:
        return self._saved.summary_at if self._saved.unsent else math.inf

    def note(self, topic: str, reason: str, payload: bytes, now: float) -> list[Rejection]:
        saved, shown = self._saved, payload[:PAYLOAD_SHOWN_BYTES].decode(errors="backslashreplace")
        saved.allowance = min(float(REJECTION_BURST), saved.allowance + max(0.0, now - saved.allowance_at))
        saved.allowance_at = now
        rejected = Rejected(as_text(topic), as_text(reason), as_text(shown))
        if saved.allowance >= 1:
            saved.allowance -= 1
            return [self._rejection(rejected, 1, now)]
        if not saved.unsent:
            saved.summary_at = now + REJECTION_SUMMARY_S
        saved.unsent, saved.last_unsent = saved.unsent + 1, rejected
        return []

    def summary(self, now: float) -> list[Rejection]:
        count, self._saved.unsent = self._saved.unsent, 0
        return [self._rejection(self._saved.last_unsent, count, now)] if count else []

    def _rejection(self, rejected: Rejected, count: int, now: float) -> Rejection:
        self.recent.append(Rejection(**rejected._asdict(), at=self._hours.instant(now), count=count))
        del self.recent[:-MOST_REJECTIONS_KEPT]
        return self.recent[-1]
