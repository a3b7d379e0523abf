"""Timing on a noisy machine."""

import time
from collections.abc import Callable

import numpy as np


def interleaved(*calls: Callable[[], object], rounds: int = 3) -> list[float]:
    """The median seconds of each call. They take turns, so that a slow spell hits them all."""
    seconds = np.empty((rounds, len(calls)))
    for turn, index in np.ndindex(seconds.shape):
        start = time.perf_counter()
        calls[index]()
        seconds[turn, index] = time.perf_counter() - start
    return np.median(seconds, axis=0).tolist()
