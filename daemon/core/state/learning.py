"""What a machine's own history says of its speeds, its changeovers and its stops.

Each sample is a time that something took over the time that the plant file allows for it. A learned figure is
the winsorised mean of the latest samples, so a few odd ones count for little. While the samples are few it is
shrunk towards a broader figure: a product's towards its machine's, and the machine's towards 1. The broader
figure counts as (scatter of the samples / `PRODUCTS_DIFFER_BY`)^2 samples, as in a normal-normal
Bayesian model, so a steady machine's products are told apart sooner than an erratic one's.
"""

import math
from functools import lru_cache
from statistics import median
from typing import NamedTuple, Self

from replan.daemon.core.state.hours import DAY_S
from replan.daemon.core.stored import stored_by_name

ANY_PRODUCT = ""
MOST_SAMPLES = 60
MOST_PRODUCTS = 200
"""For each machine. Those that it made longest ago are forgotten."""
WINSORISED_AT_MADS, LEAST_WINSORISED_SHARE = 20, 0.1
"""Wide, since a line loses much of its time in a few long stops. Clipped, they make every plan early."""
PRODUCTS_DIFFER_BY = 0.1
SAMPLES_FOR_SCATTER = 8
NEGLIGIBLE = 0.02
"""A ratio this near to 1 leaves the plant file's figure as it is."""

SAMPLE_MIN, SHORTEST_SAMPLE_MIN = 30, 10
"""The running time that a sample of speed covers, and the least if its order ends sooner."""
SHORT_STOP_MIN = 120
"""So much of each stop counts against a machine's speed. The rest is an outage, like a breakdown."""

MOST_STOPS, MOST_DOWNS = 60, 20
STOPS_OF_THE_PRIOR = 3
"""The general rule for a stop's length weighs as much as this many of the machine's own stops."""
LEAST_DOWNS, MOSTLY = 8, 2 / 3


class LearningRule(NamedTuple):
    """How one sort of figure is learned. The broader figure counts as `least_prior` samples or more."""

    believable: tuple[float, float]
    bounds: tuple[float, float]
    least_prior: float


SPEED = LearningRule(believable=(0.3, 20), bounds=(0.5, 4), least_prior=1)
CHANGEOVER = LearningRule(believable=(0.1, 10), bounds=(0.5, 3), least_prior=1.5)


@stored_by_name
class Samples(NamedTuple):
    """`latest` holds ratios with their weights. `scatter` is their standard deviation over their `mean`."""

    latest: tuple[tuple[float, float], ...] = ()
    mean: float = 1.0
    weight: float = 0.0
    scatter: float = 0.0

    @lru_cache(maxsize=512)  # noqa: B019 - A report is often entered again, with the same result.
    def plus(self, ratio: float, weight: float) -> "Samples":
        latest = (*self.latest, (round(ratio, 4), round(weight, 4)))[-MOST_SAMPLES:]
        middle = median(each for each, _ in latest)
        deviation = median(abs(each - middle) for each, _ in latest)
        reach = max(WINSORISED_AT_MADS * deviation, LEAST_WINSORISED_SHARE * middle)
        clipped = [(min(max(each, middle - reach), middle + reach), share) for each, share in latest]
        total = sum(share for _, share in clipped)
        mean = sum(each * share for each, share in clipped) / total
        variance = sum((each - mean) ** 2 * share for each, share in clipped) / total
        return Samples(latest, mean, total, math.sqrt(variance) / mean)

    def shrunk_towards(self, prior: float, prior_weight: float) -> float:
        return (self.mean * self.weight + prior * prior_weight) / (self.weight + prior_weight)


NO_SAMPLES = Samples()
ByProduct = dict[str, Samples]
"""By an order's `product_key`, and under `ANY_PRODUCT` for the machine as a whole."""


def with_sample(known: ByProduct, rule: LearningRule, product: str, ratio: float, weight: float) -> ByProduct:
    if not rule.believable[0] <= ratio <= rule.believable[1]:
        return known
    changed = dict(known)
    for key in dict.fromkeys((product, ANY_PRODUCT)):
        changed[key] = changed.pop(key, NO_SAMPLES).plus(ratio, weight)
    if len(changed) > MOST_PRODUCTS + 1:
        del changed[next(iter(changed))]
    return changed


