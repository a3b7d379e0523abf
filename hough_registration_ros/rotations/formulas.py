"""The rotation formulas, written once for kernels and for NumPy.

Each takes and returns tuples of components: a vector is (x, y, z), a quaternion (x, y, z, w), and a
matrix its nine entries row by row. A component is a float inside a kernel and an array in a batch, so
the formulas choose with `select` and never branch on a component.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from ..compute.jit import helper
from ..compute.rows import Parts


def select(condition: Any, when_true: Any, when_false: Any) -> Any:
    """Choose component by component."""
    if condition is True or condition is False:  # For plain floats, NumPy would take far longer.
        return when_true if condition else when_false
    return np.where(condition, when_true, when_false)


@overload(select)
def _select_in_kernel(condition: Any, when_true: Any, when_false: Any) -> Any:
    def choose(condition: Any, when_true: Any, when_false: Any) -> Any:
        return when_true if condition else when_false

    return choose


@helper
def add(a: Parts, b: Parts) -> Parts:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@helper
def subtract(a: Parts, b: Parts) -> Parts:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def scaled(a: Parts, factor: Any) -> Parts:
    return a[0] * factor, a[1] * factor, a[2] * factor


@helper
def dot(a: Parts, b: Parts) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Parts, b: Parts) -> Parts:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def unit(a: Parts) -> Parts:
    """Scale to length one; the zero vector stays zero."""
    length = np.sqrt(dot(a, a))
    return scaled(a, 1.0 / select(length > 0.0, length, 1.0))


@helper
def perpendicular(a: Parts) -> Parts:
    """Some unit vector at right angles to a non-zero vector."""
    mostly_z = np.abs(a[2]) > np.abs(a[0])
    return unit((select(mostly_z, 0.0, -a[1]), select(mostly_z, -a[2], a[0]), select(mostly_z, a[1], 0.0)))


@helper
def apply(m: Parts, v: Parts) -> Parts:
    """Multiply a vector by a matrix."""
    return dot((m[0], m[1], m[2]), v), dot((m[3], m[4], m[5]), v), dot((m[6], m[7], m[8]), v)


@helper
def quaternion_dot(a: Parts, b: Parts) -> Any:
    return dot(a, b) + a[3] * b[3]


@helper
def quaternion_scaled(q: Parts, factor: Any) -> Parts:
    return q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor


@helper
def canonical(q: Parts) -> Parts:
    """The unit quaternion of the same rotation with w >= 0."""
    return quaternion_scaled(q, select(q[3] < 0.0, -1.0, 1.0) / np.sqrt(quaternion_dot(q, q)))


@helper
def conjugate(q: Parts) -> Parts:
    return -q[0], -q[1], -q[2], q[3]


@helper
def product(a: Parts, b: Parts) -> Parts:
    """Hamilton product: the rotation b, then a."""
    x, y, z = add(add(scaled(b, a[3]), scaled(a, b[3])), cross(a, b))
    return x, y, z, a[3] * b[3] - dot(a, b)


@helper
def rotate(q: Parts, v: Parts) -> Parts:
    """Turn a vector by a unit quaternion."""
    twice = scaled(cross(q, v), 2.0)
    return add(add(v, scaled(twice, q[3])), cross(q, twice))


@helper
def matrix_from_quaternion(q: Parts) -> Parts:
    x, y, z, w = q
    return (
        1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w),
        2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w),
        2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y),
    )  # fmt: skip


@helper
def _larger(size_a: Any, a: Parts, size_b: Any, b: Parts) -> tuple[Any, Parts]:
    first = size_a >= size_b
    chosen = select(first, a[0], b[0]), select(first, a[1], b[1]), select(first, a[2], b[2])
    return select(first, size_a, size_b), (chosen[0], chosen[1], chosen[2], select(first, a[3], b[3]))


@helper
def quaternion_from_matrix(m: Parts) -> Parts:
    """Shepperd's method: of the four rows of 4 q q^T, normalise the one with the largest diagonal."""
    xx, yy = 1.0 + m[0] - m[4] - m[8], 1.0 - m[0] + m[4] - m[8]
    zz, ww = 1.0 - m[0] - m[4] + m[8], 1.0 + m[0] + m[4] + m[8]
    xy, xz, yz = m[1] + m[3], m[2] + m[6], m[5] + m[7]
    xw, yw, zw = m[7] - m[5], m[2] - m[6], m[3] - m[1]
    size_a, a = _larger(ww, (xw, yw, zw, ww), xx, (xx, xy, xz, xw))
    size_b, b = _larger(yy, (xy, yy, yz, yw), zz, (xz, yz, zz, zw))
    return canonical(_larger(size_a, a, size_b, b)[1])


