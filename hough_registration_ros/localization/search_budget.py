"""When the whole map may be searched. Time is the scans' own, so a bag gives the same result on every run."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ..compute.arrays import Indices, Points
from ..streams.inputs.clouds import NANOSECONDS

SHARE = 0.25
"""Of one core: what searches may take in the long run."""
BURST = 15.0
"""CPU-seconds that may be spent at once, as at the start."""
# Seconds, and costs of the last search, between two audits that nothing has prompted.
_AUDIT_PERIOD, _AUDIT_COSTS = 30.0, 50.0
# Seconds after a search that gave no pose until the next; and at most, while the view stays the same.
_LEAST_PAUSE, _LONGEST_PAUSE = 0.29, 60.0
# The view has changed once this share of its cells is new. A cell is this share of the median range.
_NEW_CELLS, _CELL = 0.25, 1 / 8
# Seconds that a scan counts for if its stamp is the last one's, as from a driver that sets none.
_USUAL_PERIOD = 0.1


class Need(Enum):
    ROUTINE = auto()
    AUDIT = auto()
    """There is a pose, and a reason to check it."""
    POSE = auto()
    """There is none."""


def estimated_cost(voxels_at_each_scale: Sequence[int]) -> float:
    """CPU-seconds of a vote on a desktop's core, mostly within a factor of two."""
    return 0.15 * len(voxels_at_each_scale) + 1.2e-5 * sum(voxels_at_each_scale)


class SearchBudget:
    """A token bucket of CPU-seconds, with exponential back-off."""

    def __init__(self) -> None:
        self._credit, self._cost, self._pause, self._waited = BURST, 0.0, 0.0, 0.0
        self._stamp_ns: int | None = None
        self._view: Points = np.empty((0, 3))

    @property
    def is_ample(self) -> bool:
        """Whether one more search leaves enough for a robot that gets lost."""
        return self._credit >= BURST / 2.0

    def tick(self, stamp_ns: int) -> None:
        """Take the stamp of a new scan."""
        if self._stamp_ns is not None:
            seconds = max(0, stamp_ns - self._stamp_ns) / NANOSECONDS or _USUAL_PERIOD
            self._credit, self._waited = min(BURST, self._credit + SHARE * seconds), self._waited + seconds
        self._stamp_ns = stamp_ns

    def allows(self, need: Need, view: Points) -> bool:
        if need is Need.ROUTINE:
            return self._credit >= BURST and self._waited >= max(_AUDIT_PERIOD, _AUDIT_COSTS * self._cost)
        if need is Need.AUDIT:
            return self.is_ample and self._waited > 0.0
        if self._credit <= 0.0 or self._waited < min(self._pause, _LEAST_PAUSE):
            return False
        return self._waited >= self._pause or self._has_changed(view)

    def start(self, view: Points) -> None:
        """Note that a search of these points begins."""
        doubled = 0.0 if self._has_changed(view) else 2.0 * self._pause
        self._pause, self._waited, self._view = min(max(doubled, _LEAST_PAUSE), _LONGEST_PAUSE), 0.0, view

    def charge(self, seconds: float) -> None:
        self._credit, self._cost = self._credit - seconds, seconds

    def end_back_off(self) -> None:
        self._pause = 0.0

    def _has_changed(self, view: Points) -> bool:
        cell = _CELL * float(np.median(np.linalg.norm(view, axis=1))) or 1.0
        return bool(np.isin(_cells(view, cell), _cells(self._view, cell)).mean() < 1.0 - _NEW_CELLS)


def _cells(points: Points, cell: float) -> Indices:
    return np.unique(np.rint(points / cell).clip(-999, 999) @ (4e6, 2e3, 1.0))
