"""Cleaning, voxels, normals, frames and descriptors, against plain NumPy and known shapes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.rotations.poses import Pose
from hough_registration_ros.surface import scatter
from hough_registration_ros.surface.cloud import clean
from hough_registration_ros.surface.features import describe_surface
from hough_registration_ros.surface.grid import build_grid
from hough_registration_ros.surface.normals import build_surface
from hough_registration_ros.surface.planes import large_planes, wall_axes
from hough_registration_ros.surface.range_image import build_range_image
from hough_registration_ros.surface.voxels import voxel_means
from hough_registration_ros.verification.query_points import bare_queries, classify

seeds = st.integers(0, 2**32 - 1)


def hills(count=20_000):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, count))
    return np.column_stack([x, y, 0.3 * np.sin(4 * x + y) * np.cos(3 * y * y + x)]).astype(np.float32)


@given(seeds, st.integers(0, 500), st.sampled_from([np.nan, np.inf, -np.inf]))
@settings(max_examples=30)
def test_cleaning_keeps_exactly_the_returns(seed, count, bad):
    random = np.random.default_rng(seed)
    points = random.normal(size=(count, 3)) + np.array([388096.0, 3948996.0, 0.0])
    kind = random.integers(3, size=count)
    points[kind == 1], points[kind == 2, seed % 3] = 0.0, bad
    cloud = clean(points)
    np.testing.assert_allclose(cloud.points + cloud.centre, points[kind == 0], rtol=0, atol=1e-6)


@given(seeds, st.integers(1, 2000), st.sampled_from([0.125, 0.5, 4.0]))
@settings(max_examples=30)
def test_voxel_means_match_numpy(seed, count, size):
    points = np.random.default_rng(seed).normal(size=(count, 3)).astype(np.float32)
    means, owners = voxel_means(points, size)
    cells, labels = np.unique(np.floor(points / size), axis=0, return_inverse=True)
    labels = labels.ravel()
    expected = np.column_stack([np.bincount(labels, axis) / np.bincount(labels) for axis in points.T])
    assert len(means) == len(cells)
    np.testing.assert_allclose(means[owners, :3], expected[labels], atol=1e-5 * size)
    np.testing.assert_array_equal(means[owners, 3], np.bincount(labels)[labels])


def test_tables_grow_for_clouds_with_a_voxel_for_each_point():
    points = np.indices((40, 40, 40), np.float32).reshape(3, -1).T.copy() + 0.5
    np.testing.assert_array_equal(voxel_means(points, 1.0)[0][:, :3], points)
    grid = build_grid(points, 1.0)
    assert len(grid.starts) == len(points) + 1
    np.testing.assert_array_equal(grid.points[:, : len(points)].T, points[grid.order])


@given(seeds, st.floats(0.0, 0.3), st.floats(0.1, 1.0))
def test_the_thinnest_direction_of_a_patch(seed, thickness, width):
    axes = Rotation.random(None, seed).as_matrix()
    variances = np.array([thickness * width, width, 1.0])
    matrix = axes @ np.diag(variances) @ axes.T
    packed = tuple(matrix[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
    values = scatter.eigenvalues(packed)
    np.testing.assert_allclose(values, variances, atol=2e-3)
    assert abs(np.dot(scatter.eigenvector(packed, values[0]), axes[:, 0])) > 0.9999


def test_a_cylinder_has_radial_normals_and_bends_round_its_axis():
    angle, z = np.random.default_rng(0).uniform(-np.pi, np.pi, (2, 40_000))
    points = np.column_stack([np.cos(angle), np.sin(angle), z]).astype(np.float32)
    frames = describe_surface(build_surface(points, 0.12, Workers(1)), 1.0, Workers(1)).frames
    assert len(frames) > 2000
    assert np.quantile((frames[:, :2] * frames[:, 3:5]).sum(axis=1), 0.01) > 0.98
    assert np.quantile(np.linalg.norm(frames[:, 6:8], axis=1), 0.05) > 0.98


def test_a_single_ring_has_no_normals():
    angle = np.linspace(0, 2 * np.pi, 2000)
    ring = (10 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])).astype(np.float32)
    assert len(build_surface(ring, 0.2, Workers(1)).points) == 0


def test_descriptors_ignore_the_pose_and_the_signs_of_normals():
    surface = build_surface(hills(), 0.06, Workers(1))
    turn = Rotation.random(None, 3).as_matrix()
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(surface.points), 1))
    moved = np.hstack([surface.points[:, :3] @ turn.T, signs * surface.points[:, 3:] @ turn.T])
    before = describe_surface(surface, 1.0, Workers(1))
    after = describe_surface(surface._replace(points=moved.astype(np.float32)), 1.0, Workers(2))
    _, same = cKDTree(after.frames[:, :3]).query(before.frames[:, :3] @ turn.T)
    gaps = np.linalg.norm(before.descriptors - after.descriptors[same], axis=1)
    assert np.quantile(gaps, 0.95) < 0.02 < 0.1 * np.linalg.norm(before.descriptors.std(axis=0))


@given(seeds, st.integers(1, 3), st.floats(0.05, 3.0))
@settings(max_examples=30)
def test_cleaning_drops_placeholders_and_keeps_double_returns(seed, spots, share):
    random = np.random.default_rng(seed)
    returns = np.repeat(random.normal(size=(700, 3)), 2, axis=0)
    placeholders = np.repeat(random.normal(size=(spots, 3)), int(share * len(returns)), axis=0)
    cloud = clean(
        np.insert(returns, random.integers(len(returns), size=len(placeholders)), placeholders, axis=0)
    )
    np.testing.assert_allclose(cloud.points + cloud.centre, returns, rtol=0, atol=1e-6)


@given(seeds, st.sampled_from([0.5, 2.0]))
@settings(max_examples=15)
def test_a_mirrored_and_resized_range_image_is_that_of_the_mirrored_and_resized_cloud(seed, size):
    points = np.random.default_rng(seed).normal(size=(500, 3)) + np.array([0.3, -0.2, 0.1])
    own, other = clean(points), clean(points * [-size, size, size])
    image = build_range_image(own, own.points, 0.1).mirrored().resized(size)
    expected = build_range_image(other, other.points, 0.1 * size)
    np.testing.assert_allclose(image.ranges, expected.ranges, rtol=1e-5)
    np.testing.assert_allclose(
        [*image.sensor, image.max_range], [*expected.sensor, expected.max_range], rtol=1e-5
    )


@given(seeds)
@settings(max_examples=10)
def test_the_planes_and_axes_of_a_box_are_found_in_any_pose(seed):
    random, turn = np.random.default_rng(seed), Rotation.random(None, seed).as_matrix()
    half, points = np.array([5.0, 2.0, 1.0]), random.uniform(-1, 1, (20_000, 3))
    points[np.arange(20_000), random.choice(3, 20_000, p=[0.1, 0.3, 0.6])] = random.choice([-1, 1], 20_000)
    surface = build_surface((points * half @ turn.T).astype(np.float32), 0.2, Workers(1))
    assert np.abs(wall_axes(surface) @ turn).max(axis=1).min() > 0.999
    floor_and_ceiling = large_planes(surface)[:2]
    np.testing.assert_allclose(np.abs(floor_and_ceiling[:, :3] @ turn[:, 2]), 1.0, atol=1e-4)
    np.testing.assert_allclose(np.abs(floor_and_ceiling[:, 3]), 1.0, atol=0.02)


@given(seeds)
@settings(max_examples=15)
def test_query_points_find_what_a_kd_tree_finds(seed):
    random, turn = np.random.default_rng(seed), Rotation.random(None, seed)
    points, asked = random.uniform(-3, 3, (2, 1500, 3)).astype(np.float32)
    pose = Pose(tuple(turn.as_quat()), (0.5, 0.0, -0.2))
    labels = classify(bare_queries(asked), build_grid(points, 1.0), pose, Workers(2))
    distances = cKDTree(points).query(turn.apply(asked) + np.array([0.5, 0.0, -0.2]))[0]
    clear = np.abs(distances[:, None] - [0.23, 0.5]).min(axis=1) > 1e-4
    np.testing.assert_array_equal(labels[clear], np.digitize(distances, [0.23, 0.5])[clear])
