"""Ray-cast scenes and LiDARs, for the demo, tests and benchmarks.

Lengths are in metres, z is up, and the same seed gives the same result.

>>> scene = furnished_room(seed=1)
>>> scan = SPINNING_16.scan(scene, scene.sensor_pose(0), seed=2)
>>> scan.shape
(28800, 3)
"""

from .bare import bare_floor, corridor, empty_room, sphere, tunnel
from .indoors import furnished_room, hall
from .lidars import (
    SOLID_STATE,
    SPINNING_16,
    SPINNING_32,
    SPINNING_32_WIDE,
    SPINNING_64,
    Lidar,
    SolidStateLidar,
    SpinningLidar,
)
from .outdoors import street, town
from .scene import Scene, Solid

__all__ = [
    "SOLID_STATE",
    "SPINNING_16",
    "SPINNING_32",
    "SPINNING_32_WIDE",
    "SPINNING_64",
    "Lidar",
    "Scene",
    "Solid",
    "SolidStateLidar",
    "SpinningLidar",
    "bare_floor",
    "corridor",
    "empty_room",
    "furnished_room",
    "hall",
    "sphere",
    "street",
    "town",
    "tunnel",
]
