"""The constants of the search with mixers. They were chosen by trial, on generated cases."""

from typing import NamedTuple


class Weights(NamedTuple):
    """How mixers and tanks are chosen for a batch. Each is in minutes, as if it made the batch that late."""

    # A mixer. Amounts are in typical batches, and count for each minute that a batch takes.
    late: float = 0.3
    """For each minute that the filler would wait, beside the minute itself."""
    mixer_wash: float = 3.0
    unused_room: float = 1.2
    useful_size: float = 0.2
    size_step: float = 0.6
    """What each step of a rule's `size_worth` adds to `useful_size`."""
    further_batch: float = 0.6
    surplus: float = 0.4
    preferred_mixer: float = 2.0
    kept_mixer_min: float = 45.0
    """A batch stays on the mixer that the previous plan gave it, unless it comes this much later there."""
    mixer_tries: float = 2.0
    """How many mixers' tanks are looked for, if the first would be blocked."""
    sooner_min: float = 15.0
    """A new batch is mixed instead of waiting for paste only if it comes this much sooner."""

    # A tank. Amounts are in typical tanks.
    idle: float = 0.01
    """For each minute that it has been free, so that those free soonest are left to others."""
    tank_wash: float = 0.7
    spare_room: float = 20.0
    further_tank: float = 30.0
    poor_piping: float = 10.0
    discard: float = 15.0
    kept_tank: float = 120.0
    parks_surplus: bool = False
    """Whether paste that no order needs is steered into a small tank."""
    shrink_after_min: float = 200.0
    """A batch is made smaller than its order needs rather than wait longer than this for another tank."""


class Tuning(NamedTuple):
    # What the annealer feels beside the objective, in minutes of makespan.
    mean_end: float = 0.2
    mixer_time: float = 0.1
    """For each minute that a mixer works, averaged over the mixers."""

    unusual_rule: float = 0.3
    """Times the temperature, for each choice in which an order's rule differs from the usual one.

    Without it, the choices that have no effect at present would drift, and spoil later moves.
    """

    # When a move is given up before all of it is timed, in minutes of makespan.
    estimate_margin_min: float = 10.0
    give_up_margin_min: float = 30.0

    # Which move is made.
    last_machine_share: float = 0.1
    rule_share: float = 0.3
    rule_with_move_share: float = 0.2
    tank_rule_share: float = 0.02
    same_time_share: float = 0.3
    """Of the changes of sequence, those to the same time as now, or as an order of the same formula."""
    follow_share: float = 0.25
    usual_rule_share: float = 0.15
    longest_lead_min: float = 240.0


class Schedule(NamedTuple):
    """Temperatures are in minutes of makespan."""

    nominal_steps_per_s: float = 1e7
    """Only to choose the stages, which must not depend on the computer."""
    hot: float = 15.0
    cold: float = 1.0
    softness_min: tuple[float, float] = (80.0, 15.0)
    moves_for_a_cycle: float = 1000.0
    """Times the square of the number of orders."""
    most_cycles: int = 8
    few_orders: int = 30
    """Up to here, the threads gain more from independent tries than from sharing their best."""
    moves_for_full_heat: float = 200.0
    """For each order."""
    relaxed_share: float = 0.05
    """Of the search on the fillers alone. It grows as the moves for each order get fewer."""
    most_relaxed_share: float = 0.4
    relaxed_hot: float = 3.0
    relaxed_cold: float = 0.3


WEIGHTS, TUNING, SCHEDULE = Weights(), Tuning(), Schedule()


def weights_for(by_cost: bool) -> Weights:
    """Where paste has its price, a surplus and a discard weigh more against a wait."""
    return WEIGHTS._replace(surplus=1.5, discard=200.0, parks_surplus=True) if by_cost else WEIGHTS
