"""Crediting a machine's total for one order, such as `filled_kg`.

The hard part is to tell where the total starts. A machine that takes up an order may count from 0, go on from
what other machines have made of it, or still show the total of its own last order.
"""

import math

from replan.daemon.core.state.activity import AT_WORK, Activity, Report
from replan.daemon.core.state.counters import (
    Alternative,
    Capacity,
    CounterReading,
    CounterState,
    Verdict,
    weigh,
)
from replan.daemon.core.state.progress import NOT_BEGUN, Share
from replan.daemon.core.state.readings import Meter, ReadingLedger, running_since, unseen_after

OVERSHOOT = 0.1
"""A total that comes faster than real time may pass its order's quantity by this share."""


class TotalsLedger(ReadingLedger):
    def _credit_total(self, report: Report, order: str, before: Activity, now: Activity) -> Verdict:
        machine, share, had_it = report.subject, self.share(report.subject, order), before.order == order
        new = CounterReading(report.facts[self.COUNTER], report.at, now.run_min)
        estimated = self._unread_amount(report, before) if had_it else share.estimated
        meter, whole = self.meter(machine), self.amount(order)
        needed = math.inf if whole is None else self._uncounted(machine, order) + share.since_total
        keeps_time = share.total and share.total.last.value and not meter.outpaces_clock
        capacity = Capacity(
            *self._speeds(machine, order),
            estimated=estimated + share.since_total,
            is_running=before.is_running,
            room=needed + OVERSHOOT * (whole or 0.0),
            needed=needed if keeps_time else math.inf,
            running_since=running_since(before),
        )
        is_repeated = meter.total is not None and meter.total.value == new.value
        may_be_left_over = meter.total_order != order and (is_repeated or now.state == "changeover")
        if report.facts.get("restates_total"):
            counter, made = CounterState(new), new.value - self._drop_estimates(machine, order, report.at)
            verdict = Verdict(counter, "correction", made + share.since_total)
        else:
            counter = self._counter_for(machine, order, new, before, now, capacity)
            verdict = weigh(counter, new, capacity)
        if not verdict.is_believed:
            self._disbelieve(report, self.COUNTER, share.total)
            self._book(machine, order, share._replace(total=verdict.counter), report.at)
            self._set_meter(machine, total_order=order)
            return verdict
        counted = share.counted - share.since_total + verdict.made
        if counted < 0 and abs(new.value - share.counted) < -verdict.made:
            counted = new.value  # No correction takes back more than was made: it counts from zero again.
        has_pieces_too = "count" in report.facts or "count_delta" in report.facts
        ahead = 0.0 if has_pieces_too else max(0.0, share.ahead_of_pieces + counted - share.counted)
        credited = Share(counted, 0.0, True, unseen_after(share, verdict), verdict.counter, 0.0, ahead)
        self._credit(machine, order, credited, before.at if had_it else None, report.at)
        if verdict.explanation != "unchanged":
            self._set_meter(machine, outpaces_clock=verdict.made > capacity.most(counter.last, new))
        if may_be_left_over and verdict.made == new.value > 0:  # If it now falls, it was the last order's.
            doubtful = verdict.counter._replace(former=Alternative(new._replace(value=0.0), new.value))
            self._book(machine, order, credited._replace(total=doubtful), report.at)
        is_for_next_order = self.is_made(order) and new.value < counted / 2  # Reset before that is named.
        self._set_meter(machine, total=None if is_for_next_order else new, total_order=order)
        self._was_read(machine, order, now, counted - share.counted if had_it and verdict.is_exact else None)
        return verdict

    def _counter_for(
        self,
        machine: str,
        order: str,
        new: CounterReading,
        before: Activity,
        now: Activity,
        capacity: Capacity,
    ) -> CounterState:
        """The counter that a total goes on from. A machine that is new to an order may start anywhere."""
        meter, progress = self.meter(machine), self.progress.get(order, NOT_BEGUN)
        own, is_first = self.share(machine, order).total, meter.total_order != order
        if own and not is_first and (progress.machine == machine or before.took_at <= own.last.at):
            return own
        if own and 0 < own.last.value == new.value:  # It is back on the order, with the total that it left.
            return own
        began_at = before.took_at if before.order == order else before.at
        began_run_min = new.run_min - capacity.estimated / (capacity.usual_per_min or math.inf)
        zero = CounterReading(0.0, began_at, began_run_min)
        if (
            is_first
            and meter.total
            and not self._resumes(order, new.value - capacity.estimated, meter.total.value)
            and self._is_left_over(meter, new, zero, before, now, capacity)
        ):
            start = new.value if now.state == "changeover" else meter.total.value
            return CounterState(zero._replace(value=start), former=Alternative(zero))
        # Each start that is possible, with the total that it would show by now.
        starts = [(own, own.last.value + capacity.estimated)] if own and own.last.value <= new.value else []
        if is_first or not starts:
            starts.append((own if own and not is_first else CounterState(zero), capacity.estimated))
        others = (each for name, each in self.machines.items() if name != machine)
        if progress.shares.keys() - {machine} and self.advances(machine, order):
            is_shared = any(each.order == order and each.state == "running" for each in others)
            carried = progress.made - self.share(machine, order).estimated + capacity.estimated
            is_too_many = is_first and not own and new.value > capacity.most(zero, new)
            is_nearest = all(abs(new.value - carried) < abs(new.value - shown) for _, shown in starts)
            if is_nearest and (not is_shared or (is_too_many and new.value >= progress.read)):
                return CounterState(zero._replace(value=self._drop_estimates(machine, order, new.at)))
        return min(starts, key=lambda start: abs(new.value - start[1]))[0]

    def _resumes(self, order: str | None, total: float, last_orders_total: float) -> bool:
        """Whether a total is nearer to what has been made of a begun order than to the last order's total."""
        progress = self.progress.get(order or "", NOT_BEGUN)
        return progress.read > 0 and abs(total - progress.made) < abs(total - last_orders_total)

    def _is_left_over(
        self,
        meter: Meter,
        new: CounterReading,
        zero: CounterReading,
        before: Activity,
        now: Activity,
        capacity: Capacity,
    ) -> bool:
        """Whether an order's first total is still that of the machine's last order, or counts on from it."""
        assert meter.total is not None
        last = meter.total
        if now.state == "changeover" and before.order != now.order:
            return new.value >= last.value and new.value > 0  # Nothing of the new order can be made yet.
        if new.value == last.value and now.state == "changeover":
            return new.value > 0
        if meter.outpaces_clock:  # A test program may make two equal orders, each in one message.
            return new.value == last.value > (self.amount(now.order or "") or math.inf)
        if now.state not in AT_WORK:  # A machine may report nothing but the end of each order.
            capacity = capacity._replace(running_since=0.0)
        if new.value == last.value and now.state == "running":
            return new.value > 2 * capacity.estimated + capacity.most(new, new)
        goes_on = 0 <= new.value - last.value <= capacity.most_while_running(last, new)
        began = zero._replace(at=min(zero.at, last.at))
        return goes_on and new.value > capacity.most_while_running(began, new)

    def _drop_estimates(self, machine: str, order: str, at: float) -> float:
        """A total of the whole order covers other machines' work too. Returns what has been counted."""
        for other, share in self.progress.get(order, NOT_BEGUN).shares.items():
            if other != machine and share.estimated and self.advances(other, order):
                self._credit(other, order, share._replace(estimated=0.0), at, at)
        return self.progress.get(order, NOT_BEGUN).read
