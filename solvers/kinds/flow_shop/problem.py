"""Encodes a case as the arrays that the methods work with."""

from collections.abc import Collection, Mapping
from copy import copy
from datetime import datetime
from functools import cached_property

import numpy as np

from replan.solvers.kinds.flow_shop.case import FlowCase, FlowOrder, FlowState
from replan.solvers.kinds.flow_shop.kernel.data import (
    AIM,
    JOB,
    MACHINE,
    NONE,
    STEP,
    Prices,
    ProblemData,
    Queues,
    Schedule,
    schedule_of,
)
from replan.solvers.kinds.flow_shop.kernel.timing import new_workspace, price
from replan.solvers.kinds.flow_shop.rules import FlowRules
from replan.solvers.kinds.flow_shop.setups import Setups, setups_for
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.plan import Unscheduled
from replan.solvers.model.settings import Settings
from replan.solvers.model.times import minutes_between
from replan.solvers.search.factors import changeover_factors
from replan.solvers.search.kernel.jit import Floats, Records
from replan.solvers.search.kernel.timetable import build_timetable
from replan.solvers.search.working_time import horizon_min, working_times

FARTHEST_AIM_MIN = 365 * DAY_MIN
LEAST_RUN_MIN = 1e-3
MOVED_STEP_MIN = 2.0  # What a change of plan must save when the objective is makespan.
TIE_BREAK = 1e-6
OVERTIME_TIE_BREAK = 1e-4  # Minutes of makespan for one of overtime, so that none is worked for nothing.


