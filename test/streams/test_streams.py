"""Pairing, verdicts and health, with no ROS and no clock."""

import numpy as np
import pytest
from helpers.cloud_messages import cloud
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros import Level, Result, Settings, Status
from hough_registration_ros.rotations import rigid
from hough_registration_ros.streams.attempts import Attempt, attempt
from hough_registration_ros.streams.clouds import Cloud, Role
from hough_registration_ros.streams.gimbal_lock import gimbal_lock_report
from hough_registration_ros.streams.health import Severity
from hough_registration_ros.streams.pairing import Pairer
from hough_registration_ros.streams.settings import StreamSettings
from hough_registration_ros.streams.tracker import Tracker

MILLISECOND = 10**6
POINTS = np.eye(3)
ROLES = {"s": Role.SOURCE, "t": Role.TARGET}


def paired(arrivals, **settings):
    """The pairs of stamps, in milliseconds, that arrivals such as "s0 t10" give."""
    pairer = Pairer(StreamSettings(**settings))
    pairs = [pairer.add(ROLES[a[0]], Cloud(None, "", int(a[1:]) * MILLISECOND)) for a in arrivals.split()]
    return [(p.source.stamp_ns // MILLISECOND, p.target.stamp_ns // MILLISECOND) for p in pairs if p]


@pytest.mark.parametrize(
    ("arrivals", "pairs"),
    [
        ("s0 t10 t110 s100", [(0, 10), (100, 110)]),
        ("s0 t50 s200 t251", [(0, 50)]),
        ("s0 s100 s200 t0 t100 t200", [(0, 0), (100, 100), (200, 200)]),
        ("s0 t0 s50 t100 s100 s150 t200 s200", [(0, 0), (100, 100), (200, 200)]),
        ("s0 t50 s50 t100 s100 t150 s150", [(0, 50), (50, 50), (100, 100), (150, 150)]),
        ("s100 t100 s130 t130 s100 t100", [(100, 100), (130, 130), (100, 100)]),
        ("s0 t0 s0 t0 t0 s0", [(0, 0)] * 3),
    ],
    ids=[
        "either order",
        "tolerance",
        "one lags",
        "two rates",
        "a frame apart",
        "looping bag",
        "unset stamps",
    ],
)
def test_pairing(arrivals, pairs):
    assert paired(arrivals) == pairs


def test_the_queue_is_bounded():
    assert paired("s0 s100 s200 t0 t100", queue_size=2) == [(100, 100)]


@given(st.lists(st.tuples(st.sampled_from("st"), st.integers(1, 120)), max_size=18))
def test_pairs_are_close_and_ever_newer_and_no_exact_match_is_missed(steps):
    stamps = {"s": [0], "t": [0]}
    arrivals = []
    for role, step in steps:
        stamps[role].append(stamps[role][-1] + 10 * (step // 10 + 1))
        arrivals.append(f"{role}{stamps[role][-1]}")
    pairs = paired(" ".join(arrivals), queue_size=20)
    assert all(abs(source - target) <= 50 for source, target in pairs)
    assert len(set(pairs)) == len(pairs)
    assert (np.diff(np.reshape(pairs, (-1, 2)), axis=0) >= 0).all()
    assert {(stamp, stamp) for stamp in set(stamps["s"][1:]) & set(stamps["t"])} <= set(pairs)


@pytest.fixture
def tracker():
    return Tracker(StreamSettings(), {Role.SOURCE: "/left", Role.TARGET: "/right"})


def feed(tracker, stamp_ns=0, source_frame="left", target_frame="right"):
    tracker.receive(Role.SOURCE, cloud(POINTS, source_frame, stamp_ns), now=0.0)
    tracker.receive(Role.TARGET, cloud(POINTS, target_frame, stamp_ns + MILLISECOND), now=0.0)


def health(tracker, name, now=0.0):
    return next(report for report in tracker.reports(now) if report.name == name)


def result_at(pitch_deg, *parameterizations, status=Status.ACCEPTED):
    transform = rigid(Rotation.from_euler("xyz", [0, pitch_deg, 0], degrees=True).as_matrix(), [1, 2, 3])
    levels = tuple(Level(name, 0.1, 0.1, 9, None, transform) for name in parameterizations)
    return Result(status, "the reason", transform, levels=levels)


def test_only_the_newest_pair_waits(tracker):
    for second in range(3):
        feed(tracker, second * 10**9)
    assert tracker.take_pair().pair.source.stamp_ns == 2 * 10**9
    assert tracker.take_pair() is None
    assert health(tracker, "pairing").values["skipped_pairs"] == "2"


def test_an_accepted_result_becomes_an_edge_from_target_to_source(tracker):
    feed(tracker, 7, "/left", "//right")
    result = result_at(20)
    edge = tracker.conclude(Attempt(tracker.take_pair(), 0.1, result))
    assert (edge.parent, edge.child, edge.stamp_ns) == ("right", "left", 7)
    np.testing.assert_array_equal(edge.parent_from_child, result.transform)
    assert health(tracker, "registration").severity is Severity.OK


def test_a_rejected_result_without_levels_gives_no_edge_but_every_key(tracker):
    feed(tracker)
    assert tracker.conclude(Attempt(tracker.take_pair(), 0.1, result_at(20, status=Status.AMBIGUOUS))) is None
    values = health(tracker, "registration").values | health(tracker, "gimbal lock").values
    assert (values["accepted"], values["reason"], values["parameterization"]) == (
        "false",
        "the reason",
        "xyz",
    )
    assert values["gimbal_lock_margin_deg"] == values["rpy_gimbal_lock_margin_deg"] == "70.000"


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (("", "b"), "source cloud has an empty"),
        (("a", "/"), "target cloud has an empty"),
        (("a", "/a"), "both"),
    ],
)
def test_frames_that_name_no_edge_are_reported(tracker, frames, cause):
    feed(tracker, 0, *frames)
    assert tracker.conclude(Attempt(tracker.take_pair(), 0.1, result_at(0))) is None
    report = health(tracker, "frames")
    assert (report.severity, health(tracker, "registration").values["published"]) == (Severity.ERROR, "false")
    assert cause in report.message and "source_frame and target_frame" in report.message


def test_an_exception_costs_one_pair(tracker):
    feed(tracker)
    task = tracker.take_pair()
    task.job.source.shape = (1, 9)
    assert tracker.conclude(attempt(task, Settings())) is None
    report = health(tracker, "registration")
    assert (report.severity, report.values["accepted"]) == (Severity.ERROR, "false")
    assert "ValueError" in report.message
    feed(tracker)
    assert tracker.conclude(Attempt(tracker.take_pair(), 0.1, result_at(0))) is not None


def test_an_input_is_awaited_refused_heard_and_missed(tracker):
    assert health(tracker, "source").message == "no cloud yet on /left"
    tracker.receive(Role.SOURCE, cloud(POINTS, names="uyz"), now=0.0)
    assert health(tracker, "source").severity is Severity.ERROR
    feed(tracker)
    heard, missed = health(tracker, "source", now=1.9), health(tracker, "source", now=2.1)
    assert (heard.severity, missed.severity) == (Severity.OK, Severity.WARN)
    assert "no x field" in heard.values["last_refusal"]
    assert "/left" in missed.message


def test_a_stamp_that_cannot_be_published_is_refused(tracker):
    message = cloud(POINTS)
    message.header.stamp.sec, message.header.stamp.nanosec = 2**31 - 1, 2**32 - 1
    tracker.receive(Role.SOURCE, message, now=0.0)
    assert "later than a ROS message can hold" in health(tracker, "source").message


def test_clocks_that_disagree_are_reported_with_their_offset(tracker):
    tracker.receive(Role.SOURCE, cloud(POINTS, stamp_ns=4280 * 10**9), now=0.0)
    tracker.receive(Role.TARGET, cloud(POINTS, stamp_ns=1_700_004_280 * 10**9), now=0.0)
    report = health(tracker, "pairing")
    assert (report.severity, float(report.values["stamp_offset_s"])) == (Severity.WARN, -1.7e9)
    assert "max_stamp_difference" in report.message


def test_compiling_is_reported_until_it_ends(tracker):
    assert health(tracker, "registration").values == {"state": "compiling"}
    tracker.verdicts.compiled("MemoryError: none left")
    assert "none left" in health(tracker, "registration").message
    tracker.verdicts.compiled()
    assert health(tracker, "registration").values == {"state": "ready"}


@given(st.floats(-90, 90), st.floats(0, 90))
def test_the_warning_follows_roll_pitch_yaw_whatever_the_convention(pitch, limit):
    report = gimbal_lock_report(result_at(pitch, "quaternion", "zyz"), limit)
    margin = 90 - abs(pitch)
    assert float(report.values["rpy_gimbal_lock_margin_deg"]) == pytest.approx(margin, abs=1e-3)
    assert float(report.values["gimbal_lock_margin_deg"]) == pytest.approx(abs(pitch), abs=1e-3)
    if abs(margin - limit) > 1e-9:
        assert (report.severity is Severity.WARN) == (margin < limit)


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (result_at(10, "quaternion", "xyz"), "no switch"),
        (result_at(88, "quaternion", "zyz"), "switched to zyz, which has 88.0 deg"),
        (result_at(88, "quaternion"), "no Euler level ran"),
    ],
)
def test_the_switch_is_explained(result, reason):
    assert gimbal_lock_report(result, 10.0).values["switch_reason"].startswith(reason)
