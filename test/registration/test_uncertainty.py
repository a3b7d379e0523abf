"""The biases of the refinement: those that it avoids, and those that its covariance states."""

import numpy as np
import pytest

from hough_registration_ros import simulation as sim
from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.icp.covariance import fit_covariance, noise_covariance
from hough_registration_ros.icp.plane_to_plane import BALL, NO_SENSOR, refine
from hough_registration_ros.rotations import matrix_from_rotvec, rigid
from hough_registration_ros.rotations.poses import pose_from_transform
from hough_registration_ros.surface.grid import build_grid
from hough_registration_ros.surface.voxels import voxel_means

ORIGINS = ((0.0, 0.0, 0.0),) * 2
ROOM = sim.furnished_room(1)


def fitted(source, target, truth, fine, sensors=ORIGINS):
    grids = [
        build_grid(voxel_means(each.astype("f4"), fine)[0], 2 * BALL * fine) for each in (source, target)
    ]
    return refine(*grids, pose_from_transform(truth), 0.5, Workers(1), sensors)


def weights(fit):
    return np.square(fit.equations[:3, : len(fit.places)]).sum(axis=0)


def street_scans(seed):
    scene, random = sim.street(seed), np.random.default_rng(seed)
    truth, base = rigid(matrix_from_rotvec(random.normal(0, 0.01, 3)), [1.5, 0.3, 0.0]), scene.sensor_pose(0)
    return sim.SPINNING_16.scan(scene, base @ truth, 1), sim.SPINNING_16.scan(scene, base, 2), truth


def test_a_ring_that_bends_round_a_corner_counts_for_little():
    """Beside a room's real surfaces, one level ring crosses the corners of far buildings."""
    room = sim.empty_room().sample(0.05) - [0.0, 0.0, 1.5]
    corner = np.kron(np.eye(3)[:2], np.linspace(0.0, 0.4, 20)[:, None])
    rings = np.vstack([corner + np.array([x, 30.0, 0.0]) for x in range(-30, 30, 2)])
    points = np.vstack([room + np.random.default_rng(0).normal(0.0, 0.005, room.shape), rings])
    known, unknown = (fitted(points, points, np.eye(4), 0.2, each) for each in (ORIGINS, (NO_SENSOR,) * 2))
    shares = weights(known) / weights(unknown)
    on_ring = known.places[:, 1] > 20.0
    assert np.median(shares[on_ring]) < 0.1 and np.median(shares[~on_ring]) > 0.9


def test_the_ground_still_counts_if_the_origin_lies_on_it():
    source, target, truth = street_scans(0)
    foot = (0.0, 0.0, -float(sim.street(0).sensor_pose(0)[2, 3]))
    on_ground, unknown = (
        noise_covariance(fitted(source, target, truth, 0.25, (sensor, sensor)), BALL * 0.25)[2, 2]
        for sensor in (foot, NO_SENSOR)
    )
    assert on_ground == pytest.approx(unknown, rel=0.1)


@pytest.mark.parametrize(("warp", "least", "most"), [(0.0, 1.0, 1.5), (0.02, 2.0, 30.0)])
def test_a_distortion_widens_the_covariance_and_noise_does_not(warp, least, most):
    source, target = (sim.SPINNING_32_WIDE.scan(ROOM, ROOM.sensor_pose(0), seed) for seed in (1, 2))
    fit = fitted(source + warp * np.sin(source[:, [1, 0, 0]] + 1.0), target, np.eye(4), 0.15)
    whole, noise = (np.trace(each(fit, BALL * 0.15)[:3, :3]) for each in (fit_covariance, noise_covariance))
    assert least <= np.sqrt(whole / noise) <= most


def test_a_height_that_only_edges_constrain_is_stated_as_uncertain():
    source, target = (sim.SPINNING_16.scan(sim.empty_room(), rigid(np.eye(3), [x, 0, 1.5])) for x in (0.5, 0))
    fit = fitted(source, target, rigid(np.eye(3), [0.5, 0, 0]), 0.1)
    whole, noise = (np.diag(each(fit, BALL * 0.1)) for each in (fit_covariance, noise_covariance))
    growth = np.sqrt(whole / noise)
    assert growth[2] > 2.0 * growth[:2].max()
