"""What the core remembers of how it is wired to the site."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from replan.daemon.config.plant_file import Config
from replan.daemon.core.intake.decoding import subscriptions
from replan.daemon.core.messages import as_text
from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.publishing.conditions import Condition
from replan.daemon.core.stored import stored_by_name
from replan.solvers.model.fields import Model

MOST_FORMER_FILTERS = 2000


@stored_by_name
class Link(NamedTuple):
    """A Sparkplug metric that tells of a machine. `stale` is why its last value cannot be relied on."""

    machine: str
    mapping: str
    address: str
    metric: str
    stale: str = ""


class LinkNews(Model):
    """All the links as they now are, and the nodes whose messages were lost since the last news."""

    links: tuple[Link, ...]
    gaps: tuple[str, ...] = ()


@dataclass
class LinkState:
    links: tuple[Link, ...] = ()
    former_filters: list[str] = field(default_factory=list)
    """Of earlier plant files. The broker's session keeps them until they are unsubscribed."""

    def carry_over(self, old: Config, new: Config) -> None:
        wanted, machines = subscriptions(new), {machine.id for machine in new.plant.machines}
        former = dict.fromkeys([*self.former_filters, *subscriptions(old)])
        self.former_filters = [each for each in former if each not in wanted][-MOST_FORMER_FILTERS:]
        self.links = tuple(
            link
            for link in self.links
            if link.machine in machines and new.mappings.get(link.mapping) == old.mappings.get(link.mapping)
        )

    def keep_alive(self, plant_state: PlantState[Any], now: float) -> None:
        """Sparkplug reports only changes, so a machine is not silent while its links are live."""
        stale = {link.machine for link in self.links if link.stale}
        for link in self.links:
            if link.machine not in stale and link.machine in plant_state.heard:
                plant_state.heard[link.machine] = plant_state.heard[link.machine]._replace(arrived=now)

    def conditions(self) -> Iterator[Condition]:
        for machine, link in {link.machine: link for link in self.links if link.stale}.items():
            text = f"machine {machine} is planned on its last known state; Sparkplug {link.address}"
            yield "stale_machine", machine, as_text(f"{text}: {link.stale}")
