"""Random cases in which some fields have been given extreme values."""

import json
from random import Random

from replan.solvers.documents import case_from
from tests.kinds.random_cases import RANDOM_CASE, with_factors

NUMBERS = [0, 5e-324, 1e-300, 1e-9, 0.001, 0.05, 1, 2, 10, 1000, 10_000, 100_000, 1e6, 1e9, -1, 1e300]
TIMES = [
    "1970-01-01",
    "1970-01-01T00:00:00+14:00",
    "2028-03-01",
    "2031-12-25T00:00:00.999999Z",
    "2200-12-31",
    "2200-12-31T23:59:59-12:00",
    "9999-12-31",
]
ZONES = ["Pacific/Kiritimati", "Etc/GMT+12", "Africa/Monrovia", "Australia/Lord_Howe", "Europe/Berlin"]
TIME_FIELDS = {
    "now",
    "due",
    "release",
    "pin_start",
    "down_until",
    "ready",
    "filled_at",
    "sewing",
    "start",
    "end",
}


def _leaves(node, path=()):
    """Each value's path without its list positions, its container, and its key there."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        own_path = (*path, key) if isinstance(key, str) else path
        if isinstance(value, dict | list):
            yield from _leaves(value, own_path)
        else:
            yield own_path, node, key


def _extremes(path, value):
    if path[-1] == "timezone":
        return ZONES
    if path[-1] in TIME_FIELDS and "shifts" not in path:
        return TIMES
    if isinstance(value, bool):
        return [not value]
    is_number = isinstance(value, int | float) or (
        value is None and path[-1].endswith(("_min", "_hour", "_in"))
    )
    return NUMBERS if is_number and path != ("format_version",) else []


def extreme_case(kind, seed):
    """Up to four fields are changed, each in one place or in all. The model may refuse the result."""
    chance, case = Random(seed), RANDOM_CASE[kind](seed)
    data = json.loads((with_factors(case, seed) if seed % 4 == 0 else case).model_dump_json())
    fields = {}
    for path, node, key in _leaves(data):
        if values := _extremes(path, node[key]):
            fields.setdefault(path, []).append((node, key, values))
    for path in chance.sample(list(fields), chance.randint(1, 4)):
        for node, key, values in fields[path] if chance.random() < 0.3 else [chance.choice(fields[path])]:
            node[key] = chance.choice(values)
    return case_from(data, "test")
