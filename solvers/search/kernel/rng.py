"""Random numbers from a stream that the caller owns, so that threads do not disturb each other."""

import math

import numpy as np
from numpy.typing import NDArray

from replan.solvers.search.kernel.jit import inlined

Stream = NDArray[np.uint64]

_MULTIPLIER = np.uint64(6364136223846793005)  # Knuth's 64-bit linear congruential generator.
_INCREMENT = np.uint64(1442695040888963407)
_LOW_BITS = np.uint64(32)


def new_stream(seed: int, thread: int) -> Stream:
    # Sixteen words, of which one is used, keep two threads' streams off one cache line.
    return np.random.SeedSequence([seed, thread]).generate_state(16, np.uint64).astype(np.uint64)


@inlined
def uniform(stream: Stream) -> float:
    """From 0 up to but excluding 1."""
    stream[0] = stream[0] * _MULTIPLIER + _INCREMENT
    return float(np.int64(stream[0] >> _LOW_BITS)) / 2.0**32


@inlined
def below(stream: Stream, limit: int) -> int:
    return int(uniform(stream) * limit)


@inlined
def tolerated_rise(stream: Stream, temperature: float) -> float:
    """How much worse the next move may be. Drawn first, it lets a cheap bound reject the move."""
    return -temperature * math.log(1.0 - uniform(stream))
