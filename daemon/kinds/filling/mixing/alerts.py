"""What a person must see to in the mixing room."""

from collections.abc import Iterator

from replan.daemon.core.publishing.alerts import TRANSIENT_ALERT_S
from replan.daemon.core.publishing.conditions import Condition
from replan.daemon.kinds.filling.contents import NOTHING
from replan.daemon.kinds.filling.mixing.room import MixingRoom
from replan.daemon.kinds.filling.mixing.saved import DueDiscard, SavedMixing
from replan.solvers.kinds.filling.case import Tank


def of_room(room: MixingRoom, saved: SavedMixing) -> Iterator[Condition]:
    yield from _of_batches(room)
    yield from _of_mixers(room)
    yield from _of_tanks(room, saved)


def _of_batches(room: MixingRoom) -> Iterator[Condition]:
    stock, now = room.stock, room.now
    for name, batch in room.firm.items():
        if room.schedule.is_overdue(batch, now):
            due = stock.hours.say(batch.due, now)
            yield "late_batch", name, f"batch {name} was due at {due} and is not reported completed"
    for name in reversed(stock.mixes.closed):
        known = stock.mixes.closed[name].values
        is_unplaced = known.get("pumped_into") == [] and now - known["pumped_at"] < TRANSIENT_ALERT_S
        if is_unplaced and not room.ledger.tanks_of(name):
            text = f"batch {name} is completed, but neither it nor a plan names its tanks"
            yield "unplaced_batch", name, f"{text}; its paste counts once in/tank reports it"


def _of_mixers(room: MixingRoom) -> Iterator[Condition]:
    now, drift_s = room.now, room.stock.config.policy.drift_min * 60
    for mixer in room.mixers.declared:
        if room.mixers.state(mixer) == "down" or mixer in room.in_mixers:
            continue
        if room.unknown_work_since(mixer) is not None:
            text = f"mixer {mixer} is making a batch that is not known; send its id, formula and kg on in/mix"
            yield "unknown_batch", mixer, text
        elif (name := next(room.schedule.queue(mixer), None)) and name not in room.firm:
            batch = room.schedule.published[name]
            if (due := batch.due_since or batch.start) + drift_s < now:
                when = room.stock.hours.say(due, now)
                text = f"mixer {mixer} was to start batch {name} at {when}, and has not"
                yield "unstarted_batch", name, text


def _is_meant(due: DueDiscard, tank: Tank) -> bool:
    """Whether the tank still holds the paste that is to be discarded."""
    if due.batch:
        return due.batch == tank.batch
    return tank.filled_at is None or tank.filled_at.timestamp() < due.at


def _of_tanks(room: MixingRoom, saved: SavedMixing) -> Iterator[Condition]:
    stock, now = room.stock, room.now
    for name, record in stock.tanks.open.items():
        due = saved.discards.get(name)
        gone = [machine for machine in record.values.get("feeds", ()) if machine not in stock.machines]
        may_be_rejected = room.ledger.is_rejected(room.ledger.contents.get(name, NOTHING).batch)
        # Working out a tank's state is slow, and few tanks have anything to alert of.
        if not (gone or may_be_rejected or (due and due.at <= now)) or (tank := room.tank(name)) is None:
            continue
        if tank.kg and room.ledger.is_rejected(tank.batch):
            text = f"tank {name} holds paste of the rejected batch {tank.batch}"
            yield "rejected_paste", name, f"{text}; empty it, and report its level"
        elif due and due.at <= now and tank.kg > stock.noise_kg(name) and _is_meant(due, tank):
            text = f"tank {name} was to be emptied by {stock.hours.say(due.at, now)} for its next batch"
            yield "discard_due", name, f"{text}; discard its paste, and report its level"
        if gone:
            text = f"tank {name} feeds machine {gone[0]}, which the plant file no longer has"
            yield "unknown_feed", name, f"{text}; send its feeds again"
