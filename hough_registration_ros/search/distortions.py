"""Whether the clouds would fit better if one were mirrored or of another size. Then no rigid pose is right.

Part of such a cloud still fits: a street is nearly its own mirror image, and a corner has no size.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..rotations.formulas import scaled
from ..rotations.poses import inverse, move, taking
from ..voting.correspondences import SOURCE, SOURCE_BEND, SOURCE_NORMAL, count_support
from ..voting.peaks import peaks_from_poses
from .domain import ANYWHERE
from .first_level import first_level, vote
from .hypotheses import Hypothesis, Search, later_levels, verify
from .score import CONVINCING, with_support

SIZES = (0.8, 0.89, 1.12, 1.25)
"""Factors that are tried on a cloud. Settling bridges the steps between them."""
# A distorted cloud must score this much more, descriptors aside.
_LEAD = 1.0
# Scores that distorted clouds stay well under.
_TOO_GOOD_RESIZED, _TOO_GOOD_MIRRORED = 4.0, 7.0
# A peak of a distorted cloud is verified if it has this share of the winner's support, within so many voxels.
_CONTENDING, _REACH = 0.8, 2.5


def better_distorted(winner: Hypothesis) -> str:
    """The distortion with which the clouds fit better, or an empty text."""
    search = winner.search
    tasks: dict[str, Callable[[], bool]] = {}
    if winner.score < _TOO_GOOD_RESIZED:
        tasks["resized"] = partial(_fits_better_resized, winner)
    # With a prior, the correspondences hold only a patch of a map, in which chance would find a mirror image.
    if winner.score < _TOO_GOOD_MIRRORED and not (search.domain.guess and search.views[1].reach == 0.0):
        tasks["mirrored"] = lambda: _outscore(_voted(winner, _distorted(search, -1.0, 1.0)), winner)
    better = search.workers.run(list(tasks.values()))
    return next((name for name, fits in zip(tasks, better, strict=True) if fits), "")


def _fits_better_resized(winner: Hypothesis) -> bool:
    """Grow and shrink the smaller cloud about the place where it fits."""
    place = winner.fit.pivot if winner.fit else move(winner.pose, winner.search.correspondences.pivot)
    own, resized = move(inverse(winner.pose), place), []
    for size in SIZES:
        search = _distorted(winner.search, 1.0, size)
        pose = taking(winner.pose.rotation, scaled(own, size), place)
        resized += verify(search, peaks_from_poses([pose], search.correspondences.pivot)[None])
        if winner.score < CONVINCING and not winner.search.domain.guess:  # The resized fit may be far off.
            resized += _voted(winner, search)
    return _outscore(resized, winner)


def _voted(winner: Hypothesis, search: Search) -> list[Hypothesis]:
    """Descriptors can't tell left from right, and hardly sizes, so the same correspondences vote again."""
    scale, own = search.scale, winner.search.correspondences
    search = replace(
        search, scale=replace(scale, anchors=scale.anchors // 2, hypotheses=scale.hypotheses // 2)
    )
    peaks = first_level(search, vote(search))
    needed = _CONTENDING * count_support(own, peaks_from_poses([winner.pose], own.pivot), _REACH)
    peaks = peaks[count_support(search.correspondences, peaks, _REACH) >= needed]
    return verify(search, later_levels(search, peaks)) if len(peaks) else []


def _outscore(others: list[Hypothesis], winner: Hypothesis) -> bool:
    return any(
        with_support(other.score, other.support, winner.support)
        > with_support(winner.score, winner.support, other.support) + _LEAD
        for other in others
    )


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