def time_ratio(known: ByProduct, rule: LearningRule, product: str = ANY_PRODUCT) -> float:
    """The learned time over the plant file's, to the nearest hundredth."""
    if not known:
        return 1.0
    general = known[ANY_PRODUCT]
    ratio = general.shrunk_towards(1.0, rule.least_prior)
    if product != ANY_PRODUCT and product in known:
        own = known[product]
        scatter = own.scatter if len(own.latest) >= SAMPLES_FOR_SCATTER else general.scatter
        ratio = own.shrunk_towards(ratio, max(rule.least_prior, (scatter / PRODUCTS_DIFFER_BY) ** 2))
    return 1.0 if abs(ratio - 1) < NEGLIGIBLE else round(min(max(ratio, rule.bounds[0]), rule.bounds[1]), 2)


@stored_by_name
class Stint(NamedTuple):
    """Work on one product that is being gathered into a sample.

    `made_min` and `rejected_min` are its output, as the minutes that the plant file allows for it.
    """

    product: str = ANY_PRODUCT
    made_min: float = 0.0
    rejected_min: float = 0.0
    run_min: float = 0.0
    stop_min: float = 0.0


@stored_by_name
class Experience(NamedTuple):
    """One machine's history. `speed` counts short stops and rejects, and `running_speed` does not."""

    speed: ByProduct = {}  # noqa: RUF012
    running_speed: ByProduct = {}  # noqa: RUF012
    changeover: ByProduct = {}  # noqa: RUF012
    stint: Stint = Stint()
    long_stops_min: tuple[float, ...] = ()
    """Of the stops that outlasted the grace time."""
    downs_min: tuple[float, ...] = ()
    """Of the `down`s that stated no end."""

    def after_work(self, work: Stint) -> Self:
        known = self if work.product == self.stint.product else self.after_stint()
        stint = Stint(work.product, *(a + b for a, b in zip(known.stint[1:], work[1:], strict=True)))
        known = known._replace(stint=stint)
        return known.after_stint() if stint.run_min >= SAMPLE_MIN else known

    def after_stint(self) -> Self:
        """The work gathered so far becomes a sample, if there is enough of it."""
        product, made_min, rejected_min, run_min, stop_min = self.stint
        good_min, weight = made_min - rejected_min, run_min / SAMPLE_MIN
        if run_min < SHORTEST_SAMPLE_MIN or good_min <= 0:
            return self._replace(stint=Stint())
        return self._replace(
            speed=with_sample(self.speed, SPEED, product, (run_min + stop_min) / good_min, weight),
            running_speed=with_sample(self.running_speed, SPEED, product, run_min / made_min, weight),
            stint=Stint(),
        )

    def after_changeover(self, product: str, ratio: float) -> Self:
        return self._replace(changeover=with_sample(self.changeover, CHANGEOVER, product, ratio, 1))

    def after_long_stop(self, minutes: float) -> Self:
        return self._replace(long_stops_min=(*self.long_stops_min, round(minutes, 2))[-MOST_STOPS:])

    def after_down(self, minutes: float) -> Self:
        return self._replace(downs_min=(*self.downs_min, round(minutes, 2))[-MOST_DOWNS:])

    def has_short_downs(self, grace_min: float) -> bool:
        """Whether this machine says `down` for what others call a stop."""
        short = sum(minutes <= grace_min for minutes in self.downs_min)
        return len(self.downs_min) >= LEAST_DOWNS and short >= MOSTLY * len(self.downs_min)

    def stop_left_min(self, age_min: float) -> float:
        """The median of what remained of the machine's stops that reached this age.

        The general rule joins in: twice the age, up to two hours, and later half the age, up to a day. On the
        bottling line of David, Monson and Soares (doi:10.5281/zenodo.18146866), stops of 5, 10 and 30 min
        had a median of 6, 25 and 62 min to go.
        """
        general_min = min(max(min(2 * age_min, 120), age_min / 2), DAY_S / 60)
        own_min = [minutes - age_min for minutes in self.long_stops_min if minutes > age_min]
        return max(1.0, median([*own_min, *[general_min] * STOPS_OF_THE_PRIOR]))


NO_EXPERIENCE = Experience()
