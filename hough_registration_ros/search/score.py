"""One number for the evidence on a pose: roughly the log-odds that it is right.

The weights are those of a logistic regression, rounded. docs/verdict.md says how they were fitted,
and `python -m benchmarks.fit_verdict` repeats that.
"""

import math

import numpy as np

from ..compute.arrays import Array, Indices, Scalars

WEIGHTS = {
    "support": 0.6,
    "planes": 6.1,  # One large plane fits anywhere; many small ones hardly fit by chance.
    "near": -2.2,
    "snug": 4.4,
    "trespass": -0.7,
    "back_to_back": -2.8,
    "constant": -26.1,
}
PLAUSIBLE = -1.0
"""A pose that scores more than this fits where the clouds touch, though perhaps by chance."""
CONVINCING = 1.0
"""One that scores more is seldom chance."""
HOPELESS = -3.5
"""One that scores less is wrong even where a prior expects it."""
LEAST_LEAD = 1.0
"""Poses that score within this of each other cannot be told apart."""
BLUNTEST, SHARPEST = 2.0, 10.0
"""In standard deviations: no blunter pose is accepted, and more sharpness than this says nothing more."""
# The sharpness at which merit equals score, and the weight of its logarithm, roughly.
USUAL_SHARPNESS, _SHARPNESS_WEIGHT = 3.3, 4.0
# What a cloud with no viewpoint is charged: between what right and wrong poses show.
_UNKNOWN_TRESPASS, _UNKNOWN_BACK_TO_BACK = 0.03, 0.1
# That guess counts as much as this many points in sight.
_GUESS_WEIGHT = 30.0
# Moving things and mixed pixels put this share of points in free space even at the right pose.
_USUAL_TRESPASS = 0.01


def trespass(evidence: Array) -> Array:
    """The share of each cloud, of all that the other's sensor could see, that lies in its free space."""
    shares: Array = (evidence["free"] + _UNKNOWN_TRESPASS * _GUESS_WEIGHT) / (
        evidence["seen"] + _GUESS_WEIGHT
    )
    return shares


def terms(evidence: Array, support: Indices, sides_known: bool) -> Array:
    """A row for each pose, and a column for each of WEIGHTS. Knowing sides takes two viewpoints."""
    near, on = evidence["near"], evidence["on"]
    columns = {
        "support": np.log1p(support),
        "planes": np.log1p(evidence["planes"]),
        "near": np.log1p(near),
        "snug": on / (1.0 + near),
        "trespass": np.log(_USUAL_TRESPASS + trespass(evidence)).sum(axis=1),
        "back_to_back": np.where(sides_known, evidence["back_to_back"] / (1.0 + on), _UNKNOWN_BACK_TO_BACK),
        "constant": np.ones(len(evidence)),
    }
    return np.array([columns[name] for name in WEIGHTS]).T


def score(table: Array) -> Scalars:
    scores: Scalars = table @ np.array(tuple(WEIGHTS.values()))
    return scores


def with_support(own_score: float, own: int, other: int) -> float:
    """A score as it would be with another pose's support, if that is greater."""
    return own_score + WEIGHTS["support"] * max(math.log1p(other) - math.log1p(own), 0.0)


def merit(own_score: float, sharpness: float, least: float) -> float:
    """The score, corrected by how sharp the pose is.

    Corners are sharp even if they meet by chance, so the gain fades out just under the least sound score.
    """
    gain = _SHARPNESS_WEIGHT * (math.asinh(sharpness / 3.0) - math.asinh(USUAL_SHARPNESS / 3.0))
    return own_score + min(gain, 2.0 * max(own_score - least + 1.0, 0.0))
