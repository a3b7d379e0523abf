"""Furniture and street fixtures, each of random proportions, standing at its frame's origin."""

from itertools import product

import numpy as np

from .builder import QUARTER_TURN, Builder


def small_object(spot: Builder, largest: float) -> None:
    """A carton, a can or a bag."""
    shape = str(spot.rng.choice(["box", "box", "cylinder", "ellipsoid"]))
    length, width, height = largest * spot.rng.uniform(0.35, 1.0, 3)
    turned = spot.at(0.0, 0.0, yaw=spot.around(np.pi))
    turned.stand(shape, (length, length if shape == "cylinder" else width, height))


def _on_legs(spot: Builder, length: float, width: float, height: float) -> None:
    spot.stand("box", (length, width, 0.05), (0.0, 0.0, height - 0.05))
    for x, y in product((-0.45, 0.45), repeat=2):
        spot.stand("box", (0.05, 0.05, height - 0.05), (x * length, y * width, 0.0))


def chair(spot: Builder) -> None:
    _on_legs(spot, 0.45, 0.45, 0.46)
    spot.at(-0.2, 0.0, 0.46, pitch=-0.15).stand("box", (0.05, 0.45, spot.between(0.35, 0.6)))


def table(spot: Builder) -> None:
    """With things on it and chairs round it."""
    length, width, height = spot.between(1.0, 1.9), spot.between(0.6, 1.0), spot.between(0.7, 0.9)
    _on_legs(spot, length, width, height)
    for _ in spot.several(1, 4):
        small_object(spot.at(spot.around(0.4 * length), spot.around(0.3 * width), height), 0.45)
    for side in (-1.0, 1.0):
        if spot.chance(0.7):
            facing = -side * QUARTER_TURN + spot.around(0.6)
            chair(spot.at(spot.around(0.3 * length), side * (width / 2.0 + 0.2), yaw=facing))


def sofa(spot: Builder) -> None:
    length = spot.between(1.0, 2.0)
    spot.stand("box", (0.85, length, 0.42))
    spot.at(-0.3, 0.0, 0.35, pitch=-0.2).stand("box", (0.22, length, 0.6))
    for side in (-0.5, 0.5):
        spot.at(-0.4, side * length, 0.5, pitch=QUARTER_TURN).stand("cylinder", (0.3, 0.25, 0.85))
    spot.add("ellipsoid", (-0.1, spot.around(0.3 * length), 0.6), (0.25, 0.45, 0.4))


def cabinet(spot: Builder) -> None:
    """Its back is towards -x, like that of the other wall furniture."""
    height = spot.between(0.8, 2.1)
    spot.stand("box", (spot.between(0.5, 0.8), spot.between(0.5, 1.6), height))
    for _ in spot.several(0, 2):
        small_object(spot.at(0.0, spot.around(0.25), height), 0.5)


def shelves(spot: Builder) -> None:
    length, gap = spot.between(0.9, 1.9), spot.between(0.4, 0.55)
    boards = spot.several(3, 5)
    for side in (-0.5, 0.5):
        spot.stand("box", (0.5, 0.04, gap * len(boards)), (0.0, side * length, 0.0))
    for board in boards:
        spot.stand("box", (0.5, length, 0.04), (0.0, 0.0, gap * board + 0.1))
        for _ in spot.several(0, 3):
            small_object(spot.at(0.0, spot.around(0.4 * length), gap * board + 0.14), gap - 0.05)


def leaning_board(spot: Builder) -> None:
    leaning = spot.at(0.35, 0.0, pitch=-spot.between(0.25, 0.45))
    leaning.stand("box", (0.05, spot.between(0.6, 1.4), spot.between(1.4, 2.2)))


def crates(spot: Builder) -> None:
    """A careless stack."""
    size, top = spot.between(0.7, 1.3), 0.0
    for _ in spot.several(1, 3):
        height = size * spot.between(0.4, 0.8)
        layer = spot.at(spot.around(0.1), spot.around(0.1), top, yaw=spot.around(0.5))
        layer.stand("box", (size, size * spot.between(0.6, 1.0), height))
        size, top = size * spot.between(0.6, 0.95), top + height


def barrel(spot: Builder) -> None:
    diameter = spot.between(0.4, 0.9)
    spot.stand("cylinder", (diameter, diameter, spot.between(0.6, 1.4)))


def _foliage(spot: Builder, radius: float, clumps: int) -> None:
    for _ in range(clumps):
        x, y, z = spot.rng.uniform(-0.65 * radius, 0.65 * radius, 3)
        length, width, height = radius * spot.rng.uniform(0.4, 1.1, 3)
        clump = spot.at(x, y, z, spot.around(np.pi), spot.around(0.8))
        clump.add("ellipsoid", (0.0, 0.0, 0.0), (length, width, height))


def pot_plant(spot: Builder) -> None:
    height = spot.between(0.9, 1.6)
    spot.stand("cylinder", (0.4, 0.4, 0.45))
    spot.stand("cylinder", (0.05, 0.05, height))
    _foliage(spot.at(0.0, 0.0, height), spot.between(0.35, 0.6), 7)


def bush(spot: Builder) -> None:
    _foliage(spot.at(0.0, 0.0, 0.5), spot.between(0.7, 1.3), 5)


def tree(spot: Builder) -> None:
    height, girth = spot.between(4.5, 8.0), spot.between(0.2, 0.6)
    leaning = spot.at(0.0, 0.0, yaw=spot.around(np.pi), pitch=spot.around(0.08))
    leaning.stand("cylinder", (girth, girth, height), (0.0, 0.0, -0.1))
    _foliage(leaning.at(0.0, 0.0, height), height * spot.between(0.25, 0.4), 12)


def lamp_post(spot: Builder) -> None:
    height = spot.between(5.0, 8.0)
    spot.stand("cylinder", (0.16, 0.16, height))
    spot.add("box", (0.0, -0.7, height), (0.25, 1.6, 0.14))


def road_sign(spot: Builder) -> None:
    height = spot.between(2.2, 3.2)
    spot.stand("cylinder", (0.08, 0.08, height))
    plate = (0.04, spot.between(0.5, 1.2), spot.between(0.4, 0.9))
    spot.at(0.0, 0.0, yaw=spot.around(0.4)).add("box", (0.06, 0.0, height), plate)


def vehicle(spot: Builder) -> None:
    """A car or a van, along x."""
    length, width = spot.between(3.7, 5.2), spot.between(1.65, 1.95)
    spot.stand("box", (length, width, 0.6), (0.0, 0.0, 0.25))
    if spot.chance(0.25):
        spot.stand("box", (0.78 * length, width, spot.between(1.1, 1.7)), (-0.11 * length, 0.0, 0.85))
    else:
        cabin = (spot.between(1.1, 1.5), length * spot.between(0.55, 0.7), 0.9 * width)
        across = spot.at(-0.06 * length, 0.0, 0.85, QUARTER_TURN, QUARTER_TURN)
        across.add("cylinder", (0.0, 0.0, 0.0), cabin)
    for end in (-0.3, 0.3):
        axle = spot.at(end * length, 0.0, 0.32, QUARTER_TURN, QUARTER_TURN)
        axle.add("cylinder", (0.0, 0.0, 0.0), (0.64, 0.64, width + 0.04))
