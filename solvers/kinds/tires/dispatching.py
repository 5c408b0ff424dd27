"""What a dispatching rule's sequences mean in tire building, where a lot may be deferred."""

from functools import cached_property

from replan.solvers.kinds.lines.dispatching import Dispatcher
from replan.solvers.kinds.lines.problem import states_of
from replan.solvers.kinds.tires.case import TiresState
from replan.solvers.kinds.tires.rules import TiresRules
from replan.solvers.model.plan import Notice


class TiresDispatcher(Dispatcher):
    """A plan may defer a lot only if it fits behind no machine's work for less than the price of deferring.

    So a lot that overruns the day on the rule's machine goes to the end of a machine with room, with a
    warning, or else is deferred. A lot that the rule omits is deferred, or is an error if it may not be.
    """

    @cached_property
    def _rules(self) -> TiresRules:
        return TiresRules(self.problem.case.plant)

    def why_not_on(self, machine: int, order: int) -> str:
        if reason := self._rules.why_not_on(self.problem.machines[machine], self.problem.orders[order]):
            return reason
        if states_of(self.problem.case, TiresState)[machine].built_full_day:
            return "the machine has built a full-day lot today, and takes no other"
        return "it is a full-day lot, and the machine has built other lots today"

    def why_forbidden(self, machine: int, previous: int | None, order: int) -> str:
        assert previous is not None  # Only two lots can be forbidden to follow each other.
        before = self.problem.orders[previous]
        if before.runs_alone(self.problem.case.plant):
            return f"full-day lot {before.id} needs that machine to itself"
        return f"it is a full-day lot, and may not share the machine with lot {before.id}"

    def omission(self, order: str, machine: str) -> str:
        return f"order {order} is on no machine, but fits on machine {machine} for less than its deferral"

    def on_overrun(self, order: str, given: str, machine: str) -> None:
        message = f"lot {order} does not fit today where the rule put it on machine {given}"
        message += f"; it follows the rule's lots on machine {machine}"
        self.notices.append(Notice(code="lot_moved", subject=order, message=message))
