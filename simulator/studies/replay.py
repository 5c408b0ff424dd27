"""A journal played again: to repeat its decisions, or as a scenario for another policy."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Literal

from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.core.events import Event
from replan.daemon.core.messages import Incoming
from replan.daemon.loading.rules import load_rule, names_a_function
from replan.daemon.storage.journal import Entry
from replan.daemon.storage.recorder import Decision
from replan.simulator.studies.history import History, Table
from replan.simulator.studies.kind import simulated_kind
from replan.simulator.studies.recording import Recording
from replan.solvers.changes import changes_between
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Model
from replan.solvers.model.settings import Rule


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


def recorded_config(recording: Recording) -> Config:
    """The plant file and policy that the daemon last ran with. Each start is followed by a snapshot."""
    return recording.opening(oldest=False)[0].core.config


def _mismatch(decision: Decision | None, rule_named: Callable[[str], Rule | None]) -> str | None:
    if decision is None:
        return "the recorded events call for no plan at that moment"
    job, recorded, _ = decision
    if rule := rule_named(job.settings.method):
        job = replace(job, settings=job.settings.model_copy(update={"rule": rule}))
    plan = job.run(effort=recorded.effort)
    decided = ("runs", "unscheduled", "batches", "discards")
    if all(getattr(plan, part, ()) == getattr(recorded, part, ()) for part in decided):
        return None
    changes = [f"{change.order} {change.kind}" for change in changes_between(recorded, plan)]
    return f"the plan differs: {', '.join(changes[:5]) or 'in its details'}"


def reproduce(
    recording: Recording, on_jobs_done: Callable[[int], None] = lambda _: None, rules_dir: Path = Path()
) -> Reproduction:
    """Solve again for each published plan, from the messages' state and with the recorded effort.

    A journal has only the name of a dispatching rule, whose module is looked for in `rules_dir`.
    """
    rule_named = cache(lambda method: load_rule(method, rules_dir) if names_a_function(method) else None)
    (recorder, entries), mismatches = recording.opening(), []
    messages = plans = jobs = 0
    for entry in entries:
        revision, decision = recorder.core.planner.revision, recorder.enter(entry)
        messages += entry.kind == "message"
        if entry.kind != "plan":
            continue
        on_jobs_done(jobs := jobs + 1)
        if recorder.core.planner.revision > revision:
            plans += 1
            if message := _mismatch(decision, rule_named):
                at = recorder.core.plant_state.hours.instant(entry.at)
                mismatches.append(Mismatch(revision=recorder.core.planner.revision, at=at, message=message))
    return Reproduction(
        policy=recorder.core.config.policy.name,
        messages=messages,
        plans=plans,
        reproduced=plans - len(mismatches),
        mismatches=tuple(mismatches),
    )


def _events_in(entry: Entry, core: Core) -> list[Event]:
    message = Incoming(entry.topic, entry.payload, datetime.fromtimestamp(entry.at, UTC), entry.retained)
    with suppress(InputError):
        return [
            found.event for found in core.intake.decoder.decode(message) if isinstance(found.event, Event)
        ]
    return []


def outside_events(recording: Recording) -> Table:
    """A scenario's keys, less its plant. It opens with the state at the first plan that had work."""
    recorder, entries = recording.opening()
    history: History | None = None
    for entry in entries:
        if entry.kind in ("stop", "backup"):  # Neither is by the plant's clock.
            recorder.enter(entry)
            continue
        events = []
        if history and entry.kind == "message":
            events = _events_in(entry, recorder.core)
            for event in events:
                history.before_event(event)
        recorder.enter(entry)
        core = recorder.core
        at = core.plant_state.hours.instant(entry.at)
        if history:
            history.core, at = core, max(at, history.start)
            for event in events:
                history.after_event(event, at)
        elif entry.kind == "job" and core.case(at).orders:
            history = simulated_kind(core.config.kind).history(core, at)
    if history is None or at <= history.start:
        raise InputError(
            f"{recording.place}: holds no time with open orders, so there is nothing to simulate"
        )
    return history.scenario(at)
