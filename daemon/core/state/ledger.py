"""What each machine is doing and how far each order has come: a fold over reports in order of time.

The ledger is built in layers. `progress` holds the books, and estimates work between readings. `readings`
credits counted pieces, and `totals` credits totals for one order. This module enters a machine's report: it
books the work since the machine's last report, and then records the machine's new state and order.
"""

from typing import Any, ClassVar

from replan.daemon.core.state.activity import AT_WORK, Activity, Report, state_after
from replan.daemon.core.state.counters import JITTER_MIN, LONGEST_STEP_MIN, CounterState, Verdict
from replan.daemon.core.state.learning import SHORT_STOP_MIN
from replan.daemon.core.state.progress import OVERRUN_MIN, Share
from replan.daemon.core.state.totals import TotalsLedger

PIECE_FIELDS = frozenset({"count", "count_delta", "reject_count", "reject_delta"})
MOST_UNREAD_ORDERS = 8


class Ledger(TotalsLedger):
    """Besides the machine's own fields, a report's facts hold what the plan said when it arrived.

    `overtime` is whether the machine works through overtime shifts. `planned_changeover_min` is the length of
    its changeover, and `nominal_changeover_min` the plant file's. For a machine that counts without naming an
    order, `planned` lists its next orders, each with those two figures.

    `arrived` is when the report came. `by_hand` marks one that a person has entered, and `restates_total` one
    whose total is that of the whole order, whatever machines have counted.
    """

    CHANGES_OVER_WHILE: ClassVar[tuple[str, ...]] = ("changeover",)
    """The reported states in which a changeover goes on."""
    NAMES_ITS_WORK: ClassVar[tuple[str, ...]] = ("order",)
    """The fields of `in/machine` that say what the machine has."""

    def arrives(self, machine: str, before: Activity, after: Activity) -> None:
        """For a kind: a report is about to be booked."""

    def changed(self, machine: str, before: Activity, after: Activity, facts: dict[str, Any]) -> None:
        """For a kind: keep its own fields of `in/machine`."""

    def believes_total(self, machine: str, order: str, total: float) -> bool:
        """For a kind: whether a total can be of the order's present run."""
        return True

    def enter(self, report: Report) -> None:
        """A kind that has reports on other things than machines handles those itself."""
        at, _, machine, facts, _ = report
        before, self._known_speeds = self.machines.get(machine) or Activity(at, since=at), {}
        if at < before.at:
            self._enter_late(report, before)
            return
        after, count, estimated = self._activity_after(report, before)
        self.arrives(machine, before, after)
        # A total that comes with no order is the last of the order that the machine had.
        total_order = (after.order or before.order) if self.COUNTER in facts else None
        if total_order and not self.believes_total(machine, total_order, facts[self.COUNTER]):
            total_order = None
        if total_order and self._is_total_of_old_order(report, before, after):
            total_order = before.order
        count_order = self._order_counted(report, before, after, count)

        # What concerns the old order is booked first, with the material that the machine then had.
        verdict = None
        if before.order and total_order == before.order:
            verdict = self._credit_total(report, total_order, before, after)
            if count and count.is_exact and not verdict.is_believed:
                verdict = count
                self._count(report, total_order, count, estimated, before, after)
        elif count and not total_order and count_order in (before.order, None):
            verdict = count
            self._count(report, count_order, count, estimated, before, after)
        self._book_old_order(report, before, after, verdict)
        self._learn_from_change(machine, before, after)
        self.machines[machine] = after
        self.changed(machine, before, after, facts)
        if total_order and total_order != before.order:
            self._credit_total(report, total_order, before, after)
        elif count and not total_order and count_order not in (before.order, None):
            if count.explanation == "reset":
                count = count._replace(made=count.counter.last.value)
            self._count(report, count_order, count, 0.0, before, after)

    def _enter_late(self, report: Report, activity: Activity) -> None:
        """Too late for its place in time. Increments count, and so do a state and order with none newer."""
        at, name, machine, facts, _ = report
        known_at = dict.fromkeys(("state", "until", "reason"), activity.state_told_at)
        known_at |= dict.fromkeys(self.NAMES_ITS_WORK, activity.order_told_at)
        meter = self.meter(machine)
        order = facts.get("order") or (meter.last_order if at < meter.left_at else activity.order)
        if order and "count_delta" in facts and meter.pieces is None:
            amount, share = facts["count_delta"] * self.per_piece(order), self.share(machine, order)
            if 0 <= amount <= self._speeds(machine, order)[0] * LONGEST_STEP_MIN:
                self._credit(machine, order, share._replace(counted=share.counted + amount), None, at)
            else:
                self._disbelieve(report, "count_delta")
        if "reject_delta" in facts and "reject_count" not in facts:
            self._credit_rejects(report, order, activity.run_min, self._speeds(machine, order)[0])
        if kept := {key: facts[key] for key in known_at if key in facts and at > known_at[key]}:
            late = kept | {"overtime": facts["overtime"], "told_at": at}
            self.enter(Report(activity.at, name, machine, late))

    # The machine's new state and order.

    def _activity_after(self, report: Report, before: Activity) -> tuple[Activity, Verdict | None, float]:
        """Also the pieces that it has counted, if any, and those that were expected."""
        at, _, machine, facts, _ = report
        down_is_a_stop = self.experience_of(machine).has_short_downs(self.assumptions.stop_grace_min)
        after = self._with_time_spent(machine, before, at, facts["overtime"])._replace(
            **state_after(before, at, facts, down_is_a_stop)
        )
        named = facts.get("order", None if before.order_is_assumed else before.order)
        order = named or self._order_to_assume(report, before, after)
        count, estimated = None, 0.0
        last_count = self.meter(machine).pieces or self.meter(machine).increments
        if not PIECE_FIELDS.isdisjoint(facts):
            capacity = self._piece_capacity(report, before, order)
            count, estimated = self._weigh_pieces(report, after.run_min, capacity), capacity.estimated
            rejects_of = before.order or order or self.meter(machine).last_order
            self._credit_rejects(report, rejects_of, after.run_min, capacity.top_per_min)
        has_risen = bool(count and count.is_exact and count.made > 0)
        if not named and order != before.order and not self._shows_work(report, after, has_risen):
            order = None
        if after.stop and "state" not in facts and self._works_despite_stop(report, after, count, last_count):
            after = after._replace(stop=None, until=None, reason=None)
        if not after.state_told_at and (has_risen or order != before.order):  # It tells only its count.
            state = "running" if has_risen and order else "idle"
            after = after._replace(state=state, since=after.since if state == after.state else at)
        resumes = after.state == "running" and before.state != "running"
        after = after._replace(
            order=order,
            took_at=before.took_at if order == before.order and not resumes else at,
            order_told_at=facts.get("told_at", at) if "order" in facts else before.order_told_at,
            order_is_assumed=bool(order and not named),
            names_orders=before.names_orders or bool(named),
        )
        return self._with_changeover(report, before, after), count, estimated

    def _works_despite_stop(
        self, report: Report, after: Activity, count: Verdict | None, last_count: CounterState | None
    ) -> bool:
        """Whether its counter rose between two readings taken in the stop, whose end was then lost."""
        assert after.stop is not None
        stood_from, last_total = after.stop.since + JITTER_MIN * 60, self.meter(report.subject).total
        if count and last_count:
            return count.explanation == "rise" and last_count.last.at > stood_from
        total = report.facts.get(self.COUNTER, 0.0)
        return last_total is not None and last_total.at > stood_from and total > last_total.value

    def _with_time_spent(self, machine: str, before: Activity, at: float, overtime: bool) -> Activity:
        """The time up to `at` is added to that which the machine has spent running, stopped or changing."""
        if before.state not in AT_WORK or at == before.at or not self.can_work(machine):
            return before._replace(at=at)
        end = min(at, before.stop.since + SHORT_STOP_MIN * 60) if before.stop else at
        minutes = self.hours.working_min(machine, before.at, end, overtime)
        field = (
            "changeover_spent_min"
            if before.state == "changeover"
            else "stop_min"
            if before.stop
            else "run_min"
        )
        return before._replace(at=at, **{field: getattr(before, field) + minutes})

    def _with_changeover(self, report: Report, before: Activity, after: Activity) -> Activity:
        at, _, machine, facts, _ = report
        planned_min, nominal_min = facts.get("planned_changeover_min"), facts.get("nominal_changeover_min")
        if after.order_is_assumed:
            figures = (each[1:] for each in facts.get("planned", ()) if each[0] == after.order)
            planned_min, nominal_min = next(figures, (None, None))
        left_min = facts.get("changeover_left_min")
        if left_min is None and after.state in ("changeover", "down") and after.order == before.order:
            left_min = self.changeover_left_min(machine, at)
        if left_min is None and after.state == "changeover":
            left_min = planned_min or None
        if after.state == "changeover" and (before.state, before.order) != ("changeover", after.order):
            is_whole = before.changeover_left_min is None or before.order != after.order
            # The order may be named a moment after the state.
            spent_min = (
                after.changeover_spent_min if (before.state, before.order) == ("changeover", None) else 0.0
            )
            after = after._replace(
                changeover_spent_min=spent_min, changeover_nominal_min=nominal_min if is_whole else None
            )
        return after._replace(changeover_left_min=left_min)

    def changeover_left_min(self, machine: str, now: float) -> float | None:
        activity = self.machines.get(machine)
        if activity is None or activity.changeover_left_min is None:
            return None
        goes_on = ("down" if activity.stop else activity.state) in self.CHANGES_OVER_WHILE
        spent_min = self.hours.working_min(machine, activity.at, now) if goes_on else 0.0
        left_min = activity.changeover_left_min - spent_min
        return left_min if left_min >= 0 else OVERRUN_MIN

    # A machine that names no order.

    def _order_to_assume(self, report: Report, before: Activity, after: Activity) -> str | None:
        """The order that was assumed, until the machine is through with it. Then the plan's next."""
        machine, held = report.subject, before.order if before.order_is_assumed else None
        if held and self.orders.was_active(held, report.at) and not self.is_made(held):
            has_begun = self.share(machine, held).counted > self.meter(machine).counted_before_assumed
            if not (after.state == "changeover" and before.state != "changeover" and has_begun):
                return held if has_begun or after.state != "idle" or before.state == "changeover" else None
        order, changeover_min = self._next_planned(report, other_than=before.order)
        left_at = report.at if before.order else self.meter(machine).left_at
        if order and (before.order or self.meter(machine).last_order):
            # Counts that come just after an order are its last, unless the machine has told of a new start.
            has_restarted = after.since > left_at or after.since == report.at
            least_min = (
                OVERRUN_MIN if after.state_told_at and after.state not in AT_WORK else changeover_min / 2
            )
            if not (has_restarted and after.state in AT_WORK) and report.at - left_at < least_min * 60:
                return None
        return order

    def _next_planned(self, report: Report, other_than: str | None) -> tuple[str | None, float]:
        """The first order that the plan has for the machine and that is still free, and its changeover."""
        machine = report.subject
        for order, changeover_min, _ in report.facts.get("planned", ()):
            is_taken = self.holders().get(order, machine) != machine and self.advances(machine, order)
            is_wanted = self.orders.was_active(order, report.at) and not self.is_made(order)
            if order != other_than and is_wanted and not is_taken:
                return order, changeover_min
        return None, 0.0

    def _shows_work(self, report: Report, after: Activity, has_risen: bool) -> bool:
        """A machine that usually names its orders may just not have named the next one yet."""
        total, last = report.facts.get(self.COUNTER), self.meter(report.subject).total
        total_has_risen = bool(total) and (total != last.value if last else not after.names_orders)
        return has_risen or total_has_risen or (after.state in AT_WORK and not after.names_orders)

    def _take_back_assumed(self, machine: str, assumed: str, named: str, at: float) -> None:
        """The order was keyed in late, so what was credited to the assumed one was made for it."""
        share, meter = self.share(machine, assumed), self.meter(machine)
        amount = share.counted + share.estimated - meter.counted_before_assumed
        if 0 < amount < (self.amount(assumed) or 0.0) / 2:
            pieces = (share.counted - meter.counted_before_assumed) / self.per_piece(assumed)
            self._credit(machine, assumed, Share(meter.counted_before_assumed), at, at)
            self._set_meter(machine, total=None)
            self._credit_pieces(machine, named, pieces, None, at)

    # Booking.

    def _is_total_of_old_order(self, report: Report, before: Activity, after: Activity) -> bool:
        """The total that comes with the start of a changeover is the last order's, unless it has fallen.

        Nor is it if it goes on from what has been made of the new order.
        """
        meter, total = self.meter(report.subject), report.facts[self.COUNTER]
        return (
            before.state != after.state == "changeover"
            and before.order not in (None, after.order)
            and meter.total_order == before.order
            and meter.total is not None
            and total > meter.total.value
            and not self._resumes(after.order, total, meter.total.value + self._unread_amount(report, before))
        )

    def _order_counted(
        self, report: Report, before: Activity, after: Activity, count: Verdict | None
    ) -> str | None:
        """Pieces were made before their report, so where that changes the order they are the old one's."""
        if count is None or not (before.order and after.order):
            return before.order or after.order
        is_begun = after.state != "changeover" and (
            "count" not in report.facts or before.state != "running" or self.is_made(before.order)
        )
        return after.order if is_begun or count.explanation == "reset" else before.order

    def _count(
        self,
        report: Report,
        order: str | None,
        count: Verdict,
        estimated: float,
        before: Activity,
        after: Activity,
    ) -> None:
        machine, meter = report.subject, self.meter(report.subject)
        if (pieces := self._credit_count(machine, order, count, estimated, before, after)) > 0:
            has_plan = self._next_planned(report, other_than=None)[0] is not None
            if meter.last_order and (has_plan or report.at - meter.left_at < OVERRUN_MIN * 60):
                self._credit_pieces(machine, meter.last_order, pieces, None, report.at)
            else:
                message = f"machine {machine} counts pieces, but names no order and has none in the plan"
                self.doubt(report, "count_without_order", message)
        elif order and after.order_is_assumed and (surplus := -self.left(order) / self.per_piece(order)) > 0:
            following, changeover_min = self._next_planned(report, other_than=order)
            if following and not changeover_min:
                self._credit_pieces(machine, order, -surplus, report.at, report.at)
                self._credit_pieces(machine, following, surplus, None, report.at)

    def _book_old_order(
        self, report: Report, before: Activity, after: Activity, verdict: Verdict | None
    ) -> None:
        """What no reading has covered is estimated."""
        at, _, machine, facts, _ = report
        is_read = verdict is not None and verdict.is_believed
        if before.order and before.state == "running" and not (verdict and verdict.is_exact):
            has_left = after.state != "down" and (after.state != "running" or after.order != before.order)
            self._estimate(
                machine, before._replace(at=at) if is_read else before, at, facts["overtime"], has_left
            )
        if after.order == before.order:
            return
        fields: dict[str, Any] = {"read_run_min": after.run_min, "read_stop_min": after.stop_min}
        if before.order:
            fields |= {"last_order": before.order, "left_at": at}
            meter = self.meter(machine)
            if (meter.pieces or meter.increments) and not is_read:
                fields["unread"] = tuple(dict.fromkeys((*meter.unread, before.order)))[-MOST_UNREAD_ORDERS:]
            is_named_late = before.order_is_assumed and not after.order_is_assumed
            if after.order and is_named_late and before.state == after.state == "running":
                self._take_back_assumed(machine, before.order, after.order, at)
        if after.order and after.order_is_assumed:
            fields["counted_before_assumed"] = self.share(machine, after.order).counted
        self._set_meter(machine, **fields)

    def _learn_from_change(self, machine: str, before: Activity, after: Activity) -> None:
        """A stop, a changeover or the work on an order may have ended."""
        known = learned = self.experience_of(machine)
        if not self.assumptions.learn or (before.told_state, before.order) == (after.told_state, after.order):
            return
        if before.told_state == "down" != after.told_state and before.until is None:
            learned = learned.after_down((after.at - (before.stop or before).since) / 60)
        if before.stop and not after.stop and before.order and after.state != "down":
            minutes = self.hours.working_min(machine, before.stop.since, after.at, before.stop.in_overtime)
            if minutes > self.assumptions.stop_grace_min:
                learned = learned.after_long_stop(minutes)
        order = self.orders.get(before.order or "")
        is_set_up = after.state in ("running", "idle") and after.order in (before.order, None)
        if order and before.state == "changeover" and is_set_up and before.changeover_nominal_min:
            ratio = after.changeover_spent_min / before.changeover_nominal_min
            learned = learned.after_changeover(order.product_key, ratio)
        if before.order != after.order:
            learned = learned.after_stint()
        if learned != known:
            self.experience[machine] = learned
