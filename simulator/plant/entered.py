"""What a planner enters on the board of a simulated plant comes true on its floor."""

from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from replan.daemon.core.events import MachineEvent, OrderEvent
from replan.daemon.core.plant_state import plant_state_of
from replan.solvers.documents import parse_json
from replan.solvers.registry import kind_named

if TYPE_CHECKING:
    from replan.simulator.plant.floor import Floor


def _enter_order(floor: "Floor", event: OrderEvent) -> None:
    if event.status in ("cancelled", "done", "held"):
        floor.book.cancel(event.id)
        return
    model, ticket = kind_named(floor.scenario.config.kind).order_model, floor.book.open.get(event.id)
    fields: dict[str, Any] = (dict(ticket.order) if ticket else {"id": event.id}) | event.facts()
    try:
        order = model.model_validate({name: fields[name] for name in fields.keys() & model.model_fields})
    except ValidationError:
        return  # The daemon reports an order that lacks a field.
    floor.book.place(order)
    floor.book.finish_if_made(order.id)


def _enter_machine(floor: "Floor", event: MachineEvent) -> None:
    station, clock = floor.stations[event.id], floor.clock
    if event.state == "down":
        floor.tell(f"The planner marks machine {event.id} down")
        back_min = (
            clock.minute(event.until) if event.until else clock.now + floor.scenario.config.floor.repair_min
        )
    elif event.state and max(station.down_until_min, station.stopped_until_min) > clock.now:
        floor.tell(f"The planner marks machine {event.id} up again")
        back_min = station.stopped_until_min = clock.now
    else:
        return
    station.down_until_min = station.announced_back_min = back_min
    station.bell.ring()


def enter(floor: "Floor", name: str, payload: bytes) -> None:
    """Orders and outages do. Material stays as the floor's own physics has it."""
    data, model = parse_json(payload, name), plant_state_of(floor.scenario.config.kind).EVENTS[name]
    with floor.clock.local.reading():
        for event in map(model.model_validate, data if isinstance(data, list) else [data]):
            if isinstance(event, OrderEvent):
                _enter_order(floor, event)
            elif isinstance(event, MachineEvent):
                _enter_machine(floor, event)
