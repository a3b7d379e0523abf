"""Bad arguments raise errors that name the cause; bad clouds give rejected results."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hough_registration_ros import Prior, Registrar, Status, register
from hough_registration_ros import simulation as sim

SCENE = sim.furnished_room(0)
SOURCE, TARGET = (sim.SPINNING_32_WIDE.scan(SCENE, SCENE.sensor_pose(index), index) for index in (0, 1))


@pytest.mark.parametrize(
    ("cloud", "error", "cause"),
    [
        (np.zeros((10, 4)), ValueError, r"shape \(N, 3\), not \(10, 4\)"),
        (np.zeros(30), ValueError, "shape"),
        ([[1, 2, 3], [1, 2]], ValueError, "array of numbers"),
        ("scan.pcd", TypeError, "real numbers, not str"),
        (None, TypeError, "NoneType"),
        (np.zeros((10, 3), complex), TypeError, "complex"),
        (np.zeros(10, [("x", "f4"), ("y", "f4"), ("z", "f4")]), TypeError, "structured"),
        (np.broadcast_to(np.float32(1), (50_000_001, 3)), ValueError, "limit is 50,000,000"),
    ],
)
def test_a_bad_cloud_is_named(cloud, error, cause):
    with pytest.raises(error, match=f"source.*{cause}"):
        register(cloud, TARGET)
    with pytest.raises(error, match=f"target.*{cause}"):
        Registrar(cloud)


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"voxel_size": -1}, ValueError, "voxel_size must be at least 0"),
        ({"voxel_size": np.nan}, ValueError, "voxel_size must be finite"),
        ({"voxel_size": "0.3"}, TypeError, "voxel_size must be a number"),
        ({"parameterization": "euler"}, ValueError, "one of auto, quaternion"),
        ({"levels": 2.5}, TypeError, "whole number"),
        ({"voxel": 0.3}, TypeError, "voxel"),
        ({"source_up": (0, 1)}, ValueError, "three numbers"),
        ({"source_min_range": 5, "source_max_range": 2}, ValueError, "greater than source_min_range"),
        ({"prior": np.eye(3)}, ValueError, "4x4"),
        ({"prior": np.diag([2, 2, 2, 1])}, ValueError, "not rigid"),
        ({"prior": np.eye(4) + np.eye(4, k=-3)}, ValueError, "transposed"),
    ],
)
def test_a_bad_setting_is_named(keywords, error, cause):
    with pytest.raises(error, match=cause):
        register(SOURCE, TARGET, **keywords)


def test_a_bad_bound_is_named():
    with pytest.raises(ValueError, match="translation_bound must be positive"):
        Prior(np.eye(4), translation_bound=np.nan)


@pytest.mark.parametrize(
    "cloud",
    [np.empty((0, 3)), np.zeros((500, 3)), np.full((500, 3), np.nan), np.ones((500, 3)), SOURCE[:20]],
    ids=["empty", "no returns", "nan", "one spot", "few"],
)
def test_a_cloud_with_no_surface_is_rejected(cloud):
    for name, result in (("source", register(cloud, TARGET)), ("target", register(TARGET, cloud))):
        assert result.status is Status.TOO_FEW_POINTS and name in result.reason
        np.testing.assert_array_equal(result.transform, np.eye(4))


@pytest.mark.parametrize("voxel_size", [1e-9, 1e-3, 1e3, 1e9])
def test_a_hopeless_voxel_size_is_named(voxel_size):
    result = register(SOURCE, TARGET, voxel_size)
    assert result.status is Status.TOO_FEW_POINTS and f"{voxel_size:g}" in result.reason


def test_a_chosen_voxel_size_is_used():
    result = register(SOURCE, TARGET, 0.2)
    assert result.accepted and result.voxel_size == 0.2


@given(arrays(np.float64, (6, 3), elements=st.floats(width=32)), st.integers(0, 99), st.booleans())
@settings(max_examples=40)
def test_junk_is_rejected_with_a_rigid_transform(corners, seed, against_itself):
    """Lines, planes and blobs between wild corners."""
    random = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        junk = random.dirichlet(np.ones(1 + seed % 6), 400) @ corners[: 1 + seed % 6]
    result = register(junk, junk[::-1] if against_itself else TARGET)
    assert against_itself or not result.accepted
    np.testing.assert_allclose(result.transform[:3, :3] @ result.transform[:3, :3].T, np.eye(3), atol=1e-6)
    assert np.isfinite(result.transform).all() and np.isfinite(result.covariance).all()


def test_the_layout_of_the_input_does_not_matter_and_it_is_left_alone():
    expected = register(SOURCE, TARGET).transform
    frozen = SOURCE.copy()
    frozen.flags.writeable = False
    wide = np.hstack([SOURCE, SOURCE])
    for form in (frozen, np.asfortranarray(SOURCE), wide[:, :3], SOURCE.astype(">f4"), SOURCE.tolist()):
        np.testing.assert_array_equal(register(form, TARGET).transform, expected)
    np.testing.assert_array_equal(wide[:, :3], frozen)


def test_a_registrar_gives_what_register_gives_whatever_came_before():
    target = TARGET.copy()
    registrar = Registrar(target)
    target[:] = 0
    for source in (SOURCE, SOURCE[::3] * 0.5, SOURCE):
        np.testing.assert_array_equal(
            registrar.register(source).transform, register(source, TARGET).transform
        )
