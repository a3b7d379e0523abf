"""Streets, centred on the origin with the road at z = 0."""

from itertools import pairwise, product

import numpy as np

from ..compute.arrays import Points
from . import props
from .builder import QUARTER_TURN, Builder
from .scene import Scene, require_positive

_KERB = 5.5  # From the middle of the road.
_PAVEMENT = 3.5
_VERGE = 30.0  # Ground beyond the middle of the outermost roads.
_BLOCK = 90.0
_SENSOR_HEIGHT = 1.8
_VIEWPOINT_STEP = 5.0
_ON_PAVEMENT = (props.tree, props.tree, props.lamp_post, props.road_sign, props.barrel, props.crates)


def street(seed: int = 0, length: float = 200.0) -> Scene:
    """A street along x with houses, trees and parked cars. Viewpoints follow the road, 5 m apart."""
    require_positive(length=length)
    site = Builder(np.random.default_rng(seed))
    site.add("ground", (0.0, 0.0, 0.0), (length + 2.0 * _VERGE, 2.0 * _VERGE, 20.0))
    for yaw in (0.0, np.pi):
        _roadside(site.at(0.0, 0.0, yaw=yaw).at(0.0, _KERB), length)
    return Scene(site.solids, _drive(site, length))


def town(seed: int = 0, size: float = 300.0) -> Scene:
    """A square of uneven blocks, `size` metres wide. Viewpoints follow each road in turn, 5 m apart."""
    require_positive(size=size)
    site = Builder(np.random.default_rng(seed))
    site.add("ground", (0.0, 0.0, 0.0), (size + 2.0 * _VERGE, size + 2.0 * _VERGE, 20.0))
    blocks = max(1, round(size / _BLOCK))
    roads = np.tile(np.linspace(-size / 2.0, size / 2.0, blocks + 1), (2, 1))
    roads[:, 1:-1] += site.rng.uniform(-0.2, 0.2, (2, blocks - 1)) * size / blocks
    for (west, east), (south, north) in product(pairwise(roads[0]), pairwise(roads[1])):
        block = site.at((west + east) / 2.0, (south + north) / 2.0)
        for side, (span, depth) in enumerate(
            [(east - west, north - south), (north - south, east - west)] * 2
        ):
            kerb = block.at(0.0, 0.0, yaw=side * QUARTER_TURN).at(0.0, _KERB - depth / 2.0)
            _roadside(kerb, span - 2.0 * _KERB)
    routes = [site.at(0.0, y) for y in roads[1]] + [site.at(x, 0.0, yaw=QUARTER_TURN) for x in roads[0]]
    return Scene(site.solids, np.concatenate([_drive(route, size) for route in routes]))


def _drive(road: Builder, length: float) -> Points:
    steps = int(length / _VIEWPOINT_STEP)
    along = (np.arange(steps + 1) - steps / 2.0) * _VIEWPOINT_STEP
    return np.array([road.at(x, road.around(1.0), _SENSOR_HEIGHT).origin for x in along])


def _roadside(kerb: Builder, length: float) -> None:
    """Build along a kerb on the x axis, with the road towards -y."""
    if length <= 0.0:
        return
    end = length / 2.0
    kerb.stand("box", (length, _PAVEMENT, kerb.between(0.1, 0.18)), (0.0, _PAVEMENT / 2.0, 0.0))
    x = -end + _PAVEMENT
    while (frontage := min(kerb.between(7.0, 22.0), end - _PAVEMENT - x)) > 5.0:
        plot = kerb.at(x + frontage / 2.0, _PAVEMENT + kerb.between(0.5, 5.0), yaw=kerb.around(0.1))
        (_house if kerb.chance(0.8) else _garden)(plot, frontage)
        x += frontage + (kerb.between(1.0, 7.0) if kerb.chance(0.6) else 0.0)
    x = -end
    while (x := x + kerb.between(3.0, 13.0)) < end - 2.0:
        _ON_PAVEMENT[kerb.rng.integers(len(_ON_PAVEMENT))](kerb.at(x, kerb.between(0.7, 2.5), 0.1))
    x = -end
    while (x := x + 5.5 + kerb.rng.exponential(7.0)) < end - 4.0:
        props.vehicle(kerb.at(x, -1.2 + kerb.around(0.2), yaw=kerb.around(0.06)))


def _house(plot: Builder, frontage: float) -> None:
    """The front is on the x axis."""
    depth, height = plot.between(7.0, 13.0), plot.between(4.0, 16.0)
    plot.stand("box", (frontage, depth, height), (0.0, depth / 2.0, 0.0))
    if plot.chance(0.5):  # A box on its edge, half sunk into the house, is a pitched roof.
        slope = depth / np.sqrt(2.0) * min(1.0, 2.0 * height / depth)
        roof = plot.at(0.0, depth / 2.0, height, QUARTER_TURN, QUARTER_TURN / 2.0)
        roof.add("box", (0.0, 0.0, 0.0), (slope, frontage - 0.1, slope))
    for _ in plot.several(0, 2):
        bay = (plot.between(1.5, 4.5), plot.between(1.0, 4.0), plot.between(2.5, height))
        plot.stand("box" if plot.chance(0.7) else "cylinder", bay, (plot.around(0.35 * frontage), 0.0, 0.0))
    for _ in plot.several(1, 5):
        balcony = (plot.between(1.2, 4.0), plot.between(0.6, 2.6), plot.between(0.2, 1.1))
        plot.add("box", (plot.around(0.35 * frontage), 0.0, plot.between(2.6, height - 0.6)), balcony)
    for _ in plot.several(0, 2):
        props.bush(plot.at(plot.around(0.45 * frontage), -0.8))


def _garden(plot: Builder, frontage: float) -> None:
    plot.stand("box", (frontage * plot.between(0.4, 0.9), 0.3, plot.between(0.6, 1.8)))
    plot.add("ellipsoid", (0.0, 7.0, 0.0), (frontage, 12.0, plot.between(1.0, 3.5)))
    for _ in plot.several(1, 3):
        props.tree(plot.at(plot.around(0.45 * frontage), plot.between(1.5, 11.0)))
