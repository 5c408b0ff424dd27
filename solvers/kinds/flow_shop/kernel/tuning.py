"""The constants of the flow-shop search. Changing one changes the plans that a seed gives."""

from typing import NamedTuple


class Cooling(NamedTuple):
    """A phase's share of a cycle, and the temperatures that it passes in `stages` geometric steps.

    Temperatures are in what a typical run's time is worth.
    """

    share: float
    hot: float
    cold: float
    stages: int


class Tuning(NamedTuple):
    # Which algorithms run, and how often (search.py).
    nominal_iterations_per_s: float = 1e6
    """Only to choose the number of cycles, which must not depend on the computer."""
    iterations_for_a_cycle: int = 300
    """Times the jobs and the steps. With a larger budget, several coolings beat one."""
    most_cycles: int = 12
    tie_break_share: float = 0.02
    """Of the budget, for a last stage that is cold enough to break ties."""
    few_orders: int = 10
    """Up to here, simulated annealing alone is enough."""
    few_orders_hot: float = 0.4
    least_rounds: int = 30
    """Iterations for each order and stage. With fewer, a hot start has no time to cool."""

    # Simulated annealing on single steps (anneal.py). The shares are of its moves.
    one_stage_share: float = 0.5
    swap_share: float = 0.4
    tail_exchange_share: float = 0.05
    far_share: float = 0.1
    """Moves to any position, and not to one at about the same time."""
    near_positions: int = 4

    # Lagrangian relaxation (lagrangian.py).
    lagrangian_moves_per_iteration: float = 0.5
    lagrangian_iterations_for_a_cycle: int = 3000
    most_lagrangian_orders: int = 2000
    stage_iterations: int = 30_000
    """With shorter stages, changing from one to the next could use up the time."""
    units_per_run: int = 50
    """About how many time units a typical run lasts."""
    bucket_units: int = 5
    target_gap: float = 0.014
    """The share by which the target lies below the best makespan at a step size of 1."""
    near_share: float = 0.85
    """Moves that try only waits within `near_units` of the job's present ones."""
    near_units: int = 65
    aligned_share: float = 0.9
    """Of the moves that can reach a job's least or most wait, those that try exactly that wait."""
    rounds_per_schedule: int = 2
    multiplier_decay: float = 0.002
    """The share that a multiplier loses in a round at a step size of 1. This bounds the multipliers."""
    most_excess: float = 8.0
    """In machines: the cap on a subgradient."""
    free_margin: float = 0.2
    """A bucket with no multiplier costs nothing if this much of a machine stays unused."""
    most_passes: int = 8
    """Of forward-backward improvement."""

    # Time-window LNS (time_windows.py).
    least_window_rounds: int = 8000
    """Iterations for each order. With fewer, the warm-up does not pay."""
    window_bucket_units: int = 2
    warm_ups: int = 12
    """Passes over the whole schedule that give the mean multipliers. Each has `window_rounds` rounds."""
    warm_up_target_gap: float = 0.006
    window_runs: int = 7
    """A window's mean length, in typical runs."""
    end_window_share: float = 0.4
    """Windows at the start or the end, where the shop fills or empties and most time is lost."""
    window_rounds: int = 30
    rounds_without_schedule: int = 10
    """The first rounds of a window make no schedule."""
    window_step_decay: float = 0.955
    free_job_share: float = 0.2
    """Jobs that may also move outside the window."""
    window_gain_units: int = 7
    """How far below the best makespan a window's target lies."""

    # Annealing on the smoothed longest path (paths.py).
    path_moves_per_iteration: float = 0.02
    path_moves_per_job: float = 8.0
    longest_shift: int = 4
    softness: float = 50.0
    """Minutes that count as nearly critical, for each unit of temperature."""
    least_softness: float = 0.02
    """In typical runs."""
    hurried_path_hot: float = 0.002
    """The first temperature when there is little time."""

    # Iterated greedy (iterated_greedy.py).
    greedy_moves_per_iteration: float = 0.1
    most_greedy_setups: float = 2e7
    """The largest table of setups, by two jobs and a machine, that it builds."""
    most_removed: int = 10
    longest_block: int = 12
    block_share: float = 0.3
    """Moves that reinsert one block whole."""

    # V-shaped partition (v_shape.py).
    v_shape_iterations_for_a_cycle: int = 30
    v_shape_swap_share: float = 0.9

    # The choice of overtime (overtime.py) and the insertion of new orders (start.py).
    overtime_choice_s: float = 0.07
    """About the most that it takes. It is kept back from the budget."""
    most_steps_timed: int = 250_000
    """From each starting choice."""
    overtime_try_steps: int = 500
    """What a try costs beyond its steps."""
    least_overtime_tries: int = 6
    most_presearch_moves: int = 5000
    most_orders_for_published: int = 20
    """The published heuristic's time grows with the cube of the orders."""
    insertion_steps: float = 1e6
    """Steps timed while inserting. Past this, fewer positions are tried."""
    insertion_try_steps: int = 1000

    # The phases for the cost objective.
    due_dates: Cooling = Cooling(1.0, 6.0, 0.02, 12)
    """Its temperatures are limits. The actual ones follow from the case and the budget."""
    due_date_least_hot: float = 0.2
    due_date_cooling_ratio: float = 80.0
    v_shape: Cooling = Cooling(0.6, 3.0, 0.03, 6)
    after_v_shape: Cooling = Cooling(0.4, 0.2, 0.02, 3)
    repair: Cooling = Cooling(0.2, 0.05, 0.02, 2)

    # The phases for makespan. In the Lagrangian ones, the temperature is the step size.
    annealing: Cooling = Cooling(1.0, 0.06, 0.01, 10)
    paths: Cooling = Cooling(3.0, 0.03, 0.0007, 20)
    path_polish: Cooling = Cooling(0.15, 0.001, 0.0004, 8)
    iterated_greedy: Cooling = Cooling(1.0, 0.2, 0.03, 16)
    lagrangian: Cooling = Cooling(0.85, 2.0, 0.3, 30)
    """`stages` is the most; a small budget has fewer."""
    before_windows: Cooling = Cooling(0.64, 2.0, 0.55, 30)
    windows: Cooling = Cooling(0.18, 2.0, 2.0, 1)


TUNING = Tuning()
