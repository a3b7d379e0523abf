"""The Gauss-Newton step of every ICP here, on point-to-plane residuals.

Equations are the columns of a float32 array. Its rows are the Jacobian, and then the residual, all times the
root of the weight. The unknowns are a shift and a turn about a pivot; six more may follow for a twist.
"""

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import helper, kernel
from ..compute.rows import Parts
from ..compute.simd import WIDTH, fill, load, store, total
from ..rotations.formulas import cross, scaled

# Share of the Hessian's trace that is added to each direction, so that an unconstrained one stays put.
_DAMPING = 1e-4


@helper
def set_equation(
    equations: Array, index: int, arm: Parts, normal: Parts, residual: float, scale: float
) -> None:
    """`arm` leads from the pivot to the point; `scale` is the root of the weight."""
    direction = scaled(normal, scale)
    equations[0, index], equations[1, index], equations[2, index] = direction
    equations[3, index], equations[4, index], equations[5, index] = cross(arm, direction)
    equations[len(equations) - 1, index] = residual * scale


@helper
def normal_equations(equations: Array, count: int, unknowns: int, system: Array) -> None:
    """Write the Hessian's upper triangle, with the gradient as one more column."""
    stride = equations.shape[1]
    for line in range(unknowns + 1):
        store(equations, line * stride + count, fill(0.0))
    for line in range(unknowns):
        for other in range(line, unknowns + 1):
            sums = fill(0.0)
            for start in range(0, count, WIDTH):
                sums += load(equations, line * stride + start) * load(equations, other * stride + start)
            system[line, other] = total(sums)


@helper
def solve(system: Array, unknowns: int) -> None:
    """Replace the gradient by the Gauss-Newton step."""
    for line in range(unknowns):
        for below in range(line + 1, unknowns):
            factor = system[line, below] / system[line, line]
            for other in range(below, unknowns + 1):
                system[below, other] -= factor * system[line, other]
    for line in range(unknowns - 1, -1, -1):
        for other in range(line + 1, unknowns):
            system[line, unknowns] += system[line, other] * system[other, unknowns]
        system[line, unknowns] /= -system[line, line]


@kernel
def solve_step(equations: Array, count: int, system: Array) -> tuple[Parts, Parts]:
    """Return the damped shift and turn of a rigid cloud. `system` is 6x7 scratch space."""
    normal_equations(equations, count, 6, system)
    for first in (0, 3):
        trace = system[first, first] + system[first + 1, first + 1] + system[first + 2, first + 2]
        for line in range(first, first + 3):
            system[line, line] += _DAMPING * trace + 1e-30
    solve(system, 6)
    return (system[0, 6], system[1, 6], system[2, 6]), (system[3, 6], system[4, 6], system[5, 6])


@helper
def robust_scale(residual: float, width: float) -> float:
    """The root of the Geman-McClure weight."""
    return np.float64(width * width / (width * width + residual * residual))
