"""What an exported plan shows of its mixers: the batches, and which of them went into which order."""

from collections.abc import Iterator
from typing import Any

from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.kinds.filling.plan import Batch, FillingPlan
from replan.tables.kinds.filling.batch_steps import FIRM, STAGES, say_fills
from replan.tables.kinds.filling.contents import EMPTY_KG, Contents
from replan.tables.model.schema import Listing


def rounded_kg(kg: float) -> float:
    """To the kilogram, unless that would make nothing of a small amount."""
    return round(kg) if kg >= 10 else float(f"{kg:.3g}")


def notes_on(batch: Batch, contents: Contents) -> list[str]:
    notes = [FIRM[batch.firm]] if batch.firm else []
    return notes + (["waits for a tank"] if contents.tanks_waited_for(batch) else [])


def _batches(plan: FillingPlan, contents: Contents) -> Listing:
    def row(batch: Batch) -> tuple[Any, ...]:
        return (
            batch.id,
            batch.mixer,
            batch.formula,
            rounded_kg(batch.kg),
            round(batch.wash.minutes) if batch.wash else None,
            batch.start,
            batch.pumped,
            batch.released,
            "\n".join(say_fills(batch)),
            ", ".join(contents.orders_of(batch)),
            rounded_kg(sum(content.left_kg for content in contents.of_batch(batch))) or None,
            ", ".join(notes_on(batch, contents)),
        )

    times = "Wash (min)", "Start", "Pumped", "Released"
    headers = "Batch", "Mixer", "Formula", "Quantity (kg)", *times, "Tanks", "For orders", "Left (kg)", "Note"
    return Listing("Batches", headers, [row(batch) for batch in sorted(plan.batches, key=lambda b: b.start)])


def _batches_by_order(plan: FillingPlan, contents: Contents) -> Listing:
    rows = []
    for run in sorted(plan.runs, key=lambda run: run.start):
        for draw in run.draws:
            content = contents.of_draw(draw)
            batch, name = (content.batch, content.name) if content else (None, draw.batch)
            made = (batch.mixer or "outside", batch.start) if batch else ("in stock", None)
            used = draw.source, rounded_kg(draw.kg), run.machine, draw.start, draw.end
            rows.append((run.order, run.formula, name or "not named", *made, *used))
    headers = "Order", "Formula", "Batch", "Mixer", "Mixed from", "Tank", "Quantity (kg)", "Machine"
    return Listing("Batches by order", (*headers, "Drawn from", "Drawn until"), rows)


def _discards(contents: Contents) -> Listing:
    rows = [
        (discard.at, discard.tank, content.name, content.formula, rounded_kg(discard.kg), discard.reason)
        for in_tank in contents.in_tank.values()
        for content in in_tank
        for discard in content.discards
    ]
    return Listing("Discards", ("By", "Tank", "Batch", "Formula", "Quantity (kg)", "Reason"), sorted(rows))


def listings(plan: FillingPlan, case: FillingCase) -> Iterator[Listing]:
    if case.plant.mixers:
        contents = Contents(plan, case)
        yield from (_batches(plan, contents), _batches_by_order(plan, contents), _discards(contents))


def short_listings(plan: FillingPlan, case: FillingCase) -> Iterator[Listing]:
    if not case.plant.mixers:
        return
    contents, local = Contents(plan, case), case.plant.local
    rows = [
        (
            batch.mixer,
            batch.id + " pinned" * (batch.firm == "pinned"),
            batch.formula,
            rounded_kg(batch.kg),
            local.say(batch.start, plan.now),
            " ".join(fill.id for fill in batch.tanks),
            " ".join(contents.orders_of(batch)),
        )
        for batch in plan.batches
    ]
    yield Listing("Batches", ("On", "Batch", "Formula", "kg", "Start", "Tanks", "For orders"), rows)
    yield _discards(contents)


def figures(plan: FillingPlan) -> Iterator[tuple[str, float | str, str]]:
    if mixing := plan.mixing:
        load = {"mixers": mixing.mixer_load, "fillers": mixing.filler_load}.get(mixing.bottleneck)
        yield "Bottleneck", STAGES[mixing.bottleneck], "" if load is None else f"{load:.0%} busy"


def finding(plan: FillingPlan) -> str:
    if (mixing := plan.mixing) is None:
        return ""
    count, mixed_t = len(plan.batches), sum(batch.kg for batch in plan.batches) / 1000
    made = f"{count:,} {'batch' if count == 1 else 'batches'}, {mixed_t:,.1f} t in all"
    discarded = f"; {mixing.discarded_kg:,.0f} kg is discarded" * (mixing.discarded_kg >= EMPTY_KG)
    message = mixing.message.rstrip(".")
    return f"{message[:1].upper()}{message[1:]}. The plan has {made}{discarded}."
