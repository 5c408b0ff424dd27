"""A core in simulated time. Machines fill 10 kg a minute, and minute 0 is 06:00 on a Monday."""

import json

from pydantic_core import to_json

from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.core.outputs import output_models
from replan.daemon.loading.files import config_from
from replan.solvers.engine import check
from tests.filling.cases import at, machine, order, tank

PLANT = {"id": "p", "timezone": "Asia/Bangkok", "machines": [machine("A"), machine("B/#")]}


def config(**keys):
    return config_from(
        {"kind": "filling", "plant": PLANT, "policy": {"iterations": 2000, "drift_min": 10}, **keys},
        "plant.toml",
    )


class Story:
    def __init__(self, **keys):
        self.config = config(**keys)
        self.core, self.now, self.heard = Core(self.config, at(0), repeatable=True), at(0), []

    def send(self, subject, event, retained=False):
        payload = event if isinstance(event, bytes) else to_json(event)
        self.heard += self.core.receive(Incoming(f"replan/v1/p/in/{subject}", payload, self.now, retained))

    def runs(self, name, order, **more):
        self.send("machine", {"id": name, "state": "running", "order": order, **more})

    def wait_until(self, minute):
        self.heard += self.core.catch_up(self.now)
        while (tick := self.core.next_tick()) <= at(minute):
            self.heard += self.core.catch_up(max(tick, self.now))
        self.now = at(minute)
        if standing := self.core.planner.active:
            assert check(standing.case, standing.plan) == []

    def job_at(self, minute):
        self.now = at(minute)
        self.heard += self.core.tick(self.now)
        return self.core.take_job(self.now)

    def finish(self, job):
        self.heard += self.core.finish(job, job.run(), self.now)

    def published(self, subject):
        payloads = [m.payload for m in self.heard if m.topic == f"replan/v1/p/out/{subject}"]
        for payload in payloads:
            output_models(self.config.kind)[subject.partition("/")[0]].model_validate_json(payload)
        return [json.loads(payload) for payload in payloads]

    def reasons(self):
        """Of the revisions that events caused."""
        return [p["reason"] for p in self.published("plan") if not p["reason"].startswith("a better plan")]

    def alerts(self, code):
        return [(a["subject"], a["active"]) for a in self.published("alert") if a["code"] == code]

    @property
    def case(self):
        return self.core.case(self.now)

    def levels(self):
        return {tank.id: round(tank.kg) for tank in self.case.tanks}

    def left(self):
        return {order.id: round(order.kg) for order in self.case.orders}


def busy_floor(**keys):
    story = Story(**keys)
    for number in range(4):
        story.send("order", order(f"O{number}", due=130))
        story.send("tank", tank(f"T{number}", 600))
    story.wait_until(1)
    return story


def one_order(kg=1500, **keys):
    story = Story(**keys)
    story.send("order", order("1", kg))
    story.send("tank", [tank("T1", 1000), tank("T2", 1000)])
    story.runs("A", "1", tank="T1", filled_kg=0)
    story.wait_until(1)
    return story
