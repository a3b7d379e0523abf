"""Faults of the input that explain a rejection better than the verdict can."""

import numpy as np

from ..surface.cloud import Cloud
from .cloud_pair import CloudPair
from .result import Status

# Fewer points than this make too few voxels with normals.
FEWEST_POINTS = 100
# From these ratios of size on, a unit is a likelier cause than a small scan in a large map.
_UNITS = ((300.0, "millimetres"), (60.0, "centimetres"))
# A cloud thinner than this share of its width is flat.
_FLAT = 1e-3


def too_few_points(pair: CloudPair) -> tuple[Status, str] | None:
    for name, prepared in (("source", pair.source), ("target", pair.target)):
        count = len(prepared.cloud.points)
        if count < FEWEST_POINTS:
            usable = "finite, in range and not at (0, 0, 0)"
            return (
                Status.TOO_FEW_POINTS,
                f"the {name} has {count} usable points ({usable}); {FEWEST_POINTS} are needed",
            )
        if prepared.natural_voxel == 0.0:
            return (Status.TOO_FEW_POINTS, f"the {name}'s {count} points repeat only a few distinct ones")
    return None


def explained(pair: CloudPair, status: Status, reason: str) -> tuple[Status, str]:
    """Add what the clouds themselves say about a rejection."""
    if status is Status.ACCEPTED:
        return status, reason
    ratio = pair.large.cloud.radius / pair.small.cloud.radius
    large, small = ("source", "target") if pair.reversed else ("target", "source")
    for least, unit in _UNITS:
        if ratio >= least:
            hint = f"a unit mismatch is likely, such as {unit} against metres"
            return Status.NO_CONSENSUS, f"the {large} is {ratio:.0f} times the size of the {small}: {hint}"
    for name, prepared in (("source", pair.source), ("target", pair.target)):
        if _is_flat(prepared.cloud):
            return (
                Status.DEGENERATE,
                f"the {name} is planar, like a 2D laser scan, and cannot fix a 3D pose; {reason}",
            )
    return status, reason


def _is_flat(cloud: Cloud) -> bool:
    bulk = cloud.sample[np.linalg.norm(cloud.sample, axis=1) < 10.0 * cloud.radius]
    variances = np.linalg.eigvalsh(np.cov(bulk.T))
    return bool(variances[0] <= _FLAT**2 * variances[2])
