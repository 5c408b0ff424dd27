"""What a plan with mixers warns the planner of."""

from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches

from replan.solvers.kinds.filling.case import ANY_FORMULA
from replan.solvers.kinds.filling.explain import say_minute
from replan.solvers.kinds.filling.intake import LEAST_KG, say_kg
from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.mixing.batches import TimedBatch, TimedDiscard
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.kinds.filling.steps import TimedRun
from replan.solvers.model.plan import Notice

LATE_FROM_MIN = 2 / 60
MOST_NAMED, MOST_COMPARED = 10, 200
OVERSIZE_SHARE = 0.05  # A real batch may weigh a little more than its mixer is rated for.


def _say_some(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def _of_equipment(problem: MixingProblem) -> Iterator[Notice]:
    case, routes = problem.case, problem.routes
    for mixer, down_until in zip(case.plant.mixers, problem.programme.down_until_min, strict=False):
        if down_until > 0:
            message = f"mixer {mixer.id} is down until {say_minute(problem, down_until)}"
            yield Notice(code="mixer_down", subject=mixer.id, message=message)
        if unknown := [name for name in mixer.tanks if name not in routes.tank_index]:
            message = f"mixer {mixer.id} is piped to tank {_say_some(unknown)}, which the case lacks"
            yield Notice(code="unknown_tank", subject=mixer.id, message=message)
    if unsized := [tank.id for tank in case.tanks if tank.capacity_kg is None]:
        message = f"tank {_say_some(unsized)} has no capacity_kg, so no batch can go into it"
        yield Notice(code="no_capacity", subject=unsized[0], message=message)
    if nameless := [tank.id for tank in case.tanks if tank.kg >= LEAST_KG and not tank.formula]:
        message = f"tank {_say_some(nameless)} holds paste of no known formula, so it is not used"
        yield Notice(code="no_formula", subject=nameless[0], message=message)
    families = {ANY_FORMULA, *problem.formulas, *(r.family or r.formula for r in case.plant.recipes)}
    named = {name for rule in case.plant.wash_rules for name in (rule.from_family, rule.to_family)}
    if unknown := sorted(named - families):
        message = f"a wash rule names {_say_some(unknown)}, which is no family or formula here"
        yield Notice(code="unknown_family", subject=unknown[0], message=message)
    for name in sorted(named & {r.formula for r in case.plant.recipes if r.family not in (None, r.formula)}):
        message = f"a wash rule names formula {name}, but goes by its family {case.plant.family(name)}"
        yield Notice(code="unknown_family", subject=name, message=message)


def _of_firm_batches(problem: MixingProblem, batches: list[TimedBatch]) -> Iterator[Notice]:
    routes = problem.routes
    for mix in problem.case.mixes:
        if mix.mixer and mix.mixer not in routes.mixer_index:
            message = f"batch {mix.id} names mixer {mix.mixer}, which the plant lacks"
            message += "; it is taken to come from outside"
            yield Notice(code="unknown_mixer", subject=mix.id, message=message)
    for mix in routes.homeless:
        room_kg = routes.room_kg[routes.mixer_of(mix)]
        why = f"its tanks hold {say_kg(room_kg)} in all" if mix.kg > room_kg else "its mixer is blocked"
        message = f"batch {mix.id} of {say_kg(mix.kg)} cannot be pumped, as {why}"
        yield Notice(code="no_empty_tank", subject=mix.id, message=message)
    for pinned in problem.programme.impossible_pins:
        message = (
            f"the pin of batch {pinned.id} cannot be kept: mixer {pinned.mixer} cannot make it, or pump it"
        )
        yield Notice(code="pin_not_kept", subject=pinned.id, message=message)
    for batch in batches:
        if batch.firm and batch.firm.why == "pinned" and batch.start > batch.firm.start + LATE_FROM_MIN:
            message = (
                f"the pin of batch {batch.id} cannot be kept: it starts at {say_minute(problem, batch.start)}"
            )
            yield Notice(code="pin_not_kept", subject=batch.id, message=message)
        elif batch.firm and batch.firm.is_given and batch.end > max(0.0, batch.firm.end) + LATE_FROM_MIN:
            message = (
                f"batch {batch.id} is announced for {say_minute(problem, batch.firm.end)}, but its mixer "
                f"cannot have it ready before {say_minute(problem, batch.end)}"
            )
            yield Notice(code="batch_delayed", subject=batch.id, message=message)


def _of_odd_mixes(problem: MixingProblem) -> Iterator[Notice]:
    plant = problem.case.plant
    mixers = {mixer.id: mixer for mixer in plant.mixers}
    for mix in problem.case.mixes:
        if (mixer := mixers.get(mix.mixer or "")) and mix.kg > mixer.batch_kg * (1 + OVERSIZE_SHARE):
            message = (
                f"batch {mix.id} has {say_kg(mix.kg)}, but mixer {mixer.id} holds {say_kg(mixer.batch_kg)}"
            )
            yield Notice(code="odd_batch", subject=mix.id, message=message)
        if mixer and not plant.can_mix(mixer, mix.formula):
            message = (
                f"batch {mix.id} is on mixer {mixer.id}, which the recipe of {mix.formula} does not allow"
            )
            yield Notice(code="odd_batch", subject=mix.id, message=message)


def _of_recipes(problem: MixingProblem) -> Iterator[Notice]:
    """A formula with no recipe is usual. One that nearly has the name of a recipe is probably misspelt."""
    known = {recipe.formula.casefold(): recipe.formula for recipe in problem.case.plant.recipes}
    lacking = sorted(
        {order.formula for order in problem.orders} - {r.formula for r in problem.case.plant.recipes}
    )
    for formula in lacking[:MOST_COMPARED] if known else ():
        digits = [letter for letter in formula if letter.isdigit()]  # F01 and F02 are not misspelt.
        alike = [name for name in known if [letter for letter in name if letter.isdigit()] == digits]
        for near in get_close_matches(formula.casefold(), alike, n=1, cutoff=0.8):
            message = (
                f"formula {formula} has no recipe, so the plant's usual figures apply; is it {known[near]}?"
            )
            yield Notice(code="no_recipe", subject=formula, message=message)


def _of_unused_paste(
    problem: MixingProblem, timed: list[TimedRun], batches: list[TimedBatch], discards: list[TimedDiscard]
) -> Iterator[Notice]:
    draws, tanks = [draw for run in timed for draw in run.draws], problem.room.tanks
    drawn, mixed_anew = {draw.batch for draw in draws}, {batch.formula for batch in batches if not batch.firm}
    for number, batch in enumerate(batches):
        if batch.firm and number not in drawn and batch.formula in mixed_anew:
            message = (
                f"batch {batch.id} serves no order: more {batch.formula} is mixed rather than wait for it"
            )
            yield Notice(code="unused_batch", subject=batch.id, message=message)
    lots = {
        (tank, NONE): (kg, expires) for tank, (kg, expires) in enumerate(tanks[["kg", "expires"]].tolist())
    }
    for number, batch in enumerate(batches):
        expires = batch.pumped + problem.routes.stand_min(batch.formula)
        lots |= {(tank, number): (kg, expires) for tank, kg, _ in batch.fills}
    taken_kg = defaultdict[tuple[int, int], float](float)
    for tank, number, kg in [
        *((d.tank, d.batch, d.amount) for d in draws),
        *((d.tank, d.batch, d.kg) for d in discards),
    ]:
        taken_kg[tank, number] += kg
    makespan_min = max((run.end for run in timed), default=0.0)
    for (tank, number), (kg, expires) in lots.items():
        if expires <= makespan_min and (left_kg := kg - taken_kg[tank, number]) >= 1:
            name = problem.case.tanks[tank].id
            when = (
                f"pass their stand limit at {say_minute(problem, expires)}"
                if expires > 0
                else "have stood too long"
            )
            yield Notice(
                code="paste_spoils", subject=name, message=f"{say_kg(left_kg)} in tank {name} {when}"
            )


def mixing_notices(
    problem: MixingProblem, timed: list[TimedRun], batches: list[TimedBatch], discards: list[TimedDiscard]
) -> tuple[Notice, ...]:
    return (
        *_of_equipment(problem),
        *_of_recipes(problem),
        *_of_odd_mixes(problem),
        *_of_firm_batches(problem, batches),
        *_of_unused_paste(problem, timed, batches, discards),
    )
