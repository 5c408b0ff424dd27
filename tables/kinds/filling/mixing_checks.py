"""Checks the mixers' tables against each other, and joins what may be written in two places."""

import re
from datetime import date, datetime, timedelta
from difflib import get_close_matches

from replan.solvers.kinds.filling.case import ANY_FORMULA, FillingPlant
from replan.tables.kinds.filling import mixing_tables as mixing
from replan.tables.kinds.filling.columns import name_batches
from replan.tables.model.common import join_date_and_time
from replan.tables.model.findings import shown
from replan.tables.model.ids import names_in, spell_like, warn_of_unknown_ids
from replan.tables.model.rows import Reading, Row
from replan.tables.read.running import require_return_times

_HIGHEST_BATCH_NUMBER = 10**12
_MOST_SPELLINGS_COMPARED = 200


def mixer_ids(reading: Reading) -> list[str]:
    if isinstance(reading.plant, FillingPlant):
        return [mixer.id for mixer in reading.plant.mixers]
    return list(reading.by_id("mixers"))


def join_start(reading: Reading, row: Row) -> None:
    """Complete a batch's start. A time of day alone is the last such time before the batch is ready."""
    values, ready = row.values, row.values.get("ready")
    if isinstance(values.get("start"), str):
        values["start_time"], row.cells["start_time"] = values.pop("start"), row.cells["start"]
    takes_its_date = "start" not in values and "start_time" in values and isinstance(ready, datetime)
    if takes_its_date and ready:
        values["start"] = ready.replace(hour=0, minute=0, second=0)
        row.cells["start"] = row.cells["start_time"]
    join_date_and_time(reading, row, "start", "start_time")
    start = values.get("start")
    if isinstance(start, datetime):
        if isinstance(ready, datetime) and (start.tzinfo is None) == (ready.tzinfo is None) and start > ready:
            if takes_its_date:
                values["start"] = start - timedelta(days=1)
            else:
                reading.reject(row.cell("start"), "the batch would start after it is ready")
    elif isinstance(start, date):
        reading.reject(row.cell("start"), "a time of day is needed")


def _take_states_from_mixers(reading: Reading) -> None:
    """A mixer's state may stand beside its sizes and times."""
    fields, states = [column.field for column in mixing.STATE_COLUMNS], reading.by_id("mixer_states")
    for name, row in reading.by_id("mixers").items():
        given = [field for field in fields if field in row.values]
        if name in states:
            for field in given:
                if states[name].values.setdefault(field, row.values[field]) != row.values[field]:
                    reading.reject(row.cell(field), f"differs from {states[name].cell(field).place}")
                states[name].cells.setdefault(field, row.cells[field])
        elif name in mixer_ids(reading) and row.cells.keys() & fields:
            cells = {field: row.cells[field] for field in ("id", *fields) if field in row.cells}
            values = {field: row.values[field] for field in ("id", *given)}
            reading.rows.setdefault("mixer_states", []).append(Row(values, cells))


def _reject_unknown_mixers(reading: Reading) -> None:
    known = mixer_ids(reading)
    for table in (
        mixing.MIXER_STATES,
        mixing.PLANNED_BATCHES,
        mixing.MIXER_SHIFTS,
        mixing.RECIPES,
        mixing.STOPS,
    ):
        for row in () if table.of_plant and reading.plant else reading.of(table.name):
            for field, of, name in list(names_in(table, row.values)):
                if of == "mixer" and name not in known:
                    reading.reject(row.cell(field), f"no such mixer; the mixers are {', '.join(known)}")
                    row.values.pop(field, None)


def _reject_second_recipes(reading: Reading) -> None:
    first: dict[str, Row] = {}
    for row in (row for row in reading.of("recipes") if "formula" in row.values):
        if (known := first.setdefault(row.values["formula"], row)) is not row:
            reading.reject(row.cell("formula"), f"also in row {known.cell('formula').row}")


def _warn_of_misspelt_recipes(reading: Reading) -> None:
    """A recipe that no order uses is ordinary, unless an order with no recipe has nearly its name."""
    ordered = {row.values["formula"] for row in reading.of("orders") if "formula" in row.values}
    recipes = {row.values["formula"]: row for row in reading.of("recipes") if "formula" in row.values}
    unused = [name for name in recipes if name not in ordered][:_MOST_SPELLINGS_COMPARED]
    for formula in () if reading.plant else sorted(ordered - recipes.keys())[:_MOST_SPELLINGS_COMPARED]:
        # Codes such as F1001 and F1002 are alike by design.
        alike = [name for name in unused if re.findall(r"\d+", name) == re.findall(r"\d+", formula)]
        for name in get_close_matches(formula, alike, n=1, cutoff=0.85):
            cell = recipes[name].cell("formula")
            likely = f"{shown(name)} of {cell.place}, row {cell.row}"
            message = f"formula {shown(formula)} has no recipe; is it {likely}?"
            reading.warn("unknown_formula", message, formula)


