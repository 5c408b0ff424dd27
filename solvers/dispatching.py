"""Planning by a user's dispatching rule: calling it, and naming what is wrong with its answer."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from traceback import walk_tb
from typing import Any

from replan.solvers.kind import Kind
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan
from replan.solvers.model.settings import Rule, Settings

MOST_PROBLEMS = 20
_EXPECTED = "expected {machine id: [order ids]}"


class RuleError(InputError):
    """A dispatching rule has failed, or has given no valid plan."""


def plan_by_rule(kind: Kind[Any, Any], case: Case, settings: Settings, rule: Rule) -> Plan:
    """Raises `RuleError`, with the method's name before each problem."""
    assert kind.from_sequences is not None
    try:
        sequences = _answer_of(rule, case)
        if problems := list(_wrong_names(case, sequences)):
            raise InputError(*problems)
        plan: Plan = kind.from_sequences(case, settings, sequences)
        if faults := kind.check(case, plan):
            raise InputError(*map(str, faults))
    except InputError as error:
        problems = [f"method {settings.method}: {problem}" for problem in error.problems]
        more = [f"and {len(problems) - MOST_PROBLEMS} more"] if len(problems) > MOST_PROBLEMS else []
        raise RuleError(*problems[:MOST_PROBLEMS], *more) from error.__cause__
    return plan.model_copy(update={"method": settings.method})


def _answer_of(rule: Rule, case: Case) -> dict[str, list[str]]:
    try:
        answer: object = rule(case)
        if not isinstance(answer, Mapping):
            raise InputError(f"{_EXPECTED} (got {_say(answer)})")
        for machine, orders in answer.items():
            if isinstance(orders, str | set | frozenset | Mapping) or not isinstance(orders, Iterable):
                raise InputError(f"{_EXPECTED} (got {_say(orders)} for machine {machine})")
        return {machine: list(orders) for machine, orders in answer.items()}
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it raised {type(error).__name__}{_place_of(error)}: {error}") from error


def _place_of(error: Exception) -> str:
    """The last line that ran in the rule's own file. The error may come from a library that it called."""
    frames = [frame for frame, _ in walk_tb(error.__traceback__)]
    theirs = [frame for frame in frames if not frame.f_globals.get("__name__", "").startswith("replan.")]
    if not theirs:
        return ""
    path = theirs[0].f_code.co_filename
    lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_code.co_filename == path]
    return f" at {Path(path).name}, line {lines[-1]}"


def _say(value: object) -> str:
    return "None" if value is None else f"a {type(value).__name__}"


def _wrong_names(case: Case, sequences: dict[str, list[str]]) -> Iterator[str]:
    machines, orders = [machine.id for machine in case.plant.machines], {order.id for order in case.orders}
    for machine, sequence in sequences.items():
        if not isinstance(machine, str):
            yield f"{_EXPECTED} (got {_say(machine)} for a machine's id)"
        elif machine not in machines:
            yield f"there is no machine {machine}; the machines are {', '.join(machines)}"
        elif strange := [order for order in sequence if not isinstance(order, str)]:
            yield f"{_EXPECTED} (got {_say(strange[0])} for an order's id, on machine {machine})"
        else:
            for order, times in Counter(sequence).items():
                if order not in orders:
                    yield f"machine {machine} is given order {order}, which is not in the case"
                elif times > 1:
                    yield f"machine {machine} is given order {order} {times} times"


def one_machine_each(sequences: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """By order, its machine. For a kind, or a stage, in which an order has only one."""
    machine_of: dict[str, str] = {}
    twice = [
        f"order {order} is given to both machine {machine_of[order]} and machine {machine}"
        for machine, orders in sequences.items()
        for order in orders
        if machine_of.setdefault(order, machine) != machine
    ]
    if twice:
        raise InputError(*twice)
    return machine_of
