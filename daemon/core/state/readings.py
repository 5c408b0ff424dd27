"""Crediting a machine's counted pieces and rejects to its orders, in place of what was estimated.

Pieces (`count`, `count_delta`) belong to whichever order the machine has at the time. `counters.weigh` judges
each reading.
"""

import math
from typing import Any, ClassVar, NamedTuple

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import Activity, Report
from replan.daemon.core.state.counters import (
    LATE_MESSAGE_MIN,
    LONGEST_STEP_MIN,
    Capacity,
    CounterReading,
    CounterState,
    Verdict,
    weigh,
)
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.learning import Stint
from replan.daemon.core.state.progress import (
    NOT_BEGUN,
    OVERRUN_MIN,
    TOLERANCE,
    ProgressLedger,
    Share,
    UnconfirmedFinish,
)
from replan.daemon.core.stored import stored_by_name

TOP_SPEED = 1.5
"""No machine runs faster than this many times its nominal speed."""
MOST_UNSEEN = 0.1
"""If resets hid more than this share of an order, its finish is an estimate."""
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


def unseen_after(share: Share, verdict: Verdict, per_count: float = 1.0) -> float:
    if not verdict.is_exact:
        shown = verdict.counter.last.value if verdict.explanation == "reset" else 0.0
        return share.unseen + (verdict.made - shown) * per_count
    return 0.0 if verdict.explanation == "return" else share.unseen


def running_since(before: Activity) -> float:
    """See `Capacity`."""
    if not before.state_told_at:
        return 0.0
    return before.since if before.is_running else math.inf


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
        if self.is_made(order) and share.unseen > MOST_UNSEEN * share.counted:
            self.unconfirmed[order] = UnconfirmedFinish(end, machine)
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

    def _piece_capacity(self, report: Report, before: Activity, order: str | None) -> Capacity:
        """What the machine can make of the orders that it has had since it last counted, `order` included."""
        machine = report.subject
        orders = [each for each in (*self.meter(machine).unread, order, before.order) if each]
        # With no order, its pieces would go to its last or its next, so those limit its speed.
        nearest = [self.meter(machine).last_order, *(each[0] for each in report.facts.get("planned", ()))]
        limiting = orders or [each for each in nearest if each]
        tops = (self._speeds(machine, each)[0] / self.per_piece(each) for each in limiting)
        top = max(tops, default=math.inf)
        usual = self._speeds(machine, orders[-1])[1] / self.per_piece(orders[-1]) if orders else 0.0
        estimated = self._unread_amount(report, before) / self.per_piece(before.order)
        needed = math.inf
        if limiting and all(map(self.amount, limiting)):
            takers = {*limiting, *(each for each in nearest if each and not before.names_orders)}
            needed = sum(self._uncounted(machine, each) / self.per_piece(each) for each in sorted(takers))
        return Capacity(top, usual, estimated, before.is_running, None, needed, running_since(before))

    def _uncounted(self, machine: str, order: str) -> float:
        return max(0.0, self.left_for(machine, order) + self.share(machine, order).estimated)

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
        share, each = self.share(machine, order), self.per_piece(order)
        shown_by_total = min(max(0.0, pieces), share.ahead_of_pieces / each) if count.is_exact else 0.0
        if count.explanation != "unchanged":
            unseen = unseen_after(share, count, each)
            self._book(machine, order, share._replace(unseen=unseen, ahead_of_pieces=0.0), now.at)
        start = before.at if order == before.order else None
        self._credit_pieces(machine, order, pieces - shown_by_total, start, now.at)
        is_sample = count.is_exact and not spans_orders and order == before.order
        self._was_read(machine, order, now, (pieces - shown_by_total) * each if is_sample else None)
        return 0.0

    def _credit_pieces(
        self, machine: str, order: str, pieces: float, start: float | None, end: float
    ) -> None:
        share = self.share(machine, order)
        amount = max(pieces * self.per_piece(order), -max(0.0, share.counted))
        counted, since_total = share.counted + amount, share.since_total + amount
        new = share._replace(counted=counted, estimated=0.0, was_read=True, since_total=since_total)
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
        worked = max(self.worked(order or ""), facts.get(self.COUNTER, 0.0)) / each
        if "reject_count" in facts:
            counter = meter.rejects
            if counter and counter.former and report.at - counter.former.reading.at > LATE_MESSAGE_MIN * 60:
                counter = counter._replace(former=None)  # With no usual speed, only time tells a reset.
            if counter and self.COUNTER in facts:  # They may come as fast as the total does.
                counter = counter._replace(spare=max(counter.spare, worked - self.worked(order or "") / each))
            # It stands still while all goes well, and may then rise by a whole case.
            capacity = Capacity(top_per_min, 0.0, is_running=True)
            verdict = self._weigh_count(report, "reject_count", counter, run_min, capacity)
            self._set_meter(machine, rejects=verdict.counter)
            pieces = verdict.made
        elif "reject_delta" in facts and not _is_recent(meter.rejects, report.at):
            pieces = facts["reject_delta"]
            since = self.machines[machine].at if machine in self.machines else report.at
            unreported = Capacity(top_per_min, 0.0).most(
                CounterReading(0.0, since), CounterReading(0.0, report.at)
            )
            if not 0 <= pieces <= worked + unreported:
                self._disbelieve(report, "reject_delta")
                return
        if order and pieces and self.advances(machine, order):
            old = self.progress.get(order, NOT_BEGUN)
            self._note(order, old._replace(rejected=max(0.0, old.rejected + pieces * each)))
            self._learn_speed(machine, order, Stint(rejected_min=pieces * each))
