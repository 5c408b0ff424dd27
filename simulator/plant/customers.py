"""Generates a scenario's random orders, and later changes or cancels some of them."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count
from random import Random
from typing import Any

from simpy.events import ProcessGenerator

from replan.simulator.plant.context import RunContext
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.scenario import MOST_ORDERS_A_DAY, Arrivals, Scenario
from replan.simulator.plant.script import on_day
from replan.solvers.model.calendar import WEEK
from replan.solvers.model.case import Order


class Customers:
    def __init__(self, context: RunContext[Scenario], book: OrderBook) -> None:
        self._book = book
        self._context, self._scenario, self._local = context, context.scenario, context.clock.local

    def opening_orders(self) -> Iterator[Order]:
        numbers, start = count(1), self._scenario.start
        for index, source in enumerate(self._scenario.arrivals):
            rng = stream(self._context.seed, "arrivals", index, 0)
            placed = start - timedelta(days=1) if source.due_days else start
            draw = self._scenario.order_generator(source, rng)
            for _ in range(source.opening):
                yield draw(**self._common_fields(source, rng, 0, next(numbers), placed))

    def place_orders(self) -> ProcessGenerator:
        clock = self._context.clock
        for day in count(1):
            for placed, order in sorted(self._orders_of(day), key=lambda pair: pair[0]):
                if clock.minute(placed) > clock.now:
                    yield clock.until(clock.minute(placed))
                self._book.place(order)
                clock.process(self._change_or_cancel(order))
            yield clock.until(clock.minute(self._day_start(day + 1)))

    def _day_start(self, day: int) -> datetime:
        return on_day(day, self._local.day_start, self._scenario.start, self._local)

    def _orders_of(self, day: int) -> Iterator[tuple[datetime, Order]]:
        numbers = count(1)
        for index, source in enumerate(self._scenario.arrivals):
            if WEEK[self._day_start(day).weekday()] in source.days:
                rng = stream(self._context.seed, "arrivals", index, day)
                draw = self._scenario.order_generator(source, rng)
                for placed in self._arrival_times(source, rng, day):
                    if self._scenario.start <= placed < self._scenario.end:
                        yield placed, draw(**self._common_fields(source, rng, day, next(numbers), placed))

    def _arrival_times(self, source: Arrivals, rng: Random, day: int) -> list[datetime]:
        expected = min(source.per_day.draw(rng), MOST_ORDERS_A_DAY)
        if source.at is not None:
            return [on_day(day, source.at, self._scenario.start, self._local)] * int(expected + rng.random())
        begins, ends = self._day_start(day), self._day_start(day + 1)
        times, share = [], 0.0
        while expected and (share := share + rng.expovariate(expected)) < 1:
            times.append((begins + share * (ends - begins)).replace(microsecond=0))
        return times

    def _common_fields(
        self, source: Arrivals, rng: Random, day: int, number: int, placed: datetime
    ) -> dict[str, Any]:
        local = self._local
        if source.due_hours:
            due = local.of(placed + timedelta(minutes=round(60 * source.due_hours.draw(rng))))
        else:
            due = local.end_of_day(local.production_day(placed) + timedelta(rng.choice(source.due_days)))
        name = f"{'R' if source.rush else 'N'}{day}-{number:02}"
        return {"id": name, "due": due, "rush": source.rush}

    def _change_or_cancel(self, order: Order) -> ProcessGenerator:
        context, changes, quantity = (
            self._context,
            self._scenario.order_changes,
            self._scenario.quantity_field,
        )
        rng = stream(context.seed, "second thoughts", order.id)
        yield context.clock.timeout(rng.uniform(0, 60 * changes.within_hours))
        if rng.random() < changes.cancel_chance:
            self._book.cancel(order.id)
        elif (factor := changes.quantity.draw(rng)) != 1:
            self._book.change(order.id, **{quantity: max(1, round(getattr(order, quantity) * factor))})
