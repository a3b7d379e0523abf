"""Scenes that break registration tools, each with the right behaviour."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hough_registration_ros import Prior, Registrar, Status, register
from hough_registration_ros import simulation as sim
from hough_registration_ros.rotations import (
    angle_between,
    invert,
    matrix_from_rotvec,
    rigid,
    transform_points,
)

SEED = 7
TURN = Rotation.random(None, SEED).as_matrix()
UTM = np.array([388096.0, 3948996.0, 40.0])


@cache
def scans(place, *arguments, source=sim.SPINNING_32_WIDE, target=sim.SPINNING_32, yaw=0.7, seed=SEED):
    """Two scans from different spots, the source's axes turned, and target_from_source."""
    scene = getattr(sim, place)(*arguments)
    first, second = scene.sensor_pose(0), scene.sensor_pose(1, matrix_from_rotvec([0, 0, yaw]))
    turn, noise = Rotation.random(None, seed).as_matrix(), 1 + 2 * (seed - SEED)
    turned = transform_points(rigid(turn), source.scan(scene, second, noise))
    return turned, target.scan(scene, first, noise + 1), invert(first) @ second @ rigid(turn.T)


def errors(transform, truth, point=(0, 0, 0)):
    gap = transform_points(transform, point) - transform_points(truth, point)
    return np.degrees(angle_between(transform[:3, :3], truth[:3, :3])), np.linalg.norm(gap)


def is_near(transform, truth, degrees=0.3, distance=0.05):
    return all(np.less(errors(transform, truth), (degrees, distance)))


def assert_registered(result, truth, **limits):
    assert result.accepted, result.reason
    assert is_near(result.transform, truth, **limits), errors(result.transform, truth)


def lumpy_object(count, seed):
    """Points on a 10 cm potato, and their directions from its middle."""
    rays = Rotation.random(count, seed).apply([0, 0, 1])
    waves = np.random.default_rng(0).normal(0, 3.5, (12, 3))
    return rays * (0.05 + 0.002 * np.sin(rays @ waves.T + np.arange(12)).sum(axis=1, keepdims=True)), rays


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_unrelated_rooms_are_rejected(seed):
    result = register(scans("furnished_room", seed)[0], scans("furnished_room", (seed + 1) % 4)[1])
    assert not result.accepted
    assert np.diag(result.covariance).min() > 1e-6


@pytest.mark.parametrize(
    ("place", "free", "columns"),
    [
        ("corridor", ["translation along x"], [0]),
        ("tunnel", ["translation along x", "rotation about x"], [0, 3]),
        ("bare_floor", ["translation along x", "translation along y", "rotation about z"], [0, 1, 5]),
        ("sphere", ["rotation about x", "rotation about y", "rotation about z"], [3, 4, 5]),
    ],
)
@pytest.mark.slow
def test_degenerate_scenes_name_their_free_directions(place, free, columns):
    result = register(*scans(place)[:2])
    assert result.status is Status.DEGENERATE
    assert list(result.free_directions) == free
    assert all(direction in result.reason for direction in free)
    variances = np.diag(result.covariance)
    assert variances[columns].min() > 5.0
    if place in ("corridor", "bare_floor"):
        assert np.delete(variances, columns).max() < 0.01 * variances[columns].min()


@pytest.mark.parametrize("seed", range(10, 26, 3))
@pytest.mark.slow
def test_a_corridor_is_degenerate_whichever_search_has_the_luckiest_pose(seed):
    result = register(*scans("corridor", yaw=0.7 * (seed - 6), seed=seed)[:2])
    assert result.status is Status.DEGENERATE, result.reason
    assert "translation along x" in result.free_directions


@pytest.mark.parametrize("yaw", [0.0, 0.7, 1.4, 2.8])
@pytest.mark.parametrize("target", [sim.SPINNING_32, sim.SPINNING_64], ids=["32", "64"])
@pytest.mark.slow
def test_a_symmetric_room_is_ambiguous_until_a_prior_resolves_it(yaw, target):
    source, target, truth = scans("empty_room", yaw=yaw, target=target)
    result = register(source, target)
    assert result.status is Status.AMBIGUOUS, result.reason
    poses = [result.transform, *result.rivals]
    assert any(is_near(pose, truth, 3.0, 0.3) for pose in poses)
    assert any(errors(pose, truth)[0] > 170 for pose in poses)
    guess = rigid(matrix_from_rotvec([0.05, 0.0, 0.2]), [0.3, 0.2, 0.0]) @ truth
    assert_registered(register(source, target, prior=Prior(guess, np.radians(30), 1.5)), truth)


def test_a_wrong_prior_is_contradicted_not_obeyed():
    source, target, truth = scans("furnished_room", 0)
    result = Registrar(target).register(source, prior=rigid(matrix_from_rotvec([0, 0, np.pi])) @ truth)
    assert not result.accepted
    assert "prior" in result.reason


