"""A plan as listings for people: the same ones go into workbooks, CSV files and pages."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from functools import cached_property, partial
from itertools import compress, islice, takewhile
from typing import Any

from replan.solvers.model.calendar import DatedShift, Span
from replan.solvers.model.case import Case
from replan.solvers.model.plan import Plan, Run
from replan.solvers.model.times import say_duration
from replan.tables.model.dates import day_closed_by
from replan.tables.model.schema import Listing, ShiftSheet, Ticket, Window, tables_of
from replan.tables.write.gantt import plan_end

MOST_SHIFTS = 42
MOST_TICKETS = 1000


def _worked_s(spans: list[Span], start: datetime, end: datetime) -> float:
    return sum(max(0.0, (min(end, span.end) - max(start, span.start)).total_seconds()) for span in spans)


def _share(spans: list[Span], first: datetime, last: datetime, start: datetime, end: datetime) -> float:
    if first <= start and end <= last:
        return 1.0
    return _worked_s(spans, max(start, first), min(end, last)) / (_worked_s(spans, start, end) or 1.0)


def say_value(value: Any) -> str:
    """A listing's value, for a page or a terminal."""
    if isinstance(value, date):
        return f"{value:%a %d %b %H:%M}" if isinstance(value, datetime) else f"{value:%a %d %b}"
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value or "")


def say_figure(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:,.10g}"


def say_shift(shift: DatedShift) -> str:
    hours = f"{shift.start:%H:%M} to {shift.end:%H:%M}"
    return f"{shift.start:%a %d %b %Y}, {shift.name} shift, {hours}" + " (overtime)" * shift.overtime


def _marks(run: Run) -> list[str]:
    marks = {"running": run.running, "rush": run.rush, "pinned": run.pinned}
    late = [f"LATE by {say_duration(run.late_min)}"] if run.late_min > 0 else []
    return late + [mark for mark, holds in marks.items() if holds]


