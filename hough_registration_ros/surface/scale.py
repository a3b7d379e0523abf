"""Voxel sizes from the data."""

import math
from dataclasses import dataclass

from .cloud import Cloud
from .voxels import voxel_means

# The smaller cloud fills about this many voxels of the base size, or a third of its points if fewer.
BASE_VOXELS = 1200
# Sizes are rounded to this many steps an octave, so that a prepared target can serve a
# stream of sources, and a few more or fewer points change nothing.
_STEPS_PER_OCTAVE = 4
# A much larger cloud, such as a map, may raise the size this far above the smaller cloud's own.
_MOST_COARSENING = 1.25


@dataclass(frozen=True)
class Scale:
    """The sizes and limits of one search."""

    voxel: float
    fine: float
    """The size of the finer voxels that normals and free space are taken from."""
    keypoints: float
    """Share of the voxels that are described."""
    choices: int
    """Target keypoints that each source keypoint may match."""
    correspondences: int
    anchors: int
    """Correspondences that vote, each with the partners that agree with it."""
    hypotheses: int
    skip_below: float = -math.inf
    """The scale is skipped if earlier searches found poses, but none that scores this much."""
    first: bool = False
    """Whether no search comes before this one."""


def natural_voxel(cloud: Cloud) -> float:
    """The voxel size at which a cloud's sample fills the wanted number of voxels; 0 for a single spot."""
    sample = cloud.sample
    wanted = min(BASE_VOXELS, len(sample) / 3.0)
    if cloud.radius == 0.0:
        return 0.0
    voxel = 3.5 * cloud.radius / math.sqrt(wanted)
    for _ in range(5):
        excess = len(voxel_means(sample, voxel)[0]) / wanted
        # Surfaces fill voxels as the inverse square of the size, LiDAR rings more slowly.
        voxel *= excess**0.65
        if 0.85 < excess < 1.18:
            break
    return voxel


def base_voxel(first: float, second: float) -> float:
    """One size for two clouds, from the natural size of each."""
    size = min(math.sqrt(first * second), _MOST_COARSENING * min(first, second))
    return float(2.0 ** (round(_STEPS_PER_OCTAVE * math.log2(size)) / _STEPS_PER_OCTAVE))
