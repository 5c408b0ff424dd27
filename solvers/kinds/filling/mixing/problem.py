"""A case with mixers as the kernels take it.

The fillers' half is that of a plant without mixers, in which each formula that can be mixed has one endless
source from its earliest release on. Only the quick estimates use that relaxation.
"""

import math
from collections import defaultdict
from datetime import timedelta
from functools import cached_property

import numpy as np

from replan.solvers.kinds.filling.case import FillingCase, FillingOrder
from replan.solvers.kinds.filling.intake import LEAST_KG, Source, admit, say_kg
from replan.solvers.kinds.filling.kernel.data import NONE, Solution
from replan.solvers.kinds.filling.kernel.timing import NO_PASTE
from replan.solvers.kinds.filling.mixing.firm import Programme, batches_to_follow
from replan.solvers.kinds.filling.mixing.kernel.floor import (
    ALL_STEPS,
    BATCH,
    CHANGEOVER,
    DRAW,
    new_floor,
    new_log,
    open_floor,
)
from replan.solvers.kinds.filling.mixing.kernel.timing import play
from replan.solvers.kinds.filling.mixing.room import build_room, mixer_times, tank_times
from replan.solvers.kinds.filling.mixing.routes import Routes
from replan.solvers.kinds.filling.mixing.rules import starting_rules
from replan.solvers.kinds.filling.plan import Batch, FillingPlan, UnfilledOrder
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.steps import Step, TimedRun
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.jit import Floats, Records

ENDLESS_KG = 1e13
HASTE_SHARE = 0.4
"""Without mixers, haste must also keep paste from standing in the tanks. Here that has a price of its own."""
LONGEST_PLAN_MIN = LONGEST_PLAN_DAYS * DAY_MIN
CALENDAR_ALLOWANCE = (
    2  # Mixing is taken to need this many times its own minutes, for the mixers' closed hours.
)


