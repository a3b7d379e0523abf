"""Scenes too plain to fix a pose. The first viewpoint is on their axis of symmetry."""

from .scene import Scene, Solid

# Longer than any preset sees both ways, so that no scan finds an end.
_ENDLESS = 400.0


def empty_room(size: tuple[float, float, float] = (9.0, 6.0, 3.0)) -> Scene:
    """A box on z = 0, which looks the same after a half turn about any of its axes."""
    room = Solid("box", (0.0, 0.0, size[2] / 2.0), size, hollow=True)
    return Scene([room], [(0.0, 0.0, size[2] / 2.0), (0.12 * size[0], -0.1 * size[1], 0.4 * size[2])])


def corridor(width: float = 2.6, height: float = 3.0) -> Scene:
    """Four flat sides along x, which leave translation along x free."""
    walls = Solid("box", (0.0, 0.0, height / 2.0), (_ENDLESS, width, height), hollow=True)
    return Scene([walls], [(0.0, 0.0, height / 2.0), (1.5, 0.1 * width, 0.4 * height)])


def tunnel(radius: float = 3.0) -> Scene:
    """A round tube about the x axis, which leaves translation along and rotation about x free."""
    axis_along_x = ((0.0, 0.0, 1.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
    tube = Solid("cylinder", (0.0, 0.0, 0.0), (2.0 * radius, 2.0 * radius, _ENDLESS), axis_along_x, True)
    return Scene([tube], [(0.0, 0.0, 0.0), (1.5, 0.1 * radius, -0.2 * radius)])


def bare_floor() -> Scene:
    """The plane z = 0, which leaves x, y and yaw free."""
    floor = Solid("ground", (0.0, 0.0, 0.0), (_ENDLESS, _ENDLESS, 1.0))
    return Scene([floor], [(0.0, 0.0, 1.5), (1.5, 0.5, 1.2)])


def sphere(radius: float = 5.0) -> Scene:
    """A sphere about the origin, seen from inside, which leaves every rotation free."""
    shell = Solid("ellipsoid", (0.0, 0.0, 0.0), (2.0 * radius,) * 3, hollow=True)
    return Scene([shell], [(0.0, 0.0, 0.0), (0.2 * radius, 0.1 * radius, -0.1 * radius)])
