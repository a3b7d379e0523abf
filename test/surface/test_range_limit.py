"""Marks for "no return" at a sensor's greatest range are dropped, and real round surfaces are not."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.cloud_messages import DATATYPES, cloud, field
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import simulation as sim
from hough_registration_ros.formats.bags.point_times import point_times
from hough_registration_ros.formats.bags.pointcloud2 import decode_xyz, measured_points
from hough_registration_ros.rig.recording import Sensor
from hough_registration_ros.rig.settings import RigSettings
from hough_registration_ros.rotations import matrix_from_quaternion, rigid
from hough_registration_ros.surface.cloud import clean

LIDAR = replace(sim.SPINNING_16, columns=400)
STREET = sim.street(1)
FLOOR = sim.Solid("ground", (0.0, 0.0, -1.0), (400.0, 400.0, 1.0))
BOX = sim.Solid("box", (2.0, 0.0, 0.0), (1.0, 1.0, 2.0))
DOME = sim.Solid("ellipsoid", (0.0, 0.0, 0.0), (40.0, 40.0, 40.0), hollow=True)
TANK = sim.Solid("cylinder", (0.0, 0.0, 0.0), (40.0, 40.0, 30.0), hollow=True)


def marked(reach, seed=0):
    """A scan with every missing return at `reach`, and which of its points are returns."""
    random, pose = np.random.default_rng(seed), STREET.sensor_pose(0)
    beams = LIDAR.directions(random)
    ranges = STREET.cast(pose[:3, 3], beams @ pose[:3, :3].T, 200.0) + random.normal(0.0, 0.02, len(beams))
    returned = ranges < 0.999 * reach
    return beams * np.where(returned, ranges, reach)[:, None], returned


@given(st.integers(0, 99), st.sampled_from([30.0, 120.0]), st.sampled_from([0.0, 1.5, 1e6]), st.booleans())
@settings(max_examples=25, deadline=None)
def test_marks_are_dropped_in_any_frame(seed, reach, offset, in_millimetres):
    random, (points, returned) = np.random.default_rng(seed), marked(reach, seed)
    rotation, shift = matrix_from_quaternion(random.normal(size=4)), offset * random.uniform(-1, 1, 3)
    points = points.astype(np.float32) @ rotation.T + shift
    points = points.round(3) if in_millimetres else points
    np.testing.assert_array_equal(measured_points(points), points[returned])
    assert len(clean(points).points) == returned.sum() < 0.98 * len(points)


@pytest.mark.parametrize(
    ("solids", "noise"),
    [([DOME], 0.0), ([DOME, BOX], 0.003), ([DOME, FLOOR, BOX], 0.02), ([TANK, FLOOR], 0.0), ([FLOOR], 0.0)],
    ids=["sphere", "sphere and box", "dome", "tank", "ground"],
)
@pytest.mark.parametrize("sensor", [(0.0, 0.0, 0.0), (-3.0, 1.0, 0.5)])
def test_real_round_surfaces_are_kept(solids, noise, sensor):
    points = replace(LIDAR, range_noise=noise).scan(sim.Scene(solids), rigid(np.eye(3), sensor))
    assert len(measured_points(points)) == len(clean(points).points) == len(points)


def test_a_model_of_a_dome_with_its_floor_is_kept():
    dome = np.random.default_rng(0).normal(size=(6000, 3))
    dome = dome[dome[:, 2] > 0.0] / np.linalg.norm(dome[dome[:, 2] > 0.0], axis=1)[:, None]
    disc = np.random.default_rng(1).uniform(-1, 1, (2000, 3)) * [1, 1, 0]
    points = np.vstack([dome, disc[np.linalg.norm(disc, axis=1) < 1.0]])
    assert len(clean(points).points) == len(points)


@pytest.mark.parametrize("reach", [8.0, 15.0, 40.0])
def test_a_scan_that_is_cut_at_a_range_is_kept(reach):
    points, returned = marked(reach)
    assert len(clean(points[returned]).points) == len(measured_points(points[returned])) == returned.sum()


def test_a_message_loses_its_marks_together_with_their_times():
    points, returned = marked(120.0)
    times = np.linspace(0.0, 0.1, len(points), dtype=np.float32)
    rows = np.column_stack([points, times]).astype(np.float32)
    after = [field("time", 12, DATATYPES["f4"])]
    message = cloud(points, point_step=16, after=after, height=16, data=rows.view(np.uint8).reshape(-1))
    np.testing.assert_array_equal(decode_xyz(message), points[returned].astype(np.float32))
    np.testing.assert_array_equal(point_times(message, 0), times[returned])


def test_a_rig_drops_the_marks_and_takes_no_pile_of_placeholders_for_a_cover():
    points, returned = marked(120.0)
    sensor = Sensor.of_cloud("file", "lidar", np.vstack([points, np.full((9000, 3), 0.1)]), RigSettings())
    assert not sensor.fault
    assert len(clean(sensor.standing[0]).points) == returned.sum() == len(sensor.standing[0]) - 9000
