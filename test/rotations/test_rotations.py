"""Rotations against SciPy, with the awkward ones drawn often."""

import doctest
import itertools

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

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


@given(matrices)
def test_axis_and_angle_round_trip_in_both_coordinates(matrix):
    axis, angle = r.axis_angle_from_matrix(matrix)
    assert_close(np.linalg.norm(axis), 1)
    assert_close(Rotation.from_rotvec(axis * angle).as_matrix(), matrix)
    assert_close(r.matrix_from_axis_angle(5 * axis, angle), matrix)
    polar, _, same = spherical = r.spherical_from_matrix(matrix)
    assert_close([np.cos(polar), same], [axis[2], angle])
    assert_close(r.matrix_from_spherical(spherical), matrix)


@given(matrices)
def test_three_number_forms_round_trip_or_refuse_a_half_turn(matrix):
    gap = np.pi - Rotation.from_matrix(matrix).magnitude()
    for there, back, refused_within in (
        (r.cayley_from_matrix, r.matrix_from_cayley, 1e-14),
        (r.quaternion_vector_from_matrix, r.matrix_from_quaternion_vector, np.radians(0.23)),
    ):
        try:
            assert_close(back(there(matrix)), matrix)
        except ValueError as error:
            assert gap < refused_within and "half turn" in str(error)


@given(vectors)
def test_the_cayley_vector_is_that_of_the_active_rotation(vector):
    skew = np.cross(np.eye(3), vector)
    assert_close(r.matrix_from_cayley(vector), (np.eye(3) + skew) @ np.linalg.inv(np.eye(3) - skew))


@given(matrices, matrices, vectors)
def test_quaternions_multiply_and_rotate_like_matrices(second, first, vector):
    product = r.quaternion_product(r.quaternion_from_matrix(second), r.quaternion_from_matrix(first))
    assert_close(r.matrix_from_quaternion(product), second @ first)
    assert_close(r.rotate_vectors(product, vector), second @ first @ vector)
    assert_close(r.passive(first) @ first @ vector, vector)
    assert_close(r.compose(r.rigid(second, vector), r.rigid(first)), r.rigid(second @ first, vector))


@given(matrices, vectors, st.sampled_from([1.0, -1.0]))
def test_the_nearest_rotation_undoes_a_stretch_and_never_reflects(matrix, stretch, sign):
    assert_close(r.nearest_rotation(matrix @ np.diag([1, 1, 0.1 * sign] + 0.05 * stretch)), matrix)


@given(axes, axes, tiny | st.just(1.0), st.sampled_from([1.0, -1.0]))
def test_the_smallest_rotation_between_directions(start, aside, gap, sign):
    end = sign * start + 0.7 * gap * aside
    end /= np.linalg.norm(end)
    matrix = r.rotation_between(3 * start, end)
    assert_close(matrix @ matrix.T, np.eye(3))
    assert_close(matrix @ start, end)
    assert_close(
        r.angle_between(np.eye(3), matrix), np.arctan2(np.linalg.norm(np.cross(start, end)), start @ end)
    )


@given(matrices, axes, st.floats(0.0, 3.14), st.floats(0.0, 1.0))
def test_interpolation_is_scipys(start, axis, angle, fraction):
    end = start @ Rotation.from_rotvec(axis * angle).as_matrix()
    expected = Slerp([0, 1], Rotation.from_matrix([start, end]))(fraction).as_matrix()
    assert_close(r.interpolate(start, end, fraction), expected)


@given(matrices, sequences)
def test_the_other_euler_triple_is_the_same_rotation(matrix, sequence):
    first = r.euler_from_matrix(matrix, sequence)
    second = r.other_euler_triple(first, sequence)
    assert_close(Rotation.from_euler(sequence, second).as_matrix(), matrix)
    assert_close(abs(second[0] - first[0]), np.pi)


@given(matrices)
def test_the_safest_sequence_has_seventy_degrees(matrix):
    assert r.gimbal_lock_margin(matrix, r.safest_sequence(matrix)) > np.radians(70.5)


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(r, name) for name in r.__all__ if name.endswith("_from_matrix") and "axis" not in name),
        r.gimbal_lock_margin,
        r.nearest_rotation,
        r.passive,
        r.safest_sequence,
        lambda matrix: r.matrix_from_axis_angle(*r.axis_angle_from_matrix(matrix)),
        lambda matrix: r.interpolate(np.eye(3), matrix, 0.3),
        lambda matrix: r.rotation_between([0, 0, 1], matrix[..., 0]),
        lambda matrix: r.invert(r.rigid(matrix, matrix[..., 0])),
    ],
)
def test_a_batch_gives_what_its_members_give(function):
    batch = Rotation.random(6, 0).as_matrix().reshape(2, 3, 3, 3)
    together, apart = function(batch), np.array([[function(matrix) for matrix in row] for row in batch])
    if together.dtype.kind == "U":
        np.testing.assert_array_equal(together, apart)
    else:
        assert_close(together, apart)


@pytest.mark.ecosystem
def test_tf_transformations_agrees():
    tf = pytest.importorskip("tf_transformations")
    for matrix, sequence in itertools.product(Rotation.random(20, 2).as_matrix(), SEQUENCES):
        theirs = tf.euler_from_matrix(
            r.rigid(matrix), ("s" if sequence.islower() else "r") + sequence.lower()
        )
        assert_close(r.matrix_from_euler(theirs, sequence), matrix, 1e-9)
        assert_close(tf.quaternion_matrix(r.quaternion_from_matrix(matrix))[:3, :3], matrix, 1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: r.matrix_from_quaternion([0, 0, 0, 0]), "must not be zero"),
        (lambda: r.matrix_from_quaternion([0, 0, 1]), r"shape \(\.\.\., 4\)"),
        (lambda: r.quaternion_from_matrix(np.eye(4)), r"shape \(\.\.\., 3, 3\)"),
        (lambda: r.cayley_from_matrix(np.diag([1, -1, -1])), "half turn"),
        (lambda: r.matrix_from_quaternion_vector([1, 1, 0]), "at most 1 long"),
        (lambda: r.mean_rotation([np.eye(3)], [-1]), "not negative"),
        (lambda: r.matrix_from_rotvec([0, np.nan, 0]), "NaN"),
        (lambda: r.euler_from_matrix(np.eye(3), "xxy"), "no Euler sequence"),
        (lambda: r.euler_from_matrix(np.eye(3), "xYz"), "no Euler sequence"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_manual_runs_and_names_everything():
    page = ROOT / "docs" / "reference" / "library.md"
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8")[0] == 0
    forms = {name.removeprefix("matrix_from_").removesuffix("_from_matrix") for name in r.__all__}
    assert [name for name in forms if f"`{name}" not in page.read_text("utf-8")] == []
