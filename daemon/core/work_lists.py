"""Retained lists of work for a kind's other equipment, like those that every machine has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, ClassVar

from pydantic import BaseModel

from replan.solvers.model.case import Plant
from replan.solvers.model.plan import Plan


class WorkLists(ABC):
    """One list for each piece of equipment, on `out/<NAME>/<id>`.

    The equipment reports on `in/<NAME>`. Each item has an `id`. It is struck off once the plant state's
    `is_item_over` says so.
    """

    NAME: ClassVar[str]
    MODEL: ClassVar[type[BaseModel]]
    SUMMARY: ClassVar[str]
    """For the AsyncAPI document."""

    @abstractmethod
    def equipment(self, plant: Plant) -> Sequence[str]:
        """The ids of those that get a list."""

    @abstractmethod
    def items(self, plan: Plan) -> Mapping[str, Sequence[Any]]:
        """By equipment, in the order of work."""

    @abstractmethod
    def payload(self, equipment: str, plan: Plan, items: Sequence[Any]) -> BaseModel: ...

    @abstractmethod
    def is_same_work(self, before: Plan, after: Plan, leeway: timedelta) -> bool:
        """If not, a better plan is published even though the machines' runs are unchanged."""
