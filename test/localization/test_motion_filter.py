"""The filter and the cleaning of odometry, on made-up fits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.icp.scan_to_map import MapFit
from hough_registration_ros.localization.motion_filter import State
from hough_registration_ros.localization.odometry import Odometry
from hough_registration_ros.rotations import quaternion_from_matrix
from hough_registration_ros.rotations.se3 import (
    displaced,
    displacement,
    integrate_twist,
    separation,
    transform_from_motion,
)
from hough_registration_ros.streams.tf.frame_tree import FrameTree

SECOND = 10**9
MOTIONS = st.lists(st.floats(-1.0, 1.0), min_size=6, max_size=6).map(np.array)


def fit_at(transform, free=()):
    rows, none = np.eye(6)[list(free)], np.zeros((6, 6))
    return MapFit(
        transform, 1e-6 * np.eye(6), None, none, rows, np.eye(6)[0], np.eye(6), 1.0, 1.0, np.ones(1)
    )


@settings(max_examples=30)
@given(MOTIONS, MOTIONS)
def test_a_displacement_is_recovered(start, motion):
    pose = transform_from_motion(start)
    np.testing.assert_allclose(displacement(pose, displaced(pose, motion)), motion, atol=1e-9)


@settings(max_examples=15)
@given(MOTIONS, MOTIONS)
def test_a_constant_twist_is_learnt_and_the_covariance_stays_positive_definite(start, twist):
    state = State(0, origin := transform_from_motion(start))
    for step in range(1, 12):
        truth = origin @ np.linalg.matrix_power(integrate_twist(twist, 0.1), step)
        state = state.coasted(step * SECOND // 10, None).with_fit(fit_at(truth))
        assert np.linalg.eigvalsh(state.covariance)[0] > 0.0
    np.testing.assert_allclose(state.twist, twist, atol=0.02)


@settings(max_examples=10)
@given(st.floats(0.9, 1.1), st.floats(-0.01, 0.01), MOTIONS)
def test_the_scale_and_the_bias_are_learnt_however_the_sensor_is_mounted(scale, bias, mount):
    mount = transform_from_motion(mount * (0.0, 0.0, 0.0, 1.0, 1.0, 1.0))
    truth, wheels, state = np.eye(4), np.eye(4), State(0, mount, mount)
    for second in range(1, 40):
        twist = np.array([1.0, 0.0, 0.0, 0.0, 0.0, 0.3 * np.sin(second)])
        truth = truth @ integrate_twist(twist, 1.0)
        wheels = wheels @ integrate_twist(twist / scale * (1, 1, 1, 1, 1, scale) + bias * np.eye(6)[5], 1.0)
        state = state.driven(second * SECOND, wheels @ mount).with_fit(fit_at(truth @ mount))
    assert (state.scale, state.bias) == pytest.approx((scale, bias), abs=0.002)


def test_nothing_is_learnt_along_a_free_direction():
    state = State(0, np.eye(4), np.eye(4))
    for second in range(1, 20):
        wheels = transform_from_motion(second * np.eye(6)[0])
        before, state = (
            state.deviation,
            state.driven(second * SECOND, wheels).with_fit(fit_at(np.eye(4), [0])),
        )
        assert state.deviation > before
    assert (state.transform[0, 3], state.scale) == pytest.approx((19.0, 1.0), abs=0.001)


def cleaned(path, every):
    """The end of a path of odometry at 50 Hz, as it is read for scans so many samples apart."""
    tree = FrameTree()
    for index, pose in enumerate(path):
        tree.add("odom", "lidar", index * SECOND // 50, (*pose[:3, 3], *quaternion_from_matrix(pose[:3, :3])))
    odometry = Odometry(tree, "odom", "lidar")
    return [odometry.pose(index * SECOND // 50) for index in range(0, len(path), every)][-1], odometry.jumps


@settings(max_examples=25)
@given(
    MOTIONS, MOTIONS.filter(lambda jump: abs(jump[0]) > 0.1), st.integers(6, 99), st.sampled_from([5, 20, 50])
)
def test_a_jump_is_taken_out_wherever_it_falls(twist, jump, when, every):
    step, path = integrate_twist(twist, 0.02), [np.eye(4)]
    for index in range(100):
        path.append(path[-1] @ step @ transform_from_motion((index == when) * jump * (10, 10, 1, 1, 1, 1)))
    end, jumps = cleaned(path, every)
    assert jumps == 1 and np.less(separation(end, np.linalg.matrix_power(step, 100)), (0.01, 0.001)).all()


def test_an_emergency_stop_from_30_metres_a_second_and_a_crash_from_3_are_motion():
    for speeds in (np.maximum(30.0 - 0.2 * np.arange(200), 0.0), np.repeat([3.0, 0.0], 100)):
        path = [transform_from_motion(way * np.eye(6)[0]) for way in np.cumsum([0.0, *speeds]) / 50.0]
        end, jumps = cleaned(path, 5)
        assert jumps == 0 and (end == path[-1]).all()
