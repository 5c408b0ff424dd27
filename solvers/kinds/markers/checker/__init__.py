"""Checks a marker plan against its case: its rules, the orders that it leaves out, and its figures."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from replan.solvers.checking import SLACK, SLACK_MIN, Broken, broken_pins, labelled, left_out_twice
from replan.solvers.checking.base import SPARE_MIN, Checker, Slot, needed_until
from replan.solvers.checking.figures import ZERO, Figure, between, false_figures, total
from replan.solvers.kinds.markers.case import (
    MOST_MARKERS,
    MOST_MARKERS_IN_ALL,
    Marker,
    MarkersCase,
    MarkersOrder,
    TableState,
)
from replan.solvers.kinds.markers.checker.orders import Garments, cutting_min
from replan.solvers.kinds.markers.plan import MarkerRun, MarkersPlan
from replan.solvers.model.plan import Fault

SLACK_PIECE_H = 0.005


def check(case: MarkersCase, plan: MarkersPlan) -> list[Fault]:
    return _Checker(case, plan).faults()


class _Row(NamedTuple):
    """The true `OrderFigures`."""

    markers: int
    surplus: int
    max_markers: int
    max_surplus: int
    holding_piece_hours: Figure


def _without_spent_pin(case: MarkersCase, order: MarkersOrder) -> MarkersOrder:
    """A pinned start is that of an order's next marker, so it is spent once that has been begun."""
    is_spent = order.cut and order.pin_start and order.pin_start <= case.now
    return order.model_copy(update={"pin_start": None}) if is_spent else order


