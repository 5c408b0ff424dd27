"""Remembering very many names in little space, and forgetting the oldest."""

from base64 import b64decode, b64encode
from hashlib import blake2b
from typing import Any

GENERATION_SIZE = 50_000
_DIGEST_BYTES = 8


def _digest(name: str) -> bytes:
    return blake2b(name.encode(), digest_size=_DIGEST_BYTES).digest()


class RecentNames:
    """Holds at least the latest `GENERATION_SIZE` names, and at most twice as many."""

    def __init__(self) -> None:
        self._young: dict[bytes, None] = {}
        self._old: dict[bytes, None] = {}
        self._young_until = self._old_until = 0.0
        self.forgotten_until = 0.0
        """No name added after this time has been forgotten."""

    def __contains__(self, name: str) -> bool:
        digest = _digest(name)
        return digest in self._young or digest in self._old

    def add(self, name: str, at: float) -> None:
        if len(self._young) >= GENERATION_SIZE:
            self.forgotten_until = self._old_until
            self._old, self._old_until, self._young = self._young, self._young_until, {}
        self._young[_digest(name)] = None
        self._young_until = max(self._young_until, at)

    def dump(self) -> list[Any]:
        packed = [b64encode(b"".join(generation)).decode() for generation in (self._young, self._old)]
        return [*packed, self._young_until, self._old_until, self.forgotten_until]

    def load(self, state: list[Any]) -> None:
        self._young, self._old = (
            dict.fromkeys(raw[start : start + _DIGEST_BYTES] for start in range(0, len(raw), _DIGEST_BYTES))
            for raw in map(b64decode, state[:2])
        )
        self._young_until, self._old_until, self.forgotten_until = state[2:]
