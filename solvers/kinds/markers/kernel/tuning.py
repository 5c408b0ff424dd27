"""The constants of the marker search. Changing one changes the plans that a seed gives."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The rounds of large neighbourhood search (search.py).
    few_markers: tuple[int, int] = (3, 8)
    """The least and the most that a narrow round frees."""
    many_markers: int = 30
    """What a wide round frees."""
    wide_share: float = 0.3
    """Of an order's moves, those for wide rounds."""
    moves_per_marker: int = 2000
    most_moves_per_marker: int = 32_000
    """Each wide round has twice the moves of the last, up to this."""
    most_regrouped: int = 60
    """With more markers, only the published method's first step is quick."""
    idle_rounds: int = 12
    """An order with no holding and no overrun is left alone after so many rounds with no gain."""
    changed_order_weight: int = 8
    """An order that is new or has changed gets so many times the moves of another."""
    noise_shares: tuple[float, float, float] = (0.1, 0.3, 1.0)
    """Of the span of sewing times: the noise in choosing related markers. A round draws one."""
    less_surplus_share: float = 0.4
    """Rounds that aim at less surplus, while that is over its cap."""
    fewer_markers_share: float = 0.5
    """Rounds that aim at a marker fewer, while they are over their cap."""
    no_restore_share: float = 0.6
    """The other rounds bring back a released marker, if one has been lost."""

    # The annealing schedule of a round (rounds.py).
    hot: float = 0.3
    """In stacks that wait the usual gap between two sewing times."""
    cold: float = 0.03
    moves_per_step: int = 64
    """Between two updates of the temperature and the penalties."""
    hopeless_delta: int = 12
    """In temperatures. A move that is worse by more is refused without a draw."""

    # The adaptive penalties (anneal.py).
    first_shortage_price: float = 2.0
    shortage_price_range: tuple[float, float] = (1.0, 1000.0)
    shortage_price_factors: tuple[float, float] = (1.1, 0.998)
    """For a step in which the size is short, and for one in which it is not."""
    surplus_price_range: tuple[float, float] = (0.05, 100.0)
    surplus_price_factors: tuple[float, float] = (1.02, 0.98)
    surplus_tie_break: float = 1e-3
    """The price of any surplus piece, within the cap or not."""
    squeezed_holding_price: float = 0.01
    """In a round that aims at a cap."""

    # The moves (anneal.py, moves.py). Several shares are cumulative.
    two_marker_share: float = 0.6
    plies_shares: tuple[float, float] = (0.25, 0.55)
    """Random plies for the first marker, the fewest that cover the need, or else the same plies."""
    random_plies_shares: tuple[float, float, float] = (0.35, 0.7, 0.85)
    """Nearly its own, those that one size needs, any, or else the most."""
    near_size_share: float = 0.5
    stack_shares: tuple[float, float, float] = (0.15, 0.55, 0.8)
    """Drop a stack, replace one, add one, or else keep the pattern."""
    given_shares: tuple[float, float] = (0.1, 0.85)
    """The first of two markers gives no stack, one, or else two."""
    taken_shares: tuple[float, float] = (0.35, 0.9)


TUNING = Tuning()
