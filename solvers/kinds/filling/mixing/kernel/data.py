"""The mixing room as arrays, and the rules by which each order has its batches chosen."""

from typing import Any, NamedTuple

import numpy as np

from replan.solvers.kinds.filling.mixing.kernel.tuning import Weights
from replan.solvers.search.kernel.jit import Floats, Ints, Records, record
from replan.solvers.search.kernel.timetable import Timetable

Row = Any
"""One record of a table."""

MIXER_WASH, TANK_WASH = range(2)
ROUNDING_KG = 0.1  # Of the amounts in a plan.
LOOK_AT_ALL = 4
"""A `look_ahead` that covers every open order, wherever it is."""

TANK = record(
    capacity_kg=np.float64,  # 0 if it cannot be filled.
    wash_min=np.float64,
    kg=np.float64,  # From here on: as it is now.
    free=np.float64,  # When its paste is released, or when it was emptied.
    expires=np.float64,
    formula=np.int32,
    piping=np.int32,  # Tanks that feed the same machines share this number.
    kept_for=np.int32,  # The firm batch that the floor expects in it.
)
MIXER = record(
    least_kg=np.float64,
    most_kg=np.float64,
    wash_min=np.float64,
    pump_min_per_kg=np.float64,
    free=np.float64,
    washed_min=np.float64,  # Of a wash that is under way.
    formula=np.int32,
    reach=np.int32,  # Mixers that reach the same tanks share this number.
    first_firm=np.int32,
    last_firm=np.int32,  # One past its last.
    may_pause=np.bool_,
)
FORMULA = record(
    qc_hold_min=np.float64,
    stand_min=np.float64,
    ahead_min=np.float64,  # How long before its first draw a batch is to be released.
    largest_kg=np.float64,  # Of a batch.
    stock_kg=np.float64,  # Usable now, or in firm batches.
    planned_kg=np.float64,  # In frozen and pinned batches.
    family=np.int32,
)
FIRM = record(
    kg=np.float64,
    start=np.float64,
    end=np.float64,
    work_min=np.float64,
    delay_price=np.float64,  # For each minute that it starts late.
    formula=np.int32,
    mixer=np.int32,
    first_tank=np.int64,  # In `kept_tanks`.
    last_tank=np.int64,
    is_given=np.bool_,  # Its times are somebody else's, and stand whatever the mixer's hours.
    is_started=np.bool_,
)
EXPECTED = record(
    kg=np.float64, end=np.float64, formula=np.int64, mixer=np.int64, first_tank=np.int64, last_tank=np.int64
)
"""A batch of the previous plan that is not firm."""
RULE = record(  # As `BatchRule` describes it.
    lead_min=np.float32,
    mixer=np.int16,
    look_ahead=np.int8,
    size_worth=np.int8,
    own_tank=np.bool_,
    discards=np.bool_,
    waits=np.bool_,
    hurries=np.bool_,
    follows=np.bool_,  # Whether its batches are, if they can be, as the previous plan had them.
)


class RoomPrices(NamedTuple):
    """In the unit of the objective."""

    wash_min: float
    discard_kg: float
    surplus_kg: float
    standing_kg_min: float
    moved_batch: float
    moved_tank: float
    tight_due: float  # For an order that ends at its due time, which any trouble would make late.


class Room(NamedTuple):
    """The last of the `mixers` stands for those outside the plant: it only has firm batches, and no queue."""

    tanks: Records
    mixers: Records
    formulas: Records
    firm: Records  # By mixer, then by start.
    batch_min: Floats  # By formula and mixer; infinite where the mixer cannot make it.
    reaches: Records  # By `reach` and tank.
    feeds: Records  # By machine and tank.
    serves: Records  # By machine and mixer: whether any tanks could bring a batch from one to the other.
    piped_share: Floats  # By formula and `piping`: how much of the formula's work such a tank could feed.
    wash_min: Floats  # By vessel, the family washed out and the one that follows; negative: as usual.
    mounted: Ints  # By machine.
    expected: Records  # By the order that each was mixed for, then by time.
    first_expected: Ints  # By order, with one more entry at the end.
    kept_tanks: Ints  # Those that firm and expected batches had in the previous plan.
    timetable: Timetable
    typical_batch_kg: float
    typical_tank_kg: float
    prices: RoomPrices
    weights: Weights
