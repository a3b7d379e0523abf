"""Carry a place from scan to scan: predict, deskew, refine against the map, and check the fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Covariance, Points, Transform
from ..icp.map_planes import Planes
from ..icp.scan_to_map import MapFit, fit_to_map, slide
from ..rotations import invert
from ..rotations.se3 import integrate_twist, twist_from_transform
from ..streams.inputs.clouds import NANOSECONDS
from ..surface.sweep import Sweep, SweepMotion

# Standard deviations of the error for each unit travelled: by odometry, and by the last velocity.
_ODOMETRY_DRIFT, _COASTING_DRIFT = 0.02, 0.5
# Standard deviations within which a track is sought along a direction that was free.
_REACH = 2.0
# A scan fits if this share of it does, and this much of the usual share.
_LEAST_SHARE, _LEAST_OF_USUAL = 0.3, 0.75
# A like place fits too, but leaves out more. That shows as this many times the usual misfit, plus this share
# of the points and so many times the misfit's usual scatter.
_JUMP, _JUMP_MARGIN, _JUMP_SCATTERS = 1.15, 0.02, 2.0
# Seconds without odometry in which nothing reaches a like place, while a sharp turn does spoil the fit.
_INSTANT = 0.5
# Weight of the newest scan in what is usual, which so follows the scenery but not a jump.
_NEWEST = 0.3
# In voxels: if deskewing moves the points less than this, a fit cannot tell whether it was due.
_TELLING_SKEW = 0.1
# Nor can it if its closeness changes by less than this, as when the points only slide along a corridor.
_TELLING_GAIN = 0.01
# A sweep that shows less than this share of the sensor's motion was deskewed already.
_LEAST_SKEW = 0.3
# Seconds for which a velocity is carried on.
_LONGEST_COAST = 5.0


class Scan(NamedTuple):
    stamp_ns: int
    sweep: Sweep
    """It has times only if it is to be deskewed."""
    odom_from_sensor: Transform | None = None
    motion: SweepMotion | None = None
    """During the sweep, by odometry."""
    on_trial: bool = False
    """Whether to find out if it was deskewed already."""


@dataclass(frozen=True, eq=False)
class Track:
    """A place of the sensor, as of the last scan that fitted there."""

    stamp_ns: int
    transform: Transform
    """map_from_sensor."""
    odom_from_sensor: Transform | None = None
    fit: MapFit | None = None
    velocity: Array | None = None
    """The twist between its last two poses."""
    usual: float = 0.0
    scatter: float = 0.0
    """The running mean of `misfit`, and of its distance from that."""
    doubt: float = 0.0
    """The standard deviation along the loose directions."""
    guessed: bool = False
    """Whether the scan left a direction free, and there was no odometry to give it."""
    skewed: bool | None = None
    """What that scan showed, if it was on trial."""

    @property
    def covariance(self) -> Covariance:
        assert self.fit is not None
        covariance: Covariance = self.fit.covariance + self.doubt**2 * self.fit.loose.T @ self.fit.loose
        return covariance

    def has_odometry(self, scan: Scan) -> bool:
        return self.odom_from_sensor is not None and scan.odom_from_sensor is not None

    def predict(self, scan: Scan) -> Transform:
        """Where the sensor is at another scan: by odometry, or else by the last velocity."""
        if self.odom_from_sensor is not None and scan.odom_from_sensor is not None:
            step = invert(self.odom_from_sensor) @ scan.odom_from_sensor
        else:
            step = integrate_twist(
                self.twist, min((scan.stamp_ns - self.stamp_ns) / NANOSECONDS, _LONGEST_COAST)
            )
        expected: Transform = self.transform @ step
        return expected

    @property
    def twist(self) -> Array:
        """A sweep's own is more recent than that between two poses, unless the sweep was deskewed."""
        if self.fit and self.fit.twist is not None and self.skewed is not False:
            return self.fit.twist
        return np.zeros(6) if self.velocity is None else self.velocity

    def drift(self, scan: Scan) -> float:
        """The standard deviation that the way to another scan adds to the position."""
        distance = float(np.linalg.norm(self.predict(scan)[:3, 3] - self.transform[:3, 3]))
        return distance * (_ODOMETRY_DRIFT if self.has_odometry(scan) else _COASTING_DRIFT)

    @property
    def misfit(self) -> float:
        return 1.0 - self.fit.share if self.fit else 1.0

    def is_like(self, later: "Track") -> bool:
        """Whether a later scan fits as well as they do in this place, and so needs no search."""
        if later.odom_from_sensor is None and later.stamp_ns - self.stamp_ns < _INSTANT * NANOSECONDS:
            return 1.0 - later.misfit >= _LEAST_OF_USUAL * (1.0 - self.usual)
        return later.misfit <= _JUMP * self.usual + _JUMP_MARGIN + _JUMP_SCATTERS * self.scatter


