"""The fields of one event, from one item of a payload."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from replan.daemon.config.mappings.settings import FieldRule
from replan.daemon.config.mappings.values import ABSENT, Source, ValueMap, as_number, as_word, map_key
from replan.solvers.model.errors import LONGEST_VALUE_SHOWN, InputError

ValueMaps = Mapping[str, Mapping[str, Any]]


class Scope(NamedTuple):
    """What paths and `{names}` refer to."""

    item: Any
    payload: Any
    captures: Mapping[str, str]


class PassedOverError(Exception):
    """No mistake: the value or the message is none of ours, or says nothing."""


def shown(value: Any) -> str:
    return ascii(value)[:LONGEST_VALUE_SHOWN]


class FieldReader:
    def __init__(self, key: str, rule: FieldRule, value_maps: ValueMaps) -> None:
        self._key, self._rule = key, rule
        self._sources = [Source(text) for text in rule.sources]
        self._ignored = frozenset(map(map_key, rule.ignore))
        self._maps = [ValueMap(value_maps[table] if isinstance(table, str) else table) for table in rule.map]
        self._unmapped = rule.unmapped or ("ignore" if key == "id" else "reject")
        self._inner = {name: FieldReader(name, inner, value_maps) for name, inner in rule.fields.items()}

    def is_fixed_by(self, captures: Mapping[str, str]) -> bool:
        """Whether no payload can change its value."""
        return all(source.captures and set(source.captures) <= captures.keys() for source in self._sources)

    def read(self, scope: Scope) -> Any:
        """`ABSENT` if the item does not have it. Raises `InputError` or `PassedOverError`."""
        if not self._sources:
            return self._rule.value
        value = self._first(scope) if self._rule.join is None else self._joined(scope, self._rule.join)
        if value is ABSENT or value is None:
            return value
        if self._inner:
            items = value if isinstance(value, list) else [value]
            readings = [read_fields(self._inner, scope._replace(item=item)) for item in items]
            if problems := [problem for reading in readings for problem in reading.bad.values()]:
                raise InputError(problems[0])
            return [reading.fields for reading in readings]
        if self._ignored and map_key(value) in self._ignored:
            raise PassedOverError(f"{self._key}: {shown(value)} is listed under ignore")
        return self._scaled(self._looked_up(value) if self._maps else value)

    def _first(self, scope: Scope) -> Any:
        for source in self._sources:
            if (value := source.read(*scope)) is not ABSENT:
                return value
        return ABSENT

    def _joined(self, scope: Scope, between: str) -> Any:
        """A blank first part, such as no order number, makes the whole blank. No other may be missing."""
        parts = [source.read(*scope) for source in self._sources]
        if all(part is ABSENT for part in parts):
            return ABSENT
        if parts[0] is None or as_word(parts[0]) == "":
            return ""
        for source, part in zip(self._sources, parts, strict=True):
            if not isinstance(part, str | int | float) or as_word(part) == "":
                got = "nothing" if part is ABSENT else shown(part)
                raise InputError(f"{self._key}: expected text or a number at {source.text} (got {got})")
        return between.join(map(as_word, parts))

    def _looked_up(self, value: Any) -> Any:
        result = ABSENT
        for value_map in self._maps:
            if (result := value_map.get(value)) is not ABSENT:
                value = result
        if result is not ABSENT or self._unmapped == "keep":
            return value
        error = PassedOverError if self._unmapped == "ignore" or value == "" else InputError
        raise error(f"{self._key}: {shown(value)} is not in its map")

    def _scaled(self, value: Any) -> Any:
        if self._rule.factor is None or value == "":
            return value
        if (number := as_number(value)) is None:
            raise InputError(f"{self._key}: expected a number (got {shown(value)})")
        return float(f"{number * self._rule.factor:.15g}")  # 1100 g is 1.1 kg, with no binary dust.

    @property
    def absence(self) -> str:
        return f"{self._key}: nothing at {' or '.join(source.text for source in self._sources)}"


class Reading(NamedTuple):
    """`gaps` says why each absent field is so. `bad` has the problem of each that has a wrong value."""

    fields: dict[str, Any]
    gaps: list[str]
    bad: dict[str, str]


def read_fields(readers: Mapping[str, FieldReader], scope: Scope) -> Reading:
    """Only a problem with the id raises."""
    reading = Reading({}, [], {})
    for key, reader in readers.items():
        try:
            if (value := reader.read(scope)) is ABSENT:
                reading.gaps.append(reader.absence)
            else:
                reading.fields[key] = value
        except (InputError, PassedOverError) as why:
            if key == "id":
                raise
            if isinstance(why, InputError):
                reading.bad[key] = str(why)
            else:
                reading.gaps.append(str(why))
    return reading
