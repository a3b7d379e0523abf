"""The searches to try on a pair of clouds, from the quickest to the most thorough."""

import math
from collections.abc import Iterator

from .cloud_pair import CloudPair
from .scale import BASE_VOXELS, Scale, base_voxel

# Voxel and fine size in base voxels, the share of keypoints, and then the other limits of an Scale.
_LADDER = (
    (1.41, 1 / 3, 1.0, (1, 1000, 300, 8)),
    (1.0, 1 / 3, 1.0, (1, 1800, 500, 12)),
    (0.63, 1 / 5, 0.8, (2, 4000, 1500, 24)),
    (0.4, 1 / 5, 0.6, (2, 7000, 2500, 32)),
)
# A sparse large cloud may raise the base size by this many steps of a root of two.
_MOST_COARSENINGS = 4
# Keypoints of the smaller cloud at a voxel size that the caller chose.
_CHOSEN_KEYPOINTS = 5000


def plan_scales(pair: CloudPair, voxel_size: float) -> Iterator[Scale]:
    """A voxel size of 0 is taken from the data; any other is the only one tried."""
    small, large = pair.small, pair.large
    if voxel_size:
        voxels = BASE_VOXELS * (small.natural_voxel / voxel_size) ** 1.7  # Between rings and surfaces.
        halvings = max(round(math.log2(voxels / _CHOSEN_KEYPOINTS)), 0)
        yield Scale(voxel_size, voxel_size / 2.0, True, 0.5**halvings, *_LADDER[-1][-1])
        return
    base = base_voxel(small.natural_voxel, large.natural_voxel)
    for _ in range(_MOST_COARSENINGS):
        if not pair.has_map or large.resolves(_LADDER[0][1] * base, base):
            break
        base = base_voxel(base * math.sqrt(2.0), base * math.sqrt(2.0))
    for rung, (size, fine, keypoints, limits) in enumerate(_LADDER):
        if size < 1.0 and not all(
            cloud.resolves(_LADDER[0][1] * base, size * base) for cloud in (small, large)
        ):
            return
        yield Scale(size * base, fine * base, rung == 0, keypoints, *limits)
