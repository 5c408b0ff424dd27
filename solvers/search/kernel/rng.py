"""Random numbers from a stream that the caller owns, so that threads do not disturb each other."""

import math

import numpy as np
from numpy.typing import NDArray

from replan.solvers.search.kernel.jit import inlined

Rng = NDArray[np.uint64]

_MULTIPLIER = np.uint64(6364136223846793005)  # Knuth's 64-bit linear congruential generator.
_INCREMENT = np.uint64(1442695040888963407)
_LOW_BITS = np.uint64(32)


def new_rng(seed: int, thread: int) -> Rng:
    # Sixteen words, of which one is used, keep two threads' streams off one cache line.
    return np.random.SeedSequence([seed, thread]).generate_state(16, np.uint64).astype(np.uint64)


@inlined
def uniform(rng: Rng) -> float:
    """From 0 up to but excluding 1."""
    rng[0] = rng[0] * _MULTIPLIER + _INCREMENT
    return float(np.int64(rng[0] >> _LOW_BITS)) / 2.0**32


@inlined
def below(rng: Rng, limit: int) -> int:
    return int(uniform(rng) * limit)


@inlined
def tolerated_delta(rng: Rng, temperature: float) -> float:
    """How much worse the next move may be, under the Metropolis rule of simulated annealing.

    That rule accepts a move with probability exp(-delta / T), which is to accept it if delta <= -T ln(u) for
    a uniform u. Drawing u first lets a cheap bound on delta reject the move.
    """
    return -temperature * math.log(1.0 - uniform(rng))
