"""The Sparkplug B payload: as much of Protocol Buffers as it needs. Numbers are those of Sparkplug 3.0."""

import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from replan.solvers.documents import MOST_NESTING
from replan.solvers.model.errors import InputError

LARGEST_PAYLOAD_BYTES = 10_000_000
REBIRTH = "Node Control/Rebirth"
GOOD_QUALITY = 192

_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5
_TIMESTAMP, _METRICS, _SEQ = 1, 2, 3
_NAME, _ALIAS, _METRIC_TIMESTAMP, _DATATYPE, _IS_HISTORICAL, _IS_NULL, _PROPERTIES = 1, 2, 3, 4, 5, 7, 9
_INT, _LONG, _FLOAT, _DOUBLE, _BOOLEAN, _STRING, _TEMPLATE = 10, 11, 12, 13, 14, 15, 18
_PROPERTY_KEYS, _PROPERTY_VALUES, _PROPERTY_INT, _PROPERTY_LONG = 1, 2, 3, 4
_TEMPLATE_METRICS, _IS_DEFINITION = 2, 5
_BOOLEAN_TYPE = 11
_BITS_OF_SIGNED_TYPES = {1: 8, 2: 16, 3: 32, 4: 64}


class Metric(NamedTuple):
    """`raw` is None for null, and for what is no single value: a DataSet, a Template, bytes, an array."""

    name: str | None
    alias: int | None
    timestamp_ms: int | None
    datatype: int | None
    raw: int | float | str | None
    is_historical: bool
    is_good: bool
    members: tuple["Metric", ...]

    def value(self, born_as: int | None = None) -> int | float | str | None:
        """Signed numbers travel unsigned, and data may leave it to the birth to say which they are."""
        bits = _BITS_OF_SIGNED_TYPES.get(self.datatype or born_as or 0)
        if bits is None or type(self.raw) is not int:
            return self.raw
        half = 1 << bits - 1
        return (self.raw + half) % (2 * half) - half


class Payload(NamedTuple):
    timestamp_ms: int | None
    seq: int | None
    encoded_metrics: list[bytes]

    def metrics(self) -> list[Metric]:
        """Read only when asked for: of other devices' messages, `seq` is all that is needed."""
        return [_metric(encoded, 0) for encoded in self.encoded_metrics]


def _malformed(why: str) -> InputError:
    return InputError(f"payload: not Sparkplug B: {why}")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for place, byte in enumerate(data[at : at + 10]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return number, at + place + 1
    raise _malformed("a number has no end")


class _Message:
    """Its fields by number and wire type. As in any decoder, one of another type counts as unknown."""

    def __init__(self, data: bytes) -> None:
        self._fields: dict[tuple[int, int], list[Any]] = {}
        for number, wire_type, value in self._read(data):
            self._fields.setdefault((number, wire_type), []).append(value)

    @staticmethod
    def _read(data: bytes) -> Iterator[tuple[int, int, int | bytes]]:
        at = 0
        while at < len(data):
            key, at = _varint(data, at)
            number, wire_type = divmod(key, 8)
            if number == 0 or wire_type not in (_VARINT, _FIXED64, _BYTES, _FIXED32):
                raise _malformed(f"field {number} has wire type {wire_type}")
            if wire_type == _VARINT:
                value, at = _varint(data, at)
                yield number, wire_type, value
                continue
            size, at = _varint(data, at) if wire_type == _BYTES else (8 if wire_type == _FIXED64 else 4, at)
            if at + size > len(data):
                raise _malformed(f"field {number} is cut short")
            yield number, wire_type, data[at : at + size]
            at += size

    def all(self, number: int, wire_type: int = _BYTES) -> list[Any]:
        return self._fields.get((number, wire_type), [])

    def last(self, number: int, wire_type: int = _VARINT) -> Any:
        return (self.all(number, wire_type) or [None])[-1]

    def text(self, number: int) -> str | None:
        return found[-1].decode(errors="replace") if (found := self.all(number)) else None


def _shortest_float(encoded: bytes) -> float:
    """12.3 as it was meant, and not the 12.300000190734863 that 32 bits hold."""
    exact: float = struct.unpack("<f", encoded)[0]
    if math.isfinite(exact) and abs(exact) < 1e38:
        for digits in (6, 7, 8):
            if struct.pack("<f", short := float(f"{exact:.{digits}g}")) == encoded:
                return short
    return exact


def _raw_value(metric: _Message) -> int | float | str | None:
    if metric.last(_IS_NULL):
        return None
    for number in (_INT, _LONG, _BOOLEAN):
        if (whole := metric.last(number)) is not None:
            return bool(whole) if number == _BOOLEAN else int(whole)
    if encoded := metric.last(_FLOAT, _FIXED32):
        return _shortest_float(encoded)
    if encoded := metric.last(_DOUBLE, _FIXED64):
        return float(struct.unpack("<d", encoded)[0])
    return metric.text(_STRING)


def _is_good(metric: _Message) -> bool:
    for properties in map(_Message, metric.all(_PROPERTIES)):
        for key, value in zip(properties.all(_PROPERTY_KEYS), properties.all(_PROPERTY_VALUES), strict=False):
            if key.lower() == b"quality":
                quality = _Message(value)
                return GOOD_QUALITY in (quality.last(_PROPERTY_INT), quality.last(_PROPERTY_LONG))
    return True


def _metric(encoded: bytes, depth: int) -> Metric:
    if depth > MOST_NESTING:
        raise _malformed(f"templates are nested more than {MOST_NESTING} levels deep")
    metric, members = _Message(encoded), []
    for template in map(_Message, metric.all(_TEMPLATE)):
        if not template.last(_IS_DEFINITION):
            members += [_metric(member, depth + 1) for member in template.all(_TEMPLATE_METRICS)]
    return Metric(
        metric.text(_NAME),
        metric.last(_ALIAS),
        metric.last(_METRIC_TIMESTAMP),
        metric.last(_DATATYPE),
        _raw_value(metric),
        bool(metric.last(_IS_HISTORICAL)),
        _is_good(metric),
        tuple(members),
    )


def decode(data: bytes) -> Payload:
    """Raises `InputError`, as `Payload.metrics` does, for bytes that are no such payload."""
    if len(data) > LARGEST_PAYLOAD_BYTES:
        raise InputError(f"payload: larger than the limit of {LARGEST_PAYLOAD_BYTES:,} bytes")
    payload = _Message(data)
    return Payload(payload.last(_TIMESTAMP), payload.last(_SEQ), payload.all(_METRICS))


def _encoded_varint(number: int) -> bytes:
    rest, low = divmod(number, 0x80)
    return bytes([low | 0x80]) + _encoded_varint(rest) if rest else bytes([low])


def encoded_field(number: int, value: int | bytes) -> bytes:
    if isinstance(value, int):
        return _encoded_varint(8 * number + _VARINT) + _encoded_varint(value)
    return _encoded_varint(8 * number + _BYTES) + _encoded_varint(len(value)) + value


def rebirth_request(timestamp_ms: int) -> bytes:
    """The payload of an NCMD. It has no `seq`, and names its metric, since no alias may be known."""
    metric = encoded_field(_NAME, REBIRTH.encode()) + encoded_field(_METRIC_TIMESTAMP, timestamp_ms)
    metric += encoded_field(_DATATYPE, _BOOLEAN_TYPE) + encoded_field(_BOOLEAN, True)
    return encoded_field(_TIMESTAMP, timestamp_ms) + encoded_field(_METRICS, metric)
