"""Extreme values in every field of every event go through a journal and restarts, and planning goes on."""

import random
from datetime import timedelta

import pytest
from pydantic_core import to_json

from replan.configs import EXAMPLES
from replan.daemon.core.messages import Incoming
from replan.daemon.storage.journal import Journal
from replan.daemon.storage.recorder import Start, recover
from replan.examples import starter_files
from replan.solvers import engine
from tests.kinds.test_examples import MORNING, each_example, opening_events
from tests.kinds.test_muddled_floor import show_everything

NUMBERS = (0, -1, 5e-324, 1e-9, 1e9, 2**63, 1e308)
TIMES = (
    *("1970-01-01T00:00:00+23:59", "1971-01-01", "2200-12-31", "2200-12-31T23:59:59.999999-23:59"),
    *("9999-12-31", "0001-01-01T00:00:00Z", "2027-03-01T13:00:00+05:45:30", 1e18),
)
TEXTS = ("x" * 100, "x" * 5000, "\0\0", "0", "\U0001f600/#+\u202e", "\\ud800")
MISFITS = (None, [[]])
ORDERS_AT_FIRST = 3


def extremes(schema, definitions, usual):
    """Values for one field. In a list or an object, each inner field in turn is extreme."""
    for one in schema.get("anyOf", [schema]):
        one = definitions[one["$ref"].rpartition("/")[2]] if "$ref" in one else one
        match one.get("type"):
            case "number" | "integer":
                limits = (one.get(key) for key in ("minimum", "maximum", "ge", "le"))
                yield from {*NUMBERS, *(limit for limit in limits if limit is not None)}
            case "string":
                yield from one.get("enum") or (TIMES if one.get("format") == "date-time" else TEXTS)
            case "boolean":
                yield from (True, False)
            case "array":
                yield []
                yield from ([value] for value in extremes(one["items"], definitions, usual))
            case "object" if "properties" in one:
                base = {key: usual[key] for key in one["properties"] if key in usual}
                for key, inner in one["properties"].items():
                    yield from (base | {key: value} for value in extremes(inner, definitions, usual))
            case "object":
                yield from ({usual["key"]: number} for number in NUMBERS)


