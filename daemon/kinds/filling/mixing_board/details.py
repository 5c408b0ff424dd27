"""What the planner is told of a batch, a tank or a mixer, and what can be done with it."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from replan.daemon.kinds.filling.mixing_board.batches import BatchesNow
from replan.daemon.web.board.equipment import Action, Entry, EquipmentNow, SubjectDetails
from replan.daemon.web.board.panels import table_of
from replan.daemon.web.board.shapes import Figure, Link, Panel, Row, Table
from replan.solvers.kinds.filling.case import Mix, Mixer, Tank
from replan.solvers.kinds.filling.intake import say_kg
from replan.solvers.kinds.filling.plan import Batch, FillingRun
from replan.solvers.model.times import minutes_between, say_duration
from replan.tables.kinds.filling.batch_steps import tank_steps
from replan.tables.kinds.filling.contents import EMPTY_KG, Content
from replan.tables.kinds.filling.lanes import content_subject, subject_of

_WHY_FIRM = {
    "started": "It has started, so the plan only chooses its tanks.",
    "outside": "It was announced from outside, so the plan only chooses its tanks.",
    "frozen": "It is about to start, so the plan keeps its mixer, formula and size.",
    "pinned": "It is pinned.",
}


def _figures(**values: str | None) -> tuple[Figure, ...]:
    return tuple(
        Figure(label=label.replace("_", " "), value=value) for label, value in values.items() if value
    )


def _batch_table(batches: BatchesNow, title: str, listed: list[Batch], with_mixer: bool) -> Table:
    def row(batch: Batch) -> Row:
        start = "started" if batches.has_started(batch) else batches.say(batch.start)
        cells = batch.id, start, batch.formula, say_kg(batch.kg)
        more = (batch.mixer or "outside", ", ".join(fill.id for fill in batch.tanks)) * with_mixer
        return Row(cells=cells + more, links=(Link(subject=subject_of("batch", batch.id)),))

    columns = ("Batch", "Start", "Formula", "Quantity") + ("Mixer", "Tanks") * with_mixer
    return table_of(title, columns, listed, row, "None is planned.")


def panels(batches: BatchesNow) -> Iterator[Panel]:
    def discard_row(pair: tuple[Content, datetime, float]) -> Row:
        content, by, kg = pair
        cells = content.tank, batches.say(by), content.formula, say_kg(kg)
        return Row(cells=cells, links=(Link(subject=content_subject(content)),))

    def homeless_row(mix: Mix) -> Row:
        return Row(cells=(mix.id, batches.say(mix.ready), mix.formula, say_kg(mix.kg)), tone="warn")

    homeless = {notice.subject for notice in batches.plan.warnings if notice.code == "no_empty_tank"}
    if mixes := [mix for mix in batches.case.mixes if mix.id in homeless]:
        yield table_of(
            "Batches with no tank", ("Batch", "Ready", "Formula", "Quantity"), mixes, homeless_row, ""
        )
    yield _batch_table(batches, "Next batches", batches.to_come(), with_mixer=True)
    contents = (content for in_tank in batches.contents.in_tank.values() for content in in_tank)
    if discards := sorted(((c, d.at, d.kg) for c in contents for d in c.discards), key=lambda each: each[1]):
        yield table_of("To discard", ("Tank", "By", "Formula", "Quantity"), discards, discard_row, "")


def batches_of_run(batches: BatchesNow, run: FillingRun) -> Iterator[Table]:
    contents = (batches.contents.of_draw(draw) for draw in run.draws)
    own = {content.name: content.batch for content in contents if content and content.batch}
    rows = (
        Row(
            cells=(b.id, b.mixer or "outside", batches.say(b.start), batches.say(b.released or b.pumped)),
            links=(Link(subject=subject_of("batch", b.id)),),
        )
        for b in own.values()
    )
    if own:
        yield Table(title="Its batches", columns=("Batch", "Mixer", "Start", "Released"), rows=tuple(rows))


def _uses(batches: BatchesNow, contents: Iterable[Content]) -> Table:
    draws = sorted((pair for content in contents for pair in content.draws), key=lambda pair: pair[1].start)
    rows = (
        Row(
            cells=(run.order, say_kg(draw.kg), draw.source, batches.say(draw.start)),
            tone="bad" if run.late_min > 0 else "plain",
            links=(Link(order=run.order), Link(column=2, subject=subject_of("tank", draw.source))),
        )
        for run, draw in draws
    )
    columns, note = ("Order", "Amount", "Tank", "From"), "" if draws else "No order draws from it."
    return Table(title="Goes into", columns=columns, rows=tuple(rows), note=note)


def _fate(batches: BatchesNow, contents: list[Content]) -> Iterator[str]:
    """What becomes of the paste that no order takes."""
    for content in contents:
        for discard in content.discards:
            why = f": {discard.reason.rstrip('.')}" if discard.reason else ""
            yield f"{say_kg(discard.kg)} is discarded from {content.tank} by {batches.say(discard.at)}{why}."
    if left_kg := sum(content.left_kg for content in contents):
        yield f"{say_kg(left_kg)} is left for later orders."


def _why(batches: BatchesNow, batch: Batch) -> Iterator[str]:
    if batch.firm and (batch.firm != "pinned" or batches.is_pinned(batch)):
        yield _WHY_FIRM[batch.firm]
    contents, released = batches.contents.of_batch(batch), batch.released or batch.pumped
    if draws := [pair for content in contents for pair in content.draws]:
        run, draw = min(draws, key=lambda pair: pair[1].start)
        ahead_min = minutes_between(released, draw.start)
        if ahead_min >= 1:
            yield f"It is released {say_duration(ahead_min)} before order {run.order} needs it."
        elif run.wait_min >= 1:
            yield f"Order {run.order} waits for it, and draws from it as soon as it is released."
        else:
            yield f"It is released just as order {run.order} needs it."
    if (blocked_min := minutes_between(batch.end, batch.pumping_starts)) >= 1:
        tanks = " and ".join(batches.contents.tanks_waited_for(batch))
        until = f"until {tanks} can take it" if tanks else "before it is pumped"
        yield f"It stands in its mixer for {say_duration(blocked_min)} {until}."
    yield from _fate(batches, contents)


def _batch_actions(batches: BatchesNow, batch: Batch) -> Iterator[Action]:
    if batch.id in batches.firm or batches.is_over(batch):
        return
    plant, pin = batches.case.plant, {"command": "pin", "batch": batch.id}
    able = tuple(mixer.id for mixer in plant.mixers if plant.can_mix(mixer, batch.formula))
    entries = (
        Entry(name="mixer", label="Mixer", options=able, value=batch.mixer),
        Entry(name="start", label="Start", value=batch.start),
    )
    yield Action(
        label="Move and pin",
        event="command",
        payload=pin,
        done=f"Batch {batch.id} is pinned.",
        entries=entries,
    )
    if batches.is_pinned(batch):
        label, payload, done = "Unpin", pin | {"command": "unpin"}, "unpinned"
    else:
        place = {"mixer": batch.mixer or "", "start": batch.start.isoformat()}
        label, payload, done = "Pin here", pin | place, "pinned where it is"
    yield Action(
        label=label, event="command", payload=payload, done=f"Batch {batch.id} is {done}.", is_pin=True
    )


def _of_batch(batches: BatchesNow, batch: Batch) -> SubjectDetails:
    span, contents = batches.say_span, batches.contents
    if batches.is_over(batch):
        mark = "frozen", "Has left its mixer"
    elif batches.is_pinned(batch):
        mark = "pinned", "Pinned"
    elif batch.id in batches.firm:
        mark = "frozen", "Started" if batches.has_started(batch) else "Announced"
    else:
        mark = "frozen", "Frozen" * (batch.firm == "frozen")
    preparing = (f"{s.words}, {span(s.start, s.end)}" for s in tank_steps(batch, contents))
    return SubjectDetails(
        title=f"Batch {batch.id}",
        marks=(mark,) if mark[1] else (),
        why=" ".join(_why(batches, batch)),
        actions=tuple(_batch_actions(batches, batch)),
        figures=(
            *_figures(
                Formula=f"{batch.formula}, {say_kg(batch.kg)}",
                Mixer=batch.mixer or "Outside",
                Wash=span(batch.wash.start, batch.wash.end) if batch.wash else None,
                Mixing=span(batch.start, batch.end),
            ),
            *(Figure(label="First", value=words) for words in preparing),
            *_figures(
                Pumping=span(batch.pumping_starts, batch.pumped),
                Into=", ".join(f"{fill.id} ({say_kg(fill.kg)})" for fill in batch.tanks),
                Released=batches.say(batch.released) if batch.released else None,
            ),
        ),
        panels=(_uses(batches, contents.of_batch(batch)),),
    )


def _of_paste(batches: BatchesNow, content: Content) -> SubjectDetails:
    is_waiting = content.released and content.released > batches.case.now
    return SubjectDetails(
        title=f"{f'Batch {content.name}' if content.name else 'Paste'} in {content.tank}",
        why=" ".join(["It was in the tank when this plan was made.", *_fate(batches, [content])]),
        figures=_figures(
            Formula=f"{content.formula or 'None'}, {say_kg(content.kg)}",
            Released=batches.say(content.released) if content.released and is_waiting else None,
        ),
        panels=(_uses(batches, [content]),),
    )


def _of_tank(batches: BatchesNow, tank: Tank) -> SubjectDetails:
    def row(content: Content) -> Row:
        filled = batches.say(content.batch.pumped) if content.batch else "earlier"
        cells = content.name or "Paste", filled, content.formula, say_kg(content.kg)
        return Row(cells=cells, links=(Link(subject=content_subject(content)),))

    holds = f"{say_kg(tank.kg)} of {tank.formula or 'no formula'}" + f" ({tank.batch})" * bool(tank.batch)
    nothing = "Empty" + (f", last held {tank.formula}" if tank.formula else " and clean")
    contents = batches.contents.in_tank.get(tank.id, [])
    return SubjectDetails(
        title=f"Tank {tank.id}",
        marks=(("warn", "On hold"),) * tank.hold,
        why="" if tank.capacity_kg else "Its capacity is not known, so no batch is planned into it.",
        figures=_figures(
            Now=holds if tank.kg >= EMPTY_KG else nothing,
            Capacity=say_kg(tank.capacity_kg) if tank.capacity_kg else None,
            Feeds=", ".join(tank.feeds) or "Every machine",
        ),
        panels=(table_of("It holds", ("Batch", "Filled", "Formula", "Quantity"), contents, row, "Nothing."),),
    )


def _of_mixer(batches: BatchesNow, mixer: Mixer, now: EquipmentNow) -> SubjectDetails:
    def mark(label: str, state: str, done: str, *entries: Entry) -> Action:
        payload, done = {"id": mixer.id, "state": state}, f"Mixer {mixer.id} is marked {done}."
        return Action(label=label, event="mixer", payload=payload, done=done, entries=entries)

    down = "down", "down", Entry(name="until", label="Back at (empty: not known)")
    if now.state == "down":
        actions: tuple[Action, ...] = (mark("Mark up again", "idle", "up"), mark("Change the time", *down))
    else:
        actions = (mark("Mark down", *down),)
    sizes = say_kg(mixer.batch_kg)
    return SubjectDetails(
        title=f"Mixer {mixer.id}",
        actions=actions,
        workplace=mixer.id,
        figures=_figures(
            Now=now.words,
            Last_made=next((state.formula for state in batches.case.mixers if state.id == mixer.id), None),
            Batch_size=f"{mixer.least_kg:,.0f} to {sizes}" if mixer.least_kg < mixer.batch_kg else sizes,
            Reaches=", ".join(mixer.tanks) or "Every tank",
        ),
        panels=(_batch_table(batches, "Its batches", batches.to_come(mixer.id), with_mixer=False),),
    )


def of_subject(
    batches: BatchesNow, subject: str, mixers: Mapping[str, EquipmentNow]
) -> SubjectDetails | None:
    sort, _, name = subject.partition("/")
    if sort == "batch" and name in batches.by_id:
        return _of_batch(batches, batches.by_id[name])
    if sort == "mixer" and name in mixers:
        return _of_mixer(batches, next(m for m in batches.case.plant.mixers if m.id == name), mixers[name])
    if sort == "tank":
        return next((_of_tank(batches, tank) for tank in batches.case.tanks if tank.id == name), None)
    present = (c for c in batches.contents.in_tank.get(name, ()) if sort == "paste" and c.batch is None)
    return next((_of_paste(batches, content) for content in present), None)
