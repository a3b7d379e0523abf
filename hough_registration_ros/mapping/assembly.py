"""Join cloud files, folders of tiles, or key frames with their poses into one cloud."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..compute.arrays import Points, Transform
from ..compute.hashing import REACH
from ..formats.map_folders import files_of_map, stamp_ns_in_name
from ..formats.stored.prepared_map import read_map, read_measured
from ..formats.stored.trajectory_file import read_trajectory
from ..formats.text import in_natural_order
from ..rotations import transform_points
from ..surface.cloud import MAX_POINTS
from ..surface.voxels import voxel_means

# Points that gather before they are thinned together.
_BATCH = 5_000_000
# Seconds that the rounding of a stamp may amount to.
_SAME_STAMP = 1e-3


def assemble(
    paths: Sequence[str], pose_file: str | None, voxel: float, columns: Sequence[str] | None
) -> Points:
    """The points of all, thinned to a `voxel` unless that is 0. Raises ValueError with the cause."""
    if pose_file:
        files = [file for path in paths for file in files_of_map(path)]
        frames = _with_poses(
            [file for file in files if not file.samefile(os.path.expanduser(pose_file))], pose_file
        )
        clouds = (transform_points(pose, read_measured(file, columns)) for file, pose in frames)
    else:
        clouds = (read_map(path, columns).points for path in paths)
    parts: list[Points] = []
    count = thinned = 0
    for cloud in clouds:
        parts.append(cloud)
        count += len(cloud)
        if voxel and count > 2 * thinned + _BATCH:
            parts = [thin(np.concatenate(parts), voxel)]
            count = thinned = len(parts[0])
        if (thinned if voxel else count) > MAX_POINTS:
            raise ValueError(f"the map has over {MAX_POINTS:,} points; give --thin a size that leaves fewer")
    points = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return thin(points, voxel) if voxel else points


def thin(points: Points, voxel: float) -> Points:
    """The mean of each voxel, with the digits that survey coordinates need."""
    middle = (
        np.round(np.median(points[:: len(points) // 1000 + 1], axis=0).astype(np.float64) / voxel) * voxel
    )
    offsets = (points - middle).astype(np.float32)
    if np.quantile(np.abs(offsets[:: len(points) // 1000 + 1]), 0.999) > REACH * voxel:
        raise ValueError(f"--thin {voxel:g} is too fine for a map of this size")
    means: Points = (voxel_means(offsets, voxel)[0][:, :3] + middle).astype(points.dtype)
    return means


def _with_poses(files: list[Path], pose_file: str) -> list[tuple[Path, Transform]]:
    """By their stamps if every name is one of the file's, and else one pose each in the names' order."""
    stamps, poses = read_trajectory(pose_file)
    named = [_stamp_of(file) for file in files]
    if all_stamps := not np.isnan(named).any():
        nearest = [int(np.abs(stamps - stamp).argmin()) for stamp in named] if len(stamps) else []
        if nearest and (np.abs(stamps[nearest] - named) <= _SAME_STAMP).all():
            return list(zip(files, poses[nearest], strict=True))
    if len(files) != len(poses):
        raise ValueError(
            f"there are {len(files)} key frames, but {pose_file} has {len(poses)} poses; "
            "it needs one for each, or else frames that are named by their stamps"
        )
    ordered = (
        sorted(files, key=_stamp_of)
        if all_stamps
        else sorted(files, key=lambda f: (f.parent, in_natural_order(f)))
    )
    return list(zip(ordered, poses, strict=True))


def _stamp_of(file: Path) -> float:
    return np.nan if (stamp_ns := stamp_ns_in_name(file)) is None else stamp_ns / 1e9
