"""Plans, alerts and the rest as encoded messages."""

from collections.abc import Callable, Container, Iterable
from itertools import islice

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


class Publisher:
    def __init__(self, config: Config) -> None:
        self._topics, self._jobs_model = config.topics, output_models(config.kind)["machine"]
        self._machines = [machine.id for machine in config.plant.machines]
        self.struck_off: dict[RunKey, None] = {}
        """The keys of the standing plan's runs that the machines' lists no longer show."""

    def not_retained(self, name: str, models: Iterable[BaseModel]) -> list[Outgoing]:
        return [Outgoing(self._topics.outward(name), _encoded(model)) for model in models]

    def retained(self, active: ActivePlan) -> list[Outgoing]:
        return self._plan_and_jobs(active, self.struck_off)

    def fresh(self, active: ActivePlan) -> list[Outgoing]:
        """For a new plan, of which nothing is struck off."""
        return self._plan_and_jobs(active, ())

    def _plan_and_jobs(self, active: ActivePlan, struck_off: Container[RunKey]) -> list[Outgoing]:
        plan = Outgoing(self._topics.outward("plan"), _encoded(active.plan), retain=True)
        return [plan, *(self._jobs(machine, active, struck_off) for machine in self._machines)]

    def strike_off(self, active: ActivePlan, is_pending: Callable[[Run], bool]) -> list[Outgoing]:
        """New lists for the machines whose next job is finished."""
        messages = []
        for machine in self._machines:
            count = len(self.struck_off)
            for run in active.queues.get(machine, ()):
                if run.key not in self.struck_off and is_pending(run):
                    break
                self.struck_off[run.key] = None
            if len(self.struck_off) > count:
                messages.append(self._jobs(machine, active, self.struck_off))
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
