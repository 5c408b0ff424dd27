"""Turns the uploaded tables of a filling plant into events."""

import re
from typing import Any

from replan.daemon.core.events import IMPORT_SOURCE
from replan.daemon.kinds.filling.mixing.room import MixingRoom
from replan.daemon.kinds.filling.state import FillingPlantState
from replan.daemon.web.uploads.comparison import Comparison, TableEvent
from replan.daemon.web.uploads.orders_and_machines import send_machines, send_orders

_NAMED_BY_ITS_TIME = re.compile(r".+-(0[1-9]|1[0-2])[0-3]\d-[0-2]\d[0-5]\d(-\d+)?")
_NAMED_BY_A_PLAN = re.compile(r"B[0-9]+")


def _mixes(comparison: Comparison, plant_state: FillingPlantState) -> None:
    def has_ended(name: str) -> bool:
        return plant_state.mixes.status(name) in ("completed", "rejected")

    def is_the_plans(name: str) -> bool:
        """The table need not list such a batch, so to leave it out does not cancel it."""
        is_planned = name in plant_state.schedule.published and _NAMED_BY_A_PLAN.fullmatch(name)
        is_started = plant_state.mixes.status(name) == "started"
        return bool(plant_state.plant.mixers and (is_planned or is_started))

    live = {mix.id: mix.model_dump() for mix in plant_state.mixes.all_open()}
    wanted = comparison.stated("mixes", comparison.case.mixes)
    comparison.skip_finished(wanted, "batch", has_ended)
    comparison.send_rows("mixes", "mix", wanted, live, status="planned")
    # A batch with no id gets another name when its time moves. Keeping the old would count its paste twice.
    has_ids = [bool("id" in row.cells and row.cells["id"].value) for row in comparison.reading.of("mixes")]
    replaces = not (has_ids and all(has_ids))
    closed = {row.values.get("id") for row in comparison.reading.closed.get("mixes", ())}
    removable = [name for name in live if name in closed or not is_the_plans(name)]
    comparison.send_removals(
        "mixes", "mix", removable, lambda name: replaces and _NAMED_BY_ITS_TIME.fullmatch(name)
    )


def _drop_what_does_not_apply(comparison: Comparison, tank: dict[str, Any], live: dict[str, Any]) -> None:
    """Where mixers are planned, some fields are only for a full tank and others only for an empty one."""
    row = comparison.reading.by_id("tanks")[tank["id"]]
    if tank.get("kg", live.get("kg")):
        is_of_earlier_paste = "formula" in row.cells and row.cells["formula"] == row.cells.get("last_formula")
        unused = ["emptied_at", *["formula"] * is_of_earlier_paste]
    else:
        unused = ["batch", "filled_at", "released_at", *["formula"] * (tank.get("formula") is None)]
        if (
            "formula" in unused
            and live.get("formula")
            and "formula" in row.cells
            and row.cells["formula"].value
        ):
            message = (
                f"tank {tank['id']} last held {live['formula']}; the daemon counts its wash from Emptied at"
            )
            comparison.reading.warn("tank_not_clean", message, tank["id"])
    for key in unused:
        tank.pop(key, None)


def _tanks(comparison: Comparison, plant_state: FillingPlantState, drawn_on: set[str | None]) -> None:
    """Add the events for the tanks table.

    `drawn_on` are the tanks whose level the daemon would lower for the progress in the running table.
    """
    ledger = plant_state.timeline.ledger()
    live = {
        name: tank.model_dump()
        for name in plant_state.tanks.open
        if (tank := plant_state.paste.tank_now(name, ledger))
    }
    wanted = comparison.stated("tanks", comparison.case.tanks, ("formula", "wash_min"))
    for name, stated in wanted.items() if plant_state.plant.mixers else ():
        _drop_what_does_not_apply(comparison, stated, live.get(name, {}))
    comparison.send_rows("tanks", "tank", wanted, live)
    # The table's level already allows for that progress.
    restated = (name for name in wanted if name in drawn_on and name in live)
    comparison.events += (TableEvent("tank", {"id": name, "kg": wanted[name]["kg"]}) for name in restated)


def _mixers(comparison: Comparison, room: MixingRoom) -> None:
    """Add the events for the mixers' states. An empty cell changes no formula, but ends a breakdown."""
    rows, now = comparison.reading.by_id("mixer_states"), comparison.live.now
    stated = comparison.stated("mixer_states", comparison.case.mixers, ("formula", "down_until"))
    for name, after in stated.items():
        before, state = room.mixer(name).model_dump(), room.mixers.state(name)
        before["down_until"] = before["down_until"] if state == "down" else None
        if name in room.in_mixers or ("formula" in after and rows[name].cells["formula"].value is None):
            after.pop("formula", None)
        if after.get("down_until") and after["down_until"] <= now:
            after["down_until"] = None
        if name in room.in_mixers or after.get("down_until") or state == "washing":
            after.pop("washing_since", None)
        changed = comparison.note("mixer_states", name, before, after)
        event = {"id": name} | ({"formula": changed["formula"]} if "formula" in changed else {})
        if changed.get("down_until"):
            event |= {"state": "down", "until": changed["down_until"]}
        elif "washing_since" in changed:
            event |= {"state": "washing", "at": min(now, changed["washing_since"])}
        elif "down_until" in changed:
            event["state"] = "idle"
        if changed:
            comparison.events.append(TableEvent("mixer", event | {"source": IMPORT_SOURCE}))


def _pins(comparison: Comparison) -> None:
    """Pin and unpin the plan's batches. The table never adds or cancels one."""
    firm = {mix.id for mix in comparison.live.mixes}
    live = {batch.id: batch for batch in comparison.live.planned_batches or () if batch.id not in firm}
    for batch in comparison.case.planned_batches or ():
        was, command = live.get(batch.id), {"command": "pin" if batch.pinned else "unpin", "batch": batch.id}
        if was is None or was.formula != batch.formula:
            if batch.pinned:
                message = f"the plan has no batch {batch.id} of {batch.formula} that can still be pinned"
                comparison.reading.warn("unknown_batch", f"{message}; to add one, list it in Mixes", batch.id)
            continue
        if batch.pinned and abs(was.kg - batch.kg) >= 1:
            message = f"batch {batch.id} keeps its {was.kg:,.0f} kg; a pin sets only its mixer and its start"
            comparison.reading.warn("batch_differs", message, batch.id)
        place = {"mixer": batch.mixer, "start": batch.start} if batch.pinned else {}
        before = was.model_dump() | {"start": was.start.replace(microsecond=0)}
        if comparison.note("planned_batches", batch.id, before, place | {"pinned": batch.pinned}):
            comparison.events.append(TableEvent("command", command | place))


def compare(comparison: Comparison) -> None:
    plant_state: FillingPlantState = comparison.state
    ordered_kg = send_orders(comparison)
    _mixes(comparison, plant_state)
    _tanks(comparison, plant_state, {state.tank for state in send_machines(comparison, ordered_kg, ["tank"])})
    if plant_state.plant.mixers:
        _mixers(comparison, plant_state.room(plant_state.timeline.ledger(), comparison.live.now.timestamp()))
        _pins(comparison)
