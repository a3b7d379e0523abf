"""The paper's original matching: every sampled frame of one cloud against every one of the other."""

import numpy as np

from ..compute.arrays import Indices
from ..surface.features import Features

# Frames of the smaller cloud, and pairs in all. Time and memory grow with the pairs.
_FRAMES, _PAIRS = 500, 300_000


def match_all(source: Features, target: Features) -> Indices:
    """Rows (source keypoint, target keypoint), among the keypoints that have a direction of curvature."""
    first = _sample(source, _FRAMES)
    second = _sample(target, _PAIRS // max(len(first), 1))
    return np.column_stack([np.repeat(first, len(second)), np.tile(second, len(first))])


def _sample(features: Features, most: int) -> Indices:
    curved = np.flatnonzero(features.bends.any(axis=1))
    count = min(len(curved), most)
    return curved[np.arange(count) * len(curved) // max(count, 1)]
