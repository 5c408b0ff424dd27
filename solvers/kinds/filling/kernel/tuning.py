"""The constants of the filling search. They were chosen by trial, on generated cases."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The annealing schedule.
    nominal_moves_per_s: float = 2e6
    """Only to choose the number of cycles, which must not depend on the computer."""
    moves_for_a_cycle: int = 300
    """Times the square of the number of orders."""
    most_cycles: int = 12
    few_orders: int = 40
    """Up to here, exact timing is cheap enough for the whole cycle."""
    moves_per_guess: int = 20
    """For each order, between two guesses at when the paste is ready."""

    # Which order is moved: one on the machine that ends last, one that waits or makes others wait, or any.
    last_machine_share: float = 0.15
    last_machine_or_waiting_share: float = 0.35

    # Which move is made.
    tank_rule_share: float = 0.08
    overtime_share: float = 0.12
    exchange_share: float = 0.55
    """Of the other moves, those that take a block back in exchange."""
    block_shares: tuple[float, float, float] = (0.6, 0.85, 0.97)
    """Cumulative: one order, two to four, all that follow with its size, or else the rest of the machine."""
    destination_shares: tuple[float, float] = (0.45, 0.75)
    """Cumulative: beside a related order, at about the same time, or else anywhere."""
    other_machine_share: float = 0.75


TUNING = Tuning()
