"""From a message to changed facts: repeats, wrong clocks and rejections are dealt with here."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from daemon.events import Envelope, Event
from daemon.floor import Floor
from daemon.intake.decoding import Decoded, Decoder
from daemon.intake.sequences import Sequences
from daemon.messages import Incoming
from daemon.state.facts import Stamp
from daemon.state.hours import DAY_S
from daemon.state.memory import Names
from solvers.errors import InputError

OLDEST_BELIEVED_S = 365 * DAY_S


class Arrival(NamedTuple):
    """An event that is no repeat, a `problem`, or both if the event is the usable part of what was sent.

    `wrong_time` is an `at` that was not believed. `alert` is a code, a subject and a message.
    `remark` goes with the problem once that part has been applied.
    """

    name: str = ""
    event: Event | None = None
    stamp: Stamp = Stamp(0.0, "arrival")
    problem: str = ""
    wrong_time: str = ""
    alert: tuple[str, str, str] | None = None
    remark: str = ""


class Intake:
    def __init__(self, floor: Floor[Any]) -> None:
        self.decoder = Decoder(floor.config, floor.EVENTS)
        self._clock_ahead_s = floor.config.floor.clock_ahead_s
        self._counted = Names()
        self.sequences = Sequences(floor.config.floor.reorder_s)
        self.counts: Counter[str] = Counter()
        """Of events `applied`, `repeated` and `rejected`, since the journal began."""

    def arrivals(self, message: Incoming, now: float, whole: bool = False) -> Iterator[Arrival]:
        try:
            decoded = self.decoder.decode(message)
        except InputError as error:
            decoded = [Decoded("", None, str(error))]
        for name, event, problem, unreadable_time in decoded:
            if event is None:
                yield Arrival(problem=problem)
                continue
            stamp = self._stamp(event, message)
            if isinstance(event, Event) and event.event_id and _key(name, event) in self._counted:
                self.counts["repeated"] += 1
                continue
            if event.seq is not None and not message.retained:
                self.sequences.note(_source(event, message), event.seq, stamp, now)
            if isinstance(event, Event):
                wrong = event.at.isoformat() if event.at and stamp.by != "told" else unreadable_time
                yield Arrival(name, event, stamp, wrong_time=wrong)
            else:
                yield Arrival(problem=problem)

    def applied(self, name: str, event: Event, now: float, in_part: bool = False) -> None:
        """Only now is its id remembered, so that a rejected event can be sent again."""
        self.counts["applied"] += 1
        if event.event_id:
            self._counted.add(_key(name, event), now)

    def _stamp(self, event: Envelope, message: Incoming) -> Stamp:
        arrived = message.arrived.timestamp()
        if event.at and -OLDEST_BELIEVED_S <= (at := event.at.timestamp()) - arrived <= self._clock_ahead_s:
            return Stamp(at, "told", None if event.seq is None else (_source(event, message), event.seq))
        return Stamp(arrived, "retained" if message.retained else "arrival")

    def dump(self) -> list[Any]:
        return [self._counted.dump(), self.sequences.dump(), self.counts]

    def load(self, state: list[Any]) -> None:
        self._counted.load(state[0])
        self.sequences.load(state[1])
        self.counts = Counter(state[2])


def _source(event: Envelope, message: Incoming) -> str:
    return event.source or message.topic[-200:]


def _key(name: str, event: Event) -> str:
    """Senders that each count from 1 do not clash, unless they speak of one thing under one source."""
    return f"{name}\n{event.subject}\n{event.source}\n{event.event_id}"
