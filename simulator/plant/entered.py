"""Applies to a simulated plant what a planner enters on its board."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from replan.daemon.core.events import Event, MachineEvent, OrderEvent
from replan.daemon.core.plant_state import plant_state_of
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.station import Station
from replan.solvers.documents import parse_json
from replan.solvers.registry import kind_named

EventT = TypeVar("EventT", bound=Event)


def _enter_order(context: RunContext[Scenario], book: OrderBook, event: OrderEvent) -> None:
    if event.status in ("cancelled", "done", "held"):
        book.cancel(event.id)
        return
    model, work_order = kind_named(context.scenario.config.kind).order_model, book.open.get(event.id)
    fields: dict[str, Any] = (dict(work_order.order) if work_order else {"id": event.id}) | event.facts()
    try:
        order = model.model_validate({name: fields[name] for name in fields.keys() & model.model_fields})
    except ValidationError:
        return  # The daemon reports an order that lacks a field.
    book.place(order)
    book.finish_if_made(order.id)


def _enter_machine(context: RunContext[Scenario], station: Station[Any, Any], event: MachineEvent) -> None:
    clock = context.clock
    if event.state == "down":
        context.tell(f"The planner marks machine {event.id} down")
        back_min = (
            clock.minute(event.until) if event.until else clock.now + context.scenario.config.floor.repair_min
        )
    elif event.state and max(station.down_until_min, station.stopped_until_min) > clock.now:
        context.tell(f"The planner marks machine {event.id} up again")
        back_min = station.stopped_until_min = clock.now
    else:
        return
    station.down_until_min = station.announced_back_min = back_min
    station.signal.notify()


def entered_events(context: RunContext[Scenario], model: type[EventT], payload: bytes) -> list[EventT]:
    data = parse_json(payload, "out/entered")
    with context.clock.local.reading():
        return [model.model_validate(each) for each in (data if isinstance(data, list) else [data])]


def enter(
    context: RunContext[Scenario],
    book: OrderBook,
    stations: Mapping[str, Station[Any, Any]],
    name: str,
    payload: bytes,
) -> None:
    """Apply entered orders and outages. Entries about material are not applied: the simulation decides it."""
    for event in entered_events(context, plant_state_of(context.scenario.config.kind).EVENTS[name], payload):
        with context.clock.local.reading():
            if isinstance(event, OrderEvent):
                _enter_order(context, book, event)
            elif isinstance(event, MachineEvent):
                _enter_machine(context, stations[event.id], event)
