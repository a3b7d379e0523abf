"""What an array in a signature holds, importable without numba. Lengths are in the clouds' unit."""

from typing import Any

from numpy.typing import NDArray

Points = NDArray[Any]
"""(N, 3) positions, float32 or float64. Inside the core, further columns may follow x, y and z."""
Vector = NDArray[Any]
"""(3,) float64: a position, a direction or three angles. The rotation routines also take a stack of them."""
Quaternion = NDArray[Any]
"""(4,) float64 in the order x, y, z, w, or a stack of them."""
Rotation = NDArray[Any]
"""(3, 3) float64, or a stack of them."""
Transform = NDArray[Any]
"""(4, 4) float64 and rigid. Its name gives its direction: p_target = target_from_source @ p_source."""
Covariance = NDArray[Any]
"""(6, 6) float64 over x, y, z and the rotation about the fixed x, y and z axes, as in ROS."""
UNKNOWN_VARIANCE = 1e6
"""Of a direction about which nothing is known, in squared units or radians."""
Scalars = NDArray[Any]
"""(N,) numbers, one for each point, pose or message."""
Indices = NDArray[Any]
"""Integers that pick rows of another array."""
Mask = NDArray[Any]
"""(N,) booleans, one for each row of another array."""
Array = NDArray[Any]
"""Anything else, such as a kernel's scratch space. The code beside it gives the layout."""
