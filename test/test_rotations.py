"""Rotations against SciPy, with the awkward ones drawn often."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros import rotations as r

FIXED = ["".join(axes) for axes in itertools.product("xyz", repeat=3) if axes[1] not in (axes[0], axes[2])]
SEQUENCES = FIXED + [sequence.upper() for sequence in FIXED]

components = st.floats(-1.0, 1.0)
tiny = st.sampled_from([0.0, 1e-15, 1e-12, 1e-9, -1e-9, 1e-6])
vectors = st.tuples(components, components, components).map(np.array)
axes = vectors.filter(lambda v: np.linalg.norm(v) > 1e-3).map(lambda v: v / np.linalg.norm(v))
angles = st.floats(-np.pi, np.pi) | tiny | tiny.map(lambda gap: np.pi - gap)
matrices = st.builds(lambda axis, angle: Rotation.from_rotvec(axis * angle).as_matrix(), axes, angles)
sequences = st.sampled_from(SEQUENCES)


def assert_close(actual, expected, tolerance=1e-12):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def near_lock(sequence, first, last, gap, upper):
    middle = (np.pi if upper else 0.0) - (0.0 if sequence[0] == sequence[2] else np.pi / 2)
    return Rotation.from_euler(sequence, [first, middle + gap, last]).as_matrix()


@given(matrices)
def test_quaternions_agree_with_scipy_and_round_trip(matrix):
    quaternion = r.quaternion_from_matrix(matrix)
    assert quaternion[3] >= 0
    assert_close(Rotation.from_quat(quaternion).as_matrix(), matrix)
    assert_close(r.matrix_from_quaternion(-3.0 * quaternion), matrix)


@given(matrices)
def test_rotation_vectors_agree_with_scipy_and_round_trip(matrix):
    rotvec = r.rotvec_from_matrix(matrix)
    assert np.linalg.norm(rotvec) <= np.pi + 1e-12
    assert_close(Rotation.from_rotvec(rotvec).as_matrix(), matrix)
    assert_close(r.matrix_from_rotvec(rotvec), matrix)


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_euler_angles_are_scipys(sequence):
    batch = Rotation.random(200, 1)
    assert_close(r.euler_from_matrix(batch.as_matrix(), sequence), batch.as_euler(sequence))
    assert_close(r.matrix_from_euler(batch.as_euler(sequence), sequence), batch.as_matrix())


@given(sequences, angles, angles, tiny, st.booleans())
def test_euler_angles_reproduce_the_matrix_at_lock(sequence, first, last, gap, upper):
    matrix = near_lock(sequence, first, last, gap, upper)
    assert_close(r.matrix_from_euler(r.euler_from_matrix(matrix, sequence), sequence), matrix)
    assert_close(r.gimbal_lock_margin(matrix, sequence), abs(gap))


@given(matrices, st.sampled_from(list(r.CONVENTIONS)))
def test_some_convention_is_always_safe(matrix, current):
    margins, chosen = r.convention_margins(matrix), r.safe_convention(matrix, current)
    assert margins[chosen] >= np.pi / 4 - 1e-12
    assert chosen == current or margins[current] < np.pi / 4


@given(matrices, axes, angles)
def test_the_angle_between_keeps_its_digits(matrix, axis, angle):
    other = matrix @ Rotation.from_rotvec(axis * angle).as_matrix()
    assert_close(r.angle_between(matrix, other), min(abs(angle), 2 * np.pi - abs(angle)))


@given(matrices, axes, st.floats(0.0, 1.5), st.floats(0.0, 1.0))
def test_the_mean_of_two_lies_between_them_by_weight(matrix, axis, angle, share):
    def turned(amount):
        return matrix @ Rotation.from_rotvec(axis * angle * amount).as_matrix()

    assert_close(r.mean_rotation([turned(-1), turned(1)], [1 - share, share]), turned(2 * share - 1))


@given(matrices, vectors, vectors)
def test_transforms_move_points_and_invert(matrix, shift, point):
    transform = r.rigid(matrix, shift)
    assert_close(r.transform_points(transform, point), matrix @ point + shift)
    assert_close(r.invert(transform) @ transform, np.eye(4))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: r.matrix_from_quaternion([0, 0, 0, 0]), "must not be zero"),
        (lambda: r.matrix_from_quaternion([0, 0, 1]), r"shape \(\.\.\., 4\)"),
        (lambda: r.quaternion_from_matrix(np.eye(4)), r"shape \(\.\.\., 3, 3\)"),
        (lambda: r.matrix_from_rotvec([0, np.nan, 0]), "NaN"),
        (lambda: r.euler_from_matrix(np.eye(3), "xxy"), "no Euler sequence"),
        (lambda: r.euler_from_matrix(np.eye(3), "xYz"), "no Euler sequence"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
