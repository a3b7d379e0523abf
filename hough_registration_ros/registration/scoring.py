"""One number for the evidence on a pose: roughly the log-odds that it is right.

The weights are those of a logistic regression, rounded. docs/accuracy.md says how they were fitted and
confirmed, and `python -m benchmarks.fit_verdict` repeats that.
"""

import numpy as np

from ..compute.arrays import Array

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
LEAST_LEAD = 1.0
"""Poses that score within this of each other cannot be told apart."""
# What a cloud with no viewpoint is charged: between what right and wrong poses show.
_UNKNOWN_TRESPASS, _UNKNOWN_BACK_TO_BACK = 0.03, 0.1
# That guess counts as much as this many points in sight.
_GUESS_WEIGHT = 30.0
# Moving things and mixed pixels put this share of points in free space even at the right pose.
_USUAL_TRESPASS = 0.01


def terms(evidence: Array, support: Array, source_has_view: bool, target_has_view: bool) -> Array:
    """A row for each candidate, and a column for each of WEIGHTS."""
    free = evidence["free"] + _UNKNOWN_TRESPASS * _GUESS_WEIGHT
    seen = evidence["seen"] + _GUESS_WEIGHT
    near, on = evidence["near"], evidence["on"]
    table = np.ones((len(evidence), len(WEIGHTS)))
    table[:, 0], table[:, 1], table[:, 2] = np.log1p(support), np.log1p(evidence["planes"]), np.log1p(near)
    table[:, 3] = on / (1.0 + near)
    table[:, 4] = np.log(_USUAL_TRESPASS + free / seen).sum(axis=1)
    sides_known = source_has_view and target_has_view
    table[:, 5] = evidence["back_to_back"] / (1.0 + on) if sides_known else _UNKNOWN_BACK_TO_BACK
    return table


def score(table: Array) -> Array:
    scores: Array = table @ np.array(tuple(WEIGHTS.values()))
    return scores


def share_support(lookalikes: Array, original: Array) -> None:
    """Give the original's support to the lookalikes whose surfaces fit about as well.

    In a symmetric scene, only the luck of the scan pattern makes descriptors prefer one pose.
    """
    shared = lookalikes.copy()
    shared[:, 0] = np.maximum(shared[:, 0], original[0])
    alike = score(shared) > score(original) - LEAST_LEAD
    lookalikes[alike] = shared[alike]