class _Checker(Checker[MarkersOrder, MarkerRun]):
    CAUSES = ("machine", "too_large", "too_long")
    UNNAMED_OBJECTIVES = ("holding",)

    def __init__(self, case: MarkersCase, plan: MarkersPlan) -> None:
        super().__init__(case, [_without_spent_pin(case, order) for order in case.orders], plan, plan.runs)
        self.case, self.plan = case, plan
        self.tables = {table.id: table for table in case.plant.machines}
        told = {state.id: state for state in case.machines}
        self.states = {name: told.get(name) or TableState(id=name) for name in self.tables}
        self.garments = {name: Garments(order, case.plant) for name, order in self.orders.items()}
        self.left_out = {left.order: left.cause for left in plan.unscheduled}
        self.planned = [name for name in self.orders if name not in self.left_out]
        self.runs_of: dict[str, list[MarkerRun]] = defaultdict(list)
        for run in plan.runs:
            self.runs_of[run.order].append(run)
        self.warned = {(warning.code, warning.subject) for warning in plan.warnings}

    def _is_on_its_table(self, run: MarkerRun) -> bool:
        state = self.states[run.machine]
        return (run.order, run.marker) == (state.order, state.marker)

    def _new_runs(self, order: str) -> list[MarkerRun]:
        return [run for run in self.runs_of[order] if not self._is_on_its_table(run)]

    @cached_property
    def _spare(self) -> dict[str, dict[str, int]]:
        """By planned order and size, the pieces beyond what is ordered."""
        markers: dict[str, list[Marker | MarkerRun]] = {
            name: [*self.orders[name].cut, *self._new_runs(name)] for name in self.planned
        }
        return {
            name: self.garments[name].spare((m.stacks, m.plies) for m in markers[name]) for name in markers
        }

    def _work_min(self, run: MarkerRun) -> float:
        left_min = self.states[run.machine].left_min
        if left_min is not None and self._is_on_its_table(run):
            return left_min
        return cutting_min(self.tables[run.machine], self.garments[run.order].area_of(run.stacks), run.plies)

    def names(self) -> Broken:
        yield from left_out_twice(self.plan)
        for name in sorted((self.runs_of.keys() | self.left_out.keys()) - self.orders.keys()):
            yield "orders", f"order {name} is not in the case"
        for (order, marker), times in Counter((run.order, run.marker) for run in self.plan.runs).items():
            if times > 1:
                yield "markers", f"marker {marker} of order {order} is named {times} times"
        for run in self.plan.runs:
            if run.machine not in self.tables:
                yield "machines", f"table {run.machine} is not in the plant"
            if run.order in self.left_out:
                yield "orders", f"order {run.order} has marker {run.marker}, and is unscheduled too"
            if len(run.stacks) < len(run.pattern):
                yield "sizes", f"marker {run.marker} lists a size twice"
            if run.order in self.garments:
                for size in sorted(run.stacks.keys() - self.garments[run.order].area_cm2.keys()):
                    yield "sizes", f"marker {run.marker} has size {size}, which order {run.order} has not"

    def rules(self) -> Broken:
        for table in self.tables:
            yield from self._table(table, self.queues.get(table, []))
        for name in self.planned:
            yield from dict.fromkeys(labelled(f"order {name}", self._order(name)))

    def _table(self, table: str, runs: list[MarkerRun]) -> Broken:
        state = self.states[table]
        for first, second in pairwise(runs):
            if second.start < first.end - SLACK:
                yield "overlap", f"markers {first.marker} and {second.marker} are on table {table} at once"
        if state.order and state.order not in self.left_out:
            spread = next(marker for marker in self.orders[state.order].cut if marker.id == state.marker)
            expected = (
                state.order,
                state.marker,
                {s: n for s, n in spread.stacks.items() if n},
                spread.plies,
            )
            if not runs or (runs[0].order, runs[0].marker, runs[0].stacks, runs[0].plies) != expected:
                yield (
                    "frozen",
                    f"marker {state.marker} is on table {table}, so it comes first there, as it is",
                )
        for run in runs:
            yield from labelled(f"marker {run.marker}", self._marker(run))

    def _marker(self, run: MarkerRun) -> Broken:
        start, garments = self.minute(run.start), self.garments[run.order]
        if start < self.back_at[run.machine] - SLACK_MIN:
            yield "start", f"starts before table {run.machine} is there for it"
        worked_min = self.hours.of(run.machine).worked_min(start, self.minute(run.end), run.overtime)
        if worked_min < (needed_min := self._work_min(run)) - SLACK_MIN:
            yield "duration", f"has {worked_min:.1f} working minutes, and needs {needed_min:.1f}"
        if self._is_on_its_table(run):
            return
        order, fit = garments.order, garments.fit_on(self.tables[run.machine])
        if (area_cm2 := garments.area_of(run.stacks)) > fit.area_cm2:
            yield "area", f"takes {area_cm2:,} cm², and only {fit.area_cm2:,} fit on table {run.machine}"
        if run.plies > fit.plies or (run.plies < garments.min_plies and not garments.may_be_thin):
            yield "plies", f"has {run.plies} plies, not {garments.min_plies} to {fit.plies}"
        if any(marker.id == run.marker for marker in order.cut):
            yield "frozen", "is cut already"
        if order.pin_start and run.start < order.pin_start - SLACK:
            yield "pin", f"starts before its order's pinned time {order.pin_start.isoformat()}"

    def _counts(self, name: str) -> tuple[int, int]:
        """An order's markers and surplus, with what is cut already."""
        markers = len(self.orders[name].cut) + len(self._new_runs(name))
        return markers, sum(max(0, pieces) for pieces in self._spare[name].values())

    def _order(self, name: str) -> Broken:
        garments, runs, (markers, surplus) = self.garments[name], self._new_runs(name), self._counts(name)
        for size, pieces in self._spare[name].items():
            if pieces < 0:
                yield "demand", f"is short of {-pieces:,} pieces of size {size}"
        for code, what, count, cap in (
            ("marker_cap", "markers", markers, garments.max_markers),
            ("surplus_cap", "surplus pieces", surplus, garments.max_surplus),
        ):
            if count > cap and (code, name) not in self.warned:
                yield code, f"has {count} {what} against a cap of {cap}, and no warning says so"
        if runs:
            yield from broken_pins(self.plan, min(runs, key=lambda run: run.start), garments.order, False)
        for run in runs:
            yield from broken_pins(self.plan, run, garments.order, True)

    def _design_table(self, name: str) -> str:
        """Markers are made for the pinned table, or else for the roomiest one that is back in time."""
        garments = self.garments[name]
        if garments.order.pin_machine in garments.tables:
            return garments.order.pin_machine
        first_needed = max(
            0.0, min((self.minute(garments.sewing[size]) for size in garments.needed), default=0)
        )
        in_time = [table for table in garments.tables if self.back_at[table] <= first_needed]
        return max(in_time or garments.tables, key=lambda table: math.prod(garments.tables[table]))

    def _fewest_markers(self, name: str) -> int:
        garments = self.garments[name]
        return garments.fewest_markers(garments.tables[self._design_table(name)]) if garments.tables else 0

    @cached_property
    def _markers_claimed(self) -> int:
        """Of the most that one plan may have, by the orders that are not said to be too large."""
        return sum(
            self._fewest_markers(name)
            for name in self.orders
            if self.left_out.get(name, "too_long") == "too_long"
        )

    @cached_property
    def _busy_until(self) -> float:
        """When all the planned markers are cut."""
        times = [self.orders[name].pin_start for name in self.planned]
        times += (sewing for name in self.planned for sewing in self.garments[name].sewing.values())
        waits_until = max([*self.back_at.values(), *map(self.minute, times)])
        work_min = [max(1.0, self._work_min(run)) for run in self.plan.runs]
        work_min += (minutes for _, minutes in self._on_tables())
        return needed_until(self.longest_hours.of_all(), self.makespan_min, waits_until, work_min)

    def _on_tables(self) -> Iterator[tuple[TableState, float]]:
        """Each table that is busy with an order that is left out, and the minutes that it still needs."""
        for state in self.states.values():
            if state.order in self.left_out:
                garments = self.garments[state.order]
                marker = next(marker for marker in garments.order.cut if marker.id == state.marker)
                whole_min = cutting_min(self.tables[state.id], garments.area_of(marker.stacks), marker.plies)
                yield state, whole_min if state.left_min is None else max(1.0, state.left_min)

    def _fits_behind_the_plan(self, name: str) -> bool:
        """Whether there is time for its most markers, each as large and as high as its table allows."""
        garments, table = self.garments[name], self._design_table(name)
        fit, start = garments.tables[table], max(self._busy_until, self.minute(garments.order.pin_start))
        for state, minutes in self._on_tables():
            if state.order == name or state.id == table:
                hours = self.longest_hours.of(state.id)
                start = max(start, hours.done_at(self.back_at[state.id], minutes + SPARE_MIN, overtime=False))
        work_min = garments.most_markers(fit) * (cutting_min(self.tables[table], *fit) + SPARE_MIN)
        return self.longest_hours.of(table).done_at(max(start, self.back_at[table]), work_min) < math.inf

    def true_causes(self, order: MarkersOrder) -> Iterator[str]:
        if not self.garments[order.id].tables:
            yield "machine"
            return
        markers = self._fewest_markers(order.id)
        others = self._markers_claimed - markers * (self.left_out[order.id] == "too_long")
        if markers > min(MOST_MARKERS, MOST_MARKERS_IN_ALL - others):
            yield "too_large"
        if not self._fits_behind_the_plan(order.id):
            yield "too_long"

    def _surpluses(self, name: str) -> Iterator[tuple[MarkerRun, dict[str, Figure]]]:
        """By run and size. A size's surplus is put down to the markers that end last."""
        spare = {size: max(0, pieces) for size, pieces in self._spare[name].items()}
        ending: dict[tuple[bool, int], list[MarkerRun]] = defaultdict(list)
        for run in self.runs_of[name]:
            ending[not self._is_on_its_table(run), round(run.end.timestamp())].append(run)
        for _, runs in sorted(ending.items(), reverse=True):
            together = Counter[str]()
            for run in runs:
                together.update({line.size: line.stacks * run.plies for line in run.pattern})
            for run in runs:  # Of markers that end together, any may count as the last.
                own = {line.size: line.stacks * run.plies for line in run.pattern}
                least = {size: min(n, max(0, spare[size] - together[size] + n)) for size, n in own.items()}
                yield run, {size: between(least[size], min(n, spare[size])) for size, n in own.items()}
            spare = {size: max(0, pieces - together[size]) for size, pieces in spare.items()}

    def _marker_figures(self, run: MarkerRun, surplus: dict[str, Figure]) -> Broken:
        garments, stacks = self.garments[run.order], run.stacks
        base, start = min(garments.sewing[size] for size in stacks), self.minute(run.start)
        measured = self.measure(run, Slot(start, start, start, start, self.minute(run.end), 0.0), base, ZERO)
        if run.base not in (None, base) or run.due not in (None, base):
            yield "base", f"marker {run.marker}: has its earliest sewing time at {base.isoformat()}"
        if "late_min" in run.model_fields_set and abs(run.late_min - measured.late_min.value) > SLACK_MIN:
            yield "late", f"marker {run.marker}: ends {measured.late_min.value:.1f} min after its base"
        yield from self.run_figures(
            run,
            measured,
            due=run.due,
            running=self._is_on_its_table(run),
            area_cm2=garments.area_of(stacks),
            holding_piece_hours=Figure(garments.holding_piece_hours(stacks, run.plies), SLACK_PIECE_H),
            surplus=total(surplus.values()),
        )
        for line in run.pattern:
            true = {"pieces": line.stacks * run.plies, "surplus": surplus[line.size]}
            sewing = {"sewing": garments.sewing[line.size]} if line.sewing else {}
            yield from labelled(f"marker {run.marker}, size {line.size}", false_figures(line, true | sewing))

    def figures(self) -> Broken:
        costs, rows, late_orders, late_min = self.case.plant.costs, {}, [], list[Figure]()
        for name in self.planned:
            garments, first = self.garments[name], len(self.measured)
            for run, surplus in self._surpluses(name):
                yield from self._marker_figures(run, surplus)
            own = self.measured[first:]
            late_orders.append(max((measured.late_orders for measured in own), default=ZERO))
            late_min += (m.late_min.times(costs.rush_factor if garments.order.rush else 1) for m in own)
            holding = sum(garments.holding_piece_hours(run.stacks, run.plies) for run in self.runs_of[name])
            rows[name] = _Row(
                *self._counts(name),
                garments.max_markers,
                garments.max_surplus,
                Figure(holding, SLACK_PIECE_H),
            )
        for row in self.plan.orders:
            if row.order in rows:
                yield from labelled(f"order {row.order}", false_figures(row, rows[row.order]._asdict()))
            else:
                yield "figures", f"order {row.order} has figures, but is not planned"
        all_holding = total(row.holding_piece_hours for row in rows.values())
        all_surplus = sum(row.surplus for row in rows.values())
        parts = {
            "markers": Figure(costs.marker * len(self.plan.runs)),
            "surplus": Figure(costs.surplus_piece * all_surplus),
            "holding": all_holding.times(costs.holding_per_piece_hour),
            "lateness": total(late_min).times(costs.late_per_hour / 60),
            "overtime": self.total_of("overtime_min").times(costs.overtime_per_hour / 60),
        }
        yield from self.plan_figures(
            costs.currency,
            parts,
            late_orders=total(late_orders),
            holding_piece_hours=all_holding,
            markers=len(self.plan.runs),
            surplus=all_surplus,
            markers_over_cap=sum(max(0, row.markers - row.max_markers) for row in rows.values()),
            surplus_over_cap=sum(max(0, row.surplus - row.max_surplus) for row in rows.values()),
        )
