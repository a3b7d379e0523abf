"""The diagnostics of localizing say what keeps a robot from driving, with made-up results."""

import pytest
from helpers.poses import pose
from helpers.tracking import ACCEPTED, entry, finish, give, link, tracking

from hough_registration_ros import Result
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.inputs.clouds import Role


def robot(**values):
    runner = tracking("localize", **{"odometry_timeout": 0.0} | values)
    give(runner, Role.TARGET, 0)
    link(runner, "base_link", "source", parent_from_child=pose((0, 20, 0), (0, 0, 1)))
    return runner


def scan(runner, tenths, map_from_base=None, odometry=True):
    if odometry:
        link(runner, "odom", "base_link", tenths)
    give(runner, Role.SOURCE, tenths)
    transform = (pose() if map_from_base is None else map_from_base) @ pose((0, 20, 0), (0, 0, 1))
    result = Result(ACCEPTED.status, "", transform, ACCEPTED.covariance)
    return finish(runner, runner.take_job(tenths / 10), result)


def test_localization_is_ok_only_while_its_edge_reaches_tf():
    runner = robot()

    def health(now):
        report = entry(runner, "localization", now)
        return report.severity, report.message

    assert health(0.0) == (Severity.WARN, "no pose yet; no cloud yet on /left")
    assert scan(runner, 10, odometry=False) is None
    assert health(1.0)[0] is Severity.WARN and "no link between source and odom" in health(1.0)[1]
    assert scan(runner, 11) and health(1.1) == (Severity.OK, "tracking")
    assert health(4.0) == (Severity.WARN, "tracking; no cloud on /left for over 2 s")
    assert scan(runner, 40, odometry=False) is None and "but not at 4.0" in health(4.0)[1]
    link(runner, "target", "odom")
    assert scan(runner, 41).child == "odom_registered" and "a static target -> odom" in health(4.1)[1]


@pytest.mark.parametrize(
    ("map_from_base", "cause", "limit"),
    [
        (pose(translation=(5, 0, -1)), "over 0.3 from z = 0", "max_base_height"),
        (pose((8, 0, 90)), "tilted by over 5 degrees", "max_base_tilt_deg"),
    ],
)
def test_a_base_that_stays_off_the_floor_is_warned_of(map_from_base, cause, limit):
    runner, unlimited = robot(), robot(**{limit: 0.0})
    for tenths, off, warns in [(10, 1, 0), (100, 0, 0), (110, 1, 0), (200, 1, 0), (210, 1, 1)]:
        for each in (runner, unlimited):
            scan(each, tenths, map_from_base if off else None)
        assert (entry(runner, "floor").severity, entry(unlimited, "floor").severity) == (warns, Severity.OK)
    assert cause in entry(runner, "floor").message and "--level" in entry(runner, "floor").message
