"""Write LAS 1.4 and LAZ, through laspy."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.arrays import Array, Points
from .attributes import COLOURS, fits, in_columns, unused_name, with_byte_colours
from .columns import Attributes
from .las import EXTRA

# Without waveforms. The first that holds the most fields is taken, so a survey keeps its own.
_POINT_FORMATS = (0, 1, 2, 3, 6, 7, 8)
_STEPS = 2e9  # From the middle of the cloud to its edge, at most: a coordinate is an int32.
_FINEST = 1e-9


def missing_library(compressed: bool) -> str | None:
    try:
        import laspy
    except ImportError:
        return f"writing LAS and LAZ {EXTRA}"
    return f"writing LAZ {EXTRA}" if compressed and not laspy.LazBackend.Lazrs.is_available() else None


def write_las(file: Path, points: Points, attributes: Attributes) -> None:
    """Coordinates are rounded to the finest power of ten that spans the cloud.

    A value that the standard has no field for, or that does not fit its field, goes into extra bytes.
    """
    import laspy

    if not np.isfinite(points).all():
        raise ValueError("LAS cannot hold a coordinate that is NaN or infinite")
    points, columns = points.astype(np.float64), _in_sixteen_bits(in_columns(attributes))
    best = max(
        _POINT_FORMATS, key=lambda key: len(columns.keys() & set(laspy.PointFormat(key).dimension_names))
    )
    header = laspy.LasHeader(version="1.4", point_format=best)
    if len(points):
        header.offsets = np.round(points.min(axis=0) / 2.0 + points.max(axis=0) / 2.0)
        half_width = np.abs(points - header.offsets).max()
        header.scales = np.full(3, 10.0 ** math.ceil(math.log10(max(half_width / _STEPS, _FINEST))))
    standard = {dimension.name: dimension for dimension in header.point_format.dimensions}
    stored: Attributes = dict.fromkeys(("return_number", "number_of_returns"), np.ones(len(points), np.uint8))
    for name, values in columns.items():
        if name not in standard or not _can_store(standard[name], values):
            name = unused_name(
                name[:29], [*header.point_format.dimension_names, *header.point_format.dtype().names]
            )
            header.add_extra_dim(laspy.ExtraBytesParams(name, values.dtype))
        elif standard[name].kind != laspy.DimensionKind.FloatingPoint:
            values = values.astype(standard[name].dtype or np.uint8)  # A field of a few bits has no type.
        stored[name] = values
    survey = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(points), header=header))
    survey.x, survey.y, survey.z = points.T
    for name, values in stored.items():
        survey[name] = values
    with file.open("wb") as stream:
        survey.write(stream, do_compress=file.suffix.lower() == ".laz", laz_backend=laspy.LazBackend.Lazrs)


def _can_store(dimension: Any, values: Array) -> bool:
    return dimension.kind.name == "FloatingPoint" or fits(values, dimension.min, dimension.max)


def _in_sixteen_bits(columns: Attributes) -> Attributes:
    """Viewers show only the standard's own intensity and colours, which run from 0 to 65535."""
    if all(name in columns for name in COLOURS) and not all(
        columns[name].dtype == np.uint16 for name in COLOURS
    ):
        levels = with_byte_colours(columns)
        columns = columns | {name: levels[name].astype(np.uint16) * 257 for name in COLOURS}
    if "intensity" in columns and not fits(exact := columns["intensity"], 0, 65535):
        values = np.nan_to_num(exact.astype(np.float64), posinf=0.0, neginf=0.0)
        low = values.min(initial=0.0)
        stretched = np.rint((values - low) / (values.max(initial=1.0) - low) * 65535.0)
        columns = columns | {"intensity": stretched, unused_name("source_intensity", columns): exact}
    return columns
