"""The names of a plant's topics."""

import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote

# Brokers also refuse Unicode's noncharacters, and drop the client that sends one.
_NONCHARACTERS = "\ufdd0-\ufdef" + "".join(
    f"{chr(p << 16 | 0xFFFE)}{chr(p << 16 | 0xFFFF)}" for p in range(17)
)
_NOT_TEXT_IN_A_LEVEL = re.compile(f"[%/+#{_NONCHARACTERS}]")


def level(name: str) -> str:
    """A name as one topic level: `/`, `+`, `#` and `%` are percent-encoded."""
    return _NOT_TEXT_IN_A_LEVEL.sub(lambda found: quote(found[0], safe=""), name)


@dataclass(frozen=True)
class Topics:
    root: str

    @classmethod
    def of(cls, prefix: str, plant_id: str) -> Self:
        return cls(f"{prefix}/{level(plant_id)}")

    def inward(self, name: str) -> str:
        return f"{self.root}/in/{name}"

    def outward(self, name: str) -> str:
        return f"{self.root}/out/{name}"

    def machine(self, machine_id: str) -> str:
        return self.work_list("machine", machine_id)

    def work_list(self, name: str, equipment_id: str) -> str:
        return self.outward(f"{name}/{level(equipment_id)}")
