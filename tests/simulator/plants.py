"""Small plants whose times can be worked out by hand: 100 g tubes go at 10 kg a minute."""

import json
from datetime import datetime, timedelta

from replan.daemon.core.messages import Outgoing
from replan.daemon.loading.files import config_from
from replan.simulator.studies.loading import scenario_for
from replan.simulator.studies.run import InProcess, run
from replan.simulator.studies.trace import Trace

START = datetime.fromisoformat("2027-03-01T06:00:00+07:00")
NIGHT_IS_OVERTIME = {
    "shifts": [
        {"name": "day", "start": "06:00", "end": "22:00", "breaks": [{"start": "12:00", "end": "12:30"}]},
        {"name": "night", "start": "22:00", "end": "06:00", "overtime": True},
    ]
}


def at(minute):
    return START + timedelta(minutes=minute)


def machine(name, **fields):
    changeover_min = {"size": 30, "formula": 10, "both": 40}
    return {"id": name, "tubes_per_min": 100, "sizes_g": [50, 100], "changeover_min": changeover_min} | fields


def order(name, kg=600, formula="C", size_g=100, due=1440, **fields):
    return {"id": name, "formula": formula, "size_g": size_g, "kg": kg, "due": at(due)} | fields


def tank(name, kg, formula="C", **fields):
    return {"id": name, "formula": formula, "kg": kg} | fields


def scenario(plant=None, **keys):
    return scenario_of("filling", {"machines": [machine("A"), machine("B")]} | (plant or {}), **keys)


def scenario_of(kind, plant, **keys):
    plant = {"id": "p", "timezone": "Asia/Bangkok"} | plant
    config = config_from({"kind": kind, "plant": plant, "policy": {"iterations": 500}}, "plant")
    return scenario_for(config, {"name": "test", "start": START, "days": 1} | keys, "scenario")


def job(name, on, *sources, start=0, **fields):
    times = {"start": at(start).isoformat(), "end": at(start + 1).isoformat()}
    return (
        {"order": name, "machine": on, "draws": [{"source": s, "kg": 1} | times for s in sources]}
        | times
        | fields
    )


class OnePlan:
    """A scheduler that publishes one plan at the start, and keeps what the plant says."""

    policy_name = "fixed"

    def __init__(self, plan, topic_root="replan/v1/p"):
        self.unsent, self.heard = [Outgoing(f"{topic_root}/out/plan", plan.encode())], []

    def next_tick(self):
        return at(-(10**7) if self.unsent else 10**7)

    def exchange(self, now, messages):
        self.heard += [(now, m.topic.rpartition("/")[2], json.loads(m.payload)) for m in messages]
        replies, self.unsent = self.unsent, []
        return replies


class Played:
    """A scenario run under the given jobs, or with none under its own policy."""

    def __init__(self, scenario, *jobs, plan=None, seed=1):
        if jobs:
            plan = json.dumps({"now": START.isoformat(), "runs": jobs, "kpis": {"makespan_min": 0}})
        self.scheduler = (
            OnePlan(plan, scenario.config.topic_root) if plan else InProcess(scenario, scenario.config.policy)
        )
        self.trace = Trace(scenario, scenario.days)
        self.outcome = run(scenario, self.scheduler, seed, self.trace)
        self.kpis, self.deviations = self.outcome.kpis, self.outcome.deviations_by_cause
        self.ends = {
            name: round((end - START) / timedelta(minutes=1), 2)
            for name, (_, end) in self.trace.finishes.items()
        }
