"""A sample of each stored format opens whole. The samples were written by the release, and never change."""

import re

import numpy as np
import pytest
from helpers import STORED

from hough_registration_ros.formats.stored.calibration_file import load_calibration, save_calibration
from hough_registration_ros.formats.stored.pose_file import load_pose, save_pose
from hough_registration_ros.formats.stored.prepared_map import read_map, read_prepared
from hough_registration_ros.formats.stored.rig_file import load_rig, save_rig
from hough_registration_ros.rotations import euler_from_matrix


def test_calibration_file_1():
    saved = load_calibration(STORED / "calibration_version_1.yaml")
    assert (saved.parent_frame, saved.child_frame) == ("lidar_top", "lidar_left")
    assert (saved.samples, saved.converged, saved.covariance[0, 5]) == (20, True, -2e-9)
    assert saved.transform[:3, 3] == pytest.approx([0.45, -0.25, 0.3])
    assert np.degrees(euler_from_matrix(saved.transform[:3, :3])) == pytest.approx([10, -20, 65])


def test_rig_file_1():
    saved = load_rig(STORED / "rig_version_1.yaml")
    (rear,) = saved.mounts
    assert (saved.reference_frame, rear.child_frame, rear.covariance[5, 5]) == ("front", "rear", 4e-9)
    assert rear.transform[:3].ravel() == pytest.approx([-1, 0, 0, -3.5, 0, -1, 0, 0, 0, 0, 1, 0.25])
    assert saved.time_offsets == {"rear": 0.03} and "covered" in saved.refused["roof"]


def test_rig_file_2():
    saved = load_rig(STORED / "rig_version_2.yaml")
    (front,), imu = saved.mounts, saved.imus["/imu/data"]
    assert (saved.reference_frame, saved.base, saved.time_offsets) == (
        "base_link",
        (0.125, ()),
        {"front": 0.0},
    )
    assert front.transform[:3, 3].tolist() == [2.0, 0.0, 1.25] and imu.gyro_bias.tolist() == [
        0.01,
        -0.02,
        0.005,
    ]
    assert (imu.frame, imu.time_offset, imu.rotation.diagonal().tolist()) == ("imu_link", 0.004, [1, -1, -1])


def test_last_pose_file_1():
    saved = load_pose(str(STORED / "last_pose_version_1.json"))
    assert (saved.parent_frame, saved.child_frame) == ("map", "lidar")
    assert saved.transform[:3].tolist() == [[0, -1, 0, 1.5], [1, 0, 0, -2], [0, 0, 1, 0.25]]


@pytest.mark.parametrize(
    ("name", "load", "save"),
    [
        ("calibration_version_1.yaml", load_calibration, save_calibration),
        ("rig_version_1.yaml", load_rig, save_rig),
        ("rig_version_2.yaml", load_rig, save_rig),
        ("last_pose_version_1.json", load_pose, save_pose),
    ],
)
def test_poses_are_written_as_the_release_wrote_them(tmp_path, name, load, save):
    """But for the last digits, which the conversion of a rotation rounds."""
    save(str(tmp_path / name), load(str(STORED / name)))
    written, sample = (
        re.sub(rb"(\.\d{12})\d+", rb"\1", (at / name).read_bytes()) for at in (tmp_path, STORED)
    )
    assert written == sample


def test_prepared_map_2():
    """Of the same points as version 1, in two files, tilted and then levelled."""
    (points, walls), map_from_source = read_prepared(STORED / "prepared_map_version_2.npz")
    np.testing.assert_allclose(points, read_map(str(STORED / "prepared_map_version_1.npz")).points, atol=0.02)
    assert np.degrees(euler_from_matrix(map_from_source[:3, :3])) == pytest.approx([-10, 0, 0], abs=0.3)
    assert len(walls.rows) > 50


def test_prepared_map_1():
    """Of a floor and two walls, each a grid of points."""
    points, walls = read_map(str(STORED / "prepared_map_version_1.npz"))
    grid = np.mgrid[0:12.01:0.125, 0:2.01:0.125, 0:1.51:0.125].reshape(3, -1).T
    np.testing.assert_array_equal(points, grid[(grid == 0).any(axis=1) & grid.any(axis=1)])
    assert np.abs(walls.axes) == pytest.approx(np.eye(3), abs=0.05)
    places = walls.rows[:, :2] @ walls.axes[:2] + walls.origin
    assert len(places) > 50 and np.abs(places[:, :2]).min(axis=1).max() < walls.voxel
