"""Turns the uploaded tables of a filling plant into events."""

import re

from replan.daemon.kinds.filling.state import FillingPlantState
from replan.daemon.web.uploads.comparison import Comparison, TableEvent
from replan.daemon.web.uploads.orders_and_machines import send_machines, send_orders

_NAMED_BY_ITS_TIME = re.compile(r".+-(0[1-9]|1[0-2])[0-3]\d-[0-2]\d[0-5]\d(-\d+)?")


def _mixes(comparison: Comparison, plant_state: FillingPlantState) -> None:
    def has_ended(name: str) -> bool:
        return plant_state.mixes.status(name) in ("completed", "rejected")

    live = {mix.id: mix.model_dump() for mix in plant_state.mixes.all_open()}
    wanted = comparison.stated("mixes", comparison.case.mixes)
    comparison.skip_finished(wanted, "batch", has_ended)
    comparison.send_rows("mixes", "mix", wanted, live, status="planned")
    # A batch with no id gets another name when its time moves. Keeping the old would count its paste twice.
    has_ids = [bool("id" in row.cells and row.cells["id"].value) for row in comparison.reading.of("mixes")]
    replaces = not (has_ids and all(has_ids))
    comparison.send_removals(
        "mixes", "mix", live, lambda name: replaces and _NAMED_BY_ITS_TIME.fullmatch(name)
    )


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
    wanted = comparison.stated("tanks", comparison.case.tanks, ("formula",))
    comparison.send_rows("tanks", "tank", wanted, live)
    # The table's level already allows for that progress.
    restated = (name for name in wanted if name in drawn_on and name in live)
    comparison.events += (TableEvent("tank", {"id": name, "kg": wanted[name]["kg"]}) for name in restated)


def compare(comparison: Comparison) -> None:
    plant_state: FillingPlantState = comparison.state
    ordered_kg = send_orders(comparison)
    _mixes(comparison, plant_state)
    _tanks(comparison, plant_state, {state.tank for state in send_machines(comparison, ordered_kg, ["tank"])})
