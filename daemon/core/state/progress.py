"""How far each order has come: what machines have counted, and what is estimated between their readings."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from types import GenericAlias
from typing import Any, ClassVar, NamedTuple, Self

from typing_extensions import TypedDict

from replan.daemon.config.plant_file import Config
from replan.daemon.core.state.activity import AT_WORK, Activity, Report
from replan.daemon.core.state.counters import CounterState
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.core.state.learning import NO_EXPERIENCE, SPEED, Experience, time_ratio
from replan.daemon.core.stored import stored_by_name

OVERRUN_MIN = 5.0
"""What is taken to remain of work that should be over by now, but is not reported so."""
MOST_ORDERS_TRACKED = 20_000
FASTEST_PER_MIN = 1e12
"""A bound that keeps the sums finite, whatever run time an order is sent with."""
TOLERANCE = 0.01
"""Less than this of an order is rounding."""


@stored_by_name
class Share(NamedTuple):
    """One machine's part in an order. It has been credited with `estimated` since its last reading.

    `unseen` is the part of `counted` that resets hid from the counter, and that is therefore an estimate.
    `total` is its counter for this order, if it has one. Piece counts have added `since_total` to that, or
    have yet to show `ahead_of_pieces`, which the total has.
    """

    counted: float = 0.0
    estimated: float = 0.0
    was_read: bool = False
    unseen: float = 0.0
    total: CounterState | None = None
    since_total: float = 0.0
    ahead_of_pieces: float = 0.0


NO_SHARE = Share()


@stored_by_name
class Progress(NamedTuple):
    """`made` is `read`, what machines have counted, plus what is estimated. It includes `rejected`.

    `machine` is the last to have made some, at `at`.
    """

    made: float = 0.0
    read: float = 0.0
    at: float = 0.0
    machine: str = ""
    rejected: float = 0.0
    shares: dict[str, Share] = {}  # noqa: RUF012


NOT_BEGUN = Progress()


@stored_by_name
class Doubt(NamedTuple):
    """Something reported that was not used, for an alert. `at` is when the report arrived."""

    at: float
    code: str
    subject: str
    message: str


@stored_by_name
class UnconfirmedFinish(NamedTuple):
    at: float
    machine: str


class ProgressLedger(ABC):
    """A set of books: dicts whose rows are immutable, so that a copy is cheap. A kind adds to `BOOKS`."""

    BOOKS: ClassVar[dict[str, Any]] = {
        "machines": Activity,
        "progress": Progress,
        "experience": Experience,
        "doubts": Doubt,
        "unconfirmed": UnconfirmedFinish,
    }
    AMOUNT: ClassVar[str]
    """The order's field that says how much is to be made."""
    LOSS: ClassVar[str] = ""
    """The field of `in/order`, if there is one, that says how much was spoilt and is to be made again."""

    def __init__(self, orders: FactTable[Any], hours: Hours, config: Config) -> None:
        self.orders, self.hours, self.assumptions = orders, hours, config.floor
        self.configured = {machine.id: machine for machine in config.plant.machines}
        self.machines: dict[str, Activity] = {}
        self.progress: dict[str, Progress] = {}
        self.experience: dict[str, Experience] = {}
        self.doubts: dict[str, Doubt] = {}
        self.unconfirmed: dict[str, UnconfirmedFinish] = {}

    # What a kind provides.

    @abstractmethod
    def per_min(self, machine: str, order: Any) -> float:
        """How much of the order the machine makes in a working minute, by the plant file."""

    def consume(self, machine: str, order: str, amount: float, start: float, end: float, read: bool) -> float:
        """Book the material for `amount` more, or less if it is negative. Returns what found no material."""
        return 0.0

    def can_work(self, machine: str) -> bool:
        return True

    def advances(self, machine: str, order: str) -> bool:
        """Whether the machine's work adds to the order's progress. It does not at another stage."""
        return True

    # Speeds.

    def experience_of(self, machine: str) -> Experience:
        return self.experience.get(machine, NO_EXPERIENCE) if self.assumptions.learn else NO_EXPERIENCE

    def configured_per_min(self, machine: str, order: Any) -> float:
        return min(self.per_min(machine, order), FASTEST_PER_MIN)

    def running_per_min(self, machine: str, order: Any) -> float:
        """Its learned speed between stops."""
        learned = time_ratio(self.experience_of(machine).running_speed, SPEED, order.product_key)
        return self.configured_per_min(machine, order) / learned

    def effective_per_min(self, machine: str, order: Any) -> float:
        """Its learned speed with its short stops and rejects, which is what plans count on."""
        learned = time_ratio(self.experience_of(machine).speed, SPEED, order.product_key)
        return self.configured_per_min(machine, order) / learned

    # Orders.

    def amount(self, order: str) -> float | None:
        """What was ordered, and what the order's events say was spoilt."""
        record = self.orders.record(order)
        ordered: float | None = record.values.get(self.AMOUNT) if record else None
        return ordered + record.values.get(self.LOSS, 0.0) if record and ordered else None

    def left(self, order: str) -> float:
        progress = self.progress.get(order, NOT_BEGUN)
        return (self.amount(order) or 0.0) + progress.rejected - progress.made

    def worked(self, order: str) -> float:
        """All that machines have made for the order, in whichever of its runs."""
        return self.progress.get(order, NOT_BEGUN).made

    def is_made(self, order: str) -> bool:
        return order in self.progress and self.amount(order) is not None and self.left(order) <= TOLERANCE

    def share(self, machine: str, order: str) -> Share:
        return self.progress.get(order, NOT_BEGUN).shares.get(machine, NO_SHARE)

    def left_for(self, machine: str, order: str) -> float:
        """What the machine has yet to make of the order."""
        if self.advances(machine, order):
            return self.left(order)
        share = self.share(machine, order)
        return (self.amount(order) or 0.0) - share.counted - share.estimated

    # Machines.

    def holders(self) -> dict[str, str]:
        """By order, the machine that a case gives it to.

        Of two that claim one order, it is that which took it last, unless only the other is still at work.
        """
        holders: dict[str, str] = {}
        for _, machine in sorted((activity.took_at, machine) for machine, activity in self.machines.items()):
            activity = self.machines[machine]
            if activity.order and self.advances(machine, activity.order):
                earlier = holders.get(activity.order)
                if not (
                    earlier and activity.state not in AT_WORK and self._goes_on(earlier, activity.took_at)
                ):
                    holders[activity.order] = machine
        return holders

    def _goes_on(self, machine: str, since: float) -> bool:
        activity = self.machines[machine]
        return activity.state in AT_WORK and activity.at >= since

    def co_workers(self, holders: dict[str, str]) -> dict[str, str]:
        """By machine, the order that it still reports work on, though a case does not give it that order."""
        found = {}
        for machine, activity in self.machines.items():
            order = activity.order
            if order and activity.state == "running" and holders.get(order) != machine:
                since = self.machines[holders[order]].took_at if order in holders else activity.took_at
                is_counting = not self.advances(machine, order) and self.share(machine, order).counted > 0
                if is_counting or (order in holders and self._goes_on(machine, since)):
                    found[machine] = order
        return found

    # Booking.

    def _unbooked(self, machine: str, activity: Activity, end: float, overtime: bool) -> float:
        """What a machine should have made of its order between its last report and `end`."""
        order = self.orders.get(activity.order or "")
        if order is None or not (activity.is_running and self.can_work(machine)):
            return 0.0
        inactive_since = self.orders.inactive_since(order.id)
        end = end if inactive_since is None else max(activity.at, min(end, inactive_since))
        worked_min = self.hours.working_min(machine, activity.at, end, overtime)
        return self.running_per_min(machine, order) * worked_min

    def _estimate(
        self, machine: str, activity: Activity, end: float, overtime: bool, has_left: bool
    ) -> float:
        """Credit a running machine at its speed. Returns the amount that found no material.

        Only one that `has_left` the order, or whose order is closed, can have finished it.
        """
        order = self.orders.get(activity.order or "")
        if order is None:
            return 0.0
        share, left = self.share(machine, order.id), self.left_for(machine, order.id)
        more = self._unbooked(machine, activity, end, overtime)
        overrun = self.running_per_min(machine, order) * OVERRUN_MIN
        closed_at = self.orders.closed_at(order.id)
        if closed_at is not None and closed_at > end:  # `Timeline` does not enter earlier reports again.
            closed_at = None
        if has_left or closed_at is not None:
            # An estimate is no more uncertain than it is large, so a fresh reading stands.
            is_fresh = share.was_read and closed_at is None
            error = min(overrun, share.estimated + share.unseen + more) if is_fresh else overrun
            if more >= left - error - TOLERANCE and self.worked(order.id) + more > 0:
                more = left
        elif more >= left - TOLERANCE:
            more = left - overrun
        if (more := max(more, -share.estimated)) == 0:
            return 0.0
        end = end if closed_at is None else max(activity.at, min(end, closed_at))
        self._book(machine, order.id, share._replace(estimated=share.estimated + more), end)
        unread = share.estimated + share.unseen + more
        if closed_at is None and share.was_read and unread > overrun + TOLERANCE and self.is_made(order.id):
            self.unconfirmed[order.id] = UnconfirmedFinish(end, machine)
        return self.consume(machine, order.id, more, activity.at, end, read=False)

    def _book(self, machine: str, order: str, share: Share, at: float) -> float:
        """Replace a machine's share of an order. Returns by how much that share has grown."""
        old = self.progress.get(order, NOT_BEGUN)
        before = old.shares.get(machine, NO_SHARE)
        counted = share.counted - before.counted
        grown = counted + share.estimated - before.estimated
        new = old._replace(shares=old.shares | {machine: share})
        if self.advances(machine, order):
            new = new._replace(made=old.made + grown, read=old.read + counted)
            if grown or not old.machine:
                new = new._replace(at=at if grown else old.at, machine=machine)
        self._note(order, new)
        return grown

    def _note(self, order: str, progress: Progress) -> None:
        self.progress[order] = progress
        if len(self.progress) > MOST_ORDERS_TRACKED:
            closed = [name for name in self.progress if name not in self.orders.open]
            for name in closed[: MOST_ORDERS_TRACKED // 4]:
                self.forget(name)

    def doubt(self, report: Report, code: str, message: str) -> None:
        arrived = report.facts.get("arrived", report.at)
        self.doubts[f"{code} {report.subject}"] = Doubt(arrived, code, report.subject, message)

    def forget(self, order: str) -> None:
        del self.progress[order]
        self.unconfirmed.pop(order, None)

    def rename(self, old: str, new: str) -> None:
        """What was booked under an unknown id turns out to belong to a known order."""
        for machine, activity in self.machines.items():
            if activity.order == old:
                self.machines[machine] = activity._replace(order=new)
        if old in self.progress:
            self.progress.setdefault(new, self.progress.pop(old))

    def projected(self, now: float, overtime: dict[str, bool]) -> Self:
        """A copy in which running machines have worked on until `now`, as far as their material lasts."""
        ahead, holders = self.copy(), self.holders()
        working = {machine: order for order, machine in holders.items()} | self.co_workers(holders)
        for machine, order in working.items():
            activity = self.machines[machine]
            if activity.is_running and (
                lacking := ahead._estimate(machine, activity, now, overtime[machine], has_left=False)
            ):
                share = ahead.share(machine, order)
                ahead._book(machine, order, share._replace(estimated=share.estimated - lacking), now)
        return ahead

    # Keeping it.

    def copy(self) -> Self:
        twin = copy(self)
        twin.take_books(self.books)
        return twin

    def rewind(self, now: float) -> None:
        """After the clock was set back: nothing known may mask what comes next."""
        for rows in self.books.values():
            rows.update({name: _not_after(row, now) for name, row in rows.items()})

    @classmethod
    def books_model(cls) -> Any:
        """The type of `books`, for a snapshot."""
        typed_dict: Any = TypedDict
        rows = {book: GenericAlias(dict, (str, row_type)) for book, row_type in cls.BOOKS.items()}
        return typed_dict("Books", rows, total=False)

    @property
    def books(self) -> dict[str, Any]:
        return {book: getattr(self, book) for book in self.BOOKS}

    def take_books(self, books: Mapping[str, Any]) -> None:
        for book, rows in books.items():
            setattr(self, book, rows.copy())


def _not_after(row: Any, now: float) -> Any:
    if isinstance(row, dict):
        return {key: _not_after(value, now) for key, value in row.items()}
    if not hasattr(row, "_fields"):
        return row
    fields = row._asdict().items()
    return row._make(
        min(value, now) if key in ("at", "since") or key.endswith("_at") else _not_after(value, now)
        for key, value in fields
    )
