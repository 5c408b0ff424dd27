"""Which stage each order has reached. An order's `progress` is that at its present stage."""

from typing import Any, ClassVar, NamedTuple, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.active_plan import MachineStatus
from replan.daemon.core.state.activity import Activity, Report
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.progress import NOT_BEGUN, TOLERANCE, Progress
from replan.daemon.core.state.setups import Setting, SetupLedger
from replan.daemon.core.stored import stored_by_name
from replan.solvers.kinds.flow_shop.case import FlowOrder, FlowPlant
from replan.solvers.kinds.flow_shop.rules import FlowRules

DONE_IF_LEFT_AFTER = 0.5
"""A run that its machine leaves with no reading is over, if about this share of it should have been made."""


@stored_by_name
class Passage(NamedTuple):
    stage: int = 0
    worked: float = 0.0  # At the stages before, each counted.
    at: float = 0.0  # Of its last rework.


AT_THE_GATE = Passage()


class FlowLedger(SetupLedger):
    BOOKS: ClassVar[dict[str, Any]] = SetupLedger.BOOKS | {"passages": Passage}
    AMOUNT = "quantity"
    COUNTER = "made"
    SETTING = ("product",)

    def __init__(self, orders: FactTable[FlowOrder], hours: Hours, config: Config, rules: FlowRules) -> None:
        super().__init__(orders, hours, config)
        self._plant, self._rules = cast(FlowPlant, config.plant), rules
        self.passages: dict[str, Passage] = {}

    def stage(self, order: str) -> int:
        """The plant file may have lost stages since."""
        return min(self.passages.get(order, AT_THE_GATE).stage, self._rules.last_stage)

    def advances(self, machine: str, order: str) -> bool:
        """A machine that sets up ahead of an order, or still works on one that has gone on, does not."""
        return self._rules.stage_of.get(machine) == self.stage(order)

    def per_min(self, machine: str, order: FlowOrder) -> float:
        unit_min = self._rules.unit_min(order).get(machine)
        return 1 / unit_min if unit_min else 0.0

    def amount(self, order: str) -> float | None:
        known: FlowOrder | None = self.orders.get(order)
        return known.quantity if known else None

    def worked(self, order: str) -> float:
        return self.passages.get(order, AT_THE_GATE).worked + super().worked(order)

    def is_made(self, order: str) -> bool:
        return self.stage(order) == self._rules.last_stage and super().is_made(order)

    def setting_for(self, order: FlowOrder, present: Setting) -> Setting:
        return {"product": order.makes}

    def _move(self, order: str, stage: int, at: float, reworked: bool = False) -> None:
        """What is left of the stage that it leaves counts as made, if it was begun and is not sent back."""
        old, progress = self.passages.get(order, AT_THE_GATE), self.progress.get(order, NOT_BEGUN)
        made = (self.amount(order) or 0.0) if progress.made and not reworked else progress.made
        self.passages[order] = Passage(stage, old.worked + made, at if reworked else old.at)
        # A machine of the stage before may go on with the rest of a part lot.
        self._note(
            order, Progress(at=at, machine=progress.machine, shares={} if reworked else progress.shares)
        )

    def _raise_progress(self, order: str, made: float, at: float) -> None:
        """A booking that is ahead of the stage's machine. It stands until that gives its own total."""
        progress = self.progress.get(order, NOT_BEGUN)
        if (more := made + progress.rejected - progress.made) <= 0:
            return
        if holder := self.holders().get(order):
            share = self.share(holder, order)
            more += share.estimated
            booked = share._replace(
                counted=share.counted + more, estimated=0.0, since_total=share.since_total + more
            )
            self._book(holder, order, booked, at)
        else:
            self._note(order, progress._replace(made=progress.made + more, read=progress.read + more, at=at))

    def _enter_booking(self, at: float, order: str, facts: dict[str, Any]) -> None:
        stage = facts.get("stage", self.stage(order))
        if facts["reworked"] or stage > self.stage(order):
            holder = self.holders().get(order)
            if holder and self.machines[holder].state == "running":
                self._estimate(holder, self.machines[holder], at, overtime=True, has_left=False)
            self._move(order, stage, at, facts["reworked"])
        if stage == self.stage(order):
            self._raise_progress(order, facts.get("made", 0.0), at)

    def enter(self, report: Report) -> None:
        at, name, subject, facts, _ = report
        if name == "booking":
            self._enter_booking(at, subject, facts)
            return
        before = self.machines.get(subject) or Activity(at)
        super().enter(report)
        if at < before.at:
            return
        after = self.machines[subject]
        has_reading = not after.order and (
            self.COUNTER in facts or "count" in facts or "count_delta" in facts
        )
        for held in dict.fromkeys(filter(None, (before.order, after.order))):
            if self.advances(subject, held):
                self._conclude(held, before, after, has_reading)

    def arrives(self, machine: str, before: Activity, after: Activity) -> None:
        stage, order = self._rules.stage_of.get(machine, 0), after.order
        has_arrived = after.state == "running" or (
            after.state == "changeover" and not self._plant.changeover_ahead
        )
        is_news = (after.state, order) != (before.state, before.order)
        if order and has_arrived and is_news and stage > self.stage(order):
            self._move(
                order, stage, after.at
            )  # On a part lot, or the end of the stage before went unreported.

    def _conclude(self, order: str, before: Activity, after: Activity, has_reading: bool) -> None:
        """What a machine's report means for an order of its own stage."""
        whole, progress = self.amount(order), self.progress.get(order)
        if whole is None or progress is None:
            return
        was_its_run = before.order == order and before.took_at >= self.passages.get(order, AT_THE_GATE).at
        has_left = (
            was_its_run and before.state == "running" and after.order != order and after.state != "down"
        )
        if has_left and not has_reading and progress.made >= DONE_IF_LEFT_AFTER * whole:
            self._raise_progress(order, whole, after.at)
        if self.left(order) > TOLERANCE:
            if after.state == "down" and not self._plant.resume_cut_runs:
                self._note(order, Progress(at=after.at, machine=progress.machine))
        elif self.stage(order) < self._rules.last_stage:
            self._move(order, self.stage(order) + 1, after.at)

    def believes_total(self, machine: str, order: str, total: float) -> bool:
        """A machine may go on telling the full count of a run that has since been sent back."""
        activity = self.machines.get(machine)
        predates_rework = (
            activity is not None
            and activity.order == order
            and activity.took_at < self.passages.get(order, AT_THE_GATE).at
            and not self.progress.get(order, NOT_BEGUN).read
            and total >= (self.amount(order) or 0.0) - TOLERANCE
        )
        return self._has_reached(machine, order) and not predates_rework

    def _has_reached(self, machine: str, order: str) -> bool:
        return self._rules.stage_of.get(machine, 0) <= self.stage(order)

    def _unbooked(self, machine: str, activity: Activity, end: float, overtime: bool) -> float:
        if not (activity.order and self._has_reached(machine, activity.order)):
            return 0.0
        if self.advances(machine, activity.order):  # A booking may be more recent than its last report.
            progress = self.progress.get(activity.order, NOT_BEGUN)
            if progress.machine == machine or not progress.made:
                activity = activity._replace(at=min(max(activity.at, progress.at), end))
        return super()._unbooked(machine, activity, end, overtime)

    def forget(self, order: str) -> None:
        super().forget(order)
        self.passages.pop(order, None)

    def snapshot_fields(self, machine: str, status: MachineStatus, now: float) -> dict[str, Any]:
        """A machine that sets up ahead of its order is out until it is set for that."""
        fields, activity = super().snapshot_fields(machine, status, now), self.machines[machine]
        if (
            activity.state == "changeover"
            and not status.order
            and (coming := self.orders.get(activity.order or ""))
        ):
            fields["product"] = coming.makes
        return fields
