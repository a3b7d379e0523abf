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
    """`ranges` is a cube map around the sensor, padded by a pixel, with the nearest return in each pixel."""

    ranges: Array
    sensor: Parts
    max_range: float
    """Nothing farther than this is visible. Zero for a cloud whose origin is no viewpoint."""

    @property
    def has_viewpoint(self) -> bool:
        return self.max_range > 0.0

    def resized(self, size: float) -> "RangeImage":
        return RangeImage(self.ranges * np.float32(size), scaled(self.sensor, size), self.max_range * size)

    def mirrored(self) -> "RangeImage":
        """With x negated: the two faces across it change places, and the lines of the others are reversed."""
        ranges = np.concatenate([self.ranges[1::-1], self.ranges[2:, ::-1]])
        return RangeImage(np.ascontiguousarray(ranges), (-self.sensor[0], *self.sensor[1:]), self.max_range)


def build_range_image(cloud: Cloud, points: Points, voxel: float) -> RangeImage:
    if not cloud.near_origin:
        return RangeImage(np.full((6, 3, 3), np.inf, np.float32), cloud.sensor, 0.0)
    side = int(min(max(2.0 * cloud.typical_range / (_PIXEL * voxel), _FEWEST_PIXELS), _MOST_PIXELS))
    image = RangeImage(np.full((6, side + 2, side + 2), np.inf, np.float32), cloud.sensor, 0.0)
    _project(points, image)
    return image._replace(max_range=cloud.typical_range + 10.0 * cloud.radius)


@helper
def cube_face(ray: Parts) -> tuple[int, float, float, float]:
    """The dominant axis of a direction, its component along it, and the other two."""
    x, y, z = ray
    if abs(z) > max(abs(x), abs(y)):
        return 2, z, x, y
    return (1, y, x, z) if abs(y) > abs(x) else (0, x, y, z)


@helper
def _pixel(image: RangeImage, point: Parts) -> tuple[int, int, int, float]:
    """The face, row and column that a point falls in, and its range."""
    ray = subtract(point, image.sensor)
    axis, depth, first, second = cube_face(ray)
    half = 0.5 * (image.ranges.shape[1] - 2)
    focal = 0.9999 * half / (abs(depth) + 1e-30)
    line, place = int(1.0 + half + first * focal), int(1.0 + half + second * focal)
    return 2 * axis + (depth < 0.0), line, place, np.sqrt(dot(ray, ray))


@kernel
def _project(points: Points, image: RangeImage) -> None:
    for index in range(len(points)):
        face, line, place, distance = _pixel(image, row(points, index, 0))
        image.ranges[face, line, place] = min(image.ranges[face, line, place], distance)


@helper
def clearance(image: RangeImage, point: Parts) -> float:
    """How far beyond a point the nearest return of its 3x3 pixels lies. Infinite if its own has none."""
    face, line, place, distance = _pixel(image, point)
    nearest = image.ranges[face, line, place]
    if distance < nearest < np.inf:
        for near_line in range(line - 1, line + 2):
            for near_place in range(place - 1, place + 2):
                nearest = min(nearest, image.ranges[face, near_line, near_place])
    return nearest - distance
