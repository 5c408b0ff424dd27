"""Well-formed events that make no sense together. Whatever a floor says, the daemon has a valid plan."""

import json
import random
from collections import defaultdict
from datetime import timedelta

from pydantic_core import to_json

from replan.configs import EXAMPLES
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.runtime.status import Health, Summary
from replan.daemon.web.board.chart import chart_of
from replan.daemon.web.board.details import details_of
from replan.daemon.web.board.jobs import station_of
from replan.daemon.web.board.moment import moment_of
from replan.examples import starter_files
from replan.solvers import engine
from replan.tables.write.export import MEDIA_TYPES, export_plan
from tests.kinds.test_examples import MORNING, each_example, opening_events

PAUSES_MIN = (0, 0, 0, 0.1, 5, 45, 300, 2000)
OFFSETS_MIN = (-3000, -60, -1, 0, 1, 30, 200, 1500, 20_000)
NUMBERS = (0, 0.001, 1, 1, 2, 7, 40, 300, 5000, 1e6, 1e9)


class Muddle:
    """Fills the fields of the kind's schemas with the example's own values, and with odd ones."""

    def __init__(self, core, opening, seed):
        self.dice, self.seen = random.Random(seed), defaultdict(list)
        self.schemas = {name: model.model_json_schema() for name, model in core.plant_state.EVENTS.items()}
        self.ids = {name: [f"{name}{n}" for n in range(3)] for name in self.schemas}
        self.ids["machine"] = list(core.plant_state.machines)
        self.opening = opening
        for name, events in opening.items():
            self.ids[name] += [event["id"] for event in events]
            self._collect(events)

    def _collect(self, events):
        for key, value in (item for event in events for item in event.items()):
            self.seen[key].append(value)

    def _value(self, key, schema, now):
        dice, schema = self.dice, self.dice.choice([*schema.get("anyOf", [schema])[:1] * 9, {"type": "null"}])
        if "enum" in schema:
            return dice.choice(schema["enum"])
        if schema.get("format") == "date-time":
            return now + timedelta(minutes=dice.choice(OFFSETS_MIN))
        if key in self.ids:
            return dice.choice(self.ids[key])
        if self.seen[key] and dice.random() < 0.7:
            return dice.choice(self.seen[key])
        odd = {"boolean": (True, False), "number": NUMBERS, "integer": (0, 1, 2, 5, 60), "string": ("odd",)}
        return dice.choice(odd.get(schema.get("type"), (None,)))

    def event(self, now, plan):
        dice = self.dice
        name = dice.choice([*self.schemas, "order", "machine", "machine"])
        fields = self.schemas[name]["properties"]
        event = dict(dice.choice(self.opening[name])) if name in self.opening and dice.random() < 0.3 else {}
        for key in fields:
            if key in ("state", "command") or dice.random() < 0.2:
                event[key] = self._value(key, fields[key], now)
        event["id"] = dice.choice(self.ids[name])
        if plan and plan.runs and dice.random() < 0.5:
            run = dice.choice(plan.runs[:8]).model_dump()
            event |= {key: run[key] for key in ("order", "machine", "marker") if key in run and key in fields}
            event["id"] = run.get(name) or event["id"]
        return name, event


def show_everything(core, now):
    health = Health(
        plant="p", policy="live", healthy=True, ready=True, problems=(), broker="", connected=True
    )
    moment = moment_of(core, Summary.of(core, health, 0, 0), now.timestamp())
    stations = [station_of(moment, machine, 10) for machine in moment.machines.values()]
    details = [details_of(moment, order) for order in moment.orders.values()]
    shown = to_json([chart_of(moment), list(moment.kind.panels()), stations, details])
    assert b"NaN" not in shown and b"Infinity" not in shown


def live_through_a_muddle(name, seed, events):
    config, files = starter_files(EXAMPLES / name, MORNING)
    config = config.model_copy(update={"policy": config.policy.model_copy(update={"iterations": 100})})
    core, now, opening = Core(config, MORNING, repeatable=True), MORNING, opening_events(files)
    muddle = Muddle(core, opening, seed)
    for subject, batch in opening.items():
        core.receive(Incoming(config.topics.inward(subject), to_json(batch), now))
    twin = Core.restored(config, core.snapshot(), repeatable=True)
    for number in range(events):
        subject, event = muddle.event(now, core.plan)
        message = Incoming(config.topics.inward(subject), to_json(event), now)
        now += timedelta(minutes=muddle.dice.choice(PAUSES_MIN))
        said = core.receive(message) + core.catch_up(now)
        assert twin.receive(message) + twin.catch_up(now) == said
        if standing := core.planner.active:
            assert engine.check(standing.case, standing.plan) == []
        if number % 10 == 0:
            show_everything(core, now)
            twin = Core.restored(config, core.snapshot(), repeatable=True)
    assert json.loads(twin.snapshot()) == json.loads(core.snapshot())
    assert all(export_plan(core.plan, core.planner.active.case, form) for form in MEDIA_TYPES)
    return core


@each_example
def test_plans_stay_valid_and_a_restored_core_does_the_same(name):
    core = live_through_a_muddle(name, seed=1, events=30)
    assert core.intake.counts["applied"] > 20 and core.planner.revision > 3
