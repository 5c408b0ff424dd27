"""Messages as the core takes and gives them: encoded, exactly as they travel."""

from dataclasses import dataclass
from datetime import datetime

LONGEST_TEXT = 1000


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


def as_text(text: str) -> str:
    """Fit for a log, a terminal and JSON, whatever a sender put in it."""
    text = text[:LONGEST_TEXT]
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
