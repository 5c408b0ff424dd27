"""Plans, alerts and the rest as encoded messages."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import Any

from pydantic import BaseModel

from replan.daemon.config.plant_file import Config
from replan.daemon.core.messages import Outgoing
from replan.daemon.core.outputs import output_models, work_lists_of
from replan.daemon.core.state.active_plan import ActivePlan
from replan.daemon.core.work_lists import WorkLists
from replan.solvers.model.plan import Plan, Run

JOBS_PER_MACHINE = 10

RunKey = tuple[str, int | str]


def _encoded(model: BaseModel) -> bytes:
    return model.__pydantic_serializer__.to_json(model)


@dataclass(slots=True)
class SavedPublisher:
    struck_off: list[RunKey] = field(default_factory=list)
    """The order and step of each of the active plan's runs that the machines' lists no longer show."""
    struck_off_items: list[str] = field(default_factory=list)
    """Likewise, the ids of the items of the kind's own lists."""


def _retained_topics(config: Config) -> Iterator[str]:
    yield config.topics.outward("plan")
    yield from (config.topics.machine(machine.id) for machine in config.plant.machines)
    for lists in work_lists_of(config.kind):
        yield from (config.topics.work_list(lists.NAME, name) for name in lists.equipment(config.plant))


class Publisher:
    def __init__(self, config: Config, saved: SavedPublisher) -> None:
        self._topics, self._jobs_model = config.topics, output_models(config.kind)["machine"]
        self._machines = [machine.id for machine in config.plant.machines]
        self._config, self._work_lists = config, work_lists_of(config.kind)
        self.struck_off, self._struck_off_items = saved.struck_off, saved.struck_off_items

    def not_retained(self, name: str, models: Iterable[BaseModel]) -> list[Outgoing]:
        return [Outgoing(self._topics.outward(name), _encoded(model)) for model in models]

    def retained(self, active: ActivePlan) -> list[Outgoing]:
        return self._plan_and_jobs(active, set(self.struck_off), set(self._struck_off_items))

    def fresh(self, active: ActivePlan) -> list[Outgoing]:
        """For a new plan, of which nothing is struck off."""
        return self._plan_and_jobs(active, (), ())

    def start_afresh(self) -> None:
        """A new plan has been published."""
        self.struck_off.clear()
        self._struck_off_items.clear()

    def _plan_and_jobs(
        self, active: ActivePlan, struck_off: Container[RunKey], struck_off_items: Container[str]
    ) -> list[Outgoing]:
        plan = Outgoing(self._topics.outward("plan"), _encoded(active.plan), retain=True)
        return [
            plan,
            *(self._jobs(machine, active, struck_off) for machine in self._machines),
            *(self._list(*each, active.plan, struck_off_items) for each in self._lists(active.plan)),
        ]

    def _lists(self, plan: Plan) -> Iterator[tuple[WorkLists, str, Sequence[Any]]]:
        for lists in self._work_lists:
            items = lists.items(plan)
            yield from ((lists, name, items.get(name, ())) for name in lists.equipment(self._config.plant))

    def _list(
        self, lists: WorkLists, equipment: str, items: Sequence[Any], plan: Plan, struck_off: Container[str]
    ) -> Outgoing:
        payload = lists.payload(equipment, plan, [item for item in items if item.id not in struck_off])
        return Outgoing(self._topics.work_list(lists.NAME, equipment), _encoded(payload), retain=True)

    def strike_off_items(self, plan: Plan, is_over: Callable[[str], bool]) -> list[Outgoing]:
        """Those of the kind's own lists that have lost an item."""
        messages, struck_off = [], set(self._struck_off_items)
        for lists, equipment, items in self._lists(plan):
            if over := [item.id for item in items if item.id not in struck_off and is_over(item.id)]:
                self._struck_off_items.extend(over)
                messages.append(self._list(lists, equipment, items, plan, struck_off.union(over)))
        return messages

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
        """Clear what was retained for equipment, or under topics, that the plant file no longer has."""
        kept = set(_retained_topics(self._config))
        return [Outgoing(topic, b"", retain=True) for topic in _retained_topics(old) if topic not in kept]
