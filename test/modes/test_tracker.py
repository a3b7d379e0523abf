"""The tracker with its modes, odometry and quality of service, with no ROS and made-up results."""

import numpy as np
import pytest
from helpers.cloud_messages import cloud
from helpers.tracking import ACCEPTED, POINTS, entry, finish, give, link, pair_at, result_at, tracking

from hough_registration_ros import Status
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.inputs.monitor import PROFILE, Delivery
from hough_registration_ros.streams.jobs import Attempt, attempt


def test_only_a_pair_that_gets_its_turn_is_decoded():
    tracker, hollow = tracking("pairs"), np.full((3, 3), np.nan)
    pair_at(tracker, 0, hollow)
    pair_at(tracker, 1)
    assert tracker.take_job(0.0) and entry(tracker, "source").values["refused"] == "0"
    pair_at(tracker, 2, hollow)
    assert tracker.take_job(0.0) is None and "no valid points" in entry(tracker, "source").message


def test_a_loop_forgets_the_prior_and_the_result_under_way():
    tracker = tracking("follow")
    pair_at(tracker, 1000)
    finish(tracker, tracker.take_job(0.0), ACCEPTED)
    pair_at(tracker, 1300)
    stale = tracker.take_job(0.0)
    assert stale.priors[0] is not None
    pair_at(tracker, 1000)
    assert tracker.conclude(Attempt(stale, 0.1, ACCEPTED)) is None and tracker.take_output().edge is None
    assert tracker.take_job(0.0).priors == (None,)


def test_a_scan_waits_for_odometry_that_lags_and_goes_without_any_that_never_comes():
    tracker = tracking("localize")
    give(tracker, Role.TARGET, 0)
    for tenths in (1, 2, 3):
        give(tracker, Role.SOURCE, tenths)
        assert tracker.take_job(tenths / 10) is None
    link(tracker, "odom", "source", 2)
    job = tracker.take_job(0.3)
    assert job.pair.source.stamp_ns == 2 * 10**8 and finish(tracker, job).child == "odom"
    assert tracker.take_job(now=0.4) is None
    job = tracker.take_job(now=1.0)
    assert entry(tracker, "localization").values["prior"] == "last pose" and finish(tracker, job) is None
    assert "odom -> source" in entry(tracker, "frames").message


def test_a_map_is_prepared_anew_only_if_it_changes_and_a_bad_one_does_not_replace_it():
    tracker, maps = tracking("localize"), []
    link(tracker, "odom", "source")
    for tenths, points in enumerate([POINTS, POINTS, 0 * POINTS, 2 * POINTS]):
        give(tracker, Role.TARGET, tenths, points)
        give(tracker, Role.SOURCE, tenths)
        maps.append(tracker.take_job(0.0).map)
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
    tracker.note_delivery(Role.SOURCE, Delivery(1, reliability, "volatile", middleware="rmw_fastrtps_cpp"))
    for tenth in tenths:
        give(tracker, Role.SOURCE, tenth, np.ones((count, 3)))
    report = entry(tracker, "source", now=1.2)
    assert (report.severity is Severity.WARN) == warns
    assert (PROFILE in report.message) == (reliability == "best_effort" and count != 100)


@pytest.mark.parametrize(
    ("middleware", "cure"),
    [
        ("rmw_fastrtps_dynamic_cpp", "Fast DDS"),
        ("rmw_cyclonedds_cpp", "rmem_max"),
        ("rmw_zenoh_cpp", "Zenoh"),
        ("rmw_connextdds", "lost: make the driver reliable"),
    ],
)
def test_the_advice_suits_the_middleware_and_zenoh_shuts_nobody_out(middleware, cure):
    tracker = tracking("pairs")
    tracker.note_delivery(Role.SOURCE, Delivery(1, "best_effort", "volatile", middleware=middleware))
    advice = entry(tracker, "source").message
    assert cure in advice and (PROFILE in advice) == (cure == "Fast DDS")
    tracker.note_delivery(Role.SOURCE, Delivery(1, "reliable", "volatile", "it is best effort", middleware))
    give(tracker, Role.SOURCE, 0)
    assert entry(tracker, "source").severity is (Severity.OK if cure == "Zenoh" else Severity.ERROR)


