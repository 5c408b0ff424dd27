"""Crediting what a machine's counters say to its orders, in place of what was estimated.

A machine may count pieces (`count`, `count_delta`), which belong to whichever order it has at the time. It
may also give a total for one order, such as `filled_kg`. `counters.weigh` judges both.
"""

import math
from typing import Any, ClassVar, NamedTuple

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import Activity, Report
from replan.daemon.core.state.counters import (
    LONGEST_STEP_MIN,
    Alternative,
    Capacity,
    CounterReading,
    CounterState,
    Verdict,
    weigh,
)
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.learning import Stint
from replan.daemon.core.state.progress import NOT_BEGUN, OVERRUN_MIN, TOLERANCE, ProgressLedger, Share
from replan.daemon.core.stored import stored_by_name

TOP_SPEED = 1.5
"""No machine runs faster than this many times its nominal speed."""
OVERSHOOT = 0.1
"""A total that comes faster than real time may pass its order's quantity by this share."""
INCREMENTS_IGNORED_S = 3600
"""For this long after a running total, increments of the same thing would count it twice."""


@stored_by_name
class Meter(NamedTuple):
    """A machine's counters: `pieces` is its `count`, and `increments` the sum of its `count_delta`s."""

    pieces: CounterState | None = None
    increments: CounterState | None = None
    rejects: CounterState | None = None
    unread: tuple[str, ...] = ()
    """The orders that it has left since it last counted pieces."""
    last_order: str | None = None
    left_at: float = 0.0
    counted_before_assumed: float = 0.0
    """Its share of an assumed order when that was assumed."""
    total: CounterReading | None = None
    """The last total that it gave, which was for `total_order`."""
    total_order: str | None = None
    outpaces_clock: bool = False
    """That total came faster than the machine could have made it, as a test program's does."""
    read_run_min: float = 0.0
    read_stop_min: float = 0.0
    """Its running and stopped time when it was last read."""


NO_METER = Meter()


def _is_recent(counter: CounterState | None, at: float) -> bool:
    return counter is not None and at - counter.last.at < INCREMENTS_IGNORED_S


