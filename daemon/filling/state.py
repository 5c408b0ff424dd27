"""Applies a filling floor's events, and judges which of them call for a new plan."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, ClassVar

from daemon.events import Event
from daemon.facts import Facts
from daemon.filling.events import MachineEvent, MixEvent, OrderEvent, TankEvent
from daemon.filling.ledger import Ledger, Reading
from daemon.filling.snapshot import Snapshot, down_until
from daemon.kind import Moment, News, PlantState, Progress
from solvers.case import MOST_ORDERS
from solvers.errors import InputError
from solvers.filling.case import MOST_SOURCES, FillingCase
from solvers.filling.plan import FillingRun
from solvers.times import minutes_between

NOTABLE_LEVEL_KG = 5.0


def _run_of(order: str | None, moment: Moment) -> FillingRun | None:
    return next((run for run in moment.plan.runs if run.order == order), None) if moment.plan else None


def _is_drawn(source: str, moment: Moment) -> bool:
    runs = moment.plan.runs if moment.plan else ()
    return any(draw.source == source and draw.end > moment.at for run in runs for draw in run.draws)


def _worked_min(run: FillingRun, start: datetime, end: datetime, moment: Moment) -> float:
    """Negative if `end` comes first."""
    spans = moment.plant.working_spans(*sorted((start, end)), run.machine)
    minutes = sum(minutes_between(s.start, s.end) for s in spans if run.overtime or not s.overtime)
    return minutes if start <= end else -minutes


def _behind_min(run: FillingRun, left_kg: float, moment: Moment) -> float:
    """The working time since the plan had `left_kg` still to fill."""
    for draw in reversed(run.draws):
        if left_kg <= draw.kg:
            to_go_min = _worked_min(run, draw.start, draw.end, moment) * max(0.0, left_kg) / draw.kg
            return _worked_min(run, draw.end, moment.at, moment) + to_go_min
        left_kg -= draw.kg
    return _worked_min(run, run.start, moment.at, moment)


def _holds_up_plan(batch: str, ready: datetime, moment: Moment) -> bool:
    draws = (draw for run in moment.plan.runs for draw in run.draws if draw.source == batch)
    return any(minutes_between(draw.start, ready) > moment.drift_min for draw in draws)


def _lacks_paste(moment: Moment) -> bool:
    return bool(moment.plan and (moment.plan.unscheduled or moment.plan.kpis.waiting_min))


def _require_machine(name: str, moment: Moment) -> None:
    known = [machine.id for machine in moment.plant.machines]
    if name not in known:
        raise InputError(f"machine {name} is not in the plant; the machines are {', '.join(known)}")


def _facts_of(things: dict[str, Facts], name: str, what: str) -> Facts:
    if name not in things and len(things) >= MOST_SOURCES:
        raise InputError(f"id: more than the limit of {MOST_SOURCES:,} {what}")
    return things.setdefault(name, Facts())


class FillingState(Ledger, PlantState):
    events: ClassVar[Mapping[str, type[Event]]] = {
        "order": OrderEvent,
        "mix": MixEvent,
        "tank": TankEvent,
        "machine": MachineEvent,
    }

    def apply(self, event: Event, moment: Moment) -> News | None:
        if isinstance(event, OrderEvent):
            return self._order(event, moment)
        if isinstance(event, MixEvent):
            return self._mix(event, moment)
        if isinstance(event, TankEvent):
            return self._tank(event, moment)
        assert isinstance(event, MachineEvent)
        return self._machine(event, moment)

    def pin(self, order: str, machine: str | None, start: datetime | None, moment: Moment) -> None:
        if machine is not None:
            _require_machine(machine, moment)
        pins = {"pin_machine": machine, "pin_start": start and start.isoformat()}
        self.orders.setdefault(order, Facts()).learn(pins, (moment.at.timestamp(), 0))

    def case(self, moment: Moment) -> FillingCase:
        return Snapshot(self, moment).case()

    def progress(self, order: str) -> Progress:
        facts, readings = self.orders.get(order, Facts()), self.readings.get(order)
        done = facts.get("status") == "done" or (self.filled_kg(order) > 0 and not self.is_open(order))
        return Progress(
            done and facts.get("status") != "cancelled", readings[-1].machine if readings else None
        )

    def _order(self, event: OrderEvent, moment: Moment) -> News | None:
        was_open = self.is_open(event.id)
        opens = not was_open and event.status == "open" and len(self.orders) >= MOST_ORDERS
        if opens and sum(map(self.is_open, self.orders)) >= MOST_ORDERS:
            raise InputError(f"order {event.id}: more than the limit of {MOST_ORDERS:,} open orders")
        facts = self.orders.setdefault(event.id, Facts())
        changed = facts.learn(event.named(), (moment.at.timestamp(), 0))
        if facts.get("status", "open") == "open" and (lacking := self.lacking(event.id)):
            raise InputError(
                f"order {event.id} is kept, but cannot be planned until it has {', '.join(lacking)}"
            )
        if self.is_open(event.id):
            if not was_open:
                return News(f"new {'rush ' * facts.get('rush', False)}order {event.id}")
            return News(f"order {event.id} changed") if changed else None
        if was_open and event.status == "cancelled":
            return News(f"order {event.id} cancelled", breaks_plan=True)
        return self._ended(event.id, moment) if was_open else None

    def _ended(self, order: str, moment: Moment) -> News | None:
        run = _run_of(order, moment)
        if run and abs(minutes_between(run.end, moment.at)) <= moment.drift_min:
            return None
        return News(f"order {order} finished {'late' if run and run.end < moment.at else 'early'}")

    def _mix(self, event: MixEvent, moment: Moment) -> News | None:
        for filled in event.tanks:
            _facts_of(self.tanks, filled.id, "tanks")
        facts, stamp = _facts_of(self.mixes, event.id, "batches"), (moment.at.timestamp(), 0)
        was_due = facts.instant("ready")
        changed = facts.learn(event.named(), stamp)
        status = facts.get("status", "planned")
        if status == "completed" and changed & {"status", "tanks"}:  # A repeat must not refill the tanks.
            for tank in facts.get("tanks", ()):
                content = {"kg": tank["kg"], "batch": event.id, "filled_at": moment.at.isoformat()}
                self.tanks[tank["id"]].learn(content, stamp)
        drawn = _is_drawn(event.id, moment)
        if not changed or not (drawn or _lacks_paste(moment)):
            return None
        if status != "planned":
            return News(f"batch {event.id} {status}", breaks_plan=drawn and status != "completed")
        if was_due and event.ready and event.ready > was_due:
            if changed == {"ready"} and not _holds_up_plan(event.id, event.ready, moment):
                return None
            return News(f"batch {event.id} is late, now {moment.plant.local.say(event.ready, moment.at)}")
        return News(f"batch {event.id} {'changed' if was_due else 'planned'}")

    def _tank(self, event: TankEvent, moment: Moment) -> News | None:
        facts, fields = _facts_of(self.tanks, event.id, "tanks"), event.named()
        drawn = _is_drawn(event.id, moment)
        before = (self.formula_in(event.id), facts.get("hold", False))
        expected_kg = Snapshot(self, moment).levels_kg[event.id] if drawn else facts.get("kg", 0.0)
        if "formula" in fields:
            fields["batch"] = None
        if event.kg > expected_kg + NOTABLE_LEVEL_KG and not facts.get("kg"):
            fields.setdefault("filled_at", moment.at.isoformat())
        facts.learn(fields, (moment.at.timestamp(), 0))
        current = "kg" in fields and facts.known_s("kg") == moment.at.timestamp()
        rise_kg = event.kg - expected_kg if current else 0.0
        altered = facts.get("kg", 0) > 0 and before != (self.formula_in(event.id), facts.get("hold", False))
        if drawn and (altered or rise_kg < -NOTABLE_LEVEL_KG):
            return News(f"tank {event.id} {'is on hold' if event.hold else 'changed'}", breaks_plan=altered)
        if _lacks_paste(moment) and (altered or rise_kg > NOTABLE_LEVEL_KG):
            return News(f"paste in tank {event.id}")
        return None

    def _implied(self, event: MachineEvent, facts: Facts, moment: Moment) -> dict[str, Any]:
        """What an event means for the fields that it does not name."""
        implied: dict[str, Any] = {}
        order = event.order or facts.get("order")
        if event.state:
            implied["until"] = None
        if event.state in ("idle", "running"):
            implied["changeover_left_min"] = None
        if event.state == "idle" and not event.order:
            implied |= {"order": None, "tank": None}
        if event.order and event.order != facts.get("order"):
            run = _run_of(event.order, moment)
            implied |= {"tank": run.draws[0].source if run else None, "changeover_left_min": None}
        if event.formula and event.size_g:
            implied["last_filled"] = None
        elif event.state == "running" and order:
            implied["last_filled"] = order  # Which says what it is set for, once that order is known.
        return implied

    def _machine(self, event: MachineEvent, moment: Moment) -> News | None:
        _require_machine(event.id, moment)
        facts, stamp = self.machines.setdefault(event.id, Facts()), (moment.at.timestamp(), event.seq)
        order, was_down = event.order or facts.get("order", ""), facts.get("state") == "down"
        was_open, held = self.is_open(order), facts.get("order")
        fields = self._implied(event, facts, moment) | event.named()
        if order and (
            event.filled_kg is not None or event.tank or (event.order and order not in self.readings)
        ):
            filled_kg = self.filled_kg(order) if event.filled_kg is None else event.filled_kg
            tank = fields.get("tank", facts.get("tank")) or (facts.get("tank") if order == held else None)
            self.note(order, Reading(*stamp, filled_kg, tank or "", event.id))
        changed = facts.learn(fields, stamp)
        if (back := down_until(facts, moment.at)) and changed & {"state", "until"}:
            until = f" until {moment.plant.local.say(back, moment.at)}" if facts.get("until") else ""
            return News(f"machine {event.id} is down{until}", breaks_plan=True)
        if was_down and not back:
            return News(f"machine {event.id} is back")
        if was_open and not self.is_open(order):
            return self._ended(order, moment)
        if not (held or order) and changed & {"formula", "size_g"} and moment.plan:
            return News(f"machine {event.id} is set for another product")
        return self._strays(event, order, moment) if self.is_open(order) and not back else None

    def _strays(self, event: MachineEvent, order: str, moment: Moment) -> News | None:
        run, state = _run_of(order, moment), self.machines[event.id].get("state")
        if state not in ("running", "changeover") or moment.plan is None:
            return None
        if run is None or run.machine != event.id:
            known = any(left.order == order for left in moment.plan.unscheduled)
            return None if known else News(f"machine {event.id} began order {order}", breaks_plan=True)
        if state == "changeover":
            behind_min = _worked_min(run, min(max(moment.at, run.begins), run.start), moment.at, moment)
        else:
            left_kg = self.orders[order].get("kg") - self.filled_kg(order)
            behind_min = _behind_min(run, left_kg - NOTABLE_LEVEL_KG, moment)
            if behind_min < 0:  # Unless it is between two tanks, in a wait that the plan has too.
                behind_min = min(0.0, _behind_min(run, left_kg + NOTABLE_LEVEL_KG, moment))
            if event.filled_kg is None and self.filled_kg(order) == 0 and run.start <= moment.at <= run.end:
                return None  # A plant that reports no quantities is taken at its word.
        if abs(behind_min) <= moment.drift_min:
            return None
        return News(f"machine {event.id} is {'behind' if behind_min > 0 else 'ahead of'} the plan")


STATE = FillingState
