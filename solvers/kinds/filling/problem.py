"""Turns a case into the kernel's arrays, and keeps the names that go with their indices."""

from collections import defaultdict
from datetime import datetime
from typing import TypeVar

import numpy as np

from replan.solvers.kinds.filling.case import ANY_FORMULA, FillingCase, FillingOrder, MachineState
from replan.solvers.kinds.filling.intake import Source, admit, usable_sources
from replan.solvers.kinds.filling.kernel import data as layout
from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.timing import CHANGEOVER, new_timing, time_solution
from replan.solvers.kinds.filling.plan import TankRule, UnfilledOrder
from replan.solvers.kinds.filling.prices import prices_for
from replan.solvers.kinds.filling.steps import Step, TimedRun
from replan.solvers.model.case import number_key
from replan.solvers.model.settings import Settings
from replan.solvers.model.times import NEVER, minutes_between
from replan.solvers.search.factors import changeover_factors
from replan.solvers.search.kernel.jit import Floats, Records
from replan.solvers.search.kernel.timetable import build_timetable
from replan.solvers.search.working_time import horizon_min, working_times

TANK_RULES: tuple[TankRule, ...] = ("emptiest", "fullest", "oldest")
RUSH_PASTE_NEAR_MIN = 120  # Rule 7: a machine does not stand idle longer than this for a rush order.


Name = TypeVar("Name", str, float)


def _numbered(names: set[Name]) -> dict[Name, int]:
    return {name: index for index, name in enumerate(sorted(names))}


