"""Telling of rejected messages, without flooding anyone."""

import math
from collections import deque
from typing import Any

from replan.daemon.core.messages import LONGEST_TEXT, as_text
from replan.daemon.core.outputs import Rejection
from replan.daemon.core.state.hours import Hours

REJECTION_BURST = 20
REJECTION_SUMMARY_S = 5
MOST_REJECTIONS_KEPT = 100
PAYLOAD_SHOWN_BYTES = 200


class Rejections:
    """A burst is sent one by one, and then one a second; the rest are counted in a summary."""

    def __init__(self, hours: Hours) -> None:
        self._hours = hours
        self.recent: deque[Rejection] = deque(maxlen=MOST_REJECTIONS_KEPT)
        self._allowance, self._allowance_at = float(REJECTION_BURST), 0.0
        self._unsent, self._last_unsent, self._summary_at = 0, ["", "", ""], 0.0

    @property
    def due(self) -> float:
        return self._summary_at if self._unsent else math.inf

    def note(self, topic: str, reason: str, payload: bytes, now: float) -> list[Rejection]:
        self._allowance = min(REJECTION_BURST, self._allowance + max(0.0, now - self._allowance_at))
        self._allowance_at = now
        texts = [
            topic[:LONGEST_TEXT],
            reason,
            payload[:PAYLOAD_SHOWN_BYTES].decode(errors="backslashreplace"),
        ]
        if self._allowance >= 1:
            self._allowance -= 1
            return [self._rejection(texts, 1, now)]
        if not self._unsent:
            self._summary_at = now + REJECTION_SUMMARY_S
        self._unsent, self._last_unsent = self._unsent + 1, texts
        return []

    def summary(self, now: float) -> list[Rejection]:
        count, self._unsent = self._unsent, 0
        return [self._rejection(self._last_unsent, count, now)] if count else []

    def _rejection(self, texts: list[str], count: int, now: float) -> Rejection:
        topic, reason, payload = map(as_text, texts)
        self.recent.append(
            Rejection(topic=topic, reason=reason, payload=payload, at=self._hours.instant(now), count=count)
        )
        return self.recent[-1]

    def dump(self) -> list[Any]:
        unsent = [self._unsent, list(map(as_text, self._last_unsent)), self._summary_at]
        return [list(self.recent), self._allowance, self._allowance_at, *unsent]

    def load(self, state: list[Any]) -> None:
        self.recent.extend(map(Rejection.model_validate, state[0]))
        self._allowance, self._allowance_at, self._unsent, self._last_unsent, self._summary_at = state[1:]