@helper
def quaternion_from_rotvec(v: Parts) -> Parts:
    half = 0.5 * np.sqrt(dot(v, v))
    x, y, z = scaled(v, select(half > 0.0, np.sin(half), 1.0) / select(half > 0.0, 2.0 * half, 2.0))
    return x, y, z, np.cos(half)


@helper
def angle_of(q: Parts) -> Any:
    """The angle of a rotation, from 0 to pi."""
    return 2.0 * np.arctan2(np.sqrt(dot(q, q)), np.abs(q[3]))


@helper
def axis_of(q: Parts) -> Parts:
    """The unit axis that goes with `angle_of`; z for the identity."""
    x, y, z = scaled(unit(q), select(q[3] < 0.0, -1.0, 1.0))
    return x, y, select(dot(q, q) > 0.0, z, 1.0)


@helper
def about(axis: Parts, angle: Any) -> Parts:
    """The quaternion of a turn about a unit axis."""
    x, y, z = scaled(axis, np.sin(0.5 * angle))
    return x, y, z, np.cos(0.5 * angle)


@helper
def spherical_from_quaternion(q: Parts) -> Parts:
    """The axis's polar angle and azimuth, and the angle of rotation."""
    x, y, z = axis_of(q)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x), angle_of(q)


@helper
def rotvec_from_quaternion(q: Parts) -> Parts:
    return scaled(axis_of(q), angle_of(q))


@helper
def wrapped(angle: Any) -> Any:
    """The same angle between -pi and pi."""
    return angle - 2.0 * np.pi * np.rint(angle / (2.0 * np.pi))


@helper
def euler_from_quaternion(q: Parts, first: int, second: int, third: int) -> Parts:
    """Angles about the fixed axes `first`, `second`, `third` (0 is x), in that order.

    A quaternion splits into two plane vectors whose directions are the half sum and the half difference
    of the outer angles. At lock one of them vanishes, and with it the effect of its direction, so the
    triple always reproduces the rotation. At exact lock the third angle is zero.
    """
    other = 3 - first - second
    handedness = 1.0 if (second - first) % 3 == 1 else -1.0
    sum_x, sum_y, difference_x, difference_y = q[3], q[first], q[second], handedness * q[other]
    if first != third:  # A quarter turn about the second axis makes the sequence a proper one.
        sum_x, difference_x = sum_x - difference_x, difference_x + sum_x
        sum_y, difference_y = sum_y + difference_y, difference_y - sum_y
    sum_length, difference_length = np.hypot(sum_x, sum_y), np.hypot(difference_x, difference_y)
    half_sum, half_difference = np.arctan2(sum_y, sum_x), np.arctan2(difference_y, difference_x)
    half_sum = select(sum_length < 1e-14, -half_difference, half_sum)
    half_difference = select(difference_length < 1e-14, -half_sum, half_difference)
    middle = 2.0 * np.arctan2(difference_length, sum_length)
    last = wrapped(half_sum + half_difference)
    if first != third:
        middle, last = middle - 0.5 * np.pi, handedness * last
    return wrapped(half_sum - half_difference), middle, last


@helper
def _about_axis(axis: int, angle: Any) -> Parts:
    return about((1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)), angle)


@helper
def quaternion_from_euler(angles: Parts, first: int, second: int, third: int) -> Parts:
    earlier = product(_about_axis(second, angles[1]), _about_axis(first, angles[0]))
    return product(_about_axis(third, angles[2]), earlier)


@helper
def lock_margin(m: Parts, first: int, third: int) -> Any:
    """The angle between the lines of the first and the third axis: lock is where they coincide."""
    off_axis = np.hypot(m[3 * ((third + 1) % 3) + first], m[3 * ((third + 2) % 3) + first])
    return np.arctan2(off_axis, np.abs(m[3 * third + first]))
