"""A first guess of a sensor's mount and clock: find its scans in the map that other sensors made."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...compute.arrays import Array, Transform
from ...icp.map_planes import MapSurface
from ...icp.scan_to_map import fit_to_map
from ...registration.registrar import Registrar, near_then_everywhere, register_in_turn
from ...rotations import angle_between, invert, mean_rotation, rigid
from ...rotations.se3 import twist_from_transform
from ...search.prior import Prior
from ...surface.sweep import Sweep
from ..recording import RigScan
from .adjustment import Mount
from .mapping import centred, deskewed_by
from .trajectory import Trajectory

SOUGHT = 12
"""Scans that are sought."""
# In voxels: a turn counts as the way that it moves a point this far off.
_LEVER = 10.0
# So many must give the same mount, and this share of those that were found.
_QUORUM, _MAJORITY = 4, 0.7
# Two mounts are the same within these radians and voxels. Skew leaves them that far apart.
_SAME_ANGLE, _SAME_PLACE = np.radians(4.0), 2.0
# Seconds that a clock may be off, in the order in which they are tried.
_OFFSETS = np.array(sorted(np.linspace(-1.0, 1.0, 201), key=abs))
# The cost of each second of offset, in squared disagreements: on a steady drive, all offsets fit alike.
_LATENESS_COST = 0.2


def find_mount(
    scans: Sequence[RigScan],
    trajectory: Trajectory,
    registrar: Registrar,
    surface: MapSurface,
    prior: Prior | None,
    tick: Callable[[], object],
) -> Mount | str:
    """The mount on which the scans agree, or else why there is none."""
    found = []
    for scan in map(centred, spread_out(scans, trajectory, surface.fine.voxel)):
        near = prior and replace(
            prior, transform=trajectory.at(np.array([scan.seconds]))[0] @ prior.transform
        )
        result = register_in_turn(
            scan.sweep.points, registrar.prepared, near_then_everywhere(near), registrar.settings
        )
        if result.accepted:
            found.append((scan, result.transform))
        tick()
    if len(found) < _QUORUM:
        return (
            f"{len(found)} of its scans could be found in the others' map, and it takes {_QUORUM}: it may "
            "never see what they saw, or that map has drifted; drive a figure of eight among walls and "
            "posts, or give --urdf"
        )
    times, poses = np.array([scan.seconds for scan, _ in found]), np.array([pose for _, pose in found])
    mount, offset, agreeing = _consensus(times, poses, trajectory, surface.fine.voxel)
    for index in np.flatnonzero(agreeing):  # Now they can be deskewed.
        before, after = trajectory.at(times[index] - offset + np.array([-0.05, 0.05])) @ mount
        points = deskewed_by(found[index][0].sweep, twist_from_transform(invert(before) @ after, 0.1))
        poses[index] = fit_to_map(surface, Sweep(points), poses[index], far=True).transform
    mount, offset, agreeing = _consensus(times, poses, trajectory, surface.fine.voxel)
    if agreeing.sum() < max(_QUORUM, _MAJORITY * len(found)):
        return (
            f"{len(found)} of its scans are found in the others' map, but only {agreeing.sum()} agree on a "
            "mount: either that map has drifted, so drive more slowly among walls and posts, or it is loose, "
            "or its clock is off by over a second"
        )
    return Mount(scans, mount, offset)


def spread_out(scans: Sequence[RigScan], trajectory: Trajectory, voxel: float) -> list[RigScan]:
    """From each of equal stretches of the way, the scan that turns least and so is least skewed.

    Stretches of time would let a long halt outvote the drive.
    """
    scans = [scan for scan in scans if trajectory.start < scan.seconds < trajectory.end]
    rates = trajectory.rates(np.array([scan.seconds for scan in scans]))
    speed, turning = np.linalg.norm(rates.reshape(2, 3, -1), axis=1)
    way = np.cumsum(speed + _LEVER * voxel * turning)
    stretches = (
        np.split(np.arange(len(scans)), np.searchsorted(way, way[-1:] * np.arange(1, SOUGHT) / SOUGHT))
        if scans
        else []
    )
    return [scans[part[turning[part].argmin()]] for part in stretches if len(part)]


def _consensus(
    times: Array, poses: Transform, trajectory: Trajectory, voxel: float
) -> tuple[Transform, float, Array]:
    """The mount and the offset that best explain a sensor's poses in the map, and which of them they do."""
    leads = trajectory.at((times - _OFFSETS[:, None]).ravel()).reshape(len(_OFFSETS), -1, 4, 4)
    mounts = invert(leads) @ poses
    turns, places = mounts[..., :3, :3], mounts[..., :3, 3]
    gaps = np.maximum(
        angle_between(turns[:, :, None], turns[:, None]) / _SAME_ANGLE,
        np.linalg.norm(places[:, :, None] - places[:, None], axis=-1) / (_SAME_PLACE * voxel),
    )
    costs = (gaps.clip(max=1.0) ** 2).mean(axis=2) + _LATENESS_COST * np.abs(_OFFSETS)[:, None]
    best, central = np.unravel_index(costs.argmin(), costs.shape)
    agreeing = gaps[best, central] < 1.0
    mount = rigid(mean_rotation(turns[best, agreeing]), np.median(places[best, agreeing], axis=0))
    return mount, float(_OFFSETS[best]), agreeing