class Problem:
    """`orders`, `machines` and `sources` are in the order of the kernel's arrays."""

    def __init__(self, case: FillingCase, settings: Settings, has_previous: bool = False) -> None:
        self.case, self.settings = case, settings
        self.machines = case.plant.machines
        self.sources = self._usable_sources()
        self.orders, self.refused = self._admit()
        known_states = {state.id: state for state in case.machines}
        self.states = [known_states.get(m.id) or MachineState(id=m.id) for m in self.machines]
        self.order_index = {order.id: index for index, order in enumerate(self.orders)}
        self.machine_index = {machine.id: index for index, machine in enumerate(self.machines)}
        self.running_on = {state.order: index for index, state in enumerate(self.states) if state.order}
        formulas = {source.formula for source in self.sources} | {o.formula for o in self.orders}
        set_for = {state.formula for state in self.states if state.formula}
        self._formulas = _numbered(formulas | set_for | self._other_formulas())
        self._sizes = _numbered({o.size_g for o in self.orders} | {s.size_g for s in self.states if s.size_g})
        ruled = {
            name for rule in case.plant.changeover_rules for name in (rule.from_formula, rule.to_formula)
        }
        # Formulas that no rule names share class 0.
        self._wash_classes = {name: 1 + n for n, name in enumerate(sorted(ruled & set(self._formulas)))}
        self.data = self._build_data(has_previous)

    def minute(self, instant: datetime | None, absent: float = 0.0) -> float:
        return absent if instant is None else minutes_between(self.case.now, instant)

    def timed_runs(self, solution: Solution) -> list[TimedRun]:
        """The solution timed under all the rules: by machine, then by position."""
        timing = new_timing(self.data)
        log = timing.log[: time_solution(self.data, solution, timing)]
        runs: dict[int, TimedRun] = {}
        for order, machine, *step in log[["order", "machine", "source", "kg", "start", "end"]].tolist():
            if step[0] == CHANGEOVER:
                runs[order] = TimedRun(order, machine, Step(*step))
            else:
                runs[order].draws.append(Step(*step))
        return sorted(runs.values(), key=lambda run: run.machine)

    def why_dry(self, order: FillingOrder, machine: str) -> tuple[str, str]:
        """The cause and the reason, for an order that finds no paste though none has spoilt."""
        return "paste", f"the last of formula {order.formula} is too little to draw"

    # What a plant with mixers does otherwise.

    def _usable_sources(self) -> list[Source]:
        return usable_sources(self.case)

    def _admit(self) -> tuple[list[FillingOrder], list[UnfilledOrder]]:
        return admit(self.case, self.sources)

    def _other_formulas(self) -> set[str]:
        return set()

    def _bar_machines(self, order: FillingOrder, run_min: Floats) -> None:
        """Make `run_min` infinite on the machines that take the order's size but cannot get its paste."""

    def _all_paste_ready_min(self) -> float:
        """By when, at worst, the paste that is no source yet has come."""
        return 0.0

    def _build_data(self, has_previous: bool) -> ProblemData:
        plant, run_min = self.case.plant, self._run_minutes()
        possible = np.isfinite(run_min)
        wash_min, wash_table_of = self._wash_tables()
        orders, machines = self._order_table(possible), self._machine_table(run_min, wash_table_of)
        rows = [(s.kg, self.minute(s.ready), self.minute(s.expires, np.inf)) for s in self.sources]
        sources = np.array(rows, layout.SOURCE)
        source_formulas = [self._formulas[source.formula] for source in self.sources]

        releases = np.concatenate([sources["ready"], machines["free"], orders["not_before"]])
        longest_change_min = max(0, wash_min.max()) + sum(
            machines[field].max() for field in ("size_min", "formula_min", "both_min")
        )
        change_factor = changeover_factors(self.machines, [number_key(size_g) for size_g in self._sizes])
        longest_change_min *= change_factor.max(initial=1)
        work_min = (np.where(possible, run_min, 0).max(axis=1) + longest_change_min).sum()
        work_min += machines["first_change_min"].clip(0).sum()
        horizon = horizon_min(
            plant, self.case.now, float(releases.max()) + self._all_paste_ready_min(), float(work_min)
        )
        self.plant_time, self.machine_times = working_times(plant, self.case.now, horizon)
        mean_kg = float(orders["kg"].mean()) if len(orders) else 1.0
        return ProblemData(
            orders=orders,
            machines=machines,
            run_min=run_min,
            machines_of=np.argsort(run_min, axis=1, kind="stable").astype(np.int32),
            sources=sources,
            first_source=np.searchsorted(source_formulas, range(len(self._formulas) + 1)).astype(np.int32),
            wash_min=wash_min,
            change_factor=change_factor,
            timetable=build_timetable(self.machine_times, horizon),
            crew_size=plant.changeover_crew or 0,
            has_wash_rules=bool(plant.changeover_rules),
            prices=prices_for(plant.costs, self.settings, has_previous, mean_kg),
        )

    def _run_minutes(self) -> Floats:
        min_per_kg = {
            size: np.array([1 / m.kg_per_min(size) if size in m.sizes_g else np.inf for m in self.machines])
            for size in {order.size_g for order in self.orders}
        }
        run_min = np.empty((len(self.orders), len(self.machines)))
        for row, order in zip(run_min, self.orders, strict=True):
            row[:] = order.kg * min_per_kg[order.size_g]
            self._bar_machines(order, row)
            only = self.running_on.get(order.id, self.machine_index.get(order.pin_machine or ""))
            if only is not None and row[only] < np.inf:
                row[np.arange(len(row)) != only] = np.inf
        return run_min

    def _wash_tables(self) -> tuple[Floats, list[int]]:
        """One table for each set of rules that some machine has, and each machine's table."""
        rules = self.case.plant.changeover_rules
        rule_sets = [tuple(r for r in rules if not r.machines or m.id in r.machines) for m in self.machines]
        distinct = list(dict.fromkeys(rule_sets))
        classes = len(self._wash_classes) + 1
        tables = np.full((len(distinct), classes, classes), layout.USUAL_WASH)
        for table, rule_set in zip(tables, distinct, strict=True):
            for rule in reversed(rule_set):  # So that the first match is written last.
                before, after = (
                    slice(None) if name == ANY_FORMULA else self._wash_classes.get(name, slice(0))
                    for name in (rule.from_formula, rule.to_formula)
                )
                table[before, after] = layout.FORBIDDEN_WASH if rule.minutes is None else rule.minutes
        return tables, [distinct.index(rule_set) for rule_set in rule_sets]

    def _covered_at(self, order: FillingOrder, claimed_kg: float) -> float:
        """When the order's formula has yielded `claimed_kg`."""
        for source in self.sources:
            if source.formula == order.formula:
                claimed_kg -= source.kg
                if claimed_kg <= 1e-6:
                    return self.minute(source.ready)
        return np.inf

    def _order_table(self, possible: Records) -> Records:
        plant = self.case.plant
        dues = sorted({order.due for order in self.orders}, key=lambda due: due or NEVER)
        due_rank = {due: rank for rank, due in enumerate(dues)}
        week_end = {due: self.minute(due and plant.local.end_of_week(due), np.inf) for due in dues}
        claimed_kg: dict[str, float] = defaultdict(float)
        rows = []
        for order, machine_count in zip(self.orders, possible.sum(axis=1).tolist(), strict=True):
            claimed_kg[order.formula] += order.kg
            running = order.id in self.running_on
            pin_start = None if running else order.pin_start
            leads = order.rush and not running and pin_start is None
            perishable = plant.longest_stand_hours(order.formula) is not None
            fields = {
                "kg": order.kg,
                "due": self.minute(order.due, np.inf),
                "week_end": week_end[order.due],
                "late_factor": plant.costs.rush_factor if order.rush else 1.0,
                "not_before": max(0.0, self.minute(pin_start)),
                "not_after": max(0.0, self.minute(pin_start, np.inf)),
                "leads_from": self._covered_at(order, claimed_kg[order.formula]) - RUSH_PASTE_NEAR_MIN
                if leads
                else np.inf,
                "fault_weight": 100 if running else 10 if order.rush else 2,
                "formula": self._formulas[order.formula],
                "size": self._sizes[order.size_g],
                "wash_class": self._wash_classes.get(order.formula, 0),
                "due_rank": due_rank[order.due],
                "machine_count": machine_count,
                "old_machine": NONE,
                "old_position": NONE,
                "old_tank_rule": layout.OLDEST if perishable else layout.EMPTIEST,
                "old_overtime": False,
                "ordinary": not order.rush and pin_start is None,
            }
            rows.append(tuple(fields[name] for name in layout.ORDER.names or ()))
        return np.array(rows, layout.ORDER)

    def _machine_table(self, run_min: Floats, wash_table_of: list[int]) -> Records:
        table = np.zeros(len(self.machines), layout.MACHINE)
        speeds = sorted({m.tubes_per_min * m.efficiency for m in self.machines}, reverse=True)
        source_index = {source.id: index for index, source in enumerate(self.sources)}
        for index, (machine, state) in enumerate(zip(self.machines, self.states, strict=True)):
            running = self.order_index.get(state.order or "", NONE)
            mounted = source_index.get(state.tank or "", NONE)
            if running == NONE or (
                mounted != NONE and self.sources[mounted].formula != self.orders[running].formula
            ):
                mounted = NONE
            row = table[index]
            row["free"] = max(0.0, self.minute(state.down_until))
            row["size_min"], row["formula_min"] = machine.changeover_min.size, machine.changeover_min.formula
            row["both_min"] = machine.changeover_min.both
            row["first_change_min"] = -1 if state.changeover_left_min is None else state.changeover_left_min
            row["running_min"] = 0 if running == NONE else run_min[running, index]
            row["formula"], row["size"] = (
                self._formulas.get(state.formula or "", NONE),
                self._sizes.get(state.size_g or 0.0, NONE),
            )
            row["wash_class"], row["wash_table"] = (
                self._wash_classes.get(state.formula or "", 0),
                wash_table_of[index],
            )
            row["speed_rank"] = speeds.index(machine.tubes_per_min * machine.efficiency)
            row["running"], row["mounted"], row["fixed_count"] = running, mounted, running != NONE
        return table
