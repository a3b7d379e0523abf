"""One Gauss-Newton step on distances from planes, for kernels.

Equations are the columns of a float32 array of seven rows: the derivatives by a shift and by a turn
about the pivot, then the residual, all times the root of the weight.
"""

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import helper, kernel
from ..compute.rows import Parts
from ..compute.simd import WIDTH, fill, load, store, total
from ..rotations.formulas import cross, scaled

# Share of the mean stiffness added to every direction, so that a free one stays where it is.
_DAMPING = 1e-4


@helper
def set_equation(
    equations: Array, index: int, arm: Parts, normal: Parts, residual: float, scale: float
) -> None:
    """`arm` leads from the pivot to the point; `scale` is the root of the weight."""
    force = scaled(normal, scale)
    equations[0, index], equations[1, index], equations[2, index] = force
    equations[3, index], equations[4, index], equations[5, index] = cross(arm, force)
    equations[6, index] = residual * scale


@kernel
def solve_step(equations: Array, count: int, system: Array) -> tuple[Parts, Parts]:
    """Return the shift and the turn that best cancel the residuals. `system` is 6x7 scratch space."""
    stride = equations.shape[1]
    for line in range(7):
        store(equations, line * stride + count, fill(0.0))
    for line in range(6):
        for other in range(line, 7):
            sums = fill(0.0)
            for start in range(0, count, WIDTH):
                sums += load(equations, line * stride + start) * load(equations, other * stride + start)
            system[line, other] = total(sums)
    for first in (0, 3):
        stiffness = system[first, first] + system[first + 1, first + 1] + system[first + 2, first + 2]
        for line in range(first, first + 3):
            system[line, line] += _DAMPING * stiffness + 1e-30
    for line in range(6):  # Elimination on the upper triangle of a symmetric matrix.
        for below in range(line + 1, 6):
            factor = system[line, below] / system[line, line]
            for other in range(below, 7):
                system[below, other] -= factor * system[line, other]
    for line in range(5, -1, -1):
        for other in range(line + 1, 6):
            system[line, 6] -= system[line, other] * system[other, 6]
        system[line, 6] /= system[line, line]
    return (-system[0, 6], -system[1, 6], -system[2, 6]), (-system[3, 6], -system[4, 6], -system[5, 6])


@helper
def robust_scale(residual: float, width: float) -> float:
    """The root of the Geman-McClure weight."""
    return np.float64(width * width / (width * width + residual * residual))
