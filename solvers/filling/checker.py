"""Checks a filling plan against its case. It shares the data models with the methods, and nothing else."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import pairwise

from solvers.checking import SLACK, SLACK_MIN, Broken, broken_pins, misnamed, wrong_makespan
from solvers.filling.case import (
    ANY_FORMULA,
    FillingCase,
    FillingMachine,
    FillingOrder,
    MachineState,
    Mix,
    Tank,
)
from solvers.filling.plan import Draw, FillingPlan, FillingRun
from solvers.plan import Fault
from solvers.times import NEVER

SLACK_KG = 0.02
RUSH_PASTE_NEAR = timedelta(hours=2)


def check(case: FillingCase, plan: FillingPlan) -> list[Fault]:
    checker = _Checker(case, plan)
    broken = list(checker.names()) or list(checker.rules())
    return [Fault(rule=rule, message=message) for rule, message in broken]


class _Checker:
    def __init__(self, case: FillingCase, plan: FillingPlan) -> None:
        self.case, self.plan, self.plant = case, plan, case.plant
        self.orders = {order.id: order for order in case.orders}
        self.sources: dict[str, Tank | Mix] = {tank.id: tank for tank in case.tanks}
        self.sources.update((mix.id, mix) for mix in case.mixes)
        self.states = {state.id: state for state in case.machines}
        self.running = {state.order: state.id for state in case.machines if state.order}
        self.stock: dict[str | None, list[Tank | Mix]] = defaultdict(list)
        for source in sorted(self.sources.values(), key=self.ready):
            if self.usable(source, case.now):
                self.stock[source.formula].append(source)

    def names(self) -> Broken:
        yield from misnamed(self.case, self.plan)
        for name in sorted({d.source for run in self.plan.runs for d in run.draws} - self.sources.keys()):
            yield "tanks", f"{name} is no tank or batch of the case"

    def rules(self) -> Broken:
        for machine in self.plant.machines:
            runs = sorted(
                (run for run in self.plan.runs if run.machine == machine.id), key=lambda r: (r.start, r.end)
            )
            state = self.states.get(machine.id) or MachineState(id=machine.id)
            yield from self.sequence(machine, state, runs)
            yield from self.rush_first(machine, runs)
        yield from self.tanks()
        yield from self.crew()
        yield from self.left_out()
        yield from wrong_makespan(self.case, self.plan)

    def ready(self, source: Tank | Mix) -> datetime:
        return max(source.ready, self.case.now) if isinstance(source, Mix) else self.case.now

    def usable(self, source: Tank | Mix, at: datetime) -> bool:
        if isinstance(source, Tank) and source.hold:
            return False
        hours = self.plant.longest_stand_hours(source.formula or "")
        made = source.ready if isinstance(source, Mix) else source.filled_at or self.case.now
        return hours is None or at < made + timedelta(hours=hours)

    def worked_min(self, run: FillingRun, start: datetime, end: datetime) -> float:
        spans = self.plant.working_spans(start, end, run.machine) if start < end else []
        return sum((s.end - s.start).total_seconds() for s in spans if run.overtime or not s.overtime) / 60

    def changeover_min(
        self, machine: FillingMachine, set_for: MachineState | FillingOrder, order: FillingOrder
    ) -> tuple[float, bool]:
        """The minutes, and whether the pair is forbidden."""
        usual, new_size = machine.changeover_min, set_for.size_g not in (None, order.size_g)
        if set_for.formula in (None, order.formula):
            return usual.size * new_size, False
        for rule in self.plant.changeover_rules:
            pair = rule.from_formula in (ANY_FORMULA, set_for.formula) and rule.to_formula in (
                ANY_FORMULA,
                order.formula,
            )
            if pair and machine.id in (rule.machines or (machine.id,)):
                if rule.minutes is None:
                    return usual.both if new_size else usual.formula, True
                with_size = max(usual.both - usual.formula + rule.minutes, usual.size, rule.minutes)
                return with_size if new_size else rule.minutes, False
        return usual.both if new_size else usual.formula, False

    def sequence(self, machine: FillingMachine, state: MachineState, runs: list[FillingRun]) -> Broken:
        if any(run.order == state.order for run in self.plan.runs) and (
            not runs or runs[0].order != state.order
        ):
            yield "running order", f"machine {machine.id} does not finish order {state.order} first"
        free = max(self.case.now, state.down_until or self.case.now)
        set_for: MachineState | FillingOrder = state
        for run in runs:
            order, label = self.orders[run.order], f"order {run.order} on machine {machine.id}"
            if order.size_g not in machine.sizes_g:
                yield "size", f"{label}: the machine does not take {order.size_g:g} g"
            needed_min, forbidden = self.changeover_min(machine, set_for, order)
            needed_min *= machine.changeover_factor_for(order.product_key)
            if run.order == state.order and state.changeover_left_min is not None:
                needed_min = state.changeover_left_min
            if forbidden and run.order != state.order:
                yield "changeover", f"{label}: formula {order.formula} may not follow {set_for.formula}"
            change = run.changeover
            begins, ends = (change.start, change.end) if change else (free, run.start)
            if min(begins, run.start) < free - SLACK:
                yield "machine time", f"{label}: begins before the machine is free at {free.isoformat()}"
            elif needed_min and (
                ends > run.start + SLACK or self.worked_min(run, begins, ends) < needed_min - SLACK_MIN
            ):
                yield "changeover", f"{label}: starts before its changeover of {needed_min:g} min can end"
            elif needed_min and self.plant.changeover_crew and not change:
                yield "crew", f"{label}: the plan does not say when its changeover is done"
            yield from ((rule, f"{label}: {text}") for rule, text in self.draws(machine, state, run, order))
            pins = broken_pins(self.plan, run, order, order.id in self.running)
            yield from ((rule, f"{label}: {text}") for rule, text in pins)
            free, set_for = run.end, order

    def draws(
        self, machine: FillingMachine, state: MachineState, run: FillingRun, order: FillingOrder
    ) -> Broken:
        clock = run.start
        for draw in run.draws:
            source = self.sources[draw.source]
            if source.formula != order.formula or draw.kg <= 0:
                yield "tanks", f"{source.id} gives it no paste of formula {order.formula}"
            if draw.start < clock - SLACK:
                yield "tanks", f"the draw from {source.id} begins before the run or the draw before it allows"
            if draw.start < self.ready(source) - SLACK:
                yield "batch not ready", f"{source.id} is drawn before {self.ready(source).isoformat()}"
            if not self.usable(source, draw.end - SLACK):
                yield "unusable paste", f"{source.id} is on hold or has stood too long"
            if (
                self.worked_min(run, draw.start, draw.end)
                < draw.kg / machine.kg_per_min(order.size_g) - SLACK_MIN
            ):
                yield "speed", f"{draw.kg:g} kg from {source.id} needs more working time than the draw has"
            clock = draw.end
        drawn_kg = sum(draw.kg for draw in run.draws)
        if abs(drawn_kg - order.kg) > SLACK_KG * (1 + len(run.draws)):
            yield "quantity", f"draws {drawn_kg:g} of its {order.kg:g} kg"
        if run.end < clock - SLACK:
            yield "machine time", "ends before its last draw"
        mounted = self.sources.get(state.tank or "") if state.order == order.id else None
        if mounted and mounted.formula == order.formula and mounted.kg >= SLACK_KG and run.draws:  # noqa: SIM102
            if run.draws[0].source != mounted.id and self.usable(mounted, run.start + timedelta(seconds=10)):
                yield "running order", f"does not begin with its mounted tank {mounted.id}"

    def claimed_kg(self, order: FillingOrder) -> float:
        """The paste of this order and of all others that have as good a claim and were not refused it."""
        refused = {left.order for left in self.plan.unscheduled if left.cause in ("", "paste", "size")}

        def claim(other: FillingOrder) -> tuple[bool, bool, datetime]:
            return other.id not in self.running, not other.rush, other.due or NEVER

        rivals = (o for o in self.case.orders if o.formula == order.formula and o.id not in refused)
        return order.kg + sum(o.kg for o in rivals if o is not order and claim(o) <= claim(order))

    def covered_at(self, order: FillingOrder) -> datetime | None:
        needed_kg = self.claimed_kg(order)
        for source in self.stock[order.formula]:
            needed_kg -= source.kg if source.kg >= SLACK_KG else 0
            if needed_kg <= 0:
                return self.ready(source)
        return None

    def rush_first(self, machine: FillingMachine, runs: list[FillingRun]) -> Broken:
        busy_until, ahead = self.case.now, None
        for run in runs:
            order = self.orders[run.order]
            if order.id in self.running:
                busy_until += timedelta(minutes=order.kg / machine.kg_per_min(order.size_g))
            elif order.pin_start or run.frozen:
                continue
            elif not order.rush:
                ahead = order.id
            elif (
                ahead
                and (covered := self.covered_at(order))
                and covered < busy_until + RUSH_PASTE_NEAR - SLACK
            ):
                yield (
                    "rush order",
                    f"rush order {order.id} has its paste, but follows order {ahead} on machine {machine.id}",
                )

    def tanks(self) -> Broken:
        uses: dict[str, list[Draw]] = defaultdict(list)
        for run in self.plan.runs:
            for draw in run.draws:
                uses[draw.source].append(draw)
        for name, draws in uses.items():
            drawn_kg, held_kg = sum(draw.kg for draw in draws), self.sources[name].kg
            if drawn_kg > held_kg + SLACK_KG * len(draws):
                yield "tanks", f"{name} holds {held_kg:g} kg, but {drawn_kg:g} kg is drawn"
            for one, other in pairwise(sorted(draws, key=lambda draw: (draw.start, draw.end))):
                if other.start < one.end - SLACK:
                    yield "tank sharing", f"{name} feeds two machines at {other.start.isoformat()}"

    def crew(self) -> Broken:
        size = self.plant.changeover_crew
        ends: list[datetime] = []
        for change in sorted(
            (r.changeover for r in self.plan.runs if size and r.changeover), key=lambda c: c.start
        ):
            ends = [end for end in ends if end > change.start + SLACK] + [change.end]
            if size and len(ends) > size:
                yield (
                    "crew",
                    f"{len(ends)} changeovers go on at {change.start.isoformat()}, with a crew for {size}",
                )

    def left_out(self) -> Broken:
        excuses = {
            "too_long": True,
            "stand_limit": self.plant.stand_limits,
            "forbidden_changeover": self.plant.changeover_rules,
        }
        for left in self.plan.unscheduled:
            order = self.orders[left.order]
            machines = [m for m in self.plant.machines if self.running.get(order.id, m.id) == m.id]
            fits = any(order.size_g in machine.sizes_g for machine in machines)
            if fits and not excuses.get(left.cause) and self.covered_at(order):
                yield (
                    "coverage",
                    f"order {order.id} is unscheduled, though a machine takes it and paste covers it",
                )
