"""map -> odom between scans, with made-up results."""

import numpy as np
import pytest
from helpers.tracking import ACCEPTED, as_from, entry, finish, give, link, parameters, result_at, tracking
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import Status
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.jobs import Attempt

TENTH = 10**8
REFUSED = result_at(0, status=Status.AMBIGUOUS)
ROBOT = {"mode": "localize", "transform_tolerance": 1.0, "base_frame": "source"}


def localized(**values):
    """A tracker that has just accepted a scan at 1 s, and the edge of that."""
    runner = tracking(**ROBOT | values)
    give(runner, Role.TARGET, 0)
    link(runner, "odom", "source", 10)
    give(runner, Role.SOURCE, 10)
    return runner, finish(runner, runner.take_job(1.0))


def after_odometry(runner, tenths):
    link(runner, "odom", "source", tenths)
    return runner.take_output().edge


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(1, 25), st.sampled_from([None, REFUSED, ACCEPTED])), max_size=8))
def test_whatever_the_scans_do_stamps_rise_and_stay_ahead_of_odometry(scans):
    """Each scan takes some tenths of a second, and is missing, refused or accepted."""
    (runner, edge), now = localized(), 10
    edges = [edge]
    for duration, result in scans:
        if result:
            give(runner, Role.SOURCE, now)
        job = runner.take_job(now / 10)
        for _ in range(duration):
            now += 1
            edges += filter(None, [after_odometry(runner, now)])
            assert 5 * TENTH <= edges[-1].tf_stamp_ns - now * TENTH <= 11 * TENTH
        if job:
            edges += filter(None, [finish(runner, job, result)])
            assert (edges[-1].stamp_ns == job.pair.source.stamp_ns) or not result.accepted
    assert (np.diff([edge.tf_stamp_ns for edge in edges]) > 0).all()


def test_prompt_scans_are_dated_by_the_tolerance_alone_and_the_pose_is_not():
    runner, edge = localized()
    assert edge.tf_stamp_ns == 20 * TENTH and entry(runner, "registration").values["published"] == "true"
    for tenths in range(11, 30):
        assert after_odometry(runner, tenths + 1) is None
        give(runner, Role.SOURCE, tenths)
        job = runner.take_job(tenths / 10)
        runner.conclude(Attempt(job, 0.1, as_from(job, ACCEPTED)))
        edge, pose, _ = runner.take_output()
        assert (edge.tf_stamp_ns, pose.stamp_ns) == ((tenths + 10) * TENTH, tenths * TENTH)


@pytest.mark.parametrize(("limit", "severity"), [(10.0, Severity.ERROR), (0.0, Severity.OK)])
def test_an_old_edge_is_an_error_until_a_scan_is_accepted(limit, severity):
    runner, _ = localized(max_transform_age=limit)
    assert after_odometry(runner, 110) and entry(runner, "frames").severity is Severity.OK
    assert after_odometry(runner, 120) and entry(runner, "frames").severity is severity
    assert entry(runner, "frames").values["age_s"] == "11.00"
    give(runner, Role.SOURCE, 120)
    assert finish(runner, runner.take_job(12.0)) and entry(runner, "frames").severity is Severity.OK


@pytest.mark.parametrize(
    "values",
    [
        {"transform_tolerance": 0.0},
        {"odom_frame": ""},
        {"child_frame": "source", "attach_at_root": False},
        {"parent_frame": "source", "invert_tf": True},
    ],
)
def test_without_a_tolerance_or_on_the_moving_robot_an_edge_keeps_its_stamp_and_goes_once(values):
    runner, edge = localized(**values)
    assert edge.tf_stamp_ns == 10 * TENTH and after_odometry(runner, 50) is None


@pytest.mark.parametrize(
    "change",
    [
        lambda runner: runner.reset(),
        lambda runner: runner.reconfigure(parameters(**ROBOT, invert_tf=True), 1.0),
        lambda runner: link(runner, "other_map", "odom", 11),
        lambda runner: give(runner, Role.SOURCE, -1),
    ],
    ids=["reset", "other frames", "another parent", "looping bag"],
)
def test_an_edge_that_no_longer_holds_is_not_sent_again(change):
    runner, _ = localized()
    change(runner)
    assert after_odometry(runner, 50) is None and "age_s" not in entry(runner, "frames").values


def test_one_odometry_stamp_from_the_far_future_does_not_hold_later_edges_there():
    runner, _ = localized()
    assert after_odometry(runner, 10**6) and after_odometry(runner, 11) is None
    give(runner, Role.SOURCE, 11)
    assert finish(runner, runner.take_job(1.1)).tf_stamp_ns == 21 * TENTH


@settings(max_examples=30)
@given(st.integers(1, 40), st.lists(st.integers(1, 15), max_size=8))
def test_with_a_timeout_the_edge_lasts_that_long_after_its_scan_and_no_longer(timeout, steps):
    (runner, edge), now = localized(transform_timeout=timeout / 10), 10
    stamps = [edge.tf_stamp_ns]
    for step in [*steps, 50]:
        now += step
        stamps += [edge.tf_stamp_ns for edge in filter(None, [after_odometry(runner, now)])]
        assert min(now, 10 + timeout) * TENTH <= stamps[-1] <= (10 + timeout) * TENTH
    assert (np.diff(stamps) > 0).all()
    for report in (entry(runner, "frames"), entry(runner, "localization")):
        assert report.severity is Severity.ERROR and "the edge has expired" in report.message
    give(runner, Role.SOURCE, now)
    assert finish(runner, runner.take_job(now / 10)).tf_stamp_ns > now * TENTH
    assert entry(runner, "localization").severity is Severity.OK
