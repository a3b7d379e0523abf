"""Per-point times, as each driver writes them."""

import numpy as np
import pytest
from helpers.cloud_messages import DATATYPES, cloud, field
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros.formats.bags.point_times import point_times
from hough_registration_ros.formats.bags.pointcloud2 import CloudError

STAMP_NS = 1_700_000_000_123_456_789
SWEEP = np.linspace(0.0, 0.1, 8)
POINTS = np.arange(1.0, 25.0).reshape(8, 3)
# The field, its type, counts to a second, and whether it is on the stamp's clock.
DRIVERS = {
    "velodyne": ("time", "f4", 1.0, False),
    "ouster": ("t", "u4", 1e9, False),
    "hesai and robosense": ("timestamp", "f8", 1.0, True),
    "livox": ("timestamp", "f8", 1e9, True),
    "sick": ("ts", "f4", 1.0, False),
    "milliseconds": ("time", "f4", 1e3, False),
    "microseconds": ("t", "u4", 1e6, False),
    "absolute microseconds": ("timestamp", "f8", 1e6, True),
}


def timed(name, code, counts, points=POINTS, big_endian=False):
    """Two rows, with the time at an odd offset as in Hesai's and Livox's packed points."""
    message = cloud(
        points, height=2, point_step=26, big_endian=big_endian, after=[field(name, 18, DATATYPES[code])]
    )
    column = np.array(counts, (">" if big_endian else "<") + code)
    message.data.reshape(8, 26)[:, 18 : 18 + column.itemsize] = column.view(np.uint8).reshape(8, -1)
    return message


@settings(max_examples=160)
@given(
    st.sampled_from(list(DRIVERS)),
    st.sampled_from([STAMP_NS, 5 * 10**9, 3 * 10**8]),
    st.booleans(),
    st.booleans(),
)
def test_each_drivers_times_become_seconds_from_the_stamp(driver, stamp_ns, stamped_at_end, big_endian):
    name, code, per_second, absolute = DRIVERS[driver]
    seconds = SWEEP - 0.1 * (stamped_at_end and code != "u4")
    points = np.vstack([POINTS[:2], [np.nan, 1, 1], [0, 0, 0], POINTS[4:]])
    counts = (seconds + absolute * stamp_ns / 1e9) * per_second
    counts[2:4] = 0  # What a driver leaves where a beam had no return.
    found = point_times(timed(name, code, counts, points, big_endian), stamp_ns)
    np.testing.assert_allclose(found, np.delete(seconds, [2, 3]), atol=1e-6)


@settings(max_examples=200)
@given(
    duration=st.floats(0.006, 0.99),
    per_second=st.sampled_from([1.0, 1e3, 1e6, 1e9]),
    start=st.sampled_from([0.0, -0.5, -1.0]),
    absolute=st.booleans(),
    periods=st.sampled_from([0.9, 1, 2, 10]),
)
def test_any_sweep_is_read_in_any_unit_given_its_period(duration, per_second, start, absolute, periods):
    seconds = duration * (10 * SWEEP + start)
    message = timed("time", "f8", (seconds + absolute * STAMP_NS / 1e9) * per_second)
    np.testing.assert_allclose(point_times(message, STAMP_NS, periods * duration), seconds, atol=1e-6)
    if duration < 0.24:  # No period is needed, and stamps that came in a burst do no harm.
        for period in (None, 0.002):
            np.testing.assert_allclose(point_times(message, STAMP_NS, period), seconds, atol=1e-6)


@pytest.mark.parametrize("seen", [(0.0, 1.0), (0.0, 0.999), (0.25, 0.75), (-1.0, 0.0)])
@pytest.mark.parametrize(
    ("period", "duration"),
    [(None, 0.1), (0.0, 0.1), (-5.0, 0.1), (0.05, 0.05), (0.1, 0.1), (0.125, 0.125), (0.2, 0.1), (0.3, 0.1)],
)
def test_fractions_of_the_sweep_are_scaled_by_its_duration(seen, period, duration):
    fractions = np.linspace(*seen, 8)
    for stamp_ns in (STAMP_NS, 5 * 10**8):
        found = point_times(timed("time", "f4", fractions), stamp_ns, period)
        np.testing.assert_allclose(found, duration * fractions, atol=1e-6)


@pytest.mark.parametrize(("duration", "period"), [(0.999, 1.0), (1.0, 3.0), (0.5, None), (0.2, 0.1)])
def test_a_slow_sweep_in_seconds_is_not_taken_for_fractions(duration, period):
    seconds = np.linspace(0.0, duration, 8)
    np.testing.assert_array_equal(point_times(timed("time", "f8", seconds), STAMP_NS, period), seconds)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud(POINTS), "no time field"),
        (cloud(POINTS, after=[field("t", 12)]), "beyond point_step"),
        (timed("time", "f4", 0 * SWEEP), "the same for every point"),
        (timed("time", "f4", SWEEP + np.inf), "not finite"),
        (timed("time", "f4", 20 * SWEEP), "spans 2, which is no sweep"),
        (timed("t", "u4", 8e6 * SWEEP), "spans 800000, which is no sweep"),
        (timed("time", "f8", 1e11 * SWEEP), "no sweep in any unit"),
        (timed("timestamp", "f8", 4280.0 + SWEEP), "another clock"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused_with_the_cause(message, cause):
    with pytest.raises(CloudError, match=cause):
        point_times(message, STAMP_NS)
