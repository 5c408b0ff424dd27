"""`mappings.include`. Files are read once, so that the journal has the mappings that were in force."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from replan.configs import MAPPINGS
from replan.daemon.config.mappings.settings import spelt_out
from replan.solvers.documents import parse_toml
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import as_kind
from replan.solvers.registry import kind_names
from replan.tables.user_files import read_file

SHARED_VALUE_MAPS = MAPPINGS / "value-maps.toml"
_ORIGIN = ("topic", "sparkplug", "when")
_TABLES = ("mappings", "value_maps")


def shipped_mappings() -> dict[str, Path]:
    return {path.stem: path for path in sorted(MAPPINGS.glob("*.toml")) if path != SHARED_VALUE_MAPS}


def _table(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _included(name: object, folder: Path, place: str) -> dict[str, Any]:
    shipped = shipped_mappings()
    if not isinstance(name, str) or not (name in shipped or name.lower().endswith(".toml")) or "\0" in name:
        raise InputError(f"{place}: expected a .toml file, or one of {', '.join(shipped)} (got {name!r})")
    path = shipped.get(name, folder / name)
    try:
        data = parse_toml(read_file(path), str(path))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if not data or "include" in _table(data.get("mappings")):
        raise InputError(f"{place}: {path}: expected [mappings.NAME] tables, and no include of its own")
    for key, table in data.items():
        if key not in _TABLES or not isinstance(table, dict):
            raise InputError(f"{place}: {path}: {key}: only [mappings.NAME] and [value_maps.NAME] go here")
    return data


def _overlaid(base: Any, own: Any) -> Any:
    """A mapping's keys replace the included one's, and so do the keys of each of its fields."""
    if not isinstance(own, dict):
        return own
    base = _table(base)
    if not isinstance(own.get("fields"), dict):
        return base | own
    fields = dict(_table(base.get("fields")))
    for key, given in own["fields"].items():
        rule, old = spelt_out(given), _table(spelt_out(fields.get(key)))
        is_whole = not isinstance(rule, dict) or "value" in rule or "value" in old
        fields[key] = rule if is_whole else old | _table(rule)
    return base | own | {"fields": {key: rule for key, rule in fields.items() if rule is not False}}


def _left_behind(mappings: dict[str, Any], changes: dict[str, Any]) -> list[str]:
    """Those that would go on reading an example's topics, though the mapping that they go with has left."""
    moved = [name for name, own in changes.items() if own is False or _table(own).keys() & _ORIGIN]
    moved = [name for name in moved if name in mappings]
    return [
        name
        for name, mapping in mappings.items()
        if name not in changes and _table(mapping).get("goes_with") in moved
    ]


def _texts_in(node: object) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _texts_in(child)


def with_includes(data: dict[str, Any], folder: Path, place: str) -> dict[str, Any]:
    """The plant file with its includes written out, and with the shipped value maps that it names."""
    if not _table(data.get("mappings")) or not isinstance(data.get("value_maps", {}), dict):
        return data
    own = dict(data["mappings"])
    names = own.pop("include", [])
    names = names if isinstance(names, list) else [names]
    files = [_included(name, folder, f"{place}: mappings.include") for name in names]
    mappings: dict[str, Any] = {}
    value_maps: dict[str, Any] = {}
    left_behind: set[str] = set()
    for tables in (*files, data | {"mappings": own}):
        value_maps |= tables.get("value_maps", {})
        left_behind.update(_left_behind(mappings, tables.get("mappings", {})))
        for name, mapping in tables.get("mappings", {}).items():
            left_behind.discard(name)
            if mapping is False and name not in mappings:
                raise InputError(f"{place}: mappings.{name}: no included file has it, so it cannot be false")
            mappings[name] = _overlaid(mappings.get(name), mapping)
    other_kinds = [kind for kind in kind_names() if kind != as_kind(data.get("kind"))]
    mappings = {
        name: mapping
        for name, mapping in mappings.items()
        if name not in left_behind
        if mapping is not False and as_kind(_table(mapping).get("kind")) not in other_kinds
    }
    shared, named = parse_toml(read_file(SHARED_VALUE_MAPS), place)["value_maps"], set(_texts_in(mappings))
    used = {name: entries for name, entries in (shared | value_maps).items() if name in named}
    for name in data.get("value_maps", {}):
        if name not in used and name not in shared:  # Misspelt, it would leave the shipped one in force.
            hint = f"; they use {', '.join(used)}" * bool(used)
            raise InputError(f"{place}: value_maps.{name}: no mapping uses it{hint}")
    return data | {"mappings": mappings, "value_maps": used}