def _join_stops(reading: Reading) -> None:
    for row in (row for row in reading.of("stops") if "mixer" in row.values):
        if row.values.setdefault("machine", row.values["mixer"]) != row.values["mixer"]:
            reading.reject(row.cell("mixer"), "the row names a machine too; give each a row of its own")
        row.cells.setdefault("machine", row.cells["mixer"])


def _check_tanks(reading: Reading) -> None:
    unfillable = []
    for name, row in reading.by_id("tanks").items():
        if "last_formula" in row.values and not row.values.get("kg") and "formula" not in row.values:
            row.values["formula"], row.cells["formula"] = (
                row.values["last_formula"],
                row.cells["last_formula"],
            )
        if "capacity_kg" not in row.values and not reading.is_live("tank", name):
            unfillable.append(name)
    if unfillable:
        names = ", ".join(unfillable[:10]) + ", ..." * (len(unfillable) > 10)
        reading.warn("tank_no_capacity", f"no batch can go into a tank that has no Capacity (kg): {names}")
    warn_of_unknown_ids(reading, [mixing.MIXERS], "tank", reading.by_id("tanks"))
    if reading.live_ids is None:
        warn_of_unknown_ids(reading, [mixing.PLANNED_BATCHES], "tank", reading.by_id("tanks"))


def _families(reading: Reading) -> dict[str, str | None]:
    """Each formula that the tables name, with the family that its recipe gives."""
    tables = "orders", "tanks", "mixes", "mixer_states", "planned_batches", "recipes"
    rows = (row.values for table in tables for row in reading.of(table))
    return {row["formula"]: row.get("family") for row in rows if row.get("formula")}


def _spell_families(reading: Reading) -> None:
    """A formula with no family is a family of its own, which is spelt as the formula is."""
    alone = {formula for formula, family in _families(reading).items() if not family}
    spell_like(reading, [mixing.RECIPES, mixing.FAMILY_WASHES, mixing.TANK_WASHES], "family", alone)


def _warn_of_unknown_families(reading: Reading) -> None:
    """A wash rule names families, so one that names a formula of some family would never apply."""
    family_of = _families(reading)
    known = {ANY_FORMULA, *(family or formula for formula, family in family_of.items())}
    for row in () if reading.plant else (*reading.of("family_washes"), *reading.of("tank_washes")):
        for field in ("from_family", "to_family"):
            if (name := row.values.get(field, ANY_FORMULA)) not in known:
                known.add(name)
                advice = f"its family is {family_of[name]}" if family_of.get(name) else "check its spelling"
                place = f"{row.cell(field).place}, row {row.cell(field).row}"
                reading.warn("unknown_family", f"{place}: {shown(name)} is not a family; {advice}", name)


def _reconcile_planned_batches(reading: Reading) -> None:
    for row in reading.of("planned_batches"):
        join_date_and_time(reading, row, "start", "start_time")
        if "start" in row.values and not isinstance(row.values["start"], datetime):
            reading.reject(row.cell("start"), "a time of day is needed")
        row.values.setdefault("pinned", True)
    name_batches(reading.of("planned_batches"), "start")
    for row in reading.of("settings"):
        number = row.values.get("next_batch_number", 1)
        if number % 1 or not 1 <= number <= _HIGHEST_BATCH_NUMBER:
            cause = f"should be a whole number from 1 to {_HIGHEST_BATCH_NUMBER:,}"
            reading.reject(row.cell("next_batch_number"), cause)
        elif "next_batch_number" in row.values:
            reading.case_fields["next_batch_number"] = int(number)


def reconcile(reading: Reading) -> None:
    _reject_second_recipes(reading)
    if mixer_ids(reading):
        _take_states_from_mixers(reading)
        require_return_times(reading, "mixer_states")
        _reject_unknown_mixers(reading)
        _join_stops(reading)
        _check_tanks(reading)
        _warn_of_misspelt_recipes(reading)
        _spell_families(reading)
        _warn_of_unknown_families(reading)
        _reconcile_planned_batches(reading)
