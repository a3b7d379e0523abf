"""Whether the clouds would fit better if one were mirrored or of another size. Then no rigid pose is right.

Part of such a cloud still fits: a street is nearly its own mirror image, and a corner has no size.
"""

from dataclasses import replace

import numpy as np

from ..rotations.formulas import scaled
from ..rotations.poses import inverse, move, taking
from ..voting.correspondences import SOURCE, SOURCE_BEND, SOURCE_NORMAL, count_support
from ..voting.peaks import peaks_from_poses
from .domain import ANYWHERE
from .first_level import first_level, vote
from .scoring import with_support
from .search import Hypothesis, Search, later_levels, verify, verify_unvoted

SIZES = (0.8, 0.89, 1.12, 1.25)
"""Factors that are tried on a cloud. Settling bridges the steps between them."""
# A distorted cloud must score this much more, descriptors aside.
_LEAD = 1.0
# A mirrored peak is verified if it has this share of the winner's support, within so many voxels.
_CONTENDING, _REACH = 0.8, 2.5


def fits_better_mirrored(winner: Hypothesis) -> bool:
    """Descriptors can't tell left from right, so the same correspondences vote for the mirrored pose."""
    search = _distorted(winner.search, -1.0, 1.0)
    peaks, own = first_level(search, vote(search)), winner.search.correspondences
    needed = _CONTENDING * count_support(own, peaks_from_poses([winner.pose], own.pivot), _REACH)
    peaks = peaks[count_support(search.correspondences, peaks, _REACH) >= needed]
    return len(peaks) > 0 and _outscore(verify(search, later_levels(search, peaks)), winner)


def fits_better_resized(winner: Hypothesis) -> bool:
    """Grow and shrink the smaller cloud about the place where it fits."""
    place = winner.fit.pivot if winner.fit else move(winner.pose, winner.search.correspondences.pivot)
    own, resized = move(inverse(winner.pose), place), []
    for size in SIZES:
        search = _distorted(winner.search, 1.0, size)
        pose = taking(winner.pose.rotation, scaled(own, size), place)
        resized += verify_unvoted(search, peaks_from_poses([pose], search.correspondences.pivot))
    return _outscore(resized, winner)


def _outscore(others: list[Hypothesis], winner: Hypothesis) -> bool:
    least = with_support(winner.score, winner.support, max(other.support for other in others)) + _LEAD
    return any(with_support(other.score, other.support, winner.support) > least for other in others)


def _distorted(search: Search, handedness: float, size: float) -> Search:
    """The search with the source's x multiplied by `handedness`, and then all of it by `size`."""
    flip = np.array([handedness, 1.0, 1.0], np.float32)
    frames, view = search.correspondences.frames.copy(), search.views[0]
    for start, factor in ((SOURCE, size), (SOURCE_NORMAL, 1.0), (SOURCE_BEND, 1.0)):
        frames[start : start + 3] *= factor * flip[:, None]
    pivot = tuple((size * flip * search.correspondences.pivot).tolist())
    return replace(
        search,
        source=search.source._replace(points=search.source.points * np.concatenate([size * flip, flip])),
        views=((view.mirrored() if handedness < 0.0 else view).resized(size), search.views[1]),
        correspondences=search.correspondences._replace(frames=frames, pivot=pivot),
        domain=ANYWHERE,
    )
