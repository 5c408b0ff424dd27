"""What is known of one thing, field by field, so that the order in which events arrive does not matter."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

Stamp = tuple[float, int]
"""Epoch seconds, and a sequence number that orders events of the same instant."""


class Facts(BaseModel):
    values: dict[str, Any] = Field(default_factory=dict)
    stamps: dict[str, Stamp] = Field(default_factory=dict)

    def get(self, field: str, default: Any = None) -> Any:
        value = self.values.get(field)
        return default if value is None else value

    def instant(self, field: str) -> datetime | None:
        return datetime.fromisoformat(self.values[field]) if self.values.get(field) else None

    def known_s(self, field: str) -> float:
        """When the field was last stated, in epoch seconds; 0 if never."""
        return self.stamps.get(field, (0.0, 0))[0]

    @property
    def last_heard_s(self) -> float:
        return max((seconds for seconds, _ in self.stamps.values()), default=0.0)

    def learn(self, fields: dict[str, Any], stamp: Stamp) -> set[str]:
        """Take each field unless a newer fact is known. Returns those whose value changed."""
        changed = set()
        for field, value in fields.items():
            if stamp >= self.stamps.get(field, stamp):
                if self.values.get(field) != value:
                    changed.add(field)
                self.values[field], self.stamps[field] = value, stamp
        return changed
