"""Commands, flags, routes, topics, fields and Python names that were released stay. So do stored names."""

from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args, get_origin, get_type_hints

from typing_extensions import is_typeddict

from replan.daemon.core.plant_state import plant_state_of
from replan.daemon.core.snapshot import FORMAT_VERSION, Snapshot
from replan.solvers.registry import SHIPPED
from tests.formats.public_names import as_text, lost_from, public_names

NAMES = Path(__file__).parent / "names"


def test_every_released_name_is_still_there():
    releases, names = sorted(NAMES.glob("[0-9]*.txt")), public_names()
    assert releases and [lost for path in releases for lost in lost_from(path.read_text(), names)] == []


def test_a_lost_name_is_noticed():
    released = as_text({"command replan solve": {"--seed", "--out"}, "route GET /health": set()})
    assert lost_from(released, {"command replan solve": {"--out", "--new"}}) == [
        "command replan solve: --seed",
        "route GET /health",
    ]


def stored_classes(hint, path):
    """Each class of a snapshot other than pydantic's models, under the path of fields that leads to it."""
    of_class = get_origin(hint) or hint
    if is_dataclass(of_class) or is_typeddict(of_class) or hasattr(of_class, "_fields"):
        hints = get_type_hints(of_class)
        names = [field.name for field in fields(of_class)] if is_dataclass(of_class) else list(hints)
        yield path, of_class, names
        for name in names:
            yield from stored_classes(hints[name], f"{path}.{name}")
    else:
        for argument in get_args(hint):
            yield from stored_classes(argument, path)


def snapshot_classes():
    yield from stored_classes(Snapshot, "snapshot")
    for kind in SHIPPED:
        yield from stored_classes(plant_state_of(kind).LEDGER.books_model(), f"{kind} books")
        yield from stored_classes(plant_state_of(kind).OWN, f"{kind} own")


def snapshot_names():
    names = {}
    for path, _, each in snapshot_classes():
        names.setdefault(path, set()).update(each)
    return names


def test_a_snapshots_fields_change_only_with_its_version():
    """A new field is added to the file. Renaming or removing one needs a new format and a migration."""
    assert as_text(snapshot_names()) == (NAMES / f"snapshot-{FORMAT_VERSION}.txt").read_text()


def test_no_row_of_a_snapshot_is_stored_by_position():
    rows = {row for _, row, _ in snapshot_classes() if hasattr(row, "_fields")}
    assert rows and [row for row in rows if not hasattr(row, "__get_pydantic_core_schema__")] == []
