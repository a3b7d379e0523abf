"""Tell latitude and longitude from lengths. Registered as lengths, they would give nonsense."""

import numpy as np

from ...compute.arrays import Points

PROJECTION_ADVICE = "project them to metres first, such as to UTM with PROJ or PDAL"

# Aspect ratios, of height to width, that suggest and that prove degrees. A degree is about 100 km, so a site
# with a slope of 1% gets a ratio of 1,000. A real mast may have one of 50.
LIKELY, CERTAIN = 50.0, 1000.0
_WIDEST = 2.0  # Degrees.
_WIDEST_FLAT = 0.01  # Degrees. Where all heights are the same, only so small a cloud suggests degrees.
_REMOTE_ASPECT = 5.0  # The ratio that suffices for a cloud a thousand of its widths from the origin.
_SAMPLE, _FEWEST = 2000, 4  # Points to look at, and distinct values that each axis needs.


def refuse_if_degrees(points: Points, aspect: float = LIKELY) -> None:
    """Raise ValueError if two coordinates are in the range of degrees, and vary far less than the third."""
    sample = points[:: len(points) // _SAMPLE + 1]
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN is no fault.
        sample = sample.astype(np.float64)
    sample = sample[(np.abs(sample) < 1e9).all(axis=1) & sample.any(axis=1)]
    if len(sample) < _FEWEST:
        return
    low, middle, high = np.quantile(sample, [0.02, 0.5, 0.98], axis=0)
    for up, across in ((2, [0, 1]), (0, [1, 2])):
        spans, height = (high - low)[across], (high - low)[up]
        nearer, farther = np.sort(np.abs(middle[across]))
        width, distinct = spans.max(), min(len(np.unique(sample[:, axis])) for axis in across)
        if (
            distinct < _FEWEST
            or nearer > 90.0
            or farther > 360.0
            or not 1e-7 < width < min(_WIDEST, farther / 10)
        ):
            continue
        is_flat = aspect < CERTAIN and not height and width < min(_WIDEST_FLAT, farther / 100)
        is_remote = aspect < CERTAIN and height > _REMOTE_ASPECT * width and width < farther / 1000
        if height > aspect * width or is_flat or is_remote:
            first, second = middle[across]
            raise ValueError(
                f"its coordinates look like latitude and longitude in degrees: they lie within "
                f"{width:.2g} of ({first:.5f}, {second:.5f}), while the height varies by {height:.3g}; "
                + PROJECTION_ADVICE
                + ". If they are lengths, say so with --columns" * (aspect < CERTAIN)
            )
