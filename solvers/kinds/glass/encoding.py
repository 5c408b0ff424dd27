"""Encodes a glass case as a `Problem` of `lines`: one machine, whose products are ribbons."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.glass.case import MM_PER_IN, GlassCase, GlassLine, GlassOrder
from replan.solvers.kinds.glass.ribbon import Making, Ribbon, makings, weights, why_not_on
from replan.solvers.kinds.lines.problem import (
    Changeovers,
    Floats,
    Problem,
    Rates,
    admit,
    calendar_hours,
    clear_trivial,
    numbered,
    overlay,
    require_room,
)
from replan.solvers.model.calendar import Stop
from replan.solvers.model.settings import Settings
from replan.solvers.search.factors import changeover_factors

GlassProblem = Problem[GlassCase, GlassOrder]


class _Product(NamedTuple):
    ribbon: Ribbon | None
    row: int | None  # In the case's `ramps`.


def ramp_tables(line: GlassLine, ribbons: list[Ribbon | None]) -> tuple[Floats, Floats]:
    """The minutes and the scrap at full pull between all pairs. Zero where a ribbon is not known."""
    width, thickness_mm = np.array([ribbon or (np.nan, np.nan) for ribbon in ribbons], np.float64).T
    thickness = thickness_mm / MM_PER_IN
    wider, thicker = width - width[:, None], thickness - thickness[:, None]
    width_rate = np.where(wider > 0, line.widening_in_per_min, line.narrowing_in_per_min)
    width_min, thickness_min = abs(wider) / width_rate, abs(thicker) / line.thickness_in_per_min
    base = np.minimum(width, width[:, None]) * (thickness + thickness[:, None]) * thickness_min
    taper = -line.thickness_in_per_min * wider * np.sign(thicker) / (3 * width_rate)
    thickness_led = abs(wider) * width_min * (np.minimum(thickness, thickness[:, None]) + taper)
    width_led = (
        np.where(wider > 0, thickness[:, None], thickness) * width_rate * (width_min - thickness_min) ** 2
    )
    width_led += abs(wider * thicker) * thickness_min * (1 - abs(thicker) / 3)
    speed = line.pull / (thickness_mm * width * line.density)
    scrap = speed[:, None] / 2 * (base + np.where(thickness_min >= width_min, thickness_led, width_led))
    return np.nan_to_num(np.maximum(width_min, thickness_min)), np.nan_to_num(scrap).clip(0)


def _changeovers(case: GlassCase, orders: list[GlassOrder], made: dict[str, Making]) -> Changeovers:
    state, ramps = case.state, case.ramps
    rows = {name: row for row, name in enumerate(ramps.orders if ramps else ())}
    products = [_Product(made[order.id].ribbon, rows.get(order.id)) for order in orders]
    present = (
        Ribbon(state.ribbon_width_in, state.thickness_mm)
        if state.ribbon_width_in and state.thickness_mm
        else None
    )
    first = _Product(present, rows.get(state.last_order or ""))
    number = numbered([*products, first])
    require_room(1, len(number), "pairs of width and thickness")
    minutes, scrap = ramp_tables(case.plant.line, [product.ribbon if product else None for product in number])
    if ramps:
        listed = [product.row if product else None for product in number]
        overlay(minutes, listed, ramps.minutes)
        overlay(scrap, listed, ramps.scrap_in3)
        for row in {first.row} - {None}:  # The line is at that order's ribbon already.
            same = [index for index, other in enumerate(listed) if other == row]
            minutes[number[first], same] = scrap[number[first], same] = 0
    product_of, factor = [number[product] for product in products], np.ones((len(number), 1))
    factor[product_of] = changeover_factors(case.plant.machines, [order.product_key for order in orders])
    minutes, scrap = minutes[None], state.pull_share * (scrap * factor.T)[None]
    clear_trivial(minutes, scrap)
    return Changeovers(
        minutes, scrap, np.zeros(minutes.shape, bool), factor, [0], product_of, [number[first]], [0]
    )


def encode(case: GlassCase, settings: Settings) -> GlassProblem:
    plant, line, state, made = case.plant, case.plant.line, case.state, makings(case)
    run_min = np.array([made[o.id].run_min if o.id in made else np.inf for o in case.orders]).reshape(-1, 1)
    orders, run_min, refused = admit(case, case.orders, run_min, lambda _, order: why_not_on(line, order))
    changeovers, weight = _changeovers(case, orders, made), weights(plant.costs, case.orders)
    rates = Rates(
        late_min=np.array([weight[o.id] * (plant.costs.rush_factor if o.rush else 1.0) for o in orders]),
        late_order=np.zeros(len(orders)),
        crew=np.zeros(1),
        moved_order=plant.costs.moved_order,
        idle_min=line.poured_in3_per_min * state.pull_share,
    )
    stops = (*plant.calendar.stops, *case.outages)
    if state.down_until and state.down_until > case.now:
        stops += (Stop(start=case.now, end=state.down_until),)
    blocked = plant.model_copy(update={"calendar": plant.calendar.model_copy(update={"stops": stops})})
    hours = calendar_hours(case, blocked, [state.busy_min], orders, run_min, changeovers)
    hours.changes_any_time = True
    return Problem(case, settings, [state], orders, refused, run_min, changeovers, rates, hours)
