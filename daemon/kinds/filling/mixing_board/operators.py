"""What a mixer's operator needs: the batch now, the next ones, and what to do for each."""

from collections.abc import Iterator

from replan.daemon.kinds.filling.mixing.room import MixingRoom
from replan.daemon.kinds.filling.mixing_board.batches import BatchesNow
from replan.daemon.web.board.equipment import EquipmentNow, Instruction, State, Task, Workplace
from replan.daemon.web.board.shapes import Tone
from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.kinds.filling.intake import say_kg
from replan.solvers.kinds.filling.plan import Batch
from replan.tables.kinds.filling.batch_steps import Step, steps_of
from replan.tables.kinds.filling.lanes import subject_of

_STATES: dict[str | None, tuple[State, str]] = {
    "mixing": ("running", "Mixing"),
    "washing": ("changeover", "Washing"),
    "idle": ("idle", "Idle"),
    "down": ("down", "Down"),
    None: ("unknown", "No report"),
}
_NOT_TO_FORGET = {"wash_mixer": "wash first", "discard": "discard", "wash_tank": "wash tank"}


def mixers_now(room: MixingRoom, case: FillingCase) -> Iterator[EquipmentNow]:
    for mixer in case.mixers:
        told, batch, more = room.mixers.state(mixer.id), room.in_mixers.get(mixer.id), ""
        if told == "down":
            reason, is_told = room.mixers.fact(mixer.id, "reason"), room.mixers.told_until(mixer.id, room.now)
            back = case.plant.local.say(mixer.down_until or case.now, case.now)
            more = f" ({reason})" * bool(reason) + (f" until {back}" if is_told else f", assumed back {back}")
        elif batch:
            is_assumed = told != "mixing" and batch.id not in room.stock.mixes.open
            told, more = "mixing", f" {batch.id}" + " (assumed)" * is_assumed
        elif mixer.washing_since and told is None:
            told, more = "washing", " (assumed)"
        state, word = _STATES[told]
        subject = subject_of("mixer", mixer.id)
        yield EquipmentNow(
            id=mixer.id, noun="Mixer", subject=subject, state=state, word=word, words=word + more
        )


def _is_done(batches: BatchesNow, batch: Batch, step: Step) -> bool:
    """By what the floor has reported. The clock alone never strikes off a wash or a discard."""
    if step.action == "discard":
        tank = next((tank for tank in batches.case.tanks if tank.id == step.tank), None)
        before = batches.contents.before(
            next(c for c in batches.contents.of_batch(batch) if c.tank == step.tank)
        )
        was_there = before is not None and (before.batch is None or batches.is_over(before.batch))
        return was_there and tank is not None and tank.kg <= 0
    return step.action == "wash_mixer" and batches.has_started(batch)


def _task(batches: BatchesNow, batch: Batch) -> Task:
    instructions, reminders = [], []
    for step in steps_of(batch, batches.contents):
        tone: Tone = "plain"
        if _is_done(batches, batch, step):
            tone = "quiet"
        elif step.action in _NOT_TO_FORGET:
            tone = "warn"
            reminders.append(_NOT_TO_FORGET[step.action])
        when = "by " * (step.action == "discard") + batches.say_span(step.start, step.end)
        instructions.append(Instruction(when=when, words=step.words, tone=tone))
    orders = batches.contents.orders_of(batch)
    notes = [
        f"For order{'s' * (len(orders) > 1)} {', '.join(orders)}." if orders else "No order needs it yet."
    ]
    if batch.released and batch.released > batch.pumped:
        notes.append(f"QC hold until {batches.say(batch.released)}.")
    return Task(
        noun="Batch",
        name=batch.id,
        product=f"{batch.formula}, " + say_kg(batch.kg).replace(" ", "\N{NO-BREAK SPACE}"),
        start=batch.start,
        end=batch.pumped,
        target_noun="Into tanks" if batch.tanks[1:] else "Into tank",
        target=", ".join(fill.id for fill in batch.tanks),
        first=", ".join(dict.fromkeys(reminders)).capitalize(),
        instructions=tuple(instructions),
        note=" ".join(notes),
    )


def workplace(batches: BatchesNow | None, mixer: EquipmentNow, most_next: int) -> Workplace:
    if batches is None:
        return Workplace(equipment=mixer, now=None, if_none="No plan yet", next=(), later=0)
    waiting, if_none = batches.to_come(mixer.id), "No batch"
    in_hand = waiting.pop(0) if waiting and batches.has_started(waiting[0]) else None
    if waiting and mixer.state == "changeover":
        if_none = f"Washing, for batch {waiting[0].id}"
    for mix in batches.case.mixes:
        if (
            mix.mixer == mixer.id
            and mix.id not in batches.by_id
            and mix.start
            and mix.start <= batches.case.now
        ):
            if_none = f"Batch {mix.id}, for which the plan has no tank"
    return Workplace(
        equipment=mixer,
        now=in_hand and _task(batches, in_hand),
        if_none=if_none,
        next=tuple(_task(batches, batch) for batch in waiting[:most_next]),
        later=max(0, len(waiting) - most_next),
    )
