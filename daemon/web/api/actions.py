"""Routes that journal a planner's events, and those that say beforehand what one would cost."""

from datetime import datetime
from typing import Any, Literal

from fastapi import APIRouter, Depends, HTTPException
from pydantic_core import to_json

from replan.daemon.core.events import HTTP_SOURCE, Event
from replan.daemon.core.messages import Incoming
from replan.daemon.runtime.service import Service
from replan.daemon.runtime.simulated_time import SimulatedTimeService
from replan.daemon.web.api.slots import Slots
from replan.daemon.web.board.moment import Moments
from replan.daemon.web.board.what_if import Pin, PinPreview, preview_pin, quote_order
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Model
from replan.solvers.model.plan import Quote
from replan.solvers.registry import kind_named


class ChosenPace(Model):
    pace: Literal["fast", "real_time"]


def _fields(event: Model) -> dict[str, Any]:
    return {"source": HTTP_SOURCE} | event.model_dump(mode="json", exclude_unset=True)


def actions_router(service: Service, moments: Moments, slots: Slots) -> APIRouter:
    router, config = APIRouter(prefix="/api/v1", tags=["actions"]), service.config
    order_model: Any = kind_named(config.kind).order_model
    costly = [Depends(slots.take)]

    def add_event_route(name: str, model: Any) -> None:
        def send_event(event: model) -> None:
            if problems := service.submit(name, _fields(event)):
                raise InputError(*problems)

        about = f"As if it came on `in/{name}`. It is in the journal when the answer comes."
        router.post(f"/events/{name}", status_code=204, description=about)(send_event)

    events: dict[str, type[Event]] = dict(service.core.plant_state.events)
    for name, model in events.items():
        add_event_route(name, model)

    @router.post("/orders", status_code=204)
    def add_order(order: order_model) -> None:
        """Journal a whole new order. 409 if its id is taken, where `events/order` would change that order."""
        if order.pin_machine or order.pin_start:
            raise InputError("add the order first, and then pin it with events/command")

        def add(now: datetime) -> list[str]:
            orders = service.core.plant_state.orders
            if order.id in orders.open or orders.is_over(order.id):
                raise HTTPException(409, f"there is already an order {order.id}; give the new one another id")
            return service.take([Incoming(config.topics.inward("order"), to_json(_fields(order)), now)])

        if problems := service.on_core_thread(add):
            raise InputError(*problems)

    @router.post("/quote", dependencies=costly)
    def quote(order: order_model) -> Quote:
        """When a new order could be finished, and what it would displace. Nothing is changed."""
        return quote_order(moments.fresh(), order)

    @router.post("/pin/preview", dependencies=costly)
    def preview(pin: Pin) -> PinPreview:
        """What a pin would cost. Nothing is changed; to make it, send the answer's `command` as an event."""
        return preview_pin(moments.fresh(), pin)

    if isinstance(service, SimulatedTimeService):

        @router.post("/simulation", status_code=204)
        def set_pace(chosen: ChosenPace) -> None:
            """Slow a simulated plant to real time, or let it run at its own speed again."""
            if service.pace != "over":
                service.pace = chosen.pace

    return router
