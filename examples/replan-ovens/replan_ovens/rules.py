"""A dispatching rule. It suits any kind whose machines can all make every order."""

from itertools import cycle

from replan.plugin import Case, Sequences


def round_robin(case: Case) -> Sequences:
    """Deal the orders out to the machines, the earliest due first."""
    sequences: dict[str, list[str]] = {machine.id: [] for machine in case.plant.machines}
    by_due = sorted(case.orders, key=lambda order: (order.due is None, order.due or case.now))
    for order, machine in zip(by_due, cycle(sequences)):
        sequences[machine].append(order.id)
    return sequences
