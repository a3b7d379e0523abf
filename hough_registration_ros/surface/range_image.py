"""What a sensor at the cloud's origin saw: the range in each direction, and so the free space."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Points
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row
from ..rotations.formulas import dot, scaled, subtract
from .cloud import Cloud

# In voxels, at the typical range: the width of a pixel.
_PIXEL = 0.7
_FEWEST_PIXELS, _MOST_PIXELS = 24, 192


class RangeImage(NamedTuple):
    """`ranges` holds the nearest return in each pixel of a cube round the sensor, with a rim of one pixel."""

    ranges: Array
    sensor: Parts
    reach: float
    """Nothing farther than this is in sight. Zero for a cloud whose origin is no viewpoint."""

    def resized(self, factor: float) -> "RangeImage":
        return RangeImage(self.ranges * np.float32(factor), scaled(self.sensor, factor), self.reach * factor)

    def mirrored(self) -> "RangeImage":
        """With x negated: the two faces across it change places, and the lines of the others are reversed."""
        ranges = np.concatenate([self.ranges[1::-1], self.ranges[2:, ::-1]])
        return RangeImage(np.ascontiguousarray(ranges), (-self.sensor[0], *self.sensor[1:]), self.reach)


def build_range_image(cloud: Cloud, points: Points, voxel: float) -> RangeImage:
    if not cloud.near_origin:
        return RangeImage(np.full((6, 3, 3), np.inf, np.float32), cloud.sensor, 0.0)
    side = int(min(max(2.0 * cloud.typical_range / (_PIXEL * voxel), _FEWEST_PIXELS), _MOST_PIXELS))
    view = RangeImage(np.full((6, side + 2, side + 2), np.inf, np.float32), cloud.sensor, 0.0)
    _project(points, view)
    return view._replace(reach=cloud.typical_range + 10.0 * cloud.radius)


@helper
def cube_face(ray: Parts) -> tuple[int, float, float, float]:
    """The axis that a direction leans to most, its component along it, and the other two."""
    x, y, z = ray
    if abs(z) > max(abs(x), abs(y)):
        return 2, z, x, y
    return (1, y, x, z) if abs(y) > abs(x) else (0, x, y, z)


@helper
def _pixel(view: RangeImage, point: Parts) -> tuple[int, int, int, float]:
    """The face, row and column that a point falls in, and its range."""
    ray = subtract(point, view.sensor)
    axis, depth, first, second = cube_face(ray)
    half = 0.5 * (view.ranges.shape[1] - 2)
    zoom = 0.9999 * half / (abs(depth) + 1e-30)
    line, place = int(1.0 + half + first * zoom), int(1.0 + half + second * zoom)
    return 2 * axis + (depth < 0.0), line, place, np.sqrt(dot(ray, ray))


@kernel
def _project(points: Points, view: RangeImage) -> None:
    for index in range(len(points)):
        face, line, place, distance = _pixel(view, row(points, index, 0))
        view.ranges[face, line, place] = min(view.ranges[face, line, place], distance)


@helper
def clearance(view: RangeImage, point: Parts) -> float:
    """How far beyond a point the sensor saw, all round it. Infinite where it had no return."""
    face, line, place, distance = _pixel(view, point)
    nearest = view.ranges[face, line, place]
    if distance < nearest < np.inf:
        for near_line in range(line - 1, line + 2):
            for near_place in range(place - 1, place + 2):
                nearest = min(nearest, view.ranges[face, near_line, near_place])
    return nearest - distance
