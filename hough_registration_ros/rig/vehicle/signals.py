"""Rates as functions of time. Both sides of a comparison are averaged alike, so linear laws stay exact."""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array, Scalars, Transform
from ...rotations import rotvec_from_matrix
from ..driving.trajectory import Trajectory

STEP = 0.01
"""Seconds between the samples of a path."""
# Seconds that two signals must have in common, beside their ends.
_SHORTEST = 1.5
# Seconds that rates are averaged over, and knots of the path if that is longer.
_WINDOW, _WINDOW_KNOTS = 0.4, 3.0
# Seconds that a clock may be off, and between the offsets that are tried.
_LATEST, _OFFSET_STEP = 1.0, 0.02
# What each second of offset adds to a misfit, as a share: on a steady drive, all offsets fit alike.
_LATENESS_COST = 0.5
# The share of the path's changes that a sensor must see too, for them to be motion and not noise.
_CONFIRMED = 0.7


class Signal(NamedTuple):
    times: Scalars
    integrals: Array
    """A row for each channel."""

    @classmethod
    def of(cls, times: Scalars, values: Array) -> "Signal":
        """From a row of values at each of rising times."""
        areas = np.diff(times) * (values[1:] + values[:-1]).T / 2.0
        return cls(times, np.pad(areas.cumsum(axis=1), ((0, 0), (1, 0))))

    def means(self, times: Scalars, window: float) -> Array:
        """A row for each time."""
        ends = times + window / 2.0, times - window / 2.0
        late, early = (np.array([np.interp(end, self.times, row) for row in self.integrals]) for end in ends)
        return (late - early).T / window

    def smoothed(self, window: float) -> "Signal":
        """A mean of accelerations has all the noise of the velocities at its ends. This takes it out."""
        times = self.times[
            (self.times > self.times[0] + window / 2.0) & (self.times < self.times[-1] - window / 2.0)
        ]
        return Signal.of(times, self.means(times, window))


class Windows(NamedTuple):
    """Where a sensor's signal is compared with the path's."""

    times: Scalars
    """On the sensor's clock."""
    length: float
    offset: float
    """Seconds that the sensor is late, roughly."""


def sampled(path: Trajectory, body_from_frame: Transform) -> tuple[Scalars, Transform]:
    """Times, and the poses then of a frame that moves with the path."""
    times = np.arange(path.start, path.end, STEP)
    return times, path.at(times) @ body_from_frame


def twists(times: Scalars, poses: Transform) -> Signal:
    """The velocity and the rate of turn, in the moving frame's own axes."""
    turns = poses[:, :3, :3]
    velocities = np.einsum("nji,nj->ni", turns[1:-1], poses[2:, :3, 3] - poses[:-2, :3, 3])
    rates = rotvec_from_matrix(turns[:-2].swapaxes(1, 2) @ turns[2:])
    return Signal.of(times[1:-1], np.hstack([velocities, rates]) / (2.0 * STEP))


def windows_of(own: Signal, followed: Signal, spacing: float, smoothed: bool = False) -> Windows | None:
    """At the offset where the followed signal best explains the sensor's own. None if they hardly overlap."""
    length = max(_WINDOW, _WINDOW_KNOTS * spacing)
    margin = length + 2.0 * _OFFSET_STEP if smoothed else length / 2.0

    def common(early: float, late: float) -> Scalars:
        start, end = (
            max(own.times[0], followed.times[0] + late),
            min(own.times[-1], followed.times[-1] + early),
        )
        return np.arange(start + margin, end - margin, length / 2.0)

    if (duration := len(common(0.0, 0.0)) * length / 2.0) < _SHORTEST:
        return None
    latest = min(_LATEST, duration / 4.0)
    times, offsets = (
        common(-latest, latest),
        np.arange(-(count := int(latest / _OFFSET_STEP)), count + 1) * _OFFSET_STEP,
    )
    measured, costs = own.means(times, length), []
    for offset in offsets:
        design = np.column_stack([followed.means(times - offset, length), np.ones(len(times))])
        errors = measured - design @ np.linalg.lstsq(design, measured, rcond=None)[0]
        costs.append((np.abs(errors).mean() + 1e-9) * (1.0 + _LATENESS_COST * abs(offset)))
    offset = float(offsets[np.argmin(costs)])
    return Windows(common(offset - 2.0 * _OFFSET_STEP, offset + 2.0 * _OFFSET_STEP), length, offset)


def shows_clock(expected: Array, measured: Array, noise: Array) -> bool:
    """Whether the changes that an offset was fitted to are in both signals. A path's noise fits one too."""
    changes, seen = (np.diff(rows / noise, axis=0) for rows in (expected, measured))
    return bool((changes * seen).sum() > _CONFIRMED * (changes**2).sum() > 0.0)
