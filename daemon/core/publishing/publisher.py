"""Plans, alerts and the rest as encoded messages."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from itertools import islice, takewhile

from pydantic import BaseModel

from replan.daemon.config.plant_file import Config
from replan.daemon.core.messages import Outgoing
from replan.daemon.core.outputs import output_models
from replan.daemon.core.state.active_plan import ActivePlan
from replan.solvers.model.plan import Run

JOBS_PER_MACHINE = 10

RunKey = tuple[str, int | str]


def _encoded(model: BaseModel) -> bytes:
    return model.__pydantic_serializer__.to_json(model)


@dataclass(slots=True)
class SavedPublisher:
    struck_off: list[RunKey] = field(default_factory=list)
    """The order and step of each of the active plan's runs that the machines' lists no longer show."""


class Publisher:
    def __init__(self, config: Config, saved: SavedPublisher) -> None:
        self._topics, self._jobs_model = config.topics, output_models(config.kind)["machine"]
        self._machines = [machine.id for machine in config.plant.machines]
        self.struck_off = saved.struck_off

    def not_retained(self, name: str, models: Iterable[BaseModel]) -> list[Outgoing]:
        return [Outgoing(self._topics.outward(name), _encoded(model)) for model in models]

    def retained(self, active: ActivePlan) -> list[Outgoing]:
        return self._plan_and_jobs(active, set(self.struck_off))

    def fresh(self, active: ActivePlan) -> list[Outgoing]:
        """For a new plan, of which nothing is struck off."""
        return self._plan_and_jobs(active, ())

    def _plan_and_jobs(self, active: ActivePlan, struck_off: Container[RunKey]) -> list[Outgoing]:
        plan = Outgoing(self._topics.outward("plan"), _encoded(active.plan), retain=True)
        return [plan, *(self._jobs(machine, active, struck_off) for machine in self._machines)]

    def strike_off(self, active: ActivePlan, is_pending: Callable[[Run], bool]) -> list[Outgoing]:
        """New lists for the machines whose next job is finished."""
        messages, struck_off = [], set(self.struck_off)
        for machine in self._machines:
            shown = (run for run in active.queues.get(machine, ()) if run.key not in struck_off)
            if finished := [run.key for run in takewhile(lambda run: not is_pending(run), shown)]:
                self.struck_off.extend(finished)
                messages.append(self._jobs(machine, active, struck_off.union(finished)))
        return messages

    def _jobs(self, machine: str, active: ActivePlan, struck_off: Container[RunKey]) -> Outgoing:
        plan = active.plan
        runs = (run for run in active.queues.get(machine, ()) if run.key not in struck_off)
        jobs = self._jobs_model(
            machine=machine,
            revision=plan.revision,
            now=plan.now,
            reason=plan.reason,
            runs=tuple(islice(runs, JOBS_PER_MACHINE)),
            later_runs=sum(1 for _ in runs),
        )
        return Outgoing(self._topics.machine(machine), _encoded(jobs), retain=True)

    def withdrawn(self, old: Config) -> list[Outgoing]:
        """Clear what was retained for machines, or under topics, that the plant file no longer has."""
        kept = {self._topics.outward("plan"), *map(self._topics.machine, self._machines)}
        topics = [old.topics.outward("plan"), *(old.topics.machine(m.id) for m in old.plant.machines)]
        return [Outgoing(topic, b"", retain=True) for topic in topics if topic not in kept]