class Problem:
    """`orders` are those that can be planned, and `machines` go by stage, as the kernels number them.

    With `through_overtime`, overtime shifts are worked like any other, as the simple methods do.
    """

    def __init__(
        self, case: FlowCase, settings: Settings, has_previous: bool = False, through_overtime: bool = False
    ) -> None:
        self.through_overtime = through_overtime
        self.case, self.settings, self.rules = case, settings, FlowRules(case.plant)
        self.machines = sorted(case.plant.machines, key=lambda machine: machine.stage)
        self.machine_index = {machine.id: index for index, machine in enumerate(self.machines)}
        told = {state.id: state for state in case.machines}
        self.states = [told.get(machine.id) or FlowState(id=machine.id) for machine in self.machines]
        self._running_on = {state.order: state.id for state in self.states if state.order}
        self.orders: list[FlowOrder] = []
        self.refused: list[Unscheduled] = []
        for order in case.orders:
            if reason := self._why_not(order):
                self.refused.append(Unscheduled(order=order.id, cause="machine", reason=reason))
            else:
                self.orders.append(order)
        self.job_index = {order.id: job for job, order in enumerate(self.orders)}
        self.running = {
            machine: self.job_index[state.order]
            for machine, state in enumerate(self.states)
            if state.order in self.job_index
        }
        """The job of each machine that has one."""
        self._set_for_running = self.running
        self.setup_left_min = {machine: self._setup_left_min(machine) for machine in self.running}
        self.frozen: set[tuple[int, int]] = set()
        """Stage and job."""
        self.data = self._build_data(has_previous)
        self._workspace = new_workspace(self.data)

    def minute(self, instant: datetime | None) -> float:
        return minutes_between(self.case.now, instant) if instant else 0.0

    def timed(self, queues: Queues) -> tuple[Schedule, float]:
        """The schedule, and its price."""
        schedule = schedule_of(self.data, queues)
        return schedule, self.price(schedule)

    def price(self, schedule: Schedule) -> float:
        return price(self.data, schedule, self._workspace)

    @property
    def overtime_min(self) -> Floats:
        """By stage and job, of the schedule that was priced last."""
        return self._workspace.overtime_min

    @cached_property
    def every_shift(self) -> "Problem":
        """The same problem with overtime as regular time: it is free, and runs may be put off into it."""
        twin, data, spans = copy(self), self.data, self.data.timetable.spans.copy()
        twin.through_overtime, spans["overtime"] = True, False
        twin.data = data._replace(
            machines=data.machines.copy(),
            steps=data.steps.copy(),
            aims=twin._aims(data.jobs, data.machines, data.run_min, data.timetable.always_open),
            timetable=data.timetable._replace(spans=spans, has_overtime=False),
        )
        twin._workspace = new_workspace(twin.data)
        return twin

    def _first_stage(self, order: FlowOrder) -> int:
        machine = self._running_on.get(order.id)
        return self.rules.stage_of[machine] if machine else order.stage

    def _why_not(self, order: FlowOrder) -> str:
        able, machine = self.rules.unit_min(order), self._running_on.get(order.id)
        if not able:
            return f"the plant has no times for product {order.makes}, and the order gives none"
        if machine and machine not in able:
            return f"said to be running on machine {machine}, which does not make {order.makes}"
        served = {self.rules.stage_of[name] for name in able}
        lacking = [s for s in range(self._first_stage(order), self.rules.last_stage + 1) if s not in served]
        return f"no machine of stage {lacking[0]} makes {order.makes}" if lacking else ""

    def _setup_left_min(self, machine: int) -> float:
        state, order = self.states[machine], self.orders[self.running[machine]]
        if state.changeover_left_min is not None:
            return state.changeover_left_min
        return self.rules.changeover_min(state.id, state.product, order.makes)

    def _run_min(self, jobs: Records, stages: Records) -> Floats:
        """What is left of a running job's setup counts as part of its run."""
        run_min = np.full((len(self.orders), len(self.machines)), np.inf)
        for row, order in zip(run_min, self.orders, strict=True):
            unit_min = self.rules.unit_min(order)
            row[[self.machine_index[name] for name in unit_min]] = list(unit_min.values())
            row *= np.where(
                stages == self._first_stage(order), max(1e-9, order.quantity - order.made), order.quantity
            )
            has_begun = order.id in self._running_on and self.rules.pinned_stage(order) == self._first_stage(
                order
            )
            if order.pin_machine in unit_min and not has_begun:
                self._confine(row, stages, self.machine_index[order.pin_machine])
        for machine, job in self.running.items():
            run_min[job, machine] += self.setup_left_min[machine]
            self._confine(run_min[job], stages, machine)
        run_min[stages[None, :] < jobs["first_stage"][:, None]] = np.inf
        run_min[run_min < LEAST_RUN_MIN] = LEAST_RUN_MIN
        return run_min

    @staticmethod
    def _confine(run_min: Floats, stages: Records, machine: int) -> None:
        run_min[(stages == stages[machine]) & (np.arange(len(stages)) != machine)] = np.inf

    def _jobs(self) -> Records:
        margin_min = self.case.plant.margin_min
        rows = [
            (
                self._first_stage(order),
                0.0 if order.id in self._running_on else max(0.0, self.minute(order.release)),
                min(FARTHEST_AIM_MIN, self.minute(order.due) - margin_min),
                *self.rules.prices_per_hour(order),
            )
            for order in self.orders
        ]
        return np.array(rows, JOB)

    def _steps(self) -> Records:
        steps = np.zeros((self.rules.last_stage + 1, len(self.orders)), STEP)
        steps[:] = (0.0, np.inf, NONE, NONE, False, False)
        for job, order in enumerate(self.orders):
            if order.pin_start:
                start = max(0.0, self.minute(order.pin_start))
                steps[self.rules.pinned_stage(order), job] = (start, start, NONE, NONE, True, False)
        for machine, job in self.running.items():
            steps[self.machines[machine].stage, job] = (0.0, np.inf, NONE, NONE, True, False)
        return steps

    def _aims(self, jobs: Records, machines: Records, run_min: Floats, always_open: bool) -> Records:
        last = np.flatnonzero(machines["stage"] == self.rules.last_stage)
        aims = np.zeros((len(jobs), len(last)), AIM)
        aims["worked"], aims["late"] = jobs["aim"][:, None] - machines["free"][last], jobs["late"][:, None]
        for column, machine in enumerate(() if always_open else last):
            times, free = self.machine_times[machine], machines["free"][machine]
            for job in np.flatnonzero((jobs["aim"] > free) & (run_min[:, machine] < np.inf)):
                aim, run = jobs["aim"][job], run_min[job, machine]
                # Just before a weekend, a working hour late is days late.
                stretch = max(1.0, (times.work_ends(aim, run, self.through_overtime) - aim) / run)
                aims[job, column] = (
                    times.working_min(free, aim, self.through_overtime),
                    jobs["late"][job] * stretch,
                )
        return aims

    def _prices(self, jobs: Records, has_previous: bool, has_overtime: bool) -> Prices:
        by_due_dates = self.settings.objective == "cost" and any(order.due for order in self.case.orders)
        hourly = jobs["early"] + jobs["late"]
        minute = (hourly.sum() / 60 or 1.0) if by_due_dates else 1.0  # Of all the jobs together.
        moved = self.case.plant.costs.moved_order if by_due_dates else MOVED_STEP_MIN
        moved *= self.settings.change_price * has_previous
        tie_break_per_min = TIE_BREAK * minute / max(1, len(jobs))
        overtime_min = self.case.plant.costs.overtime_per_hour / 60 if by_due_dates else OVERTIME_TIE_BREAK
        missed_start_min = 1000 * (minute + moved + overtime_min * by_due_dates * has_overtime)
        return Prices(
            by_due_dates, float(moved), float(missed_start_min), float(overtime_min), float(tie_break_per_min)
        )

    def _setups(self, running: Mapping[int, int]) -> tuple[Setups, Floats]:
        """With their factors. A machine with a `running` job counts as set for that."""
        set_for = [
            self.orders[running[machine]].makes if machine in running else state.product
            for machine, state in enumerate(self.states)
        ]
        setups = setups_for(
            self.case.plant, self.machines, [*(order.makes for order in self.orders), *set_for]
        )
        factor = changeover_factors(self.machines, [order.product_key for order in self.orders])
        factor[:, (setups.minutes.max(axis=(1, 2)) == 0)[setups.table]] = 1  # Nothing to multiply.
        return setups, factor

    def plan_without(self, jobs: Collection[int]) -> None:
        """A machine that runs one of these jobs stays set for what it was, as the job is not planned."""
        running = {machine: job for machine, job in self.running.items() if job not in jobs}
        if running != self._set_for_running:
            (setups, factor), self._set_for_running = self._setups(running), running
            self.data = self.data._replace(
                setup_min=setups.minutes,
                setup_factor=factor,
                has_setup_factors=bool((factor != 1).any()),
                product=setups.product,
                row=setups.row,
            )

    def _build_data(self, has_previous: bool) -> ProblemData:
        plant, jobs, steps = self.case.plant, self._jobs(), self._steps()
        setups, setup_factor = self._setups(self.running)
        machines = np.zeros(len(self.machines), MACHINE)
        machines["stage"], machines["table"] = [machine.stage for machine in self.machines], setups.table
        machines["free"] = [max(0.0, self.minute(state.down_until)) for state in self.states]
        machines["fixed"][list(self.running)] = 1
        run_min = self._run_min(jobs, machines["stage"])
        models = [
            (table, times.tobytes(), factors.tobytes())
            for table, times, factors in zip(setups.table, run_min.T, setup_factor.T, strict=True)
        ]
        machines["model"] = [models.index(model) for model in models]
        first_machine = np.searchsorted(machines["stage"], np.arange(len(steps) + 1)).astype(np.int32)
        slowest = np.maximum.reduceat(np.where(run_min < np.inf, run_min, 0.0), first_machine[:-1], axis=1)
        known = (jobs["release"], jobs["aim"], machines["free"], steps["not_before"])
        last_known_min = max(float(times.max(initial=0)) for times in known) + self.settings.frozen_min
        work_min = slowest.sum() + steps.size * setups.minutes.max() * setup_factor.max(initial=1)
        horizon = horizon_min(plant, self.case.now, last_known_min, float(work_min))
        ids = (machine.id for machine in plant.machines)
        times = dict(zip(ids, working_times(plant, self.case.now, horizon)[1], strict=True))
        self.machine_times = [times[machine.id] for machine in self.machines]
        timetable = build_timetable(self.machine_times, horizon)
        steps["overtime"] = self.through_overtime and timetable.has_overtime
        return ProblemData(
            jobs=jobs,
            machines=machines,
            steps=steps,
            aims=self._aims(jobs, machines, run_min, timetable.always_open),
            first_machine=first_machine,
            run_min=run_min,
            setup_min=setups.minutes,
            setup_factor=setup_factor,
            has_setup_factors=bool((setup_factor != 1).any()),
            product=setups.product,
            row=setups.row,
            setup_ahead=plant.changeover_ahead,
            same_sequence=plant.same_sequence,
            timetable=timetable,
            prices=self._prices(jobs, has_previous, timetable.has_overtime),
        )
