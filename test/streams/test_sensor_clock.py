"""A LiDAR that stamps by a clock of its own."""

import numpy as np
import pytest
from helpers.poses import row_of
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.formats.bags.messages import cloud_message, deserialize
from hough_registration_ros.streams.inputs.clouds import StampedCloud
from hough_registration_ros.streams.inputs.sensor_clock import SensorClock
from hough_registration_ros.streams.tf.frame_tree import FrameTree

EPOCH, SWEEP = 1_700_000_000.0, 0.1


def ns(seconds):
    return round(seconds * 1e6) * 1000


class Host:
    """Times are seconds from the start, at which odometry's clock says EPOCH and the ROS clock `ros`."""

    def __init__(self, policy="auto", ros=EPOCH, odom_frame="odom"):
        self.tree, self.ros = FrameTree(), ros
        self.clock = SensorClock(self.tree)
        self.clock.configure(policy, odom_frame)

    def error(self, start, stamp, delay=0.0, times=(0.0, 0.05, SWEEP), odometry=True):
        """How late the sweep is dated that began at `start`."""
        now = start + SWEEP + delay
        if odometry:
            self.tree.add("odom", "lidar", ns(EPOCH + now), row_of(np.eye(4)), now=now)
        message = deserialize(cloud_message("", ns(stamp), "lidar", np.eye(3), times))
        dated = self.clock.dated(StampedCloud.from_message(message, now), now, ns(self.ros + now))
        return (dated.stamp_ns - ns(EPOCH + start)) / 1e9


@settings(max_examples=40)
@given(
    st.sampled_from([0.5, 86_400.0, EPOCH - 37.0, EPOCH + 37.0]),
    st.sampled_from([EPOCH, EPOCH + 1e6]),
    st.lists(st.floats(0.0, 0.09), min_size=1, max_size=12),
)
def test_a_scan_is_late_by_the_least_delay_so_far(sensor, ros, delays):
    host = Host(ros=ros)
    errors = [host.error(k * SWEEP, sensor + k * SWEEP, delay) for k, delay in enumerate(delays)]
    assert errors == pytest.approx(np.minimum.accumulate(delays), abs=1e-5)
    assert "use_lidar_clock" in host.clock.reports()[0].message


@settings(max_examples=40)
@given(
    st.sampled_from([EPOCH, 5.0, EPOCH + 1e6]),
    st.floats(0.0, 9.0),
    st.lists(st.floats(0.0, 60.0), max_size=8),
)
def test_scans_on_the_clock_of_odometry_keep_their_stamps_however_they_are_held_up(ros, first, delays):
    host = Host(ros=ros)
    for k, delay in enumerate([first, *sorted(delays)]):
        assert host.error(k * SWEEP, EPOCH + k * SWEEP, delay) == 0.0
    assert host.clock.reports() == []


def test_drift_a_restart_and_a_lock_onto_the_robots_clock_are_followed():
    host = Host()
    assert max(abs(host.error(t, 50.0 + t * (1 - 1e-4))) for t in range(100)) < 1.1e-3
    assert host.error(100.0, 0.25) == pytest.approx(0.0, abs=1e-5) and host.clock.in_use
    assert host.error(101.0, EPOCH + 101.0, delay=0.02) == 0.0 and not host.clock.in_use


def test_odometry_that_is_off_the_ros_clock_or_has_stopped_is_not_blamed_on_the_lidar():
    host = Host(ros=5000.0)
    assert [host.error(t, 5000.0 + t) for t in range(4)] == [5000.0 - EPOCH] * 4
    fast_bag = Host(ros=5000.0)
    assert [fast_bag.error(t, EPOCH + 9 * t, odometry=not t) for t in range(6)] == [8.0 * t for t in range(6)]


def test_it_takes_three_scans_to_overturn_an_agreement():
    host = Host()
    assert [abs(host.error(t, stamp)) < 1e-5 for t, stamp in enumerate([EPOCH, 7, 8, 9])] == [1, 0, 0, 1]


@pytest.mark.parametrize(("times", "late"), [((-SWEEP, -0.05, 0.0), SWEEP), (None, SWEEP / 2)])
def test_the_stamp_keeps_its_place_in_the_sweep_or_else_gets_the_middle(times, late):
    assert Host().error(0.0, 9.0, times=times) == pytest.approx(late, abs=1e-5)


def test_stamps_that_are_never_set_become_times_of_arrival():
    host = Host()
    assert [host.error(t, 0.0) for t in range(3)] == pytest.approx([0.0] * 3, abs=1e-5)


@pytest.mark.parametrize(
    ("policy", "odom_frame", "stamp", "moved"),
    [("never", "odom", 9.0, False), ("auto", "", 9.0, False), ("always", "", EPOCH - 3.0, True)],
)
def test_the_setting_decides(policy, odom_frame, stamp, moved):
    error = Host(policy, odom_frame=odom_frame).error(0.0, stamp)
    assert error == pytest.approx(0.0 if moved else stamp - EPOCH, abs=1e-5)
