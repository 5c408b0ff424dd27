"""Messages as the core takes and gives them: encoded, exactly as they travel."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Incoming:
    topic: str
    payload: bytes
    arrived: datetime
    retained: bool = False


@dataclass(frozen=True, slots=True)
class Outgoing:
    topic: str
    payload: bytes
    retain: bool = False
