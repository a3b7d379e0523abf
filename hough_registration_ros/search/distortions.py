"""Whether the clouds would fit better if one were mirrored or of another size. Then no rigid pose is right.

Part of such a cloud still fits: a street is nearly its own mirror image, and a corner fits at any scale.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..rotations.formulas import scaled
from ..rotations.poses import inverse, move, taking
from ..voting.correspondences import SOURCE, SOURCE_NORMAL, SOURCE_PRINCIPAL, count_support
from ..voting.peaks import peaks_from_poses
from .domain import ANYWHERE
from .first_level import first_level, vote
from .hypotheses import Hypothesis, Search, later_levels, score_peaks
from .score import CONVINCING, with_support

SIZES = (0.8, 0.89, 1.12, 1.25)
"""Scale factors that are tried on a cloud. Coarse ICP bridges the steps between them."""
# A distorted cloud wins if it scores this much more, with both given the same descriptor support.
_MIN_MARGIN = 1.0
# A pose that scores more is not tested: distorted clouds stay well under these scores.
_TOO_GOOD_RESIZED, _TOO_GOOD_MIRRORED = 4.0, 7.0
# A peak of a distorted cloud is scored if it has this share of the winner's support, within so many voxels.
_COMPETING, _SUPPORT_RADIUS = 0.8, 2.5


def better_distorted(winner: Hypothesis) -> str:
    """The distortion with which the clouds fit better, or an empty text."""
    search = winner.search
    tasks: list[tuple[str, Callable[[], list[Hypothesis]]]] = []
    if winner.score < _TOO_GOOD_RESIZED:
        tasks += [("resized", partial(_resized, winner, size)) for size in SIZES]
    # With a prior, only a patch of the map was matched, and a mirror image would fit that by chance.
    only_a_patch = search.domain.prior and not search.range_images[1].has_viewpoint
    if winner.score < _TOO_GOOD_MIRRORED and not only_a_patch:
        tasks.append(("mirrored", lambda: _vote_again(winner, _distorted(search, -1.0, 1.0))))
    found = search.workers.run([task for _, task in reversed(tasks)])[::-1]  # The longest starts first.
    return next((name for (name, _), each in zip(tasks, found, strict=True) if _outscore(each, winner)), "")


def _resized(winner: Hypothesis, size: float) -> list[Hypothesis]:
    """Grow or shrink the smaller cloud about the place where it fits."""
    place = winner.fit.pivot if winner.fit else move(winner.pose, winner.search.correspondences.pivot)
    search = _distorted(winner.search, 1.0, size)
    pose = taking(winner.pose.rotation, scaled(move(inverse(winner.pose), place), size), place)
    resized = score_peaks(search, peaks_from_poses([pose], search.correspondences.pivot)[None])
    if winner.score < CONVINCING and not winner.search.domain.prior:  # The resized fit may be far off.
        resized += _vote_again(winner, search)
    return resized


def _vote_again(winner: Hypothesis, search: Search) -> list[Hypothesis]:
    """Descriptors ignore handedness and barely change with scale, so the same correspondences vote again."""
    scale, own = search.scale, winner.search.correspondences
    search = replace(
        search, scale=replace(scale, anchors=scale.anchors // 2, hypotheses=scale.hypotheses // 2)
    )
    peaks = first_level(search, vote(search))
    needed = _COMPETING * count_support(own, peaks_from_poses([winner.pose], own.pivot), _SUPPORT_RADIUS)
    peaks = peaks[count_support(search.correspondences, peaks, _SUPPORT_RADIUS) >= needed]
    return score_peaks(search, later_levels(search, peaks)) if len(peaks) else []


def _outscore(others: list[Hypothesis], winner: Hypothesis) -> bool:
    return any(
        with_support(other.score, other.support, winner.support)
        > with_support(winner.score, winner.support, other.support) + _MIN_MARGIN
        for other in others
    )


def _distorted(search: Search, handedness: float, size: float) -> Search:
    """The search with the source's x multiplied by `handedness`, and then all of it by `size`."""
    flip = np.array([handedness, 1.0, 1.0], np.float32)
    frames, (own, other) = search.correspondences.frames.copy(), search.range_images
    for start, factor in ((SOURCE, size), (SOURCE_NORMAL, 1.0), (SOURCE_PRINCIPAL, 1.0)):
        frames[start : start + 3] *= factor * flip[:, None]
    pivot = tuple((size * flip * search.correspondences.pivot).tolist())
    return replace(
        search,
        source=search.source._replace(points=search.source.points * np.concatenate([size * flip, flip])),
        range_images=((own.mirrored() if handedness < 0.0 else own).resized(size), other),
        correspondences=search.correspondences._replace(frames=frames, pivot=pivot),
        domain=ANYWHERE,
    )
