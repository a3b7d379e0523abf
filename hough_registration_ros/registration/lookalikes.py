"""The rivals that a symmetric scene would have, whether or not the votes found them."""

import numpy as np

from ..compute.arrays import Array
from ..compute.rows import Parts
from ..rotations.formulas import add, product, rotate, subtract
from ..surface.normals import Surface

# Points that the axes and the extent are measured on, and the share at either end that may be strays.
_SAMPLE, _STRAYS = 400, 0.02


def half_turns(surface: Surface, peak: Array, pivot: Parts) -> Array:
    """Three peaks: this one, after a half turn of the source about each axis of its own bounding box.

    The box is aligned with the normals, which in a room means with the walls.
    """
    sample = surface.points[:: 1 + len(surface.points) // _SAMPLE].astype(np.float64)
    axes = np.linalg.eigh(sample[:, 3:].T @ sample[:, 3:])[1].T
    extents, strays = np.sort(axes @ sample[:, :3].T), int(_STRAYS * len(sample))
    centre = tuple((0.5 * (extents[:, strays] + extents[:, -1 - strays]) @ axes).tolist())
    values = peak.tolist()
    turn, image, rows = tuple(values[:4]), tuple(values[4:7]), []
    for axis in axes.tolist():
        flip = (*axis, 0.0)
        moved = subtract(add(centre, rotate(flip, subtract(pivot, centre))), pivot)
        rows.append((*product(turn, flip), *add(image, rotate(turn, moved)), 0.0))
    return np.array(rows)
