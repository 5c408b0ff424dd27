"""What each machine is set for, in the kinds whose changeovers depend on it."""

from typing import Any, ClassVar, NamedTuple

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.active_plan import MachineStatus
from replan.daemon.core.state.activity import Activity
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.ledger import Ledger
from replan.daemon.core.stored import stored_by_name

Setting = dict[str, Any]
"""By each of a ledger's `SETTING` fields, its value or None."""


@stored_by_name
class Setup(NamedTuple):
    setting: Setting


class SetupLedger(Ledger):
    BOOKS: ClassVar[dict[str, Any]] = Ledger.BOOKS | {"setups": Setup}
    SETTING: ClassVar[tuple[str, ...]]
    """The fields, of `in/machine` and of a machine in a case, that say what it is set for."""

    def __init__(self, orders: FactTable[Any], hours: Hours, config: Config) -> None:
        super().__init__(orders, hours, config)
        self.setups: dict[str, Setup] = {}

    def setting(self, machine: str) -> Setting:
        return self.setups[machine].setting if machine in self.setups else dict.fromkeys(self.SETTING)

    def setting_for(self, order: Any, present: Setting) -> Setting:
        """What a machine that has the `present` setting must be set for to make the order."""
        return {key: getattr(order, key) for key in self.SETTING}

    def changed(self, machine: str, before: Activity, after: Activity, facts: dict[str, Any]) -> None:
        setting = self.setting(machine)
        if before.state == "running" and (ran := self.orders.get(before.order or "")):
            setting = self.setting_for(ran, setting)
        order = self.orders.get(after.order or "")
        needed = order and self.setting_for(order, setting)
        if order and before.state == "changeover" and after.state == "idle" and before.order == after.order:
            setting = self.setting_for(order, setting)
        told = {key: facts.get(key, value) for key, value in setting.items()}
        # In a changeover some machines tell what they are leaving, and some what they are going to.
        self.setups[machine] = Setup(setting if after.state == "changeover" and told == needed else told)

    def snapshot_fields(self, machine: str, status: MachineStatus, now: float) -> dict[str, Any]:
        """A machine that has reported, as the fields of a `MachineSnapshot` and its setting."""
        setting = self.setting(machine)
        left_min, until = self.changeover_left_min(machine, now), status.down_until or status.busy_until
        if status.state == "running" and (ran := self.orders.get(self.machines[machine].order or "")):
            setting = self.setting_for(ran, setting)
        order = self.orders.get(status.order or "")
        needed = self.setting_for(order, setting) if order else {}
        if all(setting[key] in (None, value) for key, value in needed.items()):
            # The case has no changeover to shorten, so one that is under way is time that the machine is out.
            if left_min and status.state == "changeover":
                until = (until or now) + left_min * 60
            left_min = None
        return setting | {
            "id": machine,
            "order": status.order,
            "down_until": self.hours.instant(until) if until else None,
            "changeover_left_min": left_min,
        }
