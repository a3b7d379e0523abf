"""The choices of the `parameterization` setting. Importable without numba."""

from typing import NamedTuple

CHARTS = ("quaternion", "axis_angle", "xyz", "zyx", "zyz", "prerotated_zyz")
"""What a level can report. The Euler charts come last, and roll-pitch-yaw, which is preferred, leads them."""


class Parameterization(NamedTuple):
    first: tuple[str, ...]
    """The first level fills a table in each of these charts, since it cannot know where the peak will be."""
    later: tuple[str, ...]
    """A later level votes in whichever of these is safe at its peak."""


PARAMETERIZATIONS = {
    "auto": Parameterization(("quaternion",), ("xyz", "zyx", "zyz")),
    **{chart: Parameterization((chart,), (chart,)) for chart in CHARTS[:-1]},
    "prerotated": Parameterization(("zyz", "prerotated_zyz"), ("zyz", "prerotated_zyz")),
    "dual": Parameterization(("zyz", "zyx"), ("zyz", "zyx")),
}


def chart_bits(charts: tuple[str, ...]) -> int:
    """A set of charts as kernels take it."""
    return sum(1 << CHARTS.index(chart) for chart in charts)
