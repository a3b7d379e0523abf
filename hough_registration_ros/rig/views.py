"""Find out whether two sensors share a view, and fuse their registrations over time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..compute.arrays import Points
from ..localization.scan_matching import same_place
from ..registration.registrar import near_then_everywhere, register_in_turn
from ..registration.result import Result
from ..search.prior import Prior
from ..search.settings import Settings
from ..streams.fusion import fuse
from ..streams.tf.poses import StampedPose
from ..verification.status import Status
from .pose_graph import GraphEdge

# Stretches that a standing sensor's frames are cut into. Each gives two views.
_STRETCHES = 4
# Refusals after which a pair with no success is given up.
_PATIENCE = 4
# This share of the views must be accepted, and two if there are two: each is one more chance of a mistake.
_LEAST_ACCEPTED = 0.25
# And this share of those must agree.
_LEAST_AGREEMENT = 0.75
# Degrees. Results that scatter more have no majority: two that differ are both "near" their mean.
_WIDEST_SPREAD_DEG = 0.5


def standing_views(frames: Sequence[Points]) -> list[Points]:
    """Merged frames, which a sparse sensor needs, in turn with single ones, whose surfaces are thinner."""
    views = []
    for stretch in np.array_split(np.arange(len(frames)), min(_STRETCHES, len(frames))):
        first, *rest = (frames[index] for index in stretch)
        views += [np.concatenate(rest), first] if rest else [first]
    return views


def link(
    names: tuple[str, str],
    targets: Sequence[Points],
    sources: Sequence[Points],
    prior: Prior | None,
    settings: Settings,
    max_distance: float = 0.0,
) -> GraphEdge | Result:
    """The edge between a target and a source, or else the refusal that says most."""
    results: list[Result] = []
    for index in range(max(len(targets), len(sources))):
        source, target = sources[index % len(sources)], targets[index % len(targets)]
        result = register_in_turn(source, target, near_then_everywhere(prior), settings)
        results.append(_within(max_distance, result, source, target, settings) if max_distance else result)
        if len(results) == _PATIENCE and not any(each.accepted for each in results):
            break
    accepted = [each for each in results if each.accepted]
    if len(accepted) < max(_LEAST_ACCEPTED * len(results), min(len(results), 2)):
        return max((each for each in results if not each.accepted), key=lambda each: each.confidence)
    fused = fuse([StampedPose(names[0], 0, each.transform, each.covariance) for each in accepted])
    if fused.inliers.mean() < _LEAST_AGREEMENT or fused.spread_deg > _WIDEST_SPREAD_DEG:
        return Result(Status.AMBIGUOUS, "the pose differs from frame to frame", confidence=0.0)
    confidence = float(np.median([each.confidence for each in accepted]))
    return GraphEdge(*names, fused.transform, fused.covariance, confidence, int(fused.inliers.sum()))


def _within(bound: float, result: Result, source: Points, target: Points, settings: Settings) -> Result:
    """Settle a tie by the distance between the sensors, and refuse a pose that is beyond it.

    A search with a prior accepts on less evidence, which so loose a one does not earn. So it only picks among
    the poses that stood out without it.
    """
    if not (result.accepted or result.status is Status.AMBIGUOUS):
        return result
    poses = result.transform, *result.rivals
    near = [pose for pose in poses if np.linalg.norm(pose[:3, 3]) <= bound]
    if len(near) == len(poses):
        return result
    if not near:
        distance = np.linalg.norm(result.transform[:3, 3])
        reason = f"the best pose puts them {distance:.2f} m apart, beyond the {bound:g} m that are allowed"
        return replace(result, status=Status.NO_CONSENSUS, reason=reason)
    picked = register_in_turn(source, target, [Prior(np.eye(4), np.pi, bound)], settings)
    is_known = any(same_place(picked.transform, pose, picked.voxel_size) for pose in near)
    is_near = np.linalg.norm(picked.transform[:3, 3]) <= bound
    return picked if not picked.accepted or (is_known and is_near) else result
