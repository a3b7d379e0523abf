"""Tell latitude and longitude from lengths. Registered as lengths, they would give nonsense."""

import numpy as np

from ...compute.arrays import Points

PROJECT_THEM = "project them to metres first, such as to UTM with PROJ or PDAL"

# How many times as tall as wide a cloud is. A degree is about 100 km, so in degrees a site with a slope of
# 1% looks 1,000 times as tall as wide. A mast may be 50 times as tall.
LIKELY, CERTAIN = 50.0, 1000.0
_WIDEST = 2.0  # Degrees.
_WIDEST_FLAT = 0.01  # Degrees. Where all heights are the same, only so small a patch far out is a sign.
_SPECK_SLENDERNESS = 5.0  # Enough for a cloud that is a thousand of its widths from the origin.
_SAMPLE, _FEWEST = 2000, 4


def refuse_if_degrees(points: Points, slenderness: float = LIKELY) -> None:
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
        width, places = spans.max(), min(len(np.unique(sample[:, axis])) for axis in across)
        if (
            places < _FEWEST
            or nearer > 90.0
            or farther > 360.0
            or not 1e-7 < width < min(_WIDEST, farther / 10)
        ):
            continue
        is_flat = slenderness < CERTAIN and not height and width < min(_WIDEST_FLAT, farther / 100)
        is_speck = slenderness < CERTAIN and height > _SPECK_SLENDERNESS * width and width < farther / 1000
        if height > slenderness * width or is_flat or is_speck:
            first, second = middle[across]
            raise ValueError(
                f"its coordinates look like latitude and longitude in degrees: they lie within "
                f"{width:.2g} of ({first:.5f}, {second:.5f}), while the height varies by {height:.3g}; "
                + PROJECT_THEM
                + ". If they are lengths, say so with --columns" * (slenderness < CERTAIN)
            )