class PlanListings:
    """The tables that show a plan. Times are the plant's local time, to the minute."""

    def __init__(self, plan: Plan, case: Case, planned_from: Case | None = None) -> None:
        self.plan, self.case, self.local = plan, case, case.plant.local
        self.planned_from = planned_from or case
        self.declared = tables_of(case.kind)
        self._own_headers = tuple(column.title for column in self.declared.run_columns)
        self.runs_on: dict[str, list[Run]] = defaultdict(list, {m.id: [] for m in case.plant.machines})
        for run in plan.runs:
            self.runs_on[run.machine].append(run)

    @cached_property
    def _spans(self) -> dict[str, list[Span]]:
        return {m: self.case.plant.working_spans(self.plan.now, plan_end(self.plan), m) for m in self.runs_on}

    def _worked(self, run: Run) -> list[Span]:
        spans = self._spans[run.machine]
        return [
            s for s in spans if (run.overtime or not s.overtime) and s.end > run.begins and s.start < run.end
        ]

    def wall(self, instant: datetime | None) -> datetime | None:
        if instant is None:
            return None
        return self.local.of(instant).replace(second=0, microsecond=0, tzinfo=None)

    def due(self, instant: datetime | None) -> date | None:
        """Return a due time for display. An order due at the end of a day shows only that day."""
        return instant and (day_closed_by(instant, self.local) or self.wall(instant))

    def _own(self, run: Run, start: datetime, end: datetime) -> tuple[Any, ...]:
        window = Window(start, end, self.local, partial(_share, self._worked(run), start, end))
        return tuple(column.value(run, window) for column in self.declared.run_columns)

    @property
    def title(self) -> str:
        revision = f", revision {self.plan.revision}" if self.plan.revision is not None else ""
        return f"Plan for {self.case.plant.id} from {self.wall(self.plan.now):%a %d %b %Y %H:%M}{revision}"

    @property
    def subtitle(self) -> str:
        zone = self.case.plant.timezone
        zone = f"UTC{self.local.of(self.plan.now):%z}" if zone.startswith("Etc/") else zone
        how = f"Method {self.plan.method}, minimising {self.plan.objective}. " if self.plan.method else ""
        return f"{how}Times are {zone}." + (
            f" Replanned because: {self.plan.reason}" if self.plan.reason else ""
        )

    def figures(self) -> Listing:
        kpis = self.plan.kpis
        kinds = ", ".join(f"{number} {kind}" for kind, number in kpis.changeovers_by_kind.items() if number)
        parts = ", ".join(f"{name} {amount:,.0f}" for name, amount in kpis.cost_parts.items() if amount)
        bound = f"; none can take under {say_duration(kpis.lower_bound_min)}" if kpis.lower_bound_min else ""
        rows: list[tuple[Any, ...]] = [
            ("Orders planned", len({run.order for run in self.plan.runs}), ""),
            (
                "Late orders",
                kpis.late_orders,
                f"{say_duration(kpis.lateness_min)} in all" * bool(kpis.late_orders),
            ),
            ("Not planned", len(self.plan.unscheduled), ""),
            (
                "Last run ends",
                self.wall(plan_end(self.plan)),
                f"after {say_duration(kpis.makespan_min)}{bound}",
            ),
            (
                "Changeovers",
                kpis.changeovers,
                kinds and f"{kinds}; {say_duration(kpis.changeover_min)}",
            ),
            ("Overtime (h)", round(kpis.overtime_min / 60, 1), "summed over the machines"),
            ("Waiting (h)", round(kpis.waiting_min / 60, 1), "for material"),
            *self.declared.plan_figures(self.plan),
            (f"Cost ({kpis.currency})" if kpis.currency else "Cost", round(kpis.cost), parts),
        ]
        rows = [row for row in rows if not row[0].startswith(self.declared.hidden_figures)]
        return Listing("Figures", ("Figure", "Value", "Detail"), rows)

    def _without_hidden_columns(self, title: str, headers: tuple[str, ...], rows: list[Any]) -> Listing:
        kept = [not header.startswith(self.declared.hidden_figures) for header in headers]
        return Listing(title, tuple(compress(headers, kept)), [tuple(compress(row, kept)) for row in rows])

    def loads(self) -> Listing:
        rows = [
            (
                machine,
                len({run.order for run in runs}),
                self.wall(max((run.end for run in runs), default=None)),
                sum(run.late_min > 0 for run in runs),
                round(sum(run.changeover.minutes for run in runs if run.changeover)),
                round(sum(run.overtime_min for run in runs)),
            )
            for machine, runs in self.runs_on.items()
        ]
        return self._without_hidden_columns(
            "Machines", ("Machine", "Orders", "Ends", "Late", "Changeovers (min)", "Overtime (min)"), rows
        )

    def machine(self, machine: str) -> Listing:
        rows = [
            (
                run.order,
                round(run.changeover.minutes) if run.changeover else None,
                self.wall(run.start),
                self.wall(run.end),
                self.due(run.due),
                *self._own(run, run.begins, run.end),
                "\n".join(
                    filter(None, [", ".join(m for m in _marks(run) if m not in run.reason), run.reason])
                ),
            )
            for run in self.runs_on[machine]
        ]
        headers = ("Order", "Changeover (min)", "Start", "End", "Due", *self._own_headers, "Note")
        return self._without_hidden_columns(f"Machine {machine}", headers, rows)

    def problems(self) -> Listing:
        due = {order.id: order.due for order in self.case.orders}
        rows: list[tuple[Any, ...]] = [
            (
                run.order,
                f"Late by {say_duration(run.late_min)}",
                self.due(run.due),
                self.wall(run.end),
                run.machine,
                run.reason,
            )
            for run in sorted(self.plan.runs, key=lambda run: -run.late_min)
            if run.late_min > 0
        ]
        rows += [
            (u.order, "Not planned", self.due(due.get(u.order)), None, None, u.reason)
            for u in self.plan.unscheduled
        ]
        return Listing("Late and unscheduled", ("Order", "Problem", "Due", "Ends", "Machine", "Cause"), rows)

    def advice(self) -> list[Listing]:
        """Return the kind's own listings and the warnings, leaving out those with no rows."""
        warnings = Listing("Warnings", ("Warning",), [(notice.message,) for notice in self.plan.warnings])
        listings = map(self._listing_in_local_time, self.declared.plan_listings(self.plan))
        return [listing for listing in (*listings, warnings) if listing.rows]

    def upstream(self, short: bool = False) -> list[Listing]:
        """Return the listings of the work that supplies the machines, leaving out those with no rows."""
        of_kind = self.declared.short_listings if short else self.declared.upstream_listings
        return [
            self._listing_in_local_time(each) for each in of_kind(self.plan, self.planned_from) if each.rows
        ]

    def shift_sheets(self) -> tuple[list[ShiftSheet], str]:
        """Return the kind's own pages for each shift, and a remark if there are too many for all."""
        sheets = list(islice(self.declared.shift_sheets(self.plan, self.planned_from), MOST_SHIFTS + 1))
        return sheets[:MOST_SHIFTS], f"Only the first {MOST_SHIFTS} shifts are here." * (
            len(sheets) > MOST_SHIFTS
        )

    def _value_in_local_time(self, value: Any) -> Any:
        return self.wall(value) if isinstance(value, datetime) else value

    def _listing_in_local_time(self, listing: Listing) -> Listing:
        return Listing(
            listing.title,
            listing.headers,
            [tuple(map(self._value_in_local_time, row)) for row in listing.rows],
        )

    def tickets(self) -> tuple[list[Ticket], str]:
        """Return the kind's tickets, and a remark if some were left out because there are too many."""
        tickets = [
            Ticket(
                tuple((name, self._value_in_local_time(value)) for name, value in facts),
                self._listing_in_local_time(listing),
                blanks,
            )
            for facts, listing, blanks in islice(
                self.declared.tickets(self.plan, self.case), MOST_TICKETS + 1
            )
        ]
        more = f"Only the first {MOST_TICKETS:,} tickets are here; the plan as CSV has every run."
        return tickets[:MOST_TICKETS], more * (len(tickets) > MOST_TICKETS)

    def _in_shift(self, run: Run, shift: DatedShift) -> Iterator[tuple[Any, ...]]:
        def part(start: datetime, end: datetime) -> tuple[datetime, datetime] | None:
            start, end = max(start, shift.start), min(end, shift.end)
            return (start, end) if _worked_s(self._worked(run), start, end) > 0 else None

        if run.changeover and (times := part(run.changeover.start, run.changeover.end)):
            note = f"to {run.product or run.order}"
            yield (
                run.machine,
                *map(self.wall, times),
                "Changeover",
                *[None] * len(self._own_headers),
                note,
                None,
            )
        if times := part(run.start, run.end):
            marks = (
                _marks(run)
                + ["begun earlier"] * (run.start < times[0])
                + ["not finished"] * (run.end > times[1])
            )
            yield (
                run.machine,
                *map(self.wall, times),
                run.order,
                *self._own(run, *times),
                ", ".join(marks),
                None,
            )

    def shifts(self) -> list[Listing]:
        """Each shift that has work, up to `MOST_SHIFTS`, with an empty column to tick."""
        end, headers = (
            plan_end(self.plan),
            ("Machine", "From", "To", "Order", *self._own_headers, "Note", "Done"),
        )
        listings = (
            Listing(
                say_shift(shift),
                headers,
                [
                    row
                    for runs in self.runs_on.values()
                    for run in runs
                    if run.begins < shift.end and run.end > shift.start
                    for row in self._in_shift(run, shift)
                ],
            )
            for shift in takewhile(
                lambda shift: shift.start < end, self.case.plant.shifts_from(self.plan.now)
            )
        )
        return list(islice((listing for listing in listings if listing.rows), MOST_SHIFTS))

    def flat(self) -> Listing:
        """Return one row for each run, and one for each unscheduled order."""
        due = {order.id: order.due for order in self.case.orders}
        headers = ("Order", "Result", "Machine", "Changeover (min)", "Start", "End", "Due", "Late (min)")
        rows: list[tuple[Any, ...]] = [
            (
                run.order,
                "late" if run.late_min > 0 else "on time",
                run.machine,
                round(run.changeover.minutes, 2) if run.changeover else 0,
                self.wall(run.start),
                self.wall(run.end),
                self.due(run.due),
                run.late_min,
                *(
                    v.replace("\n", "; ") if isinstance(v, str) else v
                    for v in self._own(run, run.begins, run.end)
                ),
                run.reason,
            )
            for run in self.plan.runs
        ]
        rows += [
            (
                u.order,
                "unscheduled",
                *[None] * 4,
                self.due(due.get(u.order)),
                None,
                *[None] * len(self._own_headers),
                u.reason,
            )
            for u in self.plan.unscheduled
        ]
        return Listing("Plan", (*headers, *self._own_headers, "Reason"), rows)