def test_up_directions_restrict_the_pose():
    source, target, truth = scans("furnished_room", 0)
    up = TURN @ [0, 0, 2.0]
    assert_registered(register(source, target, source_up=up, target_up=(0, 0, 1)), truth)
    assert not register(source, target, source_up=-up, target_up=(0, 0, 1)).accepted


def test_range_limits_hide_a_decoy():
    """Both clouds carry the same dense copy of another room, as they might a mast that moves with them."""
    source, target, truth = scans("furnished_room", 0)
    decoy = sim.hall(0).sample(0.15, 0) + np.array([90.0, 0.0, 0.0])
    source, target = np.vstack([source, decoy]), np.vstack([target, decoy])
    assert_registered(register(source, target, source_max_range=30, target_max_range=30), truth)
    assert_registered(register(source, target, source_min_range=30, target_min_range=30), np.eye(4))


@pytest.mark.parametrize("unit", [1.0, 1000.0])
def test_a_street_and_a_small_object_in_any_unit(unit):
    source, target, truth = scans("street", 0)
    result = register(source * unit, target * unit)
    assert_registered(result, rigid(truth[:3, :3], truth[:3, 3] * unit), distance=0.05 * unit)
    truth = rigid(TURN, [0.02 * unit, 0.0, -0.3 * unit])
    source = transform_points(invert(truth), lumpy_object(20_000, 1)[0] * unit)
    assert_registered(register(source, lumpy_object(20_000, 2)[0] * unit), truth, distance=0.001 * unit)


@pytest.mark.parametrize("units", [(1000.0, 1.0), (1.0, 1000.0)])
def test_mixed_units_are_named(units):
    source, target, _ = scans("furnished_room", 0)
    result = register(source * units[0], target * units[1])
    assert not result.accepted
    assert "unit mismatch" in result.reason and "millimetres" in result.reason


def test_survey_coordinates_cost_no_accuracy():
    source, target, truth = scans("street", 0)
    here = errors(register(source, target).transform, truth)
    result = register(source + UTM, target + UTM)
    there = errors(result.transform, rigid(np.eye(3), UTM) @ truth @ rigid(np.eye(3), -UTM), UTM)
    assert result.accepted
    assert there[0] < here[0] + 0.005 and there[1] < here[1] + 0.001


def test_far_outliers_change_nothing():
    source, target, _ = scans("furnished_room", 1)
    outliers = np.random.default_rng(0).normal(0, 10_000, (2, 8, 3))
    plain, result = (
        register(source, target),
        register(np.vstack([outliers[0], source]), np.vstack([target, outliers[1]])),
    )
    assert result.accepted
    np.testing.assert_array_equal(result.transform, plain.transform)


def test_points_with_no_return_never_pull_towards_the_identity():
    source, target, truth = scans("furnished_room", 2)
    holed = [np.where(np.random.default_rng(0).random((len(c), 1)) < 0.65, 0.0, c) for c in (source, target)]
    assert_registered(register(*holed), truth)


@pytest.mark.slow
def test_a_sparse_scan_and_a_dense_map_in_either_role():
    scene = sim.street(3)
    truth, dense = scene.sensor_pose(2, matrix_from_rotvec([0, 0, 2.0])), scene.sample(0.25, 0)
    scan = sim.SPINNING_16.scan(scene, truth, 0)
    assert_registered(register(scan, dense), truth)
    result = register(dense, scan)
    assert result.accepted and is_near(invert(result.transform), truth)


def test_a_one_sided_scan_against_a_whole_model():
    points, rays = lumpy_object(30_000, 1)
    truth = rigid(TURN, [0.0, 0.0, 0.5])
    source = transform_points(invert(truth), points[rays[:, 2] > 0.3])
    assert_registered(register(source, lumpy_object(30_000, 2)[0]), truth, distance=0.003)


def test_aligned_clouds_stay_aligned():
    source, target, truth = scans("furnished_room", 3)
    assert_registered(register(target, target), np.eye(4), degrees=0.005, distance=0.0005)
    assert_registered(
        register(transform_points(truth, source), target), np.eye(4), degrees=0.1, distance=0.01
    )


def test_a_planar_laser_scan_is_refused_with_that_cause():
    scene, angles = sim.furnished_room(0), np.linspace(-np.pi, np.pi, 1440)
    rays = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    result = register(*(rays * scene.cast(scene.sensor_pose(i)[:3, 3], rays, 30.0)[:, None] for i in (0, 1)))
    assert not result.accepted
    assert "2D laser scan" in result.reason


def test_too_little_overlap_is_named():
    source, target, _ = scans("furnished_room", 0)
    result = register(source, target, min_overlap=0.99)
    assert result.status is Status.LOW_OVERLAP
    assert "min_overlap" in result.reason