@pytest.mark.parametrize(
    ("mode", "tenths", "warns"),
    [("localize", None, True), ("localize", 0, False), ("calibrate", None, False)],
)
def test_only_a_static_link_from_the_map_makes_a_spare_child_a_warning(mode, tenths, warns):
    tracker = tracking(mode, base_frame="")
    link(tracker, "target", "odom", tenths), link(tracker, "odom", "source")
    pair_at(tracker, 0)
    assert finish(tracker, tracker.take_job(0.0)).attachment == "spare"
    assert (entry(tracker, "frames").severity is Severity.WARN) == warns


@pytest.fixture
def tracker():
    return tracking("pairs")


def feed(tracker, stamp_ns=0, source_frame="left", target_frame="right"):
    tracker.receive_cloud(Role.SOURCE, cloud(POINTS, source_frame, stamp_ns), now=0.0)
    tracker.receive_cloud(Role.TARGET, cloud(POINTS, target_frame, stamp_ns + 10**6), now=0.0)


def test_only_the_newest_pair_waits(tracker):
    for second in range(3):
        feed(tracker, second * 10**9)
    assert tracker.take_job(0.0).pair.source.stamp_ns == 2 * 10**9
    assert tracker.take_job(0.0) is None
    assert entry(tracker, "pairing").values["skipped_pairs"] == "2"


def test_an_accepted_result_becomes_an_edge_from_target_to_source(tracker):
    feed(tracker, 7, "/left", "//right")
    result = result_at(20)
    edge = finish(tracker, tracker.take_job(0.0), result)
    assert (edge.parent, edge.child, edge.stamp_ns) == ("right", "left", 7)
    np.testing.assert_array_equal(edge.parent_from_child, result.transform)
    assert entry(tracker, "registration").severity is Severity.OK


def test_a_rejected_result_without_levels_gives_no_edge_but_every_key(tracker):
    feed(tracker)
    assert finish(tracker, tracker.take_job(0.0), result_at(20, status=Status.AMBIGUOUS)) is None
    values = entry(tracker, "registration").values | entry(tracker, "gimbal lock").values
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
    assert finish(tracker, tracker.take_job(0.0), result_at(0)) is None
    report = entry(tracker, "frames")
    assert (report.severity, entry(tracker, "registration").values["published"]) == (Severity.ERROR, "false")
    assert cause in report.message and "source_frame and target_frame" in report.message


def test_an_exception_costs_one_pair(tracker):
    feed(tracker)
    job = tracker.take_job(0.0)
    job.pair.source.points.shape = (1, 9)
    assert tracker.conclude(attempt(job)) and tracker.take_output().edge is None
    report = entry(tracker, "registration")
    assert (report.severity, report.values["accepted"]) == (Severity.ERROR, "false")
    assert "ValueError" in report.message
    feed(tracker)
    assert finish(tracker, tracker.take_job(0.0), result_at(0)) is not None


def test_an_input_is_awaited_refused_heard_and_missed(tracker):
    assert entry(tracker, "source").message == "no cloud yet on /left"
    tracker.receive_cloud(Role.SOURCE, cloud(POINTS, names="uyz"), now=0.0)
    assert entry(tracker, "source").severity is Severity.ERROR
    feed(tracker)
    heard, missed = entry(tracker, "source", now=1.9), entry(tracker, "source", now=2.1)
    assert (heard.severity, missed.severity) == (Severity.OK, Severity.WARN)
    assert "no x field" in heard.values["last_refusal"]
    assert "/left" in missed.message


def test_a_stamp_that_cannot_be_published_is_refused(tracker):
    message = cloud(POINTS)
    message.header.stamp.sec, message.header.stamp.nanosec = 2**31 - 1, 2**32 - 1
    tracker.receive_cloud(Role.SOURCE, message, now=0.0)
    assert "later than a ROS message can hold" in entry(tracker, "source").message


def test_clocks_that_disagree_are_reported_with_their_offset(tracker):
    tracker.receive_cloud(Role.SOURCE, cloud(POINTS, stamp_ns=4280 * 10**9), now=0.0)
    tracker.receive_cloud(Role.TARGET, cloud(POINTS, stamp_ns=1_700_004_280 * 10**9), now=0.0)
    report = entry(tracker, "pairing")
    assert (report.severity, float(report.values["stamp_offset_s"])) == (Severity.WARN, -1.7e9)
    assert "max_stamp_difference" in report.message


def test_compiling_is_reported_until_it_ends(tracker):
    assert entry(tracker, "registration").values == {"state": "compiling"}
    tracker.note_compiled("MemoryError: none left")
    assert "none left" in entry(tracker, "registration").message
    tracker.note_compiled()
    assert entry(tracker, "registration").values == {"state": "ready"}
