"""Clouds out of order, steps back in time, and TF links that fall silent, with made-up results."""

import pytest
from helpers.cloud_messages import cloud
from helpers.tracking import POINTS, entry, finish, give, link, pair_at, tracking
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.settings import MODES


def play(runner, stamps):
    """For a pair at each stamp, in tenths: `-` if it is dropped, `0` if it gets no prior, and else `+`."""
    outcomes = ""
    for tenths in stamps:
        pair_at(runner, tenths)
        if job := runner.take_job(0.0):
            finish(runner, job)
        outcomes += "-" if job is None else "+" if job.priors[0] else "0"
    return outcomes


@pytest.mark.parametrize("mode", MODES)
def test_a_late_cloud_is_dropped_and_counted_and_only_a_step_back_resets(mode):
    runner = tracking(mode, odom_frame="", base_frame="")
    play(runner, [100, 101, 102])
    pair_at(runner, 103)
    under_way = runner.take_job(0.0)
    runner.receive_cloud(Role.SOURCE, cloud(POINTS, "source", 103 * 10**8 - 300_000), 0.0)
    assert runner.take_job(0.0) is None and finish(runner, under_way)
    assert entry(runner, "source").values["out_of_order"] == "1"
    assert entry(runner, "source").severity is Severity.OK
    assert play(runner, [104, 90]) == ("00" if mode == "pairs" else "+0")


@pytest.mark.parametrize(
    ("stamps", "outcomes"),
    [
        pytest.param([0, 1, 4, 2, 3, 5], "0++--+", id="overtaken"),
        pytest.param([0, 1, 0, 1, 0, 1], "0+0+0+", id="a loop of two"),
        pytest.param([3, 4, 0, 1, 2, 3, 4, 0, 1], "0+--0++0+", id="a short loop that is joined midway"),
        pytest.param([0, 1, 10**6, 2, 3], "0++0+", id="a stamp from the far future"),
        pytest.param([0, 1, 11, 2, 3, 4, 5], "0++--0+", id="a stamp from the near future"),
        pytest.param([0, 0, 0, 0], "0+++", id="unset stamps"),
    ],
)
def test_what_counts_as_a_step_back(stamps, outcomes):
    assert play(tracking("follow"), stamps) == outcomes


@settings(max_examples=40)
@given(st.lists(st.integers(0, 30), max_size=12))
def test_whatever_the_stamps_at_most_two_clouds_in_a_row_are_dropped(stamps):
    assert "---" not in play(tracking("localize", odom_frame="", base_frame=""), stamps)


def test_a_map_is_taken_whatever_its_stamp():
    runner = tracking("localize", odom_frame="")
    for tenths, points in ((4, POINTS), (5, POINTS), (3, 2 * POINTS)):
        give(runner, Role.TARGET, tenths, points)
    give(runner, Role.SOURCE, 6)
    assert runner.take_job(0.0).pair.target.points.max() == 2


def localize_at(runner, tenths, now):
    link(runner, "odom", "source", tenths, now=now)
    give(runner, Role.SOURCE, tenths)
    return finish(runner, runner.take_job(now)).child, entry(runner, "frames").severity


@pytest.fixture
def beside_amcl():
    runner = tracking("localize", base_frame="")
    give(runner, Role.TARGET, 0)
    link(runner, "target", "odom", 10, now=1.0)
    assert localize_at(runner, 10, 1.0) == ("odom_registered", Severity.OK)
    return runner


def test_map_to_odom_is_taken_over_once_its_publisher_has_stopped(beside_amcl):
    assert localize_at(beside_amcl, 100, 10.0) == ("odom_registered", Severity.OK)
    assert localize_at(beside_amcl, 120, 12.0) == ("odom", Severity.OK)
    link(beside_amcl, "target", "odom", 130, now=13.0)
    assert localize_at(beside_amcl, 130, 13.0) == ("odom_registered", Severity.OK)


def test_a_paused_simulation_expires_no_link(beside_amcl):
    assert localize_at(beside_amcl, 11, 1000.0) == ("odom_registered", Severity.OK)


def test_a_link_that_is_still_sent_with_old_stamps_stays_and_is_named(beside_amcl):
    link(beside_amcl, "target", "odom", 20, now=999.0)
    assert localize_at(beside_amcl, 10_000, 1000.0) == ("odom_registered", Severity.WARN)
    assert "target -> odom" in entry(beside_amcl, "frames").message