class Run:
    """A daemon's turns on a real journal, without its broker and threads."""

    def __init__(self, name, journal):
        config, files = starter_files(EXAMPLES / name, MORNING)
        policy = config.policy.model_copy(update={"iterations": 20})
        self.start = Start(config=config.model_copy(update={"policy": policy}), repeatable=True)
        self.journal, self.now, self.opening = journal, MORNING, opening_events(files)
        self.machines = [machine.id for machine in config.plant.machines]
        orders = {}
        for event in self.opening["order"]:  # An order may come in several events.
            orders[event["id"]] = orders.get(event["id"], {}) | event
        self.opening["order"] = list(orders.values())[:ORDERS_AT_FIRST]
        self.restart()
        for subject, events in self.opening.items():
            self.send(subject, events)
        self.work()

    @property
    def core(self):
        return self.recorder.core

    def commit(self):
        snapshot = self.recorder.snapshot()
        self.journal.commit(self.recorder.entries, snapshot=snapshot)
        self.recorder.entries = []

    def restart(self):
        self.recorder, _ = recover(self.journal, self.start, self.now)
        self.commit()

    def send(self, subject, event):
        payload = to_json(event).replace(b"\\\\ud800", b"\\ud800")  # Half of a surrogate pair.
        self.recorder.accept(Incoming(self.start.config.topics.inward(subject), payload, self.now))

    def work(self, minutes=1):
        self.now += timedelta(minutes=minutes)
        self.recorder.tick(self.now)
        while job := self.recorder.take_job(self.now):
            try:
                plan = job.run()
            except Exception as error:
                self.core.faults.caught(job.stage, error)
                self.recorder.fail(job, repr(error), self.now)
            else:
                self.recorder.finish(job, plan, self.now)
        self.recorder.tick(self.now)
        self.commit()
        assert not self.core.wants_tick(self.now)

    def usual(self, subject, dice, number):
        """A sound event, about something new where the subject allows that."""
        run = dice.choice(self.core.plan.runs).model_dump() if self.core.plan.runs else {}
        work = {key: run[key] for key in ("order", "marker") if key in run}
        if subject == "machine":
            return work | {
                "id": run.get("machine", self.machines[0]),
                "state": dice.choice(["running", "down"]),
            }
        if subject == "command":
            return work | {"command": "pin", "start": self.now + timedelta(hours=2)}
        if subject == "marker":
            return {"id": work.get("marker", "m")}
        later = {"start": self.now + timedelta(hours=9), "end": self.now + timedelta(hours=10)}
        return dice.choice(self.opening.get(subject, [later])) | {"id": f"{subject}-{number}"}

    def trials(self):
        """Each event's name, with each of its fields and each extreme value for that."""
        sizes = self.opening["order"][0].get("sizes")
        usual = {"id": "T", "kg": 1, "to_order": self.opening["order"][0]["id"], "key": self.machines[0]}
        usual |= sizes[0] | {"key": sizes[0]["id"]} if sizes else {}
        for subject, model in self.core.plant_state.EVENTS.items():
            schema = model.model_json_schema()
            for field, about in schema["properties"].items():
                for value in (*extremes(about, schema.get("$defs"), usual), *MISFITS):
                    yield subject, field, value

    def clear_extreme_orders(self):
        first = {event["id"] for event in self.opening["order"]}
        extreme = self.core.plant_state.orders.open.keys() - first
        self.send("order", [{"id": name, "status": "cancelled"} for name in sorted(extreme)])

    def plans_an_ordinary_order(self):
        """Whatever has been ordered, the machines are free and there is material."""
        self.send("machine", [{"id": name, "state": "idle", "order": None} for name in self.machines])
        outages = self.core.plant_state.tables.get("outage")
        for name in list(outages.open) if outages else ():
            self.send("outage", {"id": name, "status": "cancelled"})
        ordinary = self.opening["order"][0] | {"id": "ordinary", "rush": True}
        if "tank" in self.opening:
            ordinary["formula"] = "own"
            self.send("tank", {"id": "own", "formula": "own", "kg": ordinary["kg"]})
        self.send("order", ordinary)
        self.work(6)
        assert engine.check(self.core.planner.active.case, self.core.plan) == []
        return any(run.order == "ordinary" for run in self.core.plan.runs)


def live_through_extremes(name, seed, journal, rounds):
    run, dice = Run(name, journal), random.Random(seed)
    trials = list(run.trials())
    dice.shuffle(trials)
    for turn in range(rounds):
        run.clear_extreme_orders()  # So that each search stays small.
        for number, (subject, field, value) in list(enumerate(trials))[turn::rounds]:
            run.send(subject, run.usual(subject, dice, number) | {field: value})
        run.work(dice.choice((1, 1, 6)))
        if turn % 4 == 0:
            run.core.look(lambda core: show_everything(core, run.now), run.now)
            run.restart()
    run.restart()
    return run


@each_example
@pytest.mark.usefixtures("faults_are_expected")
def test_an_ordinary_order_is_planned_after_extreme_values_and_restarts(name, tmp_path):
    with Journal(tmp_path) as journal:
        run = live_through_extremes(name, seed=1, journal=journal, rounds=10)
        assert run.core.intake.counts["applied"] > 200 and run.core.intake.counts["rejected"] > 100
        assert run.plans_an_ordinary_order()
        for order in run.core.plant_state.orders.open.keys() - run.core.planner.active.orders:
            named = any(alert.subject == order for alert in run.core.alerts.active)
            assert named or not run.core.plant_state.is_wanted(order, run.core.plant_state.timeline.ledger())