def follow(surface: Planes, track: Track, scan: Scan) -> Track | None:
    """The track at a thinned scan, or None if the scan does not fit there."""
    start = expected = track.predict(scan)
    drift = track.drift(scan)
    if track.fit is not None and len(track.fit.loose) and track.doubt > 0.0:
        points, reach = scan.sweep.deskewed(scan.motion), _REACH * (track.doubt + drift)
        start = slide(surface, points, expected, track.fit.loose[0], reach)
    for far in (False, True) if track.has_odometry(scan) and drift < surface.voxel else (True,):
        if track.is_like(moved := fit_track(surface, scan, start, track, far=far, expected=expected)):
            break
    if 1.0 - moved.misfit < max(_LEAST_SHARE, _LEAST_OF_USUAL * (1.0 - track.usual)):
        return None
    change = moved.misfit - track.usual
    scatter = track.scatter + _NEWEST * (abs(change) - track.scatter)
    return replace(moved, usual=track.usual + _NEWEST * change, scatter=scatter)


def fit_track(
    surface: Planes,
    scan: Scan,
    start: Transform,
    before: Track | None = None,
    *,
    far: bool = False,
    expected: Transform | None = None,
) -> Track:
    """Refine a pose of a thinned scan. `before` is the same place at an earlier one."""

    def fitted(sweep: Sweep, twist: Array | None = None) -> MapFit:
        return fit_to_map(surface, sweep, start, far=far, twist=twist, expected=expected)

    sweep, skewed, least = scan.sweep, None, _TELLING_SKEW * surface.voxel
    if sweep.times is None:
        fit = fitted(sweep)
    elif scan.motion is not None:
        fit = fitted(Sweep(points := sweep.deskewed(scan.motion)))
        if scan.on_trial and _skew(sweep, points) > least:
            as_it_came = fitted(sweep)
            if abs(fit.closeness - as_it_came.closeness) > _TELLING_GAIN:
                skewed = fit.closeness > as_it_came.closeness
                fit = fit if skewed else as_it_came
    else:
        fit = fitted(sweep, before.twist if before else np.zeros(6))
        if scan.on_trial and before and before.velocity is not None and fit.twist is not None:
            due, shown = (
                _skew(sweep, sweep.deskewed(sweep.steady(each))) for each in (before.velocity, fit.twist)
            )
            skewed = shown > _LEAST_SKEW * due if due * _LEAST_SKEW > least else None
    track = Track(
        scan.stamp_ns, fit.transform, scan.odom_from_sensor, fit, usual=1.0 - fit.share, skewed=skewed
    )
    if before is None:
        return track
    seconds = (scan.stamp_ns - before.stamp_ns) / NANOSECONDS
    velocity = (
        twist_from_transform(invert(before.transform) @ fit.transform, seconds)
        if seconds > 0.0
        else before.velocity
    )
    # Odometry's errors are systematic, so they add up in full, and each free direction lets in another.
    doubt = before.doubt + len(fit.free) * before.drift(scan) if len(fit.loose) else 0.0
    guessed = len(fit.free) > 0 and not before.has_odometry(scan)
    return replace(track, velocity=velocity, doubt=doubt, guessed=guessed)


def _skew(sweep: Sweep, deskewed: Points) -> float:
    """How far deskewing moves the points against each other."""
    return float(np.sqrt((deskewed - sweep.points).var(axis=0).sum()))