class ReadingLedger(ProgressLedger):
    BOOKS: ClassVar[dict[str, Any]] = ProgressLedger.BOOKS | {"meters": Meter}
    COUNTER: ClassVar[str]
    """The field of `in/machine` that gives the total made of the machine's order."""

    def __init__(self, orders: FactTable[Any], hours: Hours, config: Config) -> None:
        super().__init__(orders, hours, config)
        self.meters: dict[str, Meter] = {}
        self._known_speeds: dict[tuple[str, str | None], tuple[float, float]] = {}  # For one report.

    def per_piece(self, order: str | None) -> float:
        """How much of the order one counted piece is."""
        return 1.0

    def meter(self, machine: str) -> Meter:
        return self.meters.get(machine, NO_METER)

    def forget_machine(self, machine: str) -> None:
        for book in (self.machines, self.meters, self.experience):
            book.pop(machine, None)

    def _set_meter(self, machine: str, **fields: Any) -> None:
        self.meters[machine] = self.meter(machine)._replace(**fields)

    def _speeds(self, machine: str, order: str | None) -> tuple[float, float]:
        """The most and the usual in a minute. Of an unknown order, a machine could make any amount."""
        if (machine, order) not in self._known_speeds:
            self._known_speeds[machine, order] = self._find_speeds(machine, order)
        return self._known_speeds[machine, order]

    def _find_speeds(self, machine: str, order: str | None) -> tuple[float, float]:
        known = self.orders.get(order or "")
        if known is None or not (per_min := self.configured_per_min(machine, known)):
            return math.inf, 0.0
        efficiency = self.configured[machine].efficiency_for(known.product_key)
        return TOP_SPEED * per_min / min(1.0, efficiency), self.running_per_min(machine, known)

    def _unread_amount(self, report: Report, before: Activity) -> float:
        """What the machine is thought to have made of its order since its last reading, short of its end."""
        if before.order is None:
            return 0.0
        machine = report.subject
        more = self._unbooked(machine, before, report.at, report.facts["overtime"])
        nearly = self.left_for(machine, before.order) - self._speeds(machine, before.order)[1]
        return max(0.0, self.share(machine, before.order).estimated + min(more, nearly))

    def _disbelieve(self, report: Report, field: str, counter: CounterState | None = None) -> None:
        machine, value = report.subject, report.facts[field]
        after = f" after {counter.last.value:,.10g}" if counter else ""
        message = f"machine {machine} gave {field} as {value:,.10g}{after}, which it cannot have made"
        self.doubt(report, "implausible_count", message)

    def _credit(self, machine: str, order: str, share: Share, start: float | None, end: float) -> None:
        """With no `start`, the machine is taken to have worked without a stop up to `end`."""
        grown = self._book(machine, order, share, end)
        self.unconfirmed.pop(order, None)
        if start is None:
            per_min = self._speeds(machine, order)[1]
            start = end - 60 * max(0.0, grown) / per_min if per_min else end
        self.consume(machine, order, grown, start, end, read=True)

    def _learn_speed(self, machine: str, order: str, work: Stint) -> None:
        """`work` has amounts, not minutes, for its output."""
        known = self.orders.get(order)
        if self.assumptions.learn and known and (per_min := self.configured_per_min(machine, known)):
            made_min, rejected_min = work.made_min / per_min, work.rejected_min / per_min
            work = Stint(known.product_key, made_min, rejected_min, work.run_min, work.stop_min)
            self.experience[machine] = self.experience_of(machine).after_work(work)

    def _was_read(self, machine: str, order: str, now: Activity, made: float | None) -> None:
        """`made` is what the machine made since it was last read, if that is known and of this order."""
        meter = self.meter(machine)
        run_min, stop_min = now.run_min - meter.read_run_min, now.stop_min - meter.read_stop_min
        top_per_min = self._speeds(machine, order)[0]
        if (
            made is not None
            and made <= top_per_min * (run_min + LONGEST_STEP_MIN)
            and not meter.outpaces_clock
        ):
            self._learn_speed(machine, order, Stint(made_min=made, run_min=run_min, stop_min=stop_min))
        self._set_meter(machine, read_run_min=now.run_min, read_stop_min=now.stop_min)

    # Pieces.

    def _piece_capacity(self, report: Report, before: Activity, order: str | None) -> Capacity:
        """What the machine can make of the orders that it has had since it last counted, `order` included."""
        machine = report.subject
        orders = [each for each in (*self.meter(machine).unread, order, before.order) if each]
        speeds = [[speed / self.per_piece(o) for speed in self._speeds(machine, o)] for o in orders]
        top, usual = max((top for top, _ in speeds), default=math.inf), speeds[-1][1] if speeds else 0.0
        estimated = self._unread_amount(report, before) / self.per_piece(before.order)
        return Capacity(top, usual, estimated, before.is_running)

    def _weigh_pieces(self, report: Report, run_min: float, capacity: Capacity) -> Verdict | None:
        """The pieces that the report tells of. Nothing if it has no count, or none that is believed."""
        machine, facts, meter = report.subject, report.facts, self.meter(report.subject)
        if "count" in facts:
            verdict = self._weigh_count(report, "count", meter.pieces, run_min, capacity)
            self._set_meter(machine, pieces=verdict.counter)
            return verdict if verdict.is_believed else None
        if "count_delta" not in facts or _is_recent(meter.pieces, report.at):
            return None
        counter = meter.increments or CounterState(
            CounterReading(0.0, report.at - LONGEST_STEP_MIN * 60, run_min)
        )
        verdict = weigh(
            counter, CounterReading(counter.last.value + facts["count_delta"], report.at, run_min), capacity
        )
        if verdict.explanation not in ("rise", "unchanged"):
            self._disbelieve(report, "count_delta")
            return None
        self._set_meter(machine, increments=verdict.counter)
        return verdict

    def _weigh_count(
        self, report: Report, field: str, counter: CounterState | None, run_min: float, capacity: Capacity
    ) -> Verdict:
        new = CounterReading(report.facts[field], report.at, run_min)
        if counter is None:  # It only gives the starting point, so what was estimated before it stands.
            return Verdict(CounterState(new), "jump", capacity.estimated)
        verdict = weigh(counter, new, capacity, self.assumptions.count_limits.get(report.subject))
        if verdict.explanation == "wild":
            self._disbelieve(report, field, counter)
        return verdict

    def _credit_count(
        self,
        machine: str,
        order: str | None,
        count: Verdict,
        estimated: float,
        before: Activity,
        now: Activity,
    ) -> float:
        """`estimated` pieces were expected for `order`. Returns those for which there is no order."""
        pieces, spans_orders = count.made, bool(self.meter(machine).unread)
        if count.is_exact:
            pieces = self._credit_unread(machine, pieces, estimated, now.at)
        self._set_meter(machine, unread=())
        if order is None:
            return pieces
        unseen = 0.0 if count.is_exact else min(pieces, estimated)
        self._credit_pieces(
            machine, order, pieces, before.at if order == before.order else None, now.at, unseen
        )
        is_sample = count.is_exact and not spans_orders and order == before.order
        self._was_read(machine, order, now, pieces * self.per_piece(order) if is_sample else None)
        return 0.0

    def _credit_pieces(
        self, machine: str, order: str, pieces: float, start: float | None, end: float, unseen: float = 0.0
    ) -> None:
        share, each = self.share(machine, order), self.per_piece(order)
        amount = max(pieces * each, -max(0.0, share.counted))
        new = Share(share.counted + amount, 0.0, True, unseen * each, share.total, share.since_total + amount)
        self._credit(machine, order, new, start, end)

    def _credit_unread(self, machine: str, pieces: float, estimated_since: float, at: float) -> float:
        """Share out a count that spans a change of order, by the estimates. Returns the rest."""
        unread = {o: self.share(machine, o).estimated / self.per_piece(o) for o in self.meter(machine).unread}
        estimated_rest = estimated_since + sum(unread.values())
        for order, estimated in unread.items():
            if estimated <= 0:
                continue
            part = pieces * estimated / max(estimated, estimated_rest)
            estimated_rest -= estimated
            overrun = self._speeds(machine, order)[1] * OVERRUN_MIN / self.per_piece(order)
            if estimated_rest > TOLERANCE and self.is_made(order) and abs(part - estimated) <= overrun:
                part = min(pieces, estimated)  # Operators change orders when the quantity is reached.
            self._credit_pieces(machine, order, part, None, min(at, self.progress[order].at))
            pieces -= part
        return pieces

    def _credit_rejects(self, report: Report, order: str | None, run_min: float, top_per_min: float) -> None:
        machine, facts, meter = report.subject, report.facts, self.meter(report.subject)
        pieces, each = 0.0, self.per_piece(order)
        if "reject_count" in facts:
            # It stands still while all goes well, and may then rise by a whole case.
            capacity = Capacity(top_per_min, 0.0, is_running=True)
            verdict = self._weigh_count(report, "reject_count", meter.rejects, run_min, capacity)
            self._set_meter(machine, rejects=verdict.counter)
            pieces = verdict.made
        elif "reject_delta" in facts and not _is_recent(meter.rejects, report.at):
            pieces = facts["reject_delta"]
            since = self.machines[machine].at if machine in self.machines else report.at
            unreported = Capacity(top_per_min, 0.0).most(
                CounterReading(0.0, since), CounterReading(0.0, report.at)
            )
            if not 0 <= pieces <= self.worked(order or "") / each + unreported:
                self._disbelieve(report, "reject_delta")
                return
        if order and pieces and self.advances(machine, order):
            old = self.progress.get(order, NOT_BEGUN)
            self._note(order, old._replace(rejected=max(0.0, old.rejected + pieces * each)))
            self._learn_speed(machine, order, Stint(rejected_min=pieces * each))

    # Totals for one order.

    def _credit_total(self, report: Report, order: str, before: Activity, now: Activity) -> Verdict:
        machine, share, had_it = report.subject, self.share(report.subject, order), before.order == order
        new = CounterReading(report.facts[self.COUNTER], report.at, now.run_min)
        estimated = self._unread_amount(report, before) if had_it else share.estimated
        whole, uncounted = self.amount(order), self.left_for(machine, order) + share.estimated
        room = math.inf if whole is None else max(0.0, uncounted) + share.since_total + OVERSHOOT * whole
        capacity = Capacity(
            *self._speeds(machine, order), estimated + share.since_total, before.is_running, room
        )
        meter = self.meter(machine)
        may_be_left_over = meter.total_order != order and meter.total and meter.total.value == new.value > 0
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
        unseen = 0.0 if verdict.is_exact else max(0.0, verdict.made - new.value)
        credited = Share(counted, 0.0, True, unseen, verdict.counter)
        self._credit(machine, order, credited, before.at if had_it else None, report.at)
        if verdict.explanation != "unchanged":
            self._set_meter(machine, outpaces_clock=verdict.made > capacity.most(counter.last, new))
        if may_be_left_over and verdict.made == new.value:  # If it now falls, it was the last order's.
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
        if own and not is_first and progress.machine == machine:
            return own
        began_at = before.took_at if before.order == order else before.at
        began_run_min = new.run_min - capacity.estimated / (capacity.usual_per_min or math.inf)
        zero = CounterReading(0.0, began_at, began_run_min)
        if is_first and meter.total and self._is_left_over(meter, new, zero, now, capacity):
            return CounterState(zero._replace(value=meter.total.value), former=Alternative(zero))
        # Each start that is possible, with the total that it would show by now.
        starts = [(own, own.last.value + capacity.estimated)] if own and own.last.value <= new.value else []
        if is_first or not starts:
            starts.append((own if own and not is_first else CounterState(zero), capacity.estimated))
        others = (each for name, each in self.machines.items() if name != machine)
        if progress.shares.keys() - {machine} and self.advances(machine, order):
            is_shared = any(each.order == order and each.state == "running" for each in others)
            carried = progress.made - self.share(machine, order).estimated + capacity.estimated
            if not is_shared and all(
                abs(new.value - carried) < abs(new.value - shown) for _, shown in starts
            ):
                return CounterState(zero._replace(value=self._drop_estimates(machine, order, new.at)))
        return min(starts, key=lambda start: abs(new.value - start[1]))[0]

    def _is_left_over(
        self, meter: Meter, new: CounterReading, zero: CounterReading, now: Activity, capacity: Capacity
    ) -> bool:
        """Whether an order's first total is still that of the machine's last order, or counts on from it."""
        assert meter.total is not None
        last = meter.total
        if new.value == last.value and now.state == "changeover":
            return new.value > 0
        if meter.outpaces_clock:
            return False
        if new.value == last.value and now.state == "running":
            return new.value > 2 * capacity.estimated + capacity.most(new, new)
        goes_on = 0 <= new.value - last.value <= capacity.most(last, new)
        return goes_on and new.value > capacity.most(zero._replace(at=min(zero.at, last.at)), new)

    def _drop_estimates(self, machine: str, order: str, at: float) -> float:
        """A total of the whole order covers other machines' work too. Returns what has been counted."""
        for other, share in self.progress.get(order, NOT_BEGUN).shares.items():
            if other != machine and share.estimated and self.advances(other, order):
                self._credit(other, order, share._replace(estimated=0.0), at, at)
        return self.progress.get(order, NOT_BEGUN).read
