"""How tables differ from a live plant, and the events that would bring the plant up to date."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

from replan.solvers.model.fields import Model
from replan.solvers.model.times import NO_DATE
from replan.tables.model.rows import Reading
from replan.tables.model.schema import Table

Record = Mapping[str, Any]
_PINS = {"pin_machine": "machine", "pin_start": "start"}


class TableEvent(NamedTuple):
    """An event made from an upload. `subject` is the last level of its topic."""

    subject: str
    payload: Record


class Difference(Model):
    """One changed cell, as text for people. Empty text means no value."""

    column: str
    before: str
    after: str


class Update(Model):
    """What an upload does to one row.

    `keep` means that the plant has the row and the upload leaves it out.
    """

    table: str
    id: str
    action: Literal["add", "change", "remove", "keep"]
    differences: tuple[Difference, ...] = ()


def _differs(before: Any, after: Any) -> bool:
    if after == NO_DATE:
        return before is not None
    if isinstance(before, int | float) and isinstance(after, int | float):
        return abs(before - after) > 1e-6
    return bool(before != after)


@dataclass
class Comparison:
    """Compares the uploaded `case` with the `live` one.

    A kind's `compare` fills in `updates` and `events`.
    """

    tables: Mapping[str, Table]
    reading: Reading
    case: Any
    state: Any
    live: Any
    remove_missing: bool
    updates: list[Update] = field(default_factory=list)
    events: list[TableEvent] = field(default_factory=list)

    def _say(self, table: Table, name: str, value: Any) -> Iterator[str]:
        column = table.column(name)
        written = column.type.write(value, self.live.plant.local) if column and value is not None else value
        if isinstance(written, date):
            yield f"{written:%Y-%m-%d %H:%M}" if isinstance(written, datetime) else str(written)
        elif written is not None:
            yield f"{written:,.10g}" if isinstance(written, float) else str(written)

    def note(self, table_name: str, name: str, before: Record | None, after: Record) -> dict[str, Any]:
        """Add an update for a row if it differs from the live one. Returns the fields that differ."""
        table = self.tables[table_name]
        changed = {
            key: value
            for key, value in after.items()
            if _differs((before or {}).get(key), value) or (before is None and value == NO_DATE)
        }
        differences = [
            Difference(
                column=column.title,
                before="".join(self._say(table, column.field, (before or {}).get(column.field))),
                after="".join(self._say(table, column.field, changed[column.field])),
            )
            for column in table.columns
            if column.field in changed
            and column.field != "id"
            and (before or changed[column.field] is not False)
        ]
        if changed:
            action: Literal["add", "change"] = "add" if before is None else "change"
            self.updates.append(
                Update(table=table_name, id=name, action=action, differences=tuple(differences))
            )
        return changed

    def stated(
        self, table: str, items: Collection[Model], clears: Collection[str] = ()
    ) -> dict[str, dict[str, Any]]:
        """Return the fields that the table gives for each item, by id.

        An absent column gives nothing. Neither does an empty cell, unless its field has a default or is in
        `clears`. A due date in the year 9999 removes the due date, so it is kept as `NO_DATE`.
        """
        rows = self.reading.by_id(table)
        counted = {column.field for column in self.tables[table].columns if column.counted_live}
        return {
            record["id"]: {
                key: value
                for key, value in record.items()
                if key == "id" or (key in rows[record["id"]].cells and (value is not None or key in clears))
                if key not in counted or key in rows[record["id"]].values
            }
            | ({"due": NO_DATE} if rows[record["id"]].values.get("due") == NO_DATE else {})
            for record in (item.model_dump() for item in items)
            if record["id"] in rows
        }

    def send_rows(
        self, table: str, subject: str, wanted: Mapping[str, Record], live: Mapping[str, Record], **new: Any
    ) -> None:
        """Add an event for each row that differs. The event for a new row also has the fields in `new`."""
        for name, record in wanted.items():
            changed = self.note(table, name, live.get(name), record)
            if fields := {key: value for key, value in changed.items() if key not in _PINS}:
                self.events.append(
                    TableEvent(subject, {"id": name, **fields, **({} if name in live else new)})
                )
            if changed.keys() & _PINS:
                pins = {key: record.get(own) or live.get(name, {}).get(own) for own, key in _PINS.items()}
                self.events.append(TableEvent("command", {"command": "pin", "order": name, **pins}))

    def send_removals(
        self,
        table: str,
        subject: str,
        live: Collection[str],
        superseded: Callable[[str], object] = lambda _: False,
        key: str = "id",
    ) -> None:
        """Add an event for each row that the table marks as closed.

        A row that the table leaves out is kept, unless `remove_missing` is set or the row is `superseded`.
        """
        if table not in self.reading.rows:
            return
        listed = {row.values.get(key) for row in self.reading.of(table)}
        closed = {row.values.get(key): row.values["status"] for row in self.reading.closed.get(table, ())}
        for name in (name for name in live if name not in listed):
            if name in closed or self.remove_missing or superseded(name):
                status = closed.get(name, "cancelled")
                difference = Difference(column="Status", before="", after=status)
                self.updates.append(Update(table=table, id=name, action="remove", differences=(difference,)))
                self.events.append(TableEvent(subject, {"id": name, "status": status}))
            else:
                self.updates.append(Update(table=table, id=name, action="keep"))

    def skip_finished(self, wanted: dict[str, Any], what: str, is_finished: Callable[[str], bool]) -> None:
        """Drop finished items from `wanted`, so that an old workbook does not reopen them."""
        for name in list(filter(is_finished, wanted)):
            del wanted[name]
            self.reading.warn("already_finished", f"{what} {name} is already finished, and stays so", name)
