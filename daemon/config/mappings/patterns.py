"""Patterns for topics and tag names, and the MQTT filters that bring their topics."""

import re
from collections.abc import Iterable
from itertools import zip_longest

CAPTURE = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)\}")


class Pattern:
    """`+` is any level, `#` any number of levels, and `{name}` a level or a part of one that is kept."""

    def __init__(self, text: str, separator: str = "/") -> None:
        self.text, self.levels, self.names = text, text.split(separator), CAPTURE.findall(text)
        if self.levels.count("#") > 1:
            raise ValueError("# can stand only once in a pattern")
        if len(set(self.names)) < len(self.names):
            raise ValueError("a {name} can stand only once in a pattern")
        between, source = re.escape(separator), ""
        for level in self.levels[:-1]:
            source += f"(?:.*{between})?" if level == "#" else _level_source(level, between) + between
        if self.levels[-1] != "#":
            source += _level_source(self.levels[-1], between)
        else:
            source = f"{source.removesuffix(between)}(?:{between}.*)?" if source else ".*"
        self._regex = re.compile(source, re.DOTALL)

    def match(self, text: str) -> dict[str, str] | None:
        found = self._regex.fullmatch(text)
        return found.groupdict() if found else None

    @property
    def topic_filter(self) -> str:
        """The narrowest that brings every topic that matches."""
        levels = self.levels[: self.levels.index("#") + 1] if "#" in self.levels else self.levels
        return "/".join("+" if CAPTURE.search(level) else level for level in levels)


def _level_source(level: str, between: str) -> str:
    parts = CAPTURE.split(level)
    if len(parts) > 3 or any(brace in part for part in parts for brace in "{}"):
        raise ValueError("a level can hold one {name}, of letters, digits and _")
    if len(parts) == 3:
        return f"{re.escape(parts[0])}(?P<{parts[1]}>[^{between}]+){re.escape(parts[2])}"
    return f"[^{between}]*" if level == "+" else re.escape(level)


def tag_pattern(text: str) -> Pattern:
    return Pattern(text, "/" if "/" in text else ".")


def overlap(first: str, second: str) -> bool:
    """Whether some topic passes both filters."""
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return True
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return False
    return True


def _covering(first: str, second: str) -> str:
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        levels.append(one if one == other else "+")
    return "/".join(levels)


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that bring the same topics or more, and none twice: a broker may send a copy for each."""
    kept: list[str] = []
    for wanted in filters:
        while clash := next((other for other in kept if overlap(other, wanted)), None):
            kept.remove(clash)
            wanted = _covering(clash, wanted)
        kept.append(wanted)
    return kept
