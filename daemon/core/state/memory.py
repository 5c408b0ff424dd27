"""Remembering very many names in little space, and forgetting the oldest."""

from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator

GENERATION_SIZE = 50_000
_DIGEST_BYTES = 8


def _digest(name: str) -> bytes:
    return blake2b(name.encode(), digest_size=_DIGEST_BYTES).digest()


def _unpacked(text: str) -> dict[bytes, None]:
    raw = b64decode(text)
    return dict.fromkeys(raw[start : start + _DIGEST_BYTES] for start in range(0, len(raw), _DIGEST_BYTES))


Digests = Annotated[
    dict[bytes, None],
    PlainValidator(_unpacked),
    PlainSerializer(lambda digests: b64encode(b"".join(digests)).decode(), return_type=str),
]


@dataclass(slots=True)
class RecentNames:
    """Holds at least the latest `GENERATION_SIZE` names, and at most twice as many."""

    young: Digests = field(default_factory=dict)
    old: Digests = field(default_factory=dict)
    young_until: float = 0.0
    old_until: float = 0.0
    forgotten_until: float = 0.0
    """No name added after this time has been forgotten."""

    def __contains__(self, name: str) -> bool:
        digest = _digest(name)
        return digest in self.young or digest in self.old

    def add(self, name: str, at: float) -> None:
        if len(self.young) >= GENERATION_SIZE:
            self.forgotten_until = self.old_until
            self.old, self.old_until, self.young = self.young, self.young_until, {}
        self.young[_digest(name)] = None
        self.young_until = max(self.young_until, at)
