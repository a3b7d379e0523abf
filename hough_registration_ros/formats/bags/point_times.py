"""Read when each point of a sensor_msgs/PointCloud2 was measured.

| Driver | Field | Type | Counts | The header's stamp |
|---|---|---|---|---|
| Velodyne | time | float32 | seconds from the stamp | the first or the last packet |
| Ouster | t | uint32 | nanoseconds from the stamp | the sweep's start |
| Hesai, RoboSense | timestamp | float64 | seconds on the stamp's clock | the start, or RoboSense's end |
| Livox | timestamp | float64 | nanoseconds on the stamp's clock | the start |
| SICK | t, ts | uint32, float32 | nanoseconds, seconds from the stamp | |

Other drivers and converters use these names with other units, so the unit comes from the values alone.
"""

from typing import Any

import numpy as np

from ...compute.arrays import Scalars
from .pointcloud2 import CloudError, field_columns, is_measured

_NAMES = ("time", "t", "timestamp", "offset_time", "time_stamp", "ts")
# Seconds that a sweep can last. The ratio is that from one unit to the next, so only one unit fits a span.
_SHORTEST, _LONGEST = 1e-3, 1.0
# Seconds. Nearly every LiDAR runs at 10 Hz, and at no less than 5 Hz nor more than 100 Hz.
_USUAL, _USUAL_SHORTEST, _USUAL_LONGEST = 0.1, 5e-3, 0.25
_JITTER = 1.2  # A sweep may be this much longer than the time between two stamps.
_HALF_SWEEP = 0.6  # With no period to go by, times that end beyond this are fractions, not seconds at 2 Hz.


def point_times(message: Any, stamp_ns: int, period: float | None = None) -> Scalars:
    """Seconds from the stamp to each point that `decode_xyz` gives. Raises CloudError if they are unknown.

    `period` is the seconds between this sensor's scans, if known. Where scans are dropped it is a multiple
    of the sweep's duration.
    """
    present = {field.name.lower() for field in getattr(message, "fields", ())}  # An array has none.
    if (name := next((name for name in _NAMES if name in present), None)) is None:
        raise CloudError("the cloud has no time field")
    *coordinates, column = field_columns(message, [*"xyz", name])
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN is no fault.
        counts = column[is_measured(*coordinates)].astype(np.float64)
    if not (len(counts) and np.isfinite(counts).all()):
        raise CloudError(f"the {name} field is not finite")
    first, last = float(counts.min()), float(counts.max())
    if first == last:
        raise CloudError(f"the {name} field is the same for every point")
    # Repeated or rewound stamps tell nothing of the period.
    period = period if period is not None and _SHORTEST <= period < np.inf else None
    longest = max(_USUAL_LONGEST, _JITTER * (period or 0.0))
    # Too long a span for seconds, within 1: fractions of the sweep, of which a part may have no returns.
    if last - first > longest and (0.0 if period else _HALF_SWEEP) < max(-first, last) < 1.01:
        return counts * _sweep_duration(period or _USUAL)
    if (unit := _unit_of(last - first, longest)) is None:
        raise CloudError(f"the {name} field spans {last - first:g}, which is no sweep in any unit of time")
    # Early in simulated time both origins are plausible, and the nearer is the true one.
    farthest, origin = min(
        (max(abs(unit * first - origin), abs(unit * last - origin)), origin)
        for origin in (0.0, 1e-9 * stamp_ns)
    )
    if farthest > _LONGEST:
        raise CloudError(f"the {name} field is on another clock than the header's stamp")
    return unit * counts - origin


def _sweep_duration(period: float) -> float:
    """The period, divided by the number of usual sweeps that it holds."""
    return period / max(1, round(period / _USUAL))


def _unit_of(span: float, longest: float) -> float | None:
    """Seconds to a count.

    Milliseconds and microseconds are rare, so they must give a likely duration. Otherwise 2 s of joined scans
    would pass for 2 ms, and a packet of 0.8 ms in nanoseconds for 0.8 s.
    """
    possible, likely = (_SHORTEST, _LONGEST), (_USUAL_SHORTEST, min(longest, _LONGEST))
    ranges = {1.0: possible, 1e-9: possible, 1e-3: likely, 1e-6: likely}
    return next((unit for unit, (low, high) in ranges.items() if low <= unit * span <= high), None)
