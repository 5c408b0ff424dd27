"""Payloads of an edge node. `FIXTURES` were encoded by pysparkplug; see encode_with_pysparkplug.py."""

import json
from pathlib import Path

from replan.daemon.mqtt.sparkplug.payload import encoded_field

_MADE = json.loads(Path(__file__).with_name("sparkplug_payloads.json").read_text())
VALUES, FIXTURES = _MADE["values"], {name: bytes.fromhex(text) for name, text in _MADE["hex"].items()}
MS = 1772413200000


def _encoded(fields):
    return b"".join(encoded_field(number, value) for number, value in fields.items() if value is not None)


def metric(value, name=None, alias=None, ms=None, historical=None, quality=None):
    """An Int32. Only one with a name has its type, as in a birth."""
    properties = None if quality is None else _encoded({1: b"Quality", 2: _encoded({1: 3, 3: quality})})
    fields = {1: name and name.encode(), 2: alias, 3: ms, 4: name and 3, 5: historical, 9: properties}
    return _encoded(fields | ({7: True} if value is None else {10: value % 2**32}))


def payload(seq, *metrics, ms=MS):
    return _encoded({1: ms, 3: seq}) + b"".join(encoded_field(2, each) for each in metrics)
