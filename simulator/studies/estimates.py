"""Means with 95% intervals, by Student's t."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean, stdev
from typing import Literal

from pydantic import Field

from replan.solvers.model.fields import Model

CONFIDENCE = 0.95


class Estimate(Model):
    """One run gives no interval."""

    mean: float
    low: float | None
    high: float | None


class Difference(Estimate):
    """A policy's figure less a baseline's, run by run on the same draws."""

    percent: float | None = Field(description="Of the baseline's mean.")
    verdict: Literal["better", "worse", "same", "within noise", "one run"]


def _central_mass(t: float, degrees: int) -> float:
    """P(|T| < t), by the finite series for whole degrees of freedom (Abramowitz and Stegun 26.7.3-4)."""
    angle, odd = math.atan(t / math.sqrt(degrees)), degrees % 2
    term, total = math.cos(angle) if odd else 1.0, 0.0
    for power in range(odd, degrees - 1, 2):
        total += term
        term *= (power + 1) / (power + 2) * math.cos(angle) ** 2
    return (angle + math.sin(angle) * total) * 2 / math.pi if odd else math.sin(angle) * total


@cache
def t_quantile(degrees: int) -> float:
    low, high = 0.0, 16.0
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if _central_mass(middle, degrees) < CONFIDENCE else (low, middle)
    return high


def estimate(values: Sequence[float]) -> Estimate:
    mean = fmean(values)
    if len(values) < 2:
        return Estimate(mean=mean, low=None, high=None)
    margin = t_quantile(len(values) - 1) * stdev(values) / math.sqrt(len(values))
    return Estimate(mean=mean, low=mean - margin, high=mean + margin)


def paired_difference(
    values: Sequence[float], baseline: Sequence[float], better: Literal["lower", "higher"]
) -> Difference:
    gaps = [value - base for value, base in zip(values, baseline, strict=True)]
    gap, base = estimate(gaps), fmean(baseline)
    verdict: Literal["better", "worse", "same", "within noise", "one run"]
    if not any(gaps):
        verdict = "same"
    elif gap.low is None or gap.high is None:
        verdict = "one run"
    elif gap.low <= 0 <= gap.high:
        verdict = "within noise"
    else:
        verdict = "better" if (gap.mean < 0) == (better == "lower") else "worse"
    return Difference(**dict(gap), percent=100 * gap.mean / base if base else None, verdict=verdict)
