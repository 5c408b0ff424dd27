"""Which alerts hold, and which of them are news."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from replan.daemon.core.messages import as_text
from replan.daemon.core.outputs import Alert
from replan.daemon.core.state.hours import Hours

MOST_ALERTS_PER_CODE = 50
REMINDER_S = 600
TRANSIENT_ALERT_S = 3600


@dataclass(slots=True)
class SavedAlerts:
    groups: dict[str, dict[str, Alert]] = field(default_factory=dict)
    """By group, and then by code and subject."""


class Alerts:
    """Each belongs to a group: that of the conditions which are checked together, or `transient`."""

    def __init__(self, hours: Hours, saved: SavedAlerts) -> None:
        self._hours, self._groups = hours, saved.groups

    @property
    def active(self) -> list[Alert]:
        return [alert for group in self._groups.values() for alert in group.values()]

    def hold(self, group: str, conditions: Iterable[tuple[str, str, str]], now: float) -> list[Alert]:
        """Make these the group's alerts. Returns those that have arisen and those that are over."""
        old, new = self._groups.get(group, {}), dict[str, Alert]()
        counts: dict[str, int] = {}
        for code, subject, message in conditions:
            counts[code] = counts.get(code, 0) + 1
            if counts[code] > MOST_ALERTS_PER_CODE:
                subject, message = "", f"{counts[code] - MOST_ALERTS_PER_CODE} more of this kind"
            known = old.get(f"{code} {subject}")
            if known is None or known.message != message:
                at = known.at if known else self._hours.instant(now)
                known = Alert(code=code, subject=subject, message=message, at=at)
            new[f"{code} {subject}"] = known
        self._groups[group] = new
        news = [alert for key, alert in new.items() if key not in old]
        return news + [self._over(alert, now) for key, alert in old.items() if key not in new]

    def _over(self, alert: Alert, now: float) -> Alert:
        return alert.model_copy(update={"active": False, "at": self._hours.instant(now)})

    def mention(self, code: str, subject: str, message: str, now: float) -> list[Alert]:
        """Something that happened, and has no end to wait for. It is not repeated for ten minutes."""
        transient = self._groups.setdefault("transient", {})
        known = transient.get(f"{code} {subject}")
        if known and abs(now - known.at.timestamp()) < REMINDER_S:
            return []
        if not known and sum(alert.code == code for alert in transient.values()) >= MOST_ALERTS_PER_CODE:
            return []
        transient[f"{code} {subject}"] = Alert(
            code=code, subject=subject, message=as_text(message), at=self._hours.instant(now)
        )
        return [transient[f"{code} {subject}"]]

    def expire(self, now: float) -> list[Alert]:
        transient = self._groups.get("transient", {})
        stale = [
            key for key, alert in transient.items() if abs(now - alert.at.timestamp()) > TRANSIENT_ALERT_S
        ]
        return [self._over(transient.pop(key), now) for key in stale]
