"""Reads the words and numbers of a public benchmark file, with errors that give the line."""

import re
from datetime import UTC, datetime

from replan.solvers.model.errors import InputError

BENCHMARK_NOW = datetime(2000, 1, 3, 6, tzinfo=UTC)
"""Time 0 of a benchmark file, whose time unit is a minute."""
LARGEST_NUMBER = 10**9

_WHOLE = re.compile(r"[+-]?[0-9]{1,18}(\.0*)?")
_CHOICES = re.compile(r"(:[a-z]=[0-9.]*)*$")


def split_choices(place: str) -> tuple[str, str]:
    """A file's name, and the ending that names one of its several problems, as in `sch50.txt:k=3:h=0.4`."""
    name = _CHOICES.sub("", place)
    return name, place[len(name) :]


class Words:
    """A file's words in turn, however spaces, tabs and line breaks divide them."""

    def __init__(self, text: str, place: str, holds_several: bool = False) -> None:
        if not holds_several and (choices := split_choices(place)[1]):
            raise InputError(f"{place}: a file of this format holds one problem; leave out {choices}")
        self._lines, self._place = text.split("\n"), place
        self._line_number = 0
        self._left: list[str] = []  # Of the present line, last first.

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._place}: line {max(1, self._line_number)}: {cause}")

    def at_end(self) -> bool:
        while not self._left and self._line_number < len(self._lines):
            self._left = self._lines[self._line_number].split()[::-1]
            self._line_number += 1
        return not self._left

    def peek(self) -> str:
        return "" if self.at_end() else self._left[-1]

    def word(self, what: str) -> str:
        if self.at_end():
            raise self.error(f"the file ends before {what}")
        return self._left.pop()

    def rest_of_line(self) -> str:
        words, self._left = self._left[::-1], []
        return " ".join(words)

    def line(self, what: str) -> str:
        """The next line that is not blank, or what is left of the present one."""
        return f"{self.word(what)} {self.rest_of_line()}".strip()

    def expect(self, text: str) -> None:
        for wanted in text.split():
            if (found := self.word(text)).casefold() != wanted.casefold():
                raise self.error(f"expected {text} (got {found[:40]!r})")

    def whole(self, what: str, least: int = 0, most: int = LARGEST_NUMBER) -> int:
        return self.as_whole(self.word(what), what, least, most)

    def as_whole(self, word: str, what: str, least: int = 0, most: int = LARGEST_NUMBER) -> int:
        if not _WHOLE.fullmatch(word) or not least <= (number := int(word.partition(".")[0])) <= most:
            raise self.error(f"expected {what}, a whole number from {least} to {most:,} (got {word[:40]!r})")
        return number

    def wholes(self, count: int, what: str, least: int = 0, most: int = LARGEST_NUMBER) -> list[int]:
        return [self.whole(what, least, most) for _ in range(count)]

    def finish(self) -> None:
        if not self.at_end():
            raise self.error(f"expected the end of the file (got {self.peek()[:40]!r})")
