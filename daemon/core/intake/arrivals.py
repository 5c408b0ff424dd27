"""From a message to changed facts: repeats, wrong clocks and rejections are dealt with here."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from replan.daemon.core.events import Envelope, Event, OrderEvent
from replan.daemon.core.intake.bad_fields import INCREMENTS, defines_the_order
from replan.daemon.core.intake.conflicts import Conflicts
from replan.daemon.core.intake.decoding import Decoded, Decoder
from replan.daemon.core.intake.sequences import SavedSequences, Sequences
from replan.daemon.core.messages import Incoming
from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.state.facts import Stamp
from replan.daemon.core.state.hours import DAY_S
from replan.daemon.core.state.memory import RecentNames
from replan.solvers.model.errors import InputError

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


@dataclass(slots=True)
class SavedIntake:
    event_ids: RecentNames = field(default_factory=RecentNames)
    sequences: SavedSequences = field(default_factory=SavedSequences)
    counts: Counter[str] = field(default_factory=Counter)
    """Of events `applied`, `repeated` and `rejected`, since the journal began."""


class Intake:
    def __init__(self, plant_state: PlantState[Any], saved: SavedIntake) -> None:
        self.decoder = Decoder(plant_state.config, plant_state.events)
        self._orders = plant_state.orders
        self._clock_ahead_s = plant_state.config.floor.clock_ahead_s
        self._counted, self.counts = saved.event_ids, saved.counts
        self.sequences = Sequences(plant_state.config.floor.reorder_s, saved.sequences)

    def arrivals(self, message: Incoming, now: float, whole: bool = False) -> Iterator[Arrival]:
        """Each is to be applied before the next is taken. With `whole`, none is only part of an event."""
        try:
            decoded = self.decoder.decode(message, whole)
        except InputError as error:
            decoded = [Decoded("", None, str(error))]
        conflicts = Conflicts()
        for found in decoded:
            name, event, problem = found.name, found.event, found.problem
            if event is None:
                yield Arrival(problem=problem)
                continue
            stamp = self._stamp(event, message)
            if message.retained and isinstance(event, Event):  # It comes again at every subscription.
                event = event.model_copy(update=dict.fromkeys(_increments(event)))
            # Before repeats are passed over, or a message that comes twice would plan its second product.
            conflict = conflicts.of(event) if isinstance(event, OrderEvent) and len(decoded) > 1 else None
            refused = conflict.text if conflict and conflict.refused else ""
            if isinstance(event, Event) and event.event_id and not refused:
                if (news := self._not_yet_counted(name, event, in_part=bool(problem))) is None:
                    self.counts["repeated"] += 1
                    yield from [Arrival(problem=problem)] if problem else ()
                    continue
                event = news
            if event.seq is not None and not message.retained:
                self.sequences.note(_source(event, message), event.seq, stamp, now)
            arrival = Arrival(problem="; ".join(filter(None, (problem, refused))))
            if isinstance(event, Event) and not (refused or self._is_no_order_yet(event, found)):
                wrong = event.at.isoformat() if event.at and stamp.by != "told" else found.unreadable_time
                arrival = Arrival(name, event, stamp, problem, wrong, remark=found.remark)
            if conflict and isinstance(event, Event):
                arrival = arrival._replace(alert=("conflicting_order", event.subject, conflict.text))
            yield arrival

    def _is_no_order_yet(self, event: Event, found: Decoded) -> bool:
        """What is left of a new order that has lost its product and amount is not worth keeping."""
        if not (found.bad and isinstance(event, OrderEvent) and defines_the_order(found.bad)):
            return False
        return event.status is None and self._orders.record(event.id) is None

    def _not_yet_counted(self, name: str, event: Event, in_part: bool) -> Event | None:
        """None for a repeat. If part of it was applied before, it loses the increments that were in that."""
        known_as = _key(name, event)
        if known_as in self._counted:
            return None
        if not (in_part or _increments(event)):
            return event
        counted = [key for key in _increments(event) if f"{known_as}\n{key}" in self._counted]
        event = event.model_copy(update=dict.fromkeys(counted))
        is_repeat = in_part and not _increments(event) and _key_of_part(name, event) in self._counted
        return None if is_repeat else event

    def applied(self, name: str, event: Event, now: float, in_part: bool = False) -> None:
        """Only now is its id remembered, so that an event that was rejected, even in part, can be resent."""
        self.counts["applied"] += 1
        if event.event_id and in_part:
            self._counted.add(_key_of_part(name, event), now)
            for key in _increments(event):
                self._counted.add(f"{_key(name, event)}\n{key}", now)
        elif event.event_id:
            self._counted.add(_key(name, event), now)

    def _stamp(self, event: Envelope, message: Incoming) -> Stamp:
        arrived = message.arrived.timestamp()
        if event.at and -OLDEST_BELIEVED_S <= (at := event.at.timestamp()) - arrived <= self._clock_ahead_s:
            return Stamp(at, "told", None if event.seq is None else (_source(event, message), event.seq))
        return Stamp(arrived, "retained" if message.retained else "arrival")


def _source(event: Envelope, message: Incoming) -> str:
    return event.source or message.topic[-200:]


def _increments(event: Event) -> list[str]:
    return [key for key in sorted(INCREMENTS & event.model_fields_set) if getattr(event, key) is not None]


def _key_of_part(name: str, event: Event) -> str:
    facts = {key: value for key, value in event.facts().items() if key not in INCREMENTS}
    return f"{_key(name, event)}\n{facts!r}"


def _key(name: str, event: Event) -> str:
    """Senders that each count from 1 do not clash, unless they speak of one thing under one source."""
    return f"{name}\n{event.subject}\n{event.source}\n{event.event_id}"
