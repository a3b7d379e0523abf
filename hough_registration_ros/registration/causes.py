"""Faults of the input that explain a rejection better than the verdict can."""

from collections.abc import Callable

import numpy as np

from ..compute.arrays import Scalars
from ..search.cloud_pair import CloudPair
from ..search.first_level import FEWEST_KEYPOINTS
from ..search.settings import Settings
from ..surface.cloud import Cloud
from ..surface.normals import build_surface
from ..verification.reasons import GUESS
from ..verification.status import Status, Verdict
from .result import Result

# Fewer points than this make too few voxels with normals.
FEWEST_POINTS = 100
# Real scans that are thinned to fewer points than this are often refused for that alone.
_SPARSE = 1000
COVERED = 0.3
"""Metres. A sensor whose returns are nearer than this is covered."""
_UNITS = {1000.0: "millimetres", 100.0: "centimetres"}
_FITTING = (Status.ACCEPTED, Status.AMBIGUOUS)
# Another unit is tried from the first ratio of sizes on, if it brings the ratio within the second.
_SUSPECT_RATIO, _SCAN_TO_MAP = 30.0, 30.0
# A sensor is shut in if all but this share of its returns end within so many metres of it, and the other
# cloud is so many times as large.
_LEAKS, _SHUT_IN, _ENCLOSED_RATIO = 0.02, 4.0, 6.0
# Returns surround a sensor if the mean of their directions is shorter than this. A hemisphere's is 0.5.
_SURROUNDED = 0.7
# A cloud thinner than this share of its width is flat.
_FLAT = 1e-3
_UNSET = "; leaving voxel_size unset may help"


def too_few_points(pair: CloudPair, voxel_size: float) -> Verdict | None:
    for name, prepared in (("source", pair.source), ("target", pair.target)):
        if (count := len(prepared.cloud.points)) < FEWEST_POINTS:
            usable = "finite, in range, and not piled at (0, 0, 0) or on another spot"
            reason = f"the {name} has {count} usable points ({usable}); {FEWEST_POINTS} are needed"
            sees_out = count > 0 and _ranges(prepared.cloud).max() > COVERED
            return Verdict(Status.TOO_FEW_POINTS, reason if sees_out else f"{reason}. Is its sensor covered?")
        if prepared.natural_voxel == 0.0:
            return Verdict(
                Status.TOO_FEW_POINTS, f"the {name}'s {count} points repeat only a few distinct ones"
            )
    if voxel_size:
        surface = build_surface(pair.small.fine(voxel_size / 2.0), voxel_size, pair.small.workers)
        if len(surface.points) < FEWEST_KEYPOINTS:
            reason = f"too few points form a surface with voxels of {voxel_size:g}{_UNSET}"
            return Verdict(Status.TOO_FEW_POINTS, reason)
    return None


def explained(
    pair: CloudPair, verdict: Verdict, settings: Settings, scaled: Callable[[float], Result]
) -> Verdict:
    """Add what the clouds say about a rejection. `scaled` tries the source at a multiple of its size."""
    status, reason = verdict
    if settings.voxel_size:
        reason += _UNSET
    ratio = pair.large.cloud.radius / pair.small.cloud.radius
    large, small = ("source", "target") if pair.reversed else ("target", "source")
    sizes = f"the {large} is {ratio:.0f} times the size of the {small}"
    for factor, unit in _UNITS.items():
        worth_trying = ratio >= _SUSPECT_RATIO and 1.0 / _SCAN_TO_MAP < ratio / factor < _SCAN_TO_MAP
        if worth_trying and scaled(1.0 / factor if pair.reversed else factor).status in _FITTING:
            cause = f"they fit with the {large} in {unit} and the {small} in metres"
            return Verdict(Status.NO_CONSENSUS, f"{sizes}, a unit mismatch: {cause}")
    finding = reason.replace(GUESS, "")
    if ratio >= _ENCLOSED_RATIO and (reach := _enclosure(pair.small.cloud)):
        cause = (
            f"the {small} sees nothing beyond {reach:.2g}: its sensor may be covered, or shut in as in a lift"
        )
        return Verdict(status, f"{cause}; {finding}")
    for name, prepared in (("source", pair.source), ("target", pair.target)):
        if _is_planar_scan(prepared.cloud):
            cause = f"the {name} is planar, like a 2D laser scan, and cannot fix a 3D pose"
            return Verdict(Status.DEGENERATE, f"{cause}; {finding}")
    count, name = min((len(pair.source.cloud.points), "source"), (len(pair.target.cloud.points), "target"))
    if count < _SPARSE and status in (Status.NO_CONSENSUS, Status.LOW_OVERLAP):
        reason = f"the {name} may be too sparse, with only {count} points: merge several frames; {finding}"
    return Verdict(status, f"{reason}; {sizes}" if ratio >= _SUSPECT_RATIO else reason)


def _enclosure(cloud: Cloud) -> float:
    """The range within which a cloud encloses its sensor; 0 if it does not."""
    ranges = _ranges(cloud)
    reach = float(np.quantile(ranges, 1.0 - _LEAKS))
    directions = (cloud.sample - cloud.sensor) / np.maximum(ranges, 1e-9)[:, None]
    surrounded = np.linalg.norm(directions.mean(axis=0)) < _SURROUNDED
    return reach if reach < (_SHUT_IN if surrounded else COVERED) else 0.0


def _ranges(cloud: Cloud) -> Scalars:
    ranges: Scalars = np.linalg.norm(cloud.sample - cloud.sensor, axis=1)
    return ranges


def _is_planar_scan(cloud: Cloud) -> bool:
    """Whether all of a cloud lies in a plane that passes by its sensor, unlike a wall that is looked at."""
    variances, axes = np.linalg.eigh(np.cov(cloud.sample.T))
    return bool(
        variances[0] <= _FLAT**2 * variances[2]
        and abs(axes[:, 0] @ cloud.sensor) < 0.25 * cloud.typical_range
    )
