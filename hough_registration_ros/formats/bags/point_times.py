"""Read when each point of a sensor_msgs/PointCloud2 was measured.

| Driver | Field | Type | Counts | The header's stamp |
|---|---|---|---|---|
| Velodyne | time | float32 | seconds from the stamp | the first or the last packet |
| Ouster | t | uint32 | nanoseconds from the stamp | the sweep's start |
| Hesai, RoboSense | timestamp | float64 | seconds on the stamp's clock | the start, or RoboSense's end |
| Livox | timestamp | float64 | nanoseconds on the stamp's clock | the start |
"""

from typing import Any

import numpy as np

from ...compute.arrays import Scalars
from .pointcloud2 import CloudError, field_columns, is_measured

_NAMES = ("time", "t", "timestamp", "offset_time", "time_stamp")
# Seconds. No point of a sweep is farther from its stamp, and no sweep is shorter.
_FARTHEST, _SHORTEST = 1.0, 1e-3
# Seconds to a count. A sweep's length fits only one of the two.
_UNITS = (1.0, 1e-9)


def point_times(message: Any, stamp_ns: int) -> Scalars:
    """Seconds from the stamp to each point that `decode_xyz` gives. Raises CloudError if they are unknown."""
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
    for unit in _UNITS:
        if _SHORTEST <= unit * (last - first) <= _FARTHEST:
            # Early in simulated time both origins are in reach, and the nearer is the true one.
            reach, origin = min(
                (max(abs(unit * first - origin), abs(unit * last - origin)), origin)
                for origin in (0.0, 1e-9 * stamp_ns)
            )
            if reach > _FARTHEST:
                raise CloudError(f"the {name} field is on another clock than the header's stamp")
            return unit * counts - origin
    raise CloudError(f"the {name} field spans {last - first:g}, which is no sweep in seconds or nanoseconds")
