"""The ground, odometry, the IMU and the check, on made-up paths and poses."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers.poses import pose
from helpers.rig_samples import MIDDLE, ROOM
from helpers.rigs import figure_of_eight
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.formats.bags.imu import imu_message, imu_reading
from hough_registration_ros.formats.bags.messages import deserialize
from hough_registration_ros.formats.stored.calibration_file import Calibration
from hough_registration_ros.formats.stored.rig_file import VALUES, RigFile, StoredBase
from hough_registration_ros.rig.check import check_rig
from hough_registration_ros.rig.driving.trajectory import Trajectory
from hough_registration_ros.rig.pose_graph import GraphEdge
from hough_registration_ros.rig.result import Base, ImuPlacement, Placement, Rig
from hough_registration_ros.rig.vehicle import wheels
from hough_registration_ros.rig.vehicle.ground import find_ground
from hough_registration_ros.rig.vehicle.inertial import GRAVITY, fit_imu
from hough_registration_ros.rig.vehicle.signals import sampled, twists
from hough_registration_ros.rotations import angle_between, invert, matrix_from_rotvec, rigid
from hough_registration_ros.simulation import SPINNING_16, SPINNING_32_WIDE, street
from hough_registration_ros.simulation.drives import level_pose
from hough_registration_ros.simulation.imus import Imu
from hough_registration_ros.streams.settings import ModeSettings
from hough_registration_ros.streams.tf.poses import StampedPose

SECONDS, UP = 20.0, np.array([0.0, 0.0, 1.0])
TIMES = np.arange(0.0, SECONDS, 0.1)
ROUTES = {
    "eight": figure_of_eight(pose(), 16.0, 17.0),
    "straight": lambda time: level_pose(2.0 * time, 0.0),
    "circle": lambda time: level_pose(6.0 * np.sin(time / 2.0), -6.0 * np.cos(time / 2.0), time / 2.0),
    "spin": lambda time: level_pose(0.0, 0.0, 1.5 * np.sin(time)),
}
ROUTES = {name: cache(route) for name, route in ROUTES.items()}
seeds, degrees, metres = st.integers(0, 2**32), st.floats(-180.0, 180.0), st.floats(-2.0, 2.0)


def followed(route, mount, seed=0):
    """A sensor's path, with the noise that following it leaves."""
    rng = np.random.default_rng(seed)
    noise = rigid(
        matrix_from_rotvec(rng.normal(0, 1e-4, (len(TIMES), 3))), rng.normal(0, 1e-3, (len(TIMES), 3))
    )
    return sampled(
        Trajectory.through(TIMES, np.array(list(map(ROUTES[route], TIMES))) @ mount @ noise), np.eye(4)
    )


def odometry(route, scale=1.0, turn_scale=1.0, bias=0.0, late=0.0):
    poses, true = [np.eye(4)], np.array(list(map(ROUTES[route], times := np.arange(0.0, SECONDS, 0.02))))
    for step in invert(true[:-1]) @ true[1:]:
        turn = turn_scale * np.arctan2(step[1, 0], step[0, 0]) + 0.02 * bias
        poses.append(poses[-1] @ level_pose(*scale * step[:2, 3], turn))
    return twists(*sampled(Trajectory.through(times + late, np.array(poses)), np.eye(4)))


@pytest.mark.slow
@settings(max_examples=6)
@given(metres, metres, degrees, st.floats(0.95, 1.05), st.floats(0.9, 1.1), st.floats(-0.5, 0.5), seeds)
def test_odometry_gives_x_y_and_yaw_whatever_its_own_errors(x, y, yaw, scale, turn_scale, late, seed):
    level = twists(*followed("eight", pose((0, 0, yaw), (x, y, 0)), seed))
    fit, is_timed = wheels.fit_odometry(level, odometry("eight", scale, turn_scale, 0.01, late), 0.15)
    errors = fit.values - (x, y, np.radians(yaw), scale, turn_scale, 0.01, late)
    errors[wheels.YAW] = np.sin(errors[wheels.YAW] / 2.0) * 2.0
    assert is_timed and (np.abs(errors) < (0.01, 0.01, 0.001, 0.002, 0.002, 0.001, 0.003)).all()


def test_a_steady_circle_fixes_neither_yaw_nor_the_clock_and_another_robots_odometry_is_refused():
    level = twists(*followed("circle", pose((0, 0, 30), (1, 0, 0))))
    fit, is_timed = wheels.fit_odometry(level, odometry("circle"), 0.15)
    assert not is_timed and fit.deviations[wheels.X] > 0.1 and fit.deviations[wheels.YAW] > np.radians(1.0)
    assert "does not show the motion" in wheels.fit_odometry(level, odometry("eight"), 0.15)


def imu_fit(route, mount, up=None, seed=0, units=1.0, late=0.0):
    stamps, readings = Imu(mount, rate_hz=50.0).readings(ROUTES[route], SECONDS, seed)
    return fit_imu(stamps + late, readings * units, *followed(route, np.eye(4), seed), 0.15, up)


def free_directions(fit):
    return ImuPlacement("", "", StampedPose("", 0, fit.transform, fit.covariance)).free_directions


