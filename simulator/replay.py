"""A journal played again: to repeat its decisions, or as a scenario for another policy."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Literal, NamedTuple

from daemon.config import Config, config_from
from daemon.core import Core, Job
from daemon.events import Command, Event, decode
from daemon.messages import Incoming
from simulator.history import History, Table
from simulator.kind import simulated_kind
from simulator.recording import Entry, Recording
from solvers import engine
from solvers.changes import changes_between
from solvers.documents import plan_from
from solvers.errors import InputError
from solvers.fields import Model
from solvers.plan import Plan


class Mismatch(Model):
    revision: int
    at: datetime
    message: str


class Reproduction(Model):
    format_version: Literal[1] = 1
    policy: str
    messages: int
    plans: int
    reproduced: int
    mismatches: tuple[Mismatch, ...]


class _Decision(NamedTuple):
    """A published plan, and the job from which the replayed core would make it."""

    recorded: Plan
    job: Job | None


def _config_of(checkpoint: Entry, place: str) -> Config:
    return config_from(json.loads(json.loads(checkpoint.detail["core"])["config"]), place)


def recorded_config(recording: Recording) -> Config:
    """The plant file and policy that the daemon last ran with."""
    return _config_of(recording.last_checkpoint(), recording.place)


class _Player:
    """Makes the daemon's calls to the core again, handing in the recorded plans."""

    core: Core

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._job: Job | None = None

    def play(self, step: Incoming | Entry) -> _Decision | None:
        if isinstance(step, Incoming):
            with suppress(Exception):  # As the daemon does: no message stops it.
                self.core.receive(step)
        elif step.call == "checkpoint":
            config = _config_of(step, self._recording.place)
            self.core, self._job = Core(config, step.at, repeatable=step.detail["repeatable"]), None
            self.core.restore(step.detail["core"], step.at)
        elif step.call == "tick":
            self.core.tick(step.at)
            self._job = self.core.take_job(step.at) or self._job
        elif step.call == "abandon":
            self._job = None
            self.core.abandon(step.at)
        else:
            return self._finish(step)
        return None

    def _finish(self, step: Entry) -> _Decision | None:
        core, job, self._job = self.core, self._job, None
        if (revision := step.detail["revision"]) is None:  # It was overtaken, or bettered nothing.
            if job:
                core.finish(job, core.plan or engine.repair(job.case), step.at)
            return None
        recorded = plan_from(
            json.loads(self._recording.plan_json(revision)), core.config.kind, self._recording.place
        )
        if job:
            core.finish(job, recorded, step.at)
            job = replace(
                job, settings=job.settings.model_copy(update={"effort": tuple(step.detail["effort"])})
            )
        core.plan = recorded
        return _Decision(recorded, job)


def _mismatch(decision: _Decision) -> str | None:
    recorded, job = decision
    if job is None:
        return "the recorded events call for no plan at that moment"
    plan = job.run()
    if (plan.runs, plan.unscheduled) == (recorded.runs, recorded.unscheduled):
        return None
    changes = [f"{change.order} {change.kind}" for change in changes_between(recorded, plan)]
    return f"the plan differs: {', '.join(changes[:5]) or 'in its details'}"


def reproduce(recording: Recording, on_plans_done: Callable[[int], None] = lambda _: None) -> Reproduction:
    """Solve again for each published plan, from the messages' state and with the recorded effort."""
    player, mismatches = _Player(recording), []
    messages = plans = 0
    for step in recording:
        messages += isinstance(step, Incoming)
        if decision := player.play(step):
            plans += 1
            if message := _mismatch(decision):
                recorded = decision.recorded
                mismatches.append(Mismatch(revision=recorded.revision or 0, at=recorded.now, message=message))
            on_plans_done(plans)
    return Reproduction(
        policy=player.core.config.policy.name,
        messages=messages,
        plans=plans,
        reproduced=plans - len(mismatches),
        mismatches=tuple(mismatches),
    )


def _events_in(message: Incoming, core: Core) -> list[Event]:
    models: dict[str, type[Event]] = {**core.state.events, "command": Command}
    if model := models.get(message.topic.removeprefix(f"{core.config.topic_root}/in/")):
        with suppress(InputError), core.config.plant.local.reading():
            return decode(model, message.payload)
    return []


def outside_events(recording: Recording) -> Table:
    """A scenario's keys, less its plant. It opens with the state at the first plan that had work."""
    player = _Player(recording)
    history: History | None = None
    for step in recording:
        events = []
        if history and isinstance(step, Incoming):
            events = _events_in(step, player.core)
            for event in events:
                history.foresee(event)
        player.play(step)
        core = player.core
        at = core.config.plant.local.of(step.arrived if isinstance(step, Incoming) else step.at)
        if history:
            history.core, at = core, max(at, history.start)
            for event in events:
                history.note(event, at)
        elif isinstance(step, Entry) and core.case(at).orders:
            history = simulated_kind(core.config.kind).history(core, at)
    if history is None or at <= history.start:
        raise InputError(
            f"{recording.place}: holds no time with open orders, so there is nothing to simulate"
        )
    return history.scenario(at)
