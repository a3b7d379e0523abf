"""Furnished interiors, centred on the origin with the floor at z = 0."""

from collections.abc import Callable, Sequence

import numpy as np

from . import props
from .builder import QUARTER_TURN, Builder
from .scene import Scene

Prop = Callable[[Builder], None]

_ALONG_WALLS = (props.cabinet, props.cabinet, props.shelves, props.sofa, props.leaning_board, props.pot_plant)
_SENSOR_HEIGHT = 1.3
# Furniture stands at least this far from a viewpoint, which leaves a rig half a metre all round.
_CLEARANCE = 1.8


def furnished_room(seed: int = 0) -> Scene:
    """A cluttered room of about 12 by 9 m, with five viewpoints along its middle."""
    site = Builder(np.random.default_rng(seed))
    size = site.between(10.0, 14.0), site.between(8.0, 10.0), site.between(2.9, 3.8)
    return _interior(site, size, (props.table, props.table, props.sofa, props.crates, props.pot_plant), 0)


def hall(seed: int = 0) -> Scene:
    """A workshop of about 32 by 20 m with pillars, with five viewpoints along its middle."""
    site = Builder(np.random.default_rng(seed))
    size = site.between(26.0, 38.0), site.between(16.0, 24.0), site.between(5.0, 8.0)
    return _interior(site, size, (props.crates, props.crates, props.barrel, props.table, props.shelves), 7)


def _interior(site: Builder, size: tuple[float, float, float], stock: Sequence[Prop], pillars: int) -> Scene:
    length, width, height = size
    site.add("box", (0.0, 0.0, height / 2.0), size, hollow=True)
    for side, (depth, span) in enumerate([(length, width), (width, length)] * 2):
        _line_wall(site.at(0.0, 0.0, yaw=side * QUARTER_TURN).at(-depth / 2.0, 0.0), span, height)
    # A slanted block across one corner keeps the plan from being a rectangle.
    corner_x, corner_y = site.rng.choice([-0.5, 0.5], 2) * (length, width)
    block = (width * site.between(0.25, 0.45), width * site.between(0.25, 0.45), height)
    site.at(corner_x, corner_y, yaw=site.around(0.7)).stand("box", block)
    _hang_ceiling(site.at(0.0, 0.0, height), length, width)

    viewpoints = [
        (x * length, site.around(0.06 * width), _SENSOR_HEIGHT) for x in (0.0, 0.1, -0.1, 0.2, -0.2)
    ]
    taken = [(x, y) for x, y, _ in viewpoints]
    for _ in range(int(length * width / 2.0)):
        x, y = site.around(length / 2.0 - 1.4), site.around(width / 2.0 - 1.4)
        if np.linalg.norm(np.subtract(taken, (x, y)), axis=1).min() < _CLEARANCE:
            continue
        taken.append((x, y))
        spot = site.at(x, y, yaw=site.around(np.pi))
        if len(taken) - len(viewpoints) <= pillars:
            spot.stand("box" if site.chance(0.5) else "cylinder", (0.6, 0.6, height))
        else:
            stock[int(site.rng.integers(len(stock)))](spot)
    return Scene(site.solids, viewpoints)


def _line_wall(wall: Builder, span: float, height: float) -> None:
    """Furnish a wall that runs along y and faces x."""
    y = -span / 2.0 + wall.between(0.6, 1.5)
    while y < span / 2.0 - 0.6:
        if wall.chance(0.2):
            wall.stand("box", (wall.between(0.4, 1.2), wall.between(0.3, 0.9), height), (0.0, y, 0.0))
        else:
            _ALONG_WALLS[wall.rng.integers(len(_ALONG_WALLS))](wall.at(0.42, y, yaw=wall.around(0.12)))
        if wall.chance(0.4):
            fixture = (wall.between(0.2, 0.8), wall.between(0.4, 1.4), wall.between(0.3, 0.7))
            wall.add("box", (0.0, y + wall.around(1.0), wall.between(1.9, height - 0.4)), fixture)
        y += wall.between(1.3, 2.8)


def _hang_ceiling(ceiling: Builder, length: float, width: float) -> None:
    for _ in ceiling.several(2, 4):
        beam = (ceiling.between(0.2, 0.4), width, ceiling.between(0.4, 0.8))
        ceiling.add("box", (ceiling.around(0.45 * length), 0.0, 0.0), beam)
    bore = ceiling.between(0.25, 0.5)
    duct = ceiling.at(0.0, ceiling.around(0.4 * width), -0.4, ceiling.around(0.15), QUARTER_TURN)
    duct.add("cylinder", (0.0, 0.0, 0.0), (bore, bore, length))
    for _ in ceiling.several(3, 7):
        lamp = ceiling.at(ceiling.around(0.4 * length), ceiling.around(0.4 * width), -0.45)
        lamp.stand("cylinder", (0.03, 0.03, 0.45))
        lamp.add("ellipsoid", (0.0, 0.0, 0.0), (0.55, 0.55, 0.3))
