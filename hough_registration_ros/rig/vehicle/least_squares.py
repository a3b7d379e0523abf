"""Robust least squares for a few unknowns, with a covariance that allows for errors that last."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...compute.arrays import Array

# Gauss-Newton ends at a step of this many standard errors, or after so many.
_CONVERGED, _MOST_STEPS = 0.03, 20
# In the priors' standard deviations: the step of the numerical derivatives.
_NUDGE = 1e-6
# In standard deviations: the width of Cauchy's weight.
_ROBUST = 2.4
# Rows that follow each other share their errors, so they are taken as only so many independent runs.
_RUNS = 10


class Solution(NamedTuple):
    values: Array
    covariance: Array
    noise: Array
    """The standard deviation of each column of residuals."""

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.covariance.diagonal())


def least_squares(
    residuals: Callable[[Array], Array],
    expected: ArrayLike,
    spreads: ArrayLike,
    least_noise: ArrayLike,
    held: int = 0,
) -> Solution:
    """`residuals` gives a row for each sample, and each of its columns is weighted by its own noise.

    The unknowns start as `expected`, and that is their prior too, with `spreads` as standard deviations.
    The last `held` of them are not estimated; they only widen the covariance.
    """
    expected, spreads = np.asarray(expected, np.float64), np.asarray(spreads, np.float64)
    values, nudges, free = expected.copy(), np.diag(_NUDGE * spreads), len(expected) - held
    for _ in range(_MOST_STEPS):  # The unknowns are counted in their spreads.
        errors = residuals(values)
        noise = np.maximum(1.4826 * np.median(np.abs(errors), axis=0), least_noise)
        weights = 1.0 / np.hypot(noise, errors / _ROBUST)
        rates = np.array([(residuals(values + nudge) - errors) * weights / _NUDGE for nudge in nudges])
        jacobian, flat = rates[:free], rates.reshape(len(values), -1)
        gradients = (jacobian * errors * weights).sum(axis=2)
        inverse = np.linalg.inv(flat[:free] @ flat[:free].T + np.eye(free))
        step = -inverse @ (gradients.sum(axis=1) + ((values - expected) / spreads)[:free])
        values[:free] += spreads[:free] * step
        if (step**2 < _CONVERGED**2 * inverse.diagonal()).all():
            break
    # The jackknife: how far the answer moves when one run is left out.
    moves = []
    for run in np.array_split(np.arange(len(errors)), _RUNS):
        rest = np.delete(jacobian, run, axis=1).reshape(free, -1)
        moves.append(np.linalg.solve(rest @ rest.T + np.eye(free), gradients[:, run].sum(axis=1)))
    pulls = inverse @ flat[:free] @ flat[free:].T
    covariance = inverse + (_RUNS - 1) * np.cov(np.transpose(moves), bias=True) + pulls @ pulls.T
    return Solution(values, covariance * np.outer(spreads[:free], spreads[:free]), noise)
