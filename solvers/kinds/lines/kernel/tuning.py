"""The constants of the search of `lines`, `glass` and `tires`. They were chosen by trial.

Below, n is the number of orders. `annealing_schedule` explains the warm and the hot temperature.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The budget.
    nominal_moves_per_s: float = 3e6
    """Only to lay out the stages, which must not depend on the computer."""
    calibration_moves: int = 1000
    """Times n."""
    calibration_share_range: tuple[float, float] = (0.02, 0.25)
    memetic_share: float = 0.75
    """Of what calibration leaves, where the memetic algorithm runs at all."""
    restart_share: float = 0.45
    ils_share: float = 0.3
    final_descent_share: float = 0.01
    """These three are shares of the main schedule. The cooling cycles take the rest."""
    min_stage_moves: int = 3000
    """With fewer, starting a stage would cost more than running it."""

    # Calibration.
    calibration_shares: tuple[float, float] = (0.3, 0.7)
    """Of the descent, and of the search for the warm temperature."""
    warm_uphill_share: float = 0.02
    full_calibration_moves: int = 10_000
    """Times n. With a smaller budget, `warm_uphill_share` falls with the square root of the budget."""

    # Temperatures.
    hot: float = 0.4
    """Times the highest barrier in the plan."""
    full_heat_moves: int = 2000
    """Times n. With a smaller budget, the hot temperature falls in proportion."""
    cold: float = 0.25
    """Times the warm temperature."""
    rugged_ratio: float = 5.0
    """A case is rugged if the hot temperature exceeds the warm one by this factor."""
    heat_spread: float = 2.0
    """Some restarts are this much hotter. So are the cycles where it matters when each order runs."""
    hot_cooling_ratio: int = 20
    """The first temperature over the last, in a restart or in a hot cycle of a small case."""

    # The smoothed makespan.
    softness_range: tuple[float, float] = (2.0, 0.3)
    """At the start and at the end of a cycle, in typical runs for each machine."""
    max_run_in_temperatures: float = 1.5
    """For the softness, a typical run counts as at most this many warm temperatures."""
    balancing_factors: tuple[tuple[float, float], ...] = ((1.0, 1.0), (4.0, 0.3), (2.0, 1.0), (12.0, 0.3))
    """On the temperature and the softness of successive cycles, where machines share a makespan."""
    small_case_orders: int = 20
    small_case_temperature: float = 1.0
    """Where every second such cycle of a small case starts, in typical runs of makespan."""

    # Cycles, restarts and iterated local search.
    cycle_moves: int = 1500
    """Times n squared."""
    max_cycles: int = 24
    cycle_stages_range: tuple[int, int] = (4, 12)
    restart_moves: int = 8
    """Times n squared."""
    max_restarts: int = 24
    restart_stages: int = 5
    long_sequence_orders: int = 8
    """Campaign moves and iterated local search need more than this many orders a machine."""
    ils_stages: int = 3
    ils_round_moves: int = 40
    """Times n."""
    max_kicks: int = 3
    kick_temperature: float = 3.0
    """Times the hot temperature."""
    crew_barrier: float = 1 / 8
    """Of a crew's price. A machine is emptied step by step, by way of overtime and overload."""

    # Acceptance, and the adaptive temperature and overload penalty.
    hopeless_delta: float = 12.0
    """In temperatures. A move with a larger delta is refused without a draw."""
    least_uphill_delta: float = 0.02
    """In temperatures. A smaller delta only breaks a tie, and does not count as uphill."""
    adaptation_moves: int = 512
    temperature_steering: float = 15.0
    overload_steering: float = 5.0
    """By how many factors of e the temperature, and the overload penalty, can move within a stage."""
    max_temperature_step: float = 0.2
    max_overload_step: float = 0.3

    # How often each kind of move is tried, for one move from the candidate lists.
    shift_weight: float = 0.5
    two_opt_weight: float = 0.5
    campaign_weight: float = 1.0
    transfer_weight: float = 0.3
    overtime_weight: float = 0.2
    ruin_recreate_weight: int = 120
    """Counted in the positions that it examines, not in moves."""

    # CROSS exchange.
    candidates: int = 8
    """The length of a product's candidate list."""
    scan_share: float = 0.3
    chain_share: float = 0.5
    """Of 3-opt moves, those that scan for the best third cut, and those that take it from a second list."""
    max_scan: int = 64
    tails_share: float = 0.15
    shift_shares: tuple[float, float] = (0.35, 0.7)
    """Cumulative: a block moves later, or earlier, or else swaps with another."""
    campaign_window: int = 14
    """A campaign is cut at the dearest changeover within about this many positions."""
    several_campaigns_share: float = 0.3
    campaign_reversal_share: float = 0.8
    """Where changeovers are symmetric. It falls to zero where they are not."""

    # Insertion, and ruin and recreate.
    insertion_steps: float = 2e7
    """Orders priced to build a first plan. A larger case tries only some of the positions."""
    max_strings: int = 3
    string_length_range: tuple[int, int] = (4, 20)
    """Within this range, the longest string is a fifth of a machine's orders."""
    blink_rate: float = 0.03
    """How often an insertion skips a machine, so that it does not always choose alike."""
    longest_first_share: float = 0.3
    emptying_share: float = 0.1
    max_emptied_orders: int = 12
    """That share of ruins empties a machine, if it has at most this many orders and a crew to save."""

    # The memetic algorithm.
    memetic_orders_range: tuple[int, int] = (8, 400)
    """With more orders, one scan could outlast a deadline."""
    memetic_min_moves: int = 20
    """Times n squared: enough for a few descents."""
    population: int = 12
    generations: tuple[tuple[float, int], ...] = ((0.45, 0), (0.25, 12), (0.2, 5), (0.1, 2))
    """For each stage, its share of the budget, and how many of the best sequences have offspring."""
    migrants: int = 2
    surrogate_candidates: int = 6
    similar_distance: float = 0.03
    """Times n. Sequences are similar if the positions of an order differ by less, on average."""
    mutation_share: float = 0.5
    mutated_share_range: tuple[float, float] = (0.06, 0.3)
    """How much of a sequence a mutation shuffles."""
    scan_moves: float = 0.4
    """Times n. Scanning one job's candidates takes about as long as that many annealing moves."""
    offspring_moves: int = 250
    """Making one offspring takes about as long as this many."""


TUNING = Tuning()
