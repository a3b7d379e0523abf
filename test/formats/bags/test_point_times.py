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
}


def timed(name, code, counts, points=POINTS, big_endian=False):
    """Two rows, with the time at an odd offset as in Hesai's and Livox's packed points."""
    message = cloud(
        points, height=2, point_step=26, big_endian=big_endian, after=[field(name, 18, DATATYPES[code])]
    )
    column = np.array(counts, (">" if big_endian else "<") + code)
    message.data.reshape(8, 26)[:, 18 : 18 + column.itemsize] = column.view(np.uint8).reshape(8, -1)
    return message


@settings(max_examples=80)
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


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud(POINTS), "no time field"),
        (cloud(POINTS, after=[field("t", 12)]), "beyond point_step"),
        (timed("time", "f4", 0 * SWEEP), "the same for every point"),
        (timed("time", "f4", SWEEP + np.inf), "not finite"),
        (timed("time", "f4", 1e3 * SWEEP), "no sweep in seconds or nanoseconds"),
        (timed("timestamp", "f8", 4280.0 + SWEEP), "another clock"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused_with_the_cause(message, cause):
    with pytest.raises(CloudError, match=cause):
        point_times(message, STAMP_NS)
