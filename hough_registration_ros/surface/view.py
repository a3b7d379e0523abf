"""What a sensor at the cloud's origin saw: the range in each direction, and so the free space."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row
from ..rotations.formulas import dot, subtract
from .cloud import Cloud

# In voxels, at the median range: the width of a pixel.
PIXEL = 0.7
_FEWEST_PIXELS, _MOST_PIXELS = 24, 192


class View(NamedTuple):
    """`ranges` holds the nearest return in each pixel of a cube round the sensor, with a rim of one pixel."""

    ranges: Array
    sensor: Parts
    visible: float
    """Share of the cloud that is not hidden behind the rest. It is low if the origin was no viewpoint."""


def build_view(cloud: Cloud, points: Array, voxel: float) -> View:
    distance = float(np.median(np.linalg.norm(cloud.sample[::16] + cloud.centre, axis=1)))
    side = int(min(max(2.0 * distance / (PIXEL * voxel), _FEWEST_PIXELS), _MOST_PIXELS))
    view = View(np.full((6, side + 2, side + 2), np.inf, np.float32), tuple((-cloud.centre).tolist()), 0.0)
    return view._replace(visible=_project(points, view, voxel))


@helper
def _pixel(view: View, point: Parts) -> tuple[int, int, int, float]:
    """The face, row and column that a point falls in, and its range."""
    ray = subtract(point, view.sensor)
    x, y, z = ray
    face, depth, first, second = 0, x, y, z
    if abs(y) > abs(depth):
        face, depth, first, second = 2, y, x, z
    if abs(z) > abs(depth):
        face, depth, first, second = 4, z, x, y
    half = 0.5 * (view.ranges.shape[1] - 2)
    zoom = 0.9999 * half / (abs(depth) + 1e-30)
    return face + (depth < 0.0), int(1.0 + half + first * zoom), int(1.0 + half + second * zoom), np.sqrt(dot(ray, ray))


@kernel
def _project(points: Array, view: View, voxel: float) -> float:
    for index in range(len(points)):
        face, line, place, distance = _pixel(view, row(points, index, 0))
        view.ranges[face, line, place] = min(view.ranges[face, line, place], distance)
    tried = visible = 0
    for index in range(0, len(points), 1 + len(points) // 1000):
        face, line, place, distance = _pixel(view, row(points, index, 0))
        tried += 1
        visible += distance < 1.15 * view.ranges[face, line, place] + voxel
    return visible / max(tried, 1)


@helper
def clearance(view: View, point: Parts) -> float:
    """How far beyond a point the sensor saw, all round it. Infinite where it had no return."""
    face, line, place, distance = _pixel(view, point)
    nearest = view.ranges[face, line, place]
    if distance < nearest < np.inf:
        for near_line in range(line - 1, line + 2):
            for near_place in range(place - 1, place + 2):
                nearest = min(nearest, view.ranges[face, near_line, near_place])
    return nearest - distance  # type: ignore[no-any-return]
