"""Which orders can be planned at all, and which paste can be drawn (rules 1 and 6)."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import NamedTuple

from replan.solvers.kinds.filling.case import FillingCase, FillingOrder
from replan.solvers.kinds.filling.plan import UnfilledOrder
from replan.solvers.model.times import NEVER

LEAST_KG = 0.001


class Source(NamedTuple):
    """A tank, or a batch that has no tank yet."""

    id: str
    formula: str
    kg: float
    ready: datetime
    expires: datetime | None


def say_kg(kg: float) -> str:
    return f"{kg:,.0f} kg" if kg >= 10 else f"{kg:.3g} kg"


def usable_sources(case: FillingCase) -> list[Source]:
    """By formula, then by when they are ready."""

    def source(name: str, formula: str, kg: float, ready: datetime, made: datetime) -> Source:
        hours = case.plant.longest_stand_hours(formula)
        return Source(name, formula, kg, ready, None if hours is None else made + timedelta(hours=hours))

    sources = [
        source(tank.id, tank.formula, tank.kg, case.now, tank.filled_at or case.now)
        for tank in case.tanks
        if tank.formula and not tank.hold
    ]
    sources += [
        source(mix.id, mix.formula, mix.kg, max(mix.ready, case.now), mix.ready) for mix in case.mixes
    ]
    usable = [s for s in sources if s.kg >= LEAST_KG and (s.expires is None or s.expires > case.now)]
    return sorted(usable, key=lambda s: (s.formula, s.ready))


def admit(case: FillingCase, sources: list[Source]) -> tuple[list[FillingOrder], list[UnfilledOrder]]:
    """The orders to plan, in their order of claim on the paste, and the others with their reasons."""
    left_kg: dict[str, float] = defaultdict(float)
    for source in sources:
        left_kg[source.formula] += source.kg
    sizes_of = {machine.id: machine.sizes_g for machine in case.plant.machines}
    all_sizes = {size for sizes in sizes_of.values() for size in sizes}
    running_on = {state.order: state.id for state in case.machines}
    admitted, refused = [], []
    for order in sorted(case.orders, key=lambda o: (o.id not in running_on, not o.rush, o.due or NEVER)):
        machine, short_kg = running_on.get(order.id), order.kg - left_kg[order.formula]
        if order.size_g not in all_sizes:
            refused.append(
                UnfilledOrder(order=order.id, cause="size", reason=f"no machine takes {order.size_g:g} g")
            )
        elif machine and order.size_g not in sizes_of[machine]:
            reason = f"said to be running on machine {machine}, which does not take {order.size_g:g} g"
            refused.append(UnfilledOrder(order=order.id, cause="size", reason=reason))
        elif short_kg > 1e-6:
            reason = f"short of {say_kg(short_kg)} of formula {order.formula}"
            held_kg = sum(tank.kg for tank in case.tanks if tank.hold and tank.formula == order.formula)
            if held_kg:
                reason += f"; {say_kg(held_kg)} is on quality hold"
            refused.append(
                UnfilledOrder(order=order.id, cause="paste", reason=reason, shortfall_kg=round(short_kg, 3))
            )
        else:
            left_kg[order.formula] -= order.kg
            admitted.append(order)
    return admitted, refused
