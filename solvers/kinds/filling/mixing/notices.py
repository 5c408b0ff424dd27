"""What a plan with mixers warns the planner of."""

from collections.abc import Iterator

from replan.solvers.kinds.filling.case import ANY_FORMULA
from replan.solvers.kinds.filling.explain import say_minute
from replan.solvers.kinds.filling.intake import LEAST_KG, say_kg
from replan.solvers.kinds.filling.mixing.batches import TimedBatch
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.model.plan import Notice

LATE_FROM_MIN = 2 / 60
MOST_NAMED = 10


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


def mixing_notices(problem: MixingProblem, batches: list[TimedBatch]) -> tuple[Notice, ...]:
    return (*_of_equipment(problem), *_of_firm_batches(problem, batches))