@pytest.mark.slow
@settings(max_examples=5)
@given(
    st.tuples(degrees, degrees, degrees), st.floats(-0.5, 0.5), st.sampled_from([1.0, 1.0 / GRAVITY]), seeds
)
def test_a_level_figure_of_eight_fixes_an_imus_rotation_and_clock_but_not_its_height(rpy, late, unit, seed):
    mount = pose(rpy, (0.5, -0.3, -1.0))
    fit = imu_fit("eight", mount, seed=seed, units=np.repeat([1.0, unit], 3), late=late)
    assert np.degrees(angle_between(fit.transform[:3, :3], mount[:3, :3])) < 0.3 and not free_directions(fit)
    assert abs(fit.lateness[0] - late) < 0.003 and np.abs(fit.gyro_bias[0] - Imu.gyro_bias).max() < 5e-4
    assert np.abs(fit.transform[:2, 3] - mount[:2, 3]).max() < 0.02 and fit.covariance[2, 2] > 1.0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("route", "up", "units", "free", "is_timed"),
    [
        ("spin", None, 1.0, "z", True),
        ("eight", None, np.repeat([1.0, 0.0], 3), "z", True),
        ("straight", UP, 1.0, "z", False),
        ("straight", None, 1.0, "xyz", False),
        ("circle", None, 1.0, "xyz", False),
    ],
)
def test_an_imu_names_the_axes_that_the_motion_leaves_free(route, up, units, free, is_timed):
    mount = pose((170, 20, 60), (0.5, -0.3, 0.2))
    fit = imu_fit(route, mount, up, units=units)
    assert free_directions(fit) == tuple(f"rotation about {axis}" for axis in free)
    assert (fit.lateness is not None) == is_timed
    assert free != "z" or fit.transform[2, :3] @ mount[2, :3] > np.cos(np.radians(2.5))


@pytest.mark.slow
def test_a_gyro_in_degrees_is_refused():
    assert "radians a second" in imu_fit("eight", pose(), units=np.repeat([57.3, 1.0], 3))


def test_an_imu_message_without_rates_is_skipped_and_one_without_forces_is_kept():
    message = deserialize(imu_message("/imu", 5, "imu", (1, 2, 3), (4, np.nan, 6)))
    assert imu_reading(message) == (1, 2, 3, 0, 0, 0)
    assert imu_reading(replace(message, angular_velocity_covariance=-np.ones(9))) is None


@pytest.mark.slow
@settings(max_examples=8)
@given(st.booleans(), st.tuples(st.floats(-25, 25), st.floats(-25, 25), degrees), st.floats(0.5, 2.0), seeds)
def test_the_ground_gives_height_and_tilt_indoors_and_between_kerbs(indoors, rpy, height, seed):
    scene, lidar = (ROOM, SPINNING_32_WIDE) if indoors else (street(1, 60.0), SPINNING_16)
    mount = pose(rpy, (0, 0, height))
    points = replace(lidar, columns=500).scan(scene, (MIDDLE if indoors else np.eye(4)) @ mount, seed)
    ground = find_ground(points, UP)
    assert abs(ground.level_from_sensor[2, 3] - height) < 0.02 and ground.up @ mount[2, :3] > np.cos(
        np.radians(0.3)
    )


def statuses(knock, deviation_deg=0.02):
    """Of three sensors in a row, of which the first is knocked."""
    old = {"a": pose(), "b": pose((0, 0, 90), (1, 0, 0)), "c": pose((0, 0, 180), (2, 0, 0))}
    new, covariance = old | {"a": knock}, np.diag(np.repeat([0.002, np.radians(deviation_deg)], 3) ** 2 / 3.0)
    edges = [GraphEdge(a, b, invert(new[a]) @ new[b], covariance, 5.0) for a, b in ("ab", "bc")]
    sensors = {
        name: Placement("", "", StampedPose("a", 0, invert(knock) @ new[name], covariance)) for name in new
    }
    stored = RigFile("a", [Calibration("a", name, old[name], covariance) for name in "bc"])
    findings = check_rig(Rig("a", sensors, dict.fromkeys(edges), {}, []), stored, ModeSettings())
    return [finding.status for finding in findings.values()]


@settings(max_examples=25)
@given(st.tuples(degrees, degrees, degrees), st.floats(0.01, 2.0))
def test_a_turn_of_one_degree_never_holds_however_uncertain_the_check(axis, deviation_deg):
    knock = rigid(matrix_from_rotvec(pose(axis)[:3, 0] * np.radians(1.0)))
    assert statuses(knock, deviation_deg)[0] != "holds"
    assert statuses(knock) == ["moved", "holds", "holds"]


def test_a_rig_that_has_not_moved_holds_only_if_the_clouds_could_have_shown_a_knock():
    assert statuses(pose((0, 0, 0.1), (0.005, 0, 0))) == ["holds"] * 3
    assert statuses(pose(), 0.8) == ["unchecked"] * 3
    assert statuses(pose(translation=(0, 0.05, 0))) == ["moved", "holds", "holds"]


@pytest.mark.parametrize(
    ("rpy", "status"),
    [((0, 0, 0), "holds"), ((0, 0, 1), "moved"), ((1, 0, 0), "unchecked"), ((2, 0, 0), "moved")],
)
def test_one_lidar_is_checked_against_its_base_as_finely_as_each_axis_is_fixed(rpy, status):
    covariance = np.diag([0.005, 0.005, 0.005, *np.radians([0.2, 0.2, 0.01])]) ** 2
    found = StampedPose("base", 0, pose(rpy, (1, 0, 1)), covariance, "a")
    base = Base("base", "a", 0.0, "", True, dict.fromkeys(VALUES, "drive"), pose=found)
    stored = RigFile(
        "base", [Calibration("base", "a", pose(translation=(1, 0, 1)), covariance)], base=StoredBase(0.0)
    )
    rig = Rig("base", {"a": Placement("", "", found)}, {}, {}, [], base=base)
    assert check_rig(rig, stored, ModeSettings())["a"].status == status
