"""The scale schedule: the voxel sizes to search at, from the quickest to the most thorough."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from ..surface.scale import BASE_VOXELS, Scale, base_voxel
from .cloud_pair import CloudPair

# Sizes are in base voxels.
_SCHEDULE = (
    Scale(voxel=1.41, fine=1 / 3, keypoints=1.0, choices=1, correspondences=1000, anchors=300, hypotheses=8),
    Scale(voxel=1.0, fine=1 / 3, keypoints=1.0, choices=1, correspondences=1800, anchors=500, hypotheses=12),
    Scale(
        voxel=0.63, fine=1 / 6, keypoints=0.8, choices=2, correspondences=4000, anchors=1500, hypotheses=24
    ),
    Scale(
        voxel=0.4,
        fine=1 / 6,
        keypoints=0.6,
        choices=2,
        correspondences=7000,
        anchors=2500,
        hypotheses=32,
        skip_below=-4.0,
    ),
)
# A sparse map may raise the base size by this many factors of the square root of two.
_MOST_COARSENINGS = 4
# Factors of the base size. The first is used at which the budget covers the coarsest scale.
_AFFORDING = (1.0, 2.0**0.25, 2.0**0.5, 2.0**0.75, 2.0)
# Keypoints of the smaller cloud at a voxel size that the caller chose.
_CHOSEN_KEYPOINTS = 5000
# A scale within this factor of a chosen size would only repeat its search.
_SAME_SIZE = 1.1


def plan_scales(pair: CloudPair, voxel_size: float) -> Iterator[Scale]:
    """The scales that the pair's budget allows, each judged once those before it have been searched."""
    return takewhile(
        lambda scale: pair.budget.allows(pair.large, scale.voxel), wanted_scales(pair, voxel_size)
    )


def wanted_scales(pair: CloudPair, voxel_size: float) -> Iterator[Scale]:
    """A voxel size other than 0 is the finest that is tried.

    The sizes customary in other tools are too fine for descriptors, so the coarser scales still come first.
    """
    first = True
    for scale in _automatic_scales(pair):
        if scale.voxel < _SAME_SIZE * voxel_size:
            break
        yield replace(scale, first=first)
        first = False
    if voxel_size:
        # The exponent lies between that of LiDAR rings, 1, and that of dense surfaces, 2.
        voxels = BASE_VOXELS * (pair.small.natural_voxel / voxel_size) ** 1.7
        keypoints = 0.5 ** max(round(math.log2(voxels / _CHOSEN_KEYPOINTS)), 0)
        fine = voxel_size / (4.0 if first else 2.0)
        last = replace(_SCHEDULE[-1], voxel=voxel_size, fine=fine, keypoints=keypoints)
        yield replace(last, skip_below=-math.inf, first=first)


def _automatic_scales(pair: CloudPair) -> Iterator[Scale]:
    clouds, fine = (pair.small, pair.large), _SCHEDULE[0].fine
    base = base_voxel(pair.small.natural_voxel, pair.large.natural_voxel)
    for _ in range(_MOST_COARSENINGS):
        if not pair.has_map or pair.large.resolves(fine * base, base):
            break
        base = base_voxel(base * math.sqrt(2.0), base * math.sqrt(2.0))
    bases = (base_voxel(base * factor, base * factor) for factor in _AFFORDING)
    base = next((each for each in bases if pair.budget.covers(pair.large, _SCHEDULE[0].voxel * each)), base)
    for scale in _SCHEDULE:
        if scale.voxel < 1.0 and not all(cloud.resolves(fine * base, scale.voxel * base) for cloud in clouds):
            return
        yield replace(scale, voxel=scale.voxel * base, fine=scale.fine * base)
