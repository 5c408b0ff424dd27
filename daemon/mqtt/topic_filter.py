"""Keeping what is none of ours out of the journal, and counting it.

What is admitted is journalled as it came, and the core maps it again, just as it does on a restart.
"""

import structlog
from pydantic import Field

from replan.daemon.core.intake.mapper import Mapper
from replan.daemon.core.messages import as_text
from replan.daemon.storage.journal import Received
from replan.solvers.model.plan import PlanPart

MOST_TOPICS_LOGGED = 50
NO_MAPPING = "no mapping has this topic"

log = structlog.get_logger()


class MappedTraffic(PlanPart):
    """Messages on the site's own topics, since the daemon started."""

    used: dict[str, int] = Field(description="By mapping, those that gave an event or a rejection.")
    passed_over: int
    last_passed_over: str = Field(description="Its topic, and why.")


class TopicFilter:
    def __init__(self, mapper: Mapper, inward: str) -> None:
        self._mapper, self._inward = mapper, inward
        self._used = {route.name: 0 for route in mapper.routes}
        self._passed_over, self._last = 0, ""
        self._logged: set[str] = set()

    def sift(self, messages: list[Received]) -> list[Received]:
        inward = self._inward
        return [
            one for one in messages if one.topic.startswith(inward) or self.admits(one.topic, one.payload)
        ]

    def admits(self, topic: str, payload: bytes) -> bool:
        try:
            results = self._mapper.map(topic, payload)
        except Exception:  # The recorder journals it, and reports the fault without stopping.
            return True
        if used := {name for result in results if not result.passed_over for name in result.mappings}:
            for name in used:
                self._used[name] += 1
            return True
        why = "; ".join(result.place + result.passed_over for result in results[:5])
        self._passed_over, self._last = self._passed_over + 1, f"{topic[:200]}: {why or NO_MAPPING}"
        if why and len(self._logged) < MOST_TOPICS_LOGGED and topic not in self._logged:
            self._logged.add(topic)
            log.info("message_passed_over", topic=as_text(topic), reason=as_text(why))
        return False

    def traffic(self) -> MappedTraffic | None:
        if not (self._used or self._passed_over):
            return None
        last = as_text(self._last)
        return MappedTraffic(used=dict(self._used), passed_over=self._passed_over, last_passed_over=last)
