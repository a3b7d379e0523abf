"""The tracker with its modes, odometry and quality of service, with no ROS and made-up results."""

import itertools

import numpy as np
import pytest
from helpers.cloud_messages import cloud
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros import Result, Status
from hough_registration_ros.rotations import convention_margins, rigid
from hough_registration_ros.streams.attempts import Attempt
from hough_registration_ros.streams.clouds import Role
from hough_registration_ros.streams.gimbal_lock import steady_convention
from hough_registration_ros.streams.health import Severity
from hough_registration_ros.streams.inputs import PROFILE, Delivery
from hough_registration_ros.streams.modes.settings import ModeSettings
from hough_registration_ros.streams.settings import StreamSettings
from hough_registration_ros.streams.tracker import Tracker

POINTS = np.eye(3)
STILL = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
ACCEPTED = Result(Status.ACCEPTED, "it fits", covariance=1e-6 * np.eye(6))


def tracking(mode):
    return Tracker(StreamSettings(), {role: role.value for role in Role}, mode=ModeSettings(mode))


def give(tracker, role, tenths, points=POINTS):
    tracker.receive(role, cloud(points, role.value, tenths * 10**8), now=tenths / 10)


def pair_at(tracker, tenths, source=POINTS):
    give(tracker, Role.SOURCE, tenths, source)
    give(tracker, Role.TARGET, tenths)


def entry(tracker, name, now=0.0):
    return {report.name: report for report in tracker.reports(now)}[name]


def test_only_a_pair_that_gets_its_turn_is_decoded():
    tracker, hollow = tracking("pairs"), np.full((3, 3), np.nan)
    pair_at(tracker, 0, hollow)
    pair_at(tracker, 1)
    assert tracker.take_pair() and entry(tracker, "source").values["refused"] == "0"
    pair_at(tracker, 2, hollow)
    assert tracker.take_pair() is None and "no valid points" in entry(tracker, "source").message


def test_a_loop_forgets_the_prior_and_the_result_under_way():
    tracker = tracking("follow")
    pair_at(tracker, 1000)
    tracker.conclude(Attempt(tracker.take_pair(), 0.1, ACCEPTED))
    pair_at(tracker, 1300)
    stale = tracker.take_pair()
    assert stale.job.priors[0] is not None
    pair_at(tracker, 1000)
    assert tracker.conclude(Attempt(stale, 0.1, ACCEPTED)) is None
    assert tracker.take_pair().job.priors == (None,)


def test_a_scan_waits_for_odometry_that_lags_and_goes_without_any_that_never_comes():
    tracker = tracking("localize")
    give(tracker, Role.TARGET, 0)
    for tenths in (1, 2, 3):
        give(tracker, Role.SOURCE, tenths)
        assert tracker.take_pair() is None
    tracker.tree.add("odom", "source", 2 * 10**8, STILL)
    task = tracker.take_pair()
    assert task.pair.source.stamp_ns == 2 * 10**8 and task.motion is not None
    assert tracker.take_pair(now=0.4) is None
    task = tracker.take_pair(now=1.0)
    assert task.motion is None and tracker.conclude(Attempt(task, 0.1, ACCEPTED)) is None
    assert "odom -> source" in entry(tracker, "frames").message


def test_a_map_is_prepared_anew_only_if_it_changes_and_a_bad_one_does_not_replace_it():
    tracker, maps = tracking("localize"), []
    tracker.tree.add("odom", "source", 0, STILL, static=True)
    for tenths, points in enumerate([POINTS, POINTS, 0 * POINTS, 2 * POINTS]):
        give(tracker, Role.TARGET, tenths, points)
        give(tracker, Role.SOURCE, tenths)
        maps.append(tracker.take_pair().map)
    assert maps[0] is maps[1] is maps[2] is not maps[3]


@pytest.mark.parametrize(
    ("tenths", "count", "reliability", "warns"),
    [
        ([0, 1, 4, 5, 9, 12], 60_000, "best_effort", True),
        ([0, 1, 2, 3, 4, 5], 60_000, "best_effort", False),
        ([0, 1, 4, 5, 9, 12], 60_000, "reliable", False),
        ([0, 1, 4, 5, 9, 12], 100, "best_effort", False),
        ([], 0, "best_effort", True),
    ],
)
def test_the_profile_is_advised_when_large_best_effort_clouds_go_missing(tenths, count, reliability, warns):
    tracker = tracking("pairs")
    tracker.inputs[Role.SOURCE].delivery = Delivery(1, reliability, "volatile")
    for tenth in tenths:
        give(tracker, Role.SOURCE, tenth, np.ones((count, 3)))
    report = entry(tracker, "source", now=1.2)
    assert (report.severity is Severity.WARN) == warns
    assert (PROFILE in report.message) == (reliability == "best_effort" and count != 100)


@given(st.floats(-180, 180), st.floats(-90, 90) | st.sampled_from([45.0, 55.0, 42.0]), st.floats(-180, 180))
def test_the_convention_does_not_flicker_and_stays_clear_of_lock(roll, pitch, yaw):
    conventions = [None]
    for jitter in [-1.0, 1.0] * 4:
        rotation = Rotation.from_euler("xyz", [roll, pitch + jitter, yaw], degrees=True).as_matrix()
        conventions.append(steady_convention(Result(Status.ACCEPTED, "", rigid(rotation)), conventions[-1]))
        assert np.degrees(convention_margins(rotation)[conventions[-1]]) > 41.99
    assert sum(before != after for before, after in itertools.pairwise(conventions[1:])) <= 1
