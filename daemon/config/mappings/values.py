"""Finding a value in a payload, and looking it up in a value map."""

import math
import re
from collections.abc import Mapping
from typing import Any

from replan.daemon.config.mappings.patterns import CAPTURE

ABSENT: Any = object()
WHOLE_PAYLOAD = "$"
ANY_OTHER = "*"
_STEP = re.compile(r"""\.?([^.\[\]]+)|\[([0-9]{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]""")
_RANGE = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?)\.\.(-?[0-9]+(?:\.[0-9]+)?)")
_ZERO_FRACTION = re.compile(r"(?<=[0-9])\.0+$")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Source:
    """A path such as `a.b[0]` from the item, `$.a` from the whole payload, or text with `{captures}`."""

    def __init__(self, text: str) -> None:
        self.text, self.captures = text, CAPTURE.findall(text)
        self._from_top = text == WHOLE_PAYLOAD or text.startswith(("$.", "$["))
        self._steps: list[str | int] = []
        rest = "" if self.captures else text[self._from_top :]
        while step := _STEP.match(rest):
            self._steps.append(int(step[2]) if step[2] else step[1] or step[3] or step[4] or "")
            rest = rest[step.end() :]
        if rest or not text:
            raise ValueError('expected a path such as a.b[0] or ["a.b"], $ for the payload, or a {name}')

    def read(self, item: Any, payload: Any, captures: Mapping[str, str]) -> Any:
        if self.captures:
            known = all(name in captures for name in self.captures)
            return CAPTURE.sub(lambda found: captures[found[1]], self.text) if known else ABSENT
        if isinstance(item, dict) and self.text in item and not self._from_top:
            return item[self.text]  # Tag names have dots of their own.
        node = payload if self._from_top else item
        for step in self._steps:
            if isinstance(step, int) and isinstance(node, list):
                node = node[step] if step < len(node) else ABSENT
            else:
                node = node.get(str(step), ABSENT) if isinstance(node, dict) else ABSENT
        return node


def as_word(value: Any) -> str:
    """A value as it would be written in a plant file's key: 6.0 is `6`, and true is `true`."""
    if isinstance(value, bool):
        return str(value).lower()
    text = str(value).strip()
    return _ZERO_FRACTION.sub("", text) if isinstance(value, float) else text


def as_number(value: Any) -> float | None:
    word = as_word(value)
    return float(word) if _NUMBER.fullmatch(word) and math.isfinite(float(word)) else None


def map_key(value: Any) -> str:
    word = as_word(value).casefold()
    return _ZERO_FRACTION.sub("", word) if _NUMBER.fullmatch(word) else word


class ValueMap:
    """Keys match in any letter case. `10..19` is a range of numbers, and `*` is any other value."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._results: dict[str, Any] = {}
        self._ranges: list[tuple[float, float, Any]] = []
        for key, result in entries.items():
            if ends := _RANGE.fullmatch(key):
                if float(ends[1]) > float(ends[2]):
                    raise ValueError(f"the range {key} ends before it begins")
                self._ranges.append((float(ends[1]), float(ends[2]), result))
            elif self._results.setdefault(map_key(key), result) != result:
                raise ValueError(f"{key} is listed twice; letter case does not count")

    def get(self, value: Any) -> Any:
        if (key := map_key(value)) in self._results:
            return self._results[key]
        if self._ranges and (number := as_number(value)) is not None:
            for low, high, result in self._ranges:
                if low <= number <= high:
                    return result
        return self._results.get(ANY_OTHER, ABSENT)
