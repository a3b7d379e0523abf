"""The runner with its modes, odometry and quality of service, with no ROS and made-up results."""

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
    runner, hollow = tracking("pairs"), np.full((3, 3), np.nan)
    pair_at(runner, 0, hollow)
    pair_at(runner, 1)
    assert runner.take_job(0.0) and entry(runner, "source").values["refused"] == "0"
    pair_at(runner, 2, hollow)
    assert runner.take_job(0.0) is None and "no valid points" in entry(runner, "source").message


def test_a_loop_forgets_the_prior_and_the_result_under_way():
    runner = tracking("follow")
    pair_at(runner, 1000)
    finish(runner, runner.take_job(0.0), ACCEPTED)
    pair_at(runner, 1300)
    stale = runner.take_job(0.0)
    assert stale.priors[0] is not None
    pair_at(runner, 1000)
    assert runner.conclude(Attempt(stale, 0.1, ACCEPTED)) is None and runner.take_output().edge is None
    assert runner.take_job(0.0).priors == (None,)


def test_a_scan_waits_for_odometry_that_lags_and_goes_without_any_that_never_comes():
    runner = tracking("localize")
    give(runner, Role.TARGET, 0)
    for tenths in (1, 2, 3):
        give(runner, Role.SOURCE, tenths)
        assert runner.take_job(tenths / 10) is None
    link(runner, "odom", "source", 2)
    job = runner.take_job(0.3)
    assert job.pair.source.stamp_ns == 2 * 10**8 and finish(runner, job).child == "odom"
    assert runner.take_job(now=0.4) is None
    job = runner.take_job(now=1.0)
    assert entry(runner, "localization").values["prior"] == "last pose" and finish(runner, job) is None
    assert "odom -> source" in entry(runner, "frames").message


def test_a_map_is_prepared_anew_only_if_it_changes_and_a_bad_one_does_not_replace_it():
    runner, maps = tracking("localize"), []
    link(runner, "odom", "source")
    for tenths, points in enumerate([POINTS, POINTS, 0 * POINTS, 2 * POINTS]):
        give(runner, Role.TARGET, tenths, points)
        give(runner, Role.SOURCE, tenths)
        maps.append(runner.take_job(0.0).map)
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
    runner = tracking("pairs")
    runner.note_delivery(Role.SOURCE, Delivery(1, reliability, "volatile", middleware="rmw_fastrtps_cpp"))
    for tenth in tenths:
        give(runner, Role.SOURCE, tenth, np.ones((count, 3)))
    report = entry(runner, "source", now=1.2)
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
    runner = tracking("pairs")
    runner.note_delivery(Role.SOURCE, Delivery(1, "best_effort", "volatile", middleware=middleware))
    advice = entry(runner, "source").message
    assert cure in advice and (PROFILE in advice) == (cure == "Fast DDS")
    runner.note_delivery(Role.SOURCE, Delivery(1, "reliable", "volatile", "it is best effort", middleware))
    give(runner, Role.SOURCE, 0)
    assert entry(runner, "source").severity is (Severity.OK if cure == "Zenoh" else Severity.ERROR)


@pytest.mark.parametrize(
    ("mode", "tenths", "warns"),
    [("localize", None, True), ("localize", 0, False), ("calibrate", None, False)],
)
def test_only_a_static_link_from_the_map_makes_a_spare_child_a_warning(mode, tenths, warns):
    runner = tracking(mode, base_frame="")
    link(runner, "target", "odom", tenths), link(runner, "odom", "source")
    pair_at(runner, 0)
    assert finish(runner, runner.take_job(0.0)).attachment == "spare"
    assert (entry(runner, "frames").severity is Severity.WARN) == warns


@pytest.fixture
def runner():
    return tracking("pairs")


def feed(runner, stamp_ns=0, source_frame="left", target_frame="right"):
    runner.receive_cloud(Role.SOURCE, cloud(POINTS, source_frame, stamp_ns), now=0.0)
    runner.receive_cloud(Role.TARGET, cloud(POINTS, target_frame, stamp_ns + 10**6), now=0.0)


def test_only_the_newest_pair_waits(runner):
    for second in range(3):
        feed(runner, second * 10**9)
    assert runner.take_job(0.0).pair.source.stamp_ns == 2 * 10**9
    assert runner.take_job(0.0) is None
    assert entry(runner, "pairing").values["skipped_pairs"] == "2"


def test_an_accepted_result_becomes_an_edge_from_target_to_source(runner):
    feed(runner, 7, "/left", "//right")
    result = result_at(20)
    edge = finish(runner, runner.take_job(0.0), result)
    assert (edge.parent, edge.child, edge.stamp_ns) == ("right", "left", 7)
    np.testing.assert_array_equal(edge.parent_from_child, result.transform)
    assert entry(runner, "registration").severity is Severity.OK


