"""The case that the facts of a filling floor amount to at one instant."""

from datetime import UTC, datetime, timedelta

from daemon.facts import Facts
from daemon.filling.ledger import Ledger
from daemon.kind import Moment
from solvers.filling.case import FillingCase, FillingMachine, FillingOrder, MachineState, Mix, Tank
from solvers.times import minutes_between

ASSUMED_REPAIR = timedelta(hours=2)  # From now, while a machine is down with no `until` ahead.
LONGEST_HOLD = timedelta(hours=2)  # A machine down for longer gives up its order.
OVERDUE_BATCH = timedelta(minutes=15)  # From now, for a batch that should have been ready.
LAST_MINUTE = 1.0  # A run that overruns is taken to end this soon, until the floor says that it has.


def down_until(machine: Facts, now: datetime) -> datetime | None:
    if machine.get("state") != "down":
        return None
    until = machine.instant("until")
    return until if until and until > now else now + ASSUMED_REPAIR


def worked_min(moment: Moment, machine: str, order: str, since_s: float) -> float:
    """The working time since a report, under the overtime that the plan gave the order."""
    overtime = (
        next((run.overtime for run in moment.plan.runs if run.order == order), True) if moment.plan else True
    )
    since = datetime.fromtimestamp(since_s, UTC)
    spans = moment.plant.working_spans(since, moment.at, machine) if since < moment.at else []
    return sum(minutes_between(span.start, span.end) for span in spans if overtime or not span.overtime)


class Snapshot:
    """Running orders are projected from their last report, as far as their mounted tanks last."""

    def __init__(self, ledger: Ledger, moment: Moment) -> None:
        self._ledger, self._moment = ledger, moment
        self.levels_kg = ledger.levels_kg()
        open_orders = filter(ledger.is_open, ledger.orders)
        self.left_kg = {name: ledger.orders[name].get("kg") - ledger.filled_kg(name) for name in open_orders}
        self._claimed: set[tuple[str, str]] = set()
        heard = [machine for machine in moment.plant.machines if machine.id in ledger.machines]
        # Where two machines name one order or tank, the later report is believed.
        heard.sort(key=lambda machine: -ledger.machines[machine.id].last_heard_s)
        self._states = [self._state_of(machine, ledger.machines[machine.id]) for machine in heard]

    def _claim(self, what: str, name: str) -> bool:
        free = (what, name) not in self._claimed
        self._claimed.add((what, name))
        return free

    def _state_of(self, machine: FillingMachine, facts: Facts) -> MachineState:
        now, order, state = self._moment.at, facts.get("order", ""), facts.get("state")
        back = down_until(facts, now)
        set_for = self._ledger.orders.get(facts.get("last_filled", ""), facts)
        idle = MachineState(
            id=machine.id, formula=set_for.get("formula"), size_g=set_for.get("size_g"), down_until=back
        )
        if (
            order not in self.left_kg
            or (back and back - now > LONGEST_HOLD)
            or not self._claim("order", order)
        ):
            return idle
        tank, change_left_min = facts.get("tank"), facts.get("changeover_left_min")
        if tank not in self.levels_kg or not self._claim("tank", tank):
            tank = None
        if state == "changeover" and change_left_min:
            elapsed_min = worked_min(self._moment, machine.id, order, facts.known_s("changeover_left_min"))
            change_left_min = max(0.0, change_left_min - elapsed_min)
        if state == "running":
            readings = self._ledger.readings.get(order)
            since_s = max(facts.known_s("state"), readings[-1].at_s if readings else 0.0)
            self._project(machine, order, tank, since_s)
        return idle.model_copy(update={"order": order, "tank": tank, "changeover_left_min": change_left_min})

    def _project(self, machine: FillingMachine, order: str, tank: str | None, since_s: float) -> None:
        rate = machine.kg_per_min(self._ledger.orders[order].get("size_g"))
        filled_kg = rate * worked_min(self._moment, machine.id, order, since_s)
        filled_kg = max(0.0, min(filled_kg, self.left_kg[order] - rate * LAST_MINUTE))
        if tank:
            level_s = max(since_s, self._ledger.tanks[tank].known_s("kg"))
            drawn_kg = min(filled_kg, rate * worked_min(self._moment, machine.id, order, level_s))
            filled_kg -= max(0.0, drawn_kg - self.levels_kg[tank])
            self.levels_kg[tank] = max(0.0, self.levels_kg[tank] - drawn_kg)
        self.left_kg[order] -= filled_kg

    def _order(self, name: str) -> FillingOrder:
        facts = self._ledger.orders[name]
        fields = {key: facts.get(key) for key in ("formula", "size_g", "due", "pin_start")}
        if any(machine.id == facts.get("pin_machine") for machine in self._moment.plant.machines):
            fields["pin_machine"] = facts.get("pin_machine")
        return FillingOrder(id=name, kg=self.left_kg[name], rush=facts.get("rush", False), **fields)

    def case(self) -> FillingCase:
        ledger, now = self._ledger, self._moment.at
        tanks = [
            Tank(
                id=name,
                formula=ledger.formula_in(name),
                kg=self.levels_kg[name],
                capacity_kg=facts.get("capacity_kg"),
                hold=facts.get("hold", False),
                filled_at=facts.get("filled_at"),
            )
            for name, facts in sorted(ledger.tanks.items())
        ]
        mixes = [
            Mix(
                id=name,
                mixer=facts.get("mixer"),
                formula=facts.get("formula"),
                kg=facts.get("kg"),
                ready=ready if ready >= now else now + OVERDUE_BATCH,
            )
            for name, facts in sorted(ledger.mixes.items())
            if facts.get("status", "planned") == "planned" and name not in ledger.tanks
            if facts.get("formula") and facts.get("kg") and (ready := facts.instant("ready"))
        ]
        return FillingCase(
            now=now,
            plant=self._moment.plant,
            machines=tuple(sorted(self._states, key=lambda state: state.id)),
            orders=tuple(map(self._order, sorted(self.left_kg))),
            tanks=tuple(tanks),
            mixes=tuple(mixes),
        )