class MixingProblem(Problem):
    """`rules` belong to the solution in hand: by order, how its batches are chosen."""

    def __init__(
        self,
        case: FillingCase,
        settings: Settings,
        previous: FillingPlan | None = None,
        looks_far: bool = False,
    ) -> None:
        """With `looks_far`, the calendar is laid out for as long as any plan may last."""
        self._looks_far, self.routes = looks_far, Routes(case)
        self.programme = Programme(case, self.routes, previous, settings.frozen_min)
        self.next_batch_number = max(case.next_batch_number, (previous and previous.next_batch_number) or 1)
        settings = settings.model_copy(update={"haste": HASTE_SHARE * settings.haste})
        super().__init__(case, settings, previous is not None)
        self.formulas = list(self._formulas)
        self.mixer_times = mixer_times(self)
        self.followed = self._followed(previous)
        """The previous plan's batches, each with the order that it was mixed for, in the order of those."""
        self.room = build_room(
            self, self.routes, self.programme, self.followed, self.formulas, self.mixer_times
        )
        self.rules = starting_rules(self, self.routes, previous)
        self.floor, self._log = new_floor(self.data, self.room), new_log(self.data, self.room)

    def _followed(self, previous: FillingPlan | None) -> list[tuple[int, Batch]]:
        """Each is smaller by what it was to give to orders that have gone."""
        gone_kg: dict[str | None, float] = defaultdict(float)
        for run in previous.runs if previous else ():
            for draw in run.draws if run.order not in self.order_index else ():
                gone_kg[draw.batch] += draw.kg
        followed = []
        for batch in batches_to_follow(self.case, previous, self.programme):
            order = next((self.order_index[name] for name in batch.orders if name in self.order_index), NONE)
            if (
                order != NONE
                and batch.mixer in self.routes.mixer_index
                and batch.formula == self.orders[order].formula
            ):
                kg = max(LEAST_KG, batch.kg - gone_kg[batch.id])
                followed.append((order, batch.model_copy(update={"kg": kg})))
        return sorted(followed, key=lambda pair: pair[0])

    def cost_of(self, solution: Solution) -> float:
        """The objective, less standing paste and the prices that depend on the sequences alone."""
        self.log_of(solution)
        cursors, balances = self.floor.cursors, self.floor.balances
        surplus_kg = np.minimum(balances["planned_kg"], balances["stock_kg"]).clip(0).sum()
        cost = self.floor.totals["cost"][0] + cursors["cost"].sum() + self.room.prices.surplus_kg * surplus_kg
        return float(
            cost + self.data.prices.makespan_min * cursors["end"][solution.length > 0].max(initial=0)
        )

    def log_of(self, solution: Solution) -> Records:
        """Each batch is as early as it can be. The next timing overwrites it."""
        open_floor(self.data, self.room, solution, self.floor)
        play(self.data, self.room, solution, self.rules, self.floor, self._log, ALL_STEPS)
        return self._log[: self.floor.totals["rows"][0]]

    def timed_runs(self, solution: Solution) -> list[TimedRun]:
        return self.runs_in(self.log_of(solution))

    def runs_in(self, log: Records) -> list[TimedRun]:
        firm, sources = self.programme.firm, self._source_index
        source_of_batch = [
            sources.get(firm[index].id if index != NONE and firm[index].is_given else formula, NONE)
            for index, formula in log[log["what"] == BATCH][["firm", "formula"]].tolist()
        ]
        runs: dict[int, TimedRun] = {}
        fields = ["what", "order", "unit", "tank", "batch", "kg", "minutes", "start", "end"]
        for what, order, machine, tank, batch, kg, minutes, start, end in log[log["what"] <= DRAW][
            fields
        ].tolist():
            if what == CHANGEOVER:
                runs[order] = TimedRun(order, machine, Step(NONE, minutes, start, end))
            elif tank == NO_PASTE:
                runs[order].draws.append(Step(NO_PASTE, kg, start, end))
            else:
                source = sources[self.case.tanks[tank].id] if batch == NONE else source_of_batch[batch]
                runs[order].draws.append(Step(source, kg, start, end, tank, batch))
        return sorted(runs.values(), key=lambda run: run.machine)

    @cached_property
    def _source_index(self) -> dict[str | int, int]:
        """By the id of a tank or a mix, or for an endless source, by the number of its formula."""
        return {source.id or self._formulas[source.formula]: n for n, source in enumerate(self.sources)}

    def why_dry(self, order: FillingOrder, machine: str) -> tuple[str, str]:
        reason = f"too little of formula {order.formula} is left in the tanks that feed machine {machine}"
        return "no_tank", f"{reason}, and no mixer can bring more"

    def first_release_min(self, formula: str) -> float:
        """Of a new batch. Infinite if there can be none."""
        mixed = self.routes.batch_min(formula) + self.programme.down_until_min
        return float(mixed.min()) + self.routes.qc_hold_min(formula)

    def _usable_sources(self) -> list[Source]:
        routes, now = self.routes, self.case.now

        def source(name: str, formula: str, kg: float, ready: float, expires: float) -> Source:
            limit = None if expires == math.inf else now + timedelta(minutes=expires)
            return Source(name, formula, kg, now + timedelta(minutes=max(0.0, ready)), limit)

        sources = []
        for tank in self.case.tanks:
            released, expires = tank_times(self, routes, tank)
            if tank.formula and not tank.hold and tank.kg >= LEAST_KG and expires > max(0.0, released):
                sources.append(source(tank.id, tank.formula, tank.kg, released, expires))
        for batch in self.programme.firm:
            if batch.is_given and not routes.spoils_on_hold(batch.formula):
                pumped = max(0.0, batch.end)
                times = pumped + routes.qc_hold_min(batch.formula), pumped + routes.stand_min(batch.formula)
                sources.append(source(batch.id, batch.formula, batch.kg, *times))
        for formula in {order.formula for order in self.case.orders}:
            if (released := self.first_release_min(formula)) < math.inf:
                sources.append(source("", formula, ENDLESS_KG, released, math.inf))
        return sorted(sources, key=lambda source: (source.formula, source.ready))

    @cached_property
    def _piped_kg(self) -> dict[str, Floats]:
        """By formula and machine: the paste that is there or is firm, and can reach the machine."""
        piped_kg: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self.machines)))
        mounted_on = {state.tank: state.id for state in self.case.machines if state.order}
        for source in (source for source in self.sources if source.id):
            tank = self.routes.tank_index.get(source.id)
            is_mounted = np.array([machine.id == mounted_on.get(source.id) for machine in self.machines])
            piped_kg[source.formula] += source.kg * (
                1 if tank is None else self.routes.feeds[:, tank] | is_mounted
            )
        return piped_kg

    @cached_property
    def _served(self) -> dict[str, Records]:
        return {formula: self.routes.served(formula) for formula in {o.formula for o in self.case.orders}}

    def _bar_machines(self, order: FillingOrder, run_min: Floats) -> None:
        if not (served := self._served[order.formula]).all():
            run_min[~served & (self._piped_kg[order.formula] < order.kg - LEAST_KG)] = np.inf

    def _admit(self) -> tuple[list[FillingOrder], list[UnfilledOrder]]:
        admitted, refused = admit(self.case, self.sources)
        formula_of = {order.id: order.formula for order in self.case.orders}
        refused = [self._with_cause(left, formula_of[left.order]) for left in refused]
        running_on = {state.order: state.id for state in self.case.machines}
        for order in [order for order in admitted if not self._served[order.formula].all()]:
            takes = [
                order.size_g in m.sizes_g and running_on.get(order.id, m.id) == m.id for m in self.machines
            ]
            self._bar_machines(order, run_min := np.where(takes, 1.0, np.inf))
            if run_min.min() == np.inf:
                names = " or ".join(m.id for m, can in zip(self.machines, takes, strict=True) if can)
                reason = f"no tank can bring enough of formula {order.formula} to machine {names}"
                refused.append(UnfilledOrder(order=order.id, cause="no_tank", reason=reason))
                admitted.remove(order)
        return admitted, refused

    def _with_cause(self, left: UnfilledOrder, formula: str) -> UnfilledOrder:
        """An order is short of paste only if no mixer can make its formula."""
        if left.cause != "paste":
            return left
        plant, routes = self.case.plant, self.routes
        able = [k for k, mixer in enumerate(plant.mixers) if plant.can_mix(mixer, formula)]
        if not able:
            return left.model_copy(update={"reason": f"{left.reason}, which no mixer can make"})
        if routes.spoils_on_hold(formula):
            reason = f"formula {formula} passes its stand limit before its QC hold ends"
            return UnfilledOrder(order=left.order, cause="stand_limit", reason=reason)
        mixer, name = able[0], plant.mixers[able[0]].id
        if mixer in routes.blocked:
            why = f"mixer {name} is blocked by a batch that no tanks can take"
        elif routes.room_kg[mixer]:
            why = (
                f"the smallest batch of mixer {name} is {say_kg(routes.least_kg[mixer])}, and its tanks hold "
                f"{say_kg(routes.room_kg[mixer])}"
            )
        else:
            why = f"mixer {name} reaches no tank that has a capacity_kg and is not on hold"
        return UnfilledOrder(
            order=left.order, cause="no_tank", reason=f"formula {formula} cannot be mixed: {why}"
        )

    def _other_formulas(self) -> set[str]:
        case, programme = self.case, self.programme
        formulas = {tank.formula for tank in case.tanks} | {state.formula for state in case.mixers}
        formulas |= {batch.formula for batch in programme.firm}
        return {formula for formula in formulas if formula}

    def _all_paste_ready_min(self) -> float:
        """As if all mixers were as small and slow as the worst, and idle through each QC hold."""
        if self._looks_far:
            return LONGEST_PLAN_MIN
        plant, routes = self.case.plant, self.routes
        ruled_min = (max(rule.mixer_min or 0, rule.tank_min or 0) for rule in plant.wash_rules)
        wash_min = max([plant.tank_wash_min, *(mixer.wash_min for mixer in plant.mixers), *ruled_min])
        sizes_kg = np.minimum([*(mixer.batch_kg for mixer in plant.mixers), 1], routes.room_kg).clip(LEAST_KG)
        kg_of: dict[str, list[float]] = defaultdict(list)
        for order in self.orders:
            kg_of[order.formula].append(order.kg)
        work_min = 0.0
        for formula, amounts_kg in kg_of.items():
            if (able := np.isfinite(batch_min := routes.batch_min(formula))).any():
                batches = sum(amounts_kg) / sizes_kg[able].min() + len(amounts_kg)
                work_min += (
                    batches * (batch_min[able].max() + wash_min + routes.qc_hold_min(formula)) / able.sum()
                )
        free_min = max([*self.programme.down_until_min, *(batch.end for batch in self.programme.firm)])
        return min(free_min + CALENDAR_ALLOWANCE * work_min, LONGEST_PLAN_MIN)
