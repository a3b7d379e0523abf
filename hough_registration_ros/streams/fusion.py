"""Fuse many measurements of one fixed pose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array, Covariance, Mask, Transform
from ..rotations import mean_rotation, quaternion_from_matrix, rigid, rotvec_from_matrix
from .tf.poses import StampedPose

# In median distances from the most central sample: beyond this a sample is an outlier. Noise along a single
# axis, the worst case, then loses about one sample in a thousand.
_GATE = 5.0
# In the samples' median standard deviations: the gate is never narrower, even if most samples coincide.
_LEAST_GATE = 3.0
# In median weights: no sample counts for more, however small its variance.
_MOST_WEIGHT = 4.0
_TINY_VARIANCE = 1e-14  # Above what rounding leaves of the angle between equal rotations, squared.


@dataclass(frozen=True, eq=False)
class Fused:
    transform: Transform
    covariance: Covariance
    """Of the mean, not of one sample. An error that all samples share does not show in it."""
    inliers: Mask
    """Which samples went into the mean."""
    spread_deg: float
    spread: float
    """Root mean square angle and distance of the inliers from the mean."""


def fuse(samples: Sequence[StampedPose]) -> Fused:
    """The mean of the samples that agree with the majority, each weighted by its inverse variance."""
    transforms = np.array([sample.transform for sample in samples])
    covariances = np.array([sample.covariance for sample in samples])
    # Here and below, the last axis holds translation and then rotation.
    variances = covariances.diagonal(axis1=1, axis2=2).reshape(-1, 2, 3).sum(axis=2) + _TINY_VARIANCE
    inliers = _majority(transforms, np.sqrt(np.median(variances, axis=0)))
    rotations, positions = transforms[inliers, :3, :3], transforms[inliers, :3, 3]

    weights = 1.0 / variances[inliers]
    weights = np.minimum(weights, _MOST_WEIGHT * np.median(weights, axis=0))
    weights /= weights.sum(axis=0)
    position, rotation = weights[:, 0] @ positions, mean_rotation(rotations, weights[:, 1])

    residuals = np.hstack([positions - position, rotvec_from_matrix(rotations @ rotation.T)])
    shares = np.repeat(weights, 3, axis=1)
    # The propagated covariances, plus the empirical scatter: either alone can be far too small.
    propagated = np.einsum("ni,nij,nj->ij", shares, covariances[inliers], shares)
    scatter = (shares * residuals).T @ (shares * residuals)
    spread, angle = np.sqrt((residuals**2).reshape(-1, 2, 3).sum(axis=2).mean(axis=0))
    return Fused(rigid(rotation, position), propagated + scatter, inliers, math.degrees(angle), float(spread))


def _majority(transforms: Array, deviations: Array) -> Mask:
    """Mark the samples near the medoid, the most central one. Fewer than half of them cannot move it far."""
    quaternions, positions = quaternion_from_matrix(transforms[:, :3, :3]), transforms[:, :3, 3]
    angles = 2.0 * np.arccos(np.abs(quaternions @ quaternions.T).clip(max=1.0))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    gaps = np.stack([distances, angles], axis=2) / deviations
    half = len(transforms) // 2
    centre = np.partition(gaps.max(axis=2), half, axis=1)[:, half].argmin()
    gates = np.maximum(_GATE * np.median(gaps[centre], axis=0), _LEAST_GATE)
    inliers: Mask = (gaps[centre] <= gates).all(axis=1)
    return inliers
