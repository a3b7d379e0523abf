"""An occupancy grid as Nav2's map server loads it: a YAML file, and a PGM image beside it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from ...compute.arrays import Array
from ..output import atomic_output

OCCUPIED, UNKNOWN, FREE = 0, 205, 254
"""The greys of the map server's own saver."""


class OccupancyGrid(NamedTuple):
    cells: Array
    """Bytes, indexed by x and y."""
    corner: Array
    """Where cell (0, 0) begins."""
    resolution: float


def image_of(path: str) -> Path:
    return Path(path).with_suffix(".pgm")


def save_grid(path: str, grid: OccupancyGrid, overwrite: bool) -> None:
    """Raises OutputError."""
    about = {
        "image": image_of(path).name,
        "mode": "trinary",
        "resolution": grid.resolution,
        "origin": [*np.round(grid.corner, 9).tolist(), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.15,  # UNKNOWN is 0.196 dark.
    }
    with atomic_output(path, overwrite) as text, atomic_output(image_of(path), overwrite) as image:
        text.write_text(
            yaml.safe_dump(about, sort_keys=False, default_flow_style=None, allow_unicode=True), "utf-8"
        )
        image.write_bytes(b"P5\n%d %d\n255\n" % grid.cells.shape + grid.cells.T[::-1].tobytes())
