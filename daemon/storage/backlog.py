"""Messages that are on the disk and acknowledged, but not yet applied.

Applying a message takes longer than storing it, and brokers drop what they have queued past a limit. So a
flood is first taken off the broker, and applied in the same order when it ebbs.
"""

import math
import time
from collections.abc import Sequence

from replan.daemon.storage.journal import BacklogChange, Journal, Received

FLOOD_MESSAGES = 15
"""In one turn. Brokers send at least 20 before they wait for acknowledgements."""
EBB_S = 0.02
LONGEST_PUT_OFF_S = 5.0
"""After this, each turn applies more than it takes in, until nothing is left."""
BYTES_AROUND_A_PAYLOAD = 1000
BYTES_PER_TURN = 400_000


def weight_bytes(message: Received) -> int:
    return len(message.topic) + len(message.payload) + BYTES_AROUND_A_PAYLOAD


class Backlog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.count = journal.backlog_count()
        self._began_at = self._flooded_at = -math.inf

    @property
    def wait_s(self) -> float:
        """Until there is something to apply, if nothing more comes."""
        if not self.count:
            return math.inf
        return max(0.0, min(self._flooded_at + EBB_S, self._began_at + LONGEST_PUT_OFF_S) - time.monotonic())

    def exchange(self, arrived: Sequence[Received]) -> tuple[Sequence[Received], BacklogChange]:
        """The messages to apply in this turn. The change must be committed before the next call."""
        now = time.monotonic()
        if len(arrived) >= FLOOD_MESSAGES:
            self._flooded_at = now
            if not self.count:
                self._began_at = now
        elif not self.count:
            return arrived, BacklogChange()
        due = self._oldest(BYTES_PER_TURN + sum(map(weight_bytes, arrived))) if self.wait_s == 0 else []
        self.count += len(arrived) - len(due)
        return due, BacklogChange(arrived, len(due))

    def _oldest(self, room_bytes: int) -> list[Received]:
        due = []
        with self._journal.reading_backlog() as waiting:
            for message in waiting:
                due.append(message)
                if (room_bytes := room_bytes - weight_bytes(message)) <= 0:
                    break
        return due