def test_a_rejected_result_without_levels_gives_no_edge_but_every_key(runner):
    feed(runner)
    assert finish(runner, runner.take_job(0.0), result_at(20, status=Status.AMBIGUOUS)) is None
    values = entry(runner, "registration").values | entry(runner, "gimbal lock").values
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
def test_frames_that_name_no_edge_are_reported(runner, frames, cause):
    feed(runner, 0, *frames)
    assert finish(runner, runner.take_job(0.0), result_at(0)) is None
    report = entry(runner, "frames")
    assert (report.severity, entry(runner, "registration").values["published"]) == (Severity.ERROR, "false")
    assert cause in report.message and "source_frame and target_frame" in report.message


def test_an_exception_costs_one_pair(runner):
    feed(runner)
    job = runner.take_job(0.0)
    job.pair.source.points.shape = (1, 9)
    assert runner.conclude(attempt(job)) and runner.take_output().edge is None
    report = entry(runner, "registration")
    assert (report.severity, report.values["accepted"]) == (Severity.ERROR, "false")
    assert "ValueError" in report.message
    feed(runner)
    assert finish(runner, runner.take_job(0.0), result_at(0)) is not None


def test_an_input_is_awaited_refused_heard_and_missed(runner):
    assert entry(runner, "source").message == "no cloud yet on /left"
    runner.receive_cloud(Role.SOURCE, cloud(POINTS, names="uyz"), now=0.0)
    assert entry(runner, "source").severity is Severity.ERROR
    feed(runner)
    heard, missed = entry(runner, "source", now=1.9), entry(runner, "source", now=2.1)
    assert (heard.severity, missed.severity) == (Severity.OK, Severity.WARN)
    assert "no x field" in heard.values["last_refusal"]
    assert "/left" in missed.message


def test_a_stamp_that_cannot_be_published_is_refused(runner):
    message = cloud(POINTS)
    message.header.stamp.sec, message.header.stamp.nanosec = 2**31 - 1, 2**32 - 1
    runner.receive_cloud(Role.SOURCE, message, now=0.0)
    assert "later than a ROS message can hold" in entry(runner, "source").message


def test_clocks_that_disagree_are_reported_with_their_offset(runner):
    runner.receive_cloud(Role.SOURCE, cloud(POINTS, stamp_ns=4280 * 10**9), now=0.0)
    runner.receive_cloud(Role.TARGET, cloud(POINTS, stamp_ns=1_700_004_280 * 10**9), now=0.0)
    report = entry(runner, "pairing")
    assert (report.severity, float(report.values["stamp_offset_s"])) == (Severity.WARN, -1.7e9)
    assert "max_stamp_difference" in report.message


def test_compiling_is_reported_until_it_ends(runner):
    assert entry(runner, "registration").values == {"state": "compiling"}
    runner.note_compiled("MemoryError: none left")
    assert "none left" in entry(runner, "registration").message
    runner.note_compiled()
    assert entry(runner, "registration").values == {"state": "ready"}


def test_one_pair_counts_once_in_a_calibration_however_often_it_is_registered():
    runner = tracking("calibrate", converged_rotation_deg=1.0)
    for _ in range(25):
        pair_at(runner, 0)
        for repeat in (False, True):
            assert not finish(runner, runner.take_job(0.0, repeat)).static
    assert entry(runner, "calibration").values["samples"] == "1"
    for scale in range(2, 21):  # Other points are another measurement, even from a driver that sets no stamp.
        pair_at(runner, 0, scale * POINTS)
        edge = finish(runner, runner.take_job(0.0))
    assert edge.static


def test_one_pair_is_not_merged_with_itself():
    runner = tracking("calibrate", accumulate_frames=2)
    pair_at(runner, 0)
    assert runner.take_job(0.0) is None and runner.take_job(0.0, repeat=True) is None
    pair_at(runner, 1)
    assert len(runner.take_job(0.0).pair.source.points) == 2 * len(POINTS)


@pytest.mark.parametrize("step", ["plan", "conclude"])
def test_the_traceback_of_a_modes_fault_outlasts_the_next_verdict(runner, monkeypatch, step):
    with monkeypatch.context() as patch:
        patch.setattr(runner.mode, step, lambda *_: 1 / 0)
        feed(runner)
        if job := runner.take_job(0.0):
            finish(runner, job)
    assert entry(runner, "registration").message == "registration failed: ZeroDivisionError: division by zero"
    feed(runner, 1)
    assert finish(runner, runner.take_job(0.0)) and "1 / 0" in entry(runner, "registration").traceback
