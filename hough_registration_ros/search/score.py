"""The score of a pose, and the log-odds that it is right: the score corrected by the perturbation z-score.

The weights are those of a logistic regression, rounded. CONTRIBUTING.md says how they were fitted,
and `python -m benchmarks.fit_verdict` repeats that.
"""

import math

import numpy as np

from ..compute.arrays import Array, Indices, Scalars

WEIGHTS = {
    "support": 0.6,
    "planes": 6.1,  # One large plane fits anywhere; many small ones hardly fit by chance.
    "near": -2.2,
    "inlier_ratio": 4.4,
    "free_space_violation": -0.7,
    "back_to_back": -2.8,
    "constant": -26.1,
}
PLAUSIBLE = -1.0
"""A pose that scores more than this fits where the clouds overlap, though perhaps by chance."""
CONVINCING = 1.0
"""One that scores more seldom fits by chance."""
HOPELESS = -3.5
"""One that scores less is wrong even where a prior expects it."""
MIN_MARGIN = 1.0
"""Poses that score within this of each other cannot be told apart."""
MIN_Z_SCORE, MAX_Z_SCORE = 2.0, 10.0
"""The perturbation z-score from which a pose counts as pronounced, and the one at which it is capped."""
# The z-score at which the log-odds equal the score, and roughly the weight of its logarithm.
TYPICAL_Z_SCORE, _Z_SCORE_WEIGHT = 3.3, 4.0
# The shares assumed for a cloud with no viewpoint: between those of right and of wrong poses.
_UNKNOWN_VIOLATION, _UNKNOWN_BACK_TO_BACK = 0.03, 0.1
# The assumed violation is a pseudo-count: it weighs as much as this many visible points.
_PSEUDO_COUNT = 30.0
TYPICAL_VIOLATION = 0.01
"""Moving objects and mixed pixels put this share of points in free space even at the right pose."""


def score_evidence(evidence: Array, support: Indices, has_viewpoints: bool) -> tuple[Scalars, Array, Scalars]:
    """For each pose: its score, its terms in the order of WEIGHTS, and its summed free-space violation.

    A cloud's violation is the share of its points visible to the other sensor that lie in its free space.
    """
    near, inliers = evidence["near"], evidence["inliers"]
    violations = evidence["violations"] + _UNKNOWN_VIOLATION * _PSEUDO_COUNT
    violations /= evidence["visible"] + _PSEUDO_COUNT
    back_to_back = evidence["back_to_back"] / (1.0 + inliers)
    columns = {
        "support": np.log1p(support),
        "planes": np.log1p(evidence["planes"]),
        "near": np.log1p(near),
        "inlier_ratio": inliers / (1.0 + near),
        "free_space_violation": np.log(TYPICAL_VIOLATION + violations).sum(axis=1),
        "back_to_back": np.where(has_viewpoints, back_to_back, _UNKNOWN_BACK_TO_BACK),
        "constant": np.ones(len(evidence)),
    }
    terms = np.array([columns[name] for name in WEIGHTS]).T
    return terms @ np.array(tuple(WEIGHTS.values())), terms, violations.sum(axis=1)


def with_support(own_score: float, own: int, other: int) -> float:
    """A score as it would be with another pose's support, if that is greater."""
    return own_score + WEIGHTS["support"] * max(math.log1p(other) - math.log1p(own), 0.0)


def log_odds(own_score: float, z_score: float, min_score: float) -> float:
    """The score, corrected by the perturbation z-score.

    Corners have a high z-score even if they meet by chance, so the gain fades out just under `min_score`.
    """
    gain = _Z_SCORE_WEIGHT * (math.asinh(z_score / 3.0) - math.asinh(TYPICAL_Z_SCORE / 3.0))
    return own_score + min(gain, 2.0 * max(own_score - min_score + 1.0, 0.0))
