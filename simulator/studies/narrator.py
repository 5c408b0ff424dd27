"""Describes a run as it happens: each disturbance, and the plan that follows it."""

from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import groupby

from replan.simulator.plant.watcher import MixerSpell, Watcher
from replan.solvers.model.case import Order
from replan.solvers.model.plan import Plan
from replan.solvers.model.times import LocalTime, say_duration

_JOBS_SHOWN = 6
_BATCHES_SHOWN = 4
_MACHINES_SHOWN = 8
_INDENT = " " * 11


class Narrator(Watcher):
    """`say` takes a line and its rich style. A plan that follows no trouble and moves nothing is one line."""

    def __init__(self, local: LocalTime, say: Callable[[str, str], None]) -> None:
        self._local, self._say = local, say
        self._news_awaits_plan = True
        self._batches: list[MixerSpell] = []

    def happened(self, now: datetime, news: str) -> None:
        self._say(f"{now:%a %H:%M}  {news}", "bold yellow")
        self._news_awaits_plan = True

    def finished(self, now: datetime, order: Order, machine: str) -> None:
        self._say(
            f"{now:%a %H:%M}  Order {order.id} is done on {machine}{', late' * (now > (order.due or now))}",
            "dim",
        )

    def mixers_planned(self, now: datetime, spells: Iterable[MixerSpell]) -> None:
        self._batches = [spell for spell in spells if spell.activity == "mix"]

    def _say_mixers(self, now: datetime) -> None:
        queues = [
            (mixer, list(spells)) for mixer, spells in groupby(self._batches, lambda spell: spell.mixer)
        ]
        for mixer, batches in queues[:_MACHINES_SHOWN]:
            jobs = " > ".join(f"{spell.batch} {spell.formula}" for spell in batches[:_BATCHES_SHOWN])
            more = f" > {len(batches) - _BATCHES_SHOWN} more" * (len(batches) > _BATCHES_SHOWN)
            self._say(f"{_INDENT}{mixer}: {jobs}{more}, until {self._local.say(batches[-1].end, now)}", "")
        if len(queues) > _MACHINES_SHOWN:
            self._say(f"{_INDENT}and {len(queues) - _MACHINES_SHOWN} more mixers", "dim")

    def planned(self, now: datetime, plan: Plan) -> None:
        moves = [change for change in plan.changes if change.kind == "moved"]
        notable = self._news_awaits_plan or moves or "shift change" in (plan.reason or "")
        self._news_awaits_plan = False
        self._say(f"{now:%a %H:%M}  Plan {plan.revision}: {plan.reason}", "bold cyan" if notable else "dim")
        if not notable:
            return
        queues = {machine: list(runs) for machine, runs in groupby(plan.runs, lambda run: run.machine)}
        changed = {change.to_machine for change in plan.changes if change.kind != "shifted"}
        shown = sorted(queues, key=lambda machine: machine not in changed)[:_MACHINES_SHOWN]
        for machine, runs in (queue for queue in queues.items() if queue[0] in shown):
            jobs = " > ".join(run.order + " (late)" * bool(run.late_min) for run in runs[:_JOBS_SHOWN])
            more = f" > {len(runs) - _JOBS_SHOWN} more" * (len(runs) > _JOBS_SHOWN)
            self._say(f"{_INDENT}{machine}: {jobs}{more}, until {self._local.say(runs[-1].end, now)}", "")
        if len(queues) > len(shown):
            self._say(f"{_INDENT}and {len(queues) - len(shown)} more machines", "dim")
        self._say_mixers(now)
        for move in moves[:_MACHINES_SHOWN]:
            self._say(f"{_INDENT}{move.order} moves from {move.from_machine} to {move.to_machine}", "green")
        if len(moves) > _MACHINES_SHOWN:
            self._say(f"{_INDENT}and {len(moves) - _MACHINES_SHOWN} more move", "green")
        kpis = plan.kpis
        unscheduled = f", {kpis.unscheduled_orders} unscheduled" * bool(kpis.unscheduled_orders)
        self._say(
            f"{_INDENT}{kpis.late_orders} late{unscheduled}, {say_duration(kpis.overtime_min)} of overtime",
            "",
        )
