"""Simulated pairs that tempt a wrong pose or a needless refusal. The scenes are the tests' own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from helpers import symmetric, traps
from helpers.cloud_messages import boxes
from helpers.traps import placed
from numpy.typing import NDArray

from hough_registration_ros import Prior
from hough_registration_ros import simulation as sim

from .pairs import Case, Pair

Clouds = tuple[NDArray, NDArray, NDArray | None]
LIDAR = replace(sim.SPINNING_32, columns=900)


class Trap(NamedTuple):
    name: str
    build: Callable[[int], Clouds]
    voxel: float = 0.15
    hint: NDArray | None = None
    """How far the prior is off the truth, if there is one."""

    def load(self, seed: int) -> tuple[Case, Prior | None]:
        source, target, truth = self.build(seed)
        pair = Pair(
            f"{self.name} {seed}", "trap", self.name, Path(), Path(), self.voxel, np.nan, False, truth
        )
        prior = None if self.hint is None else Prior(truth @ self.hint, np.radians(10), 1.0)
        return Case(pair, source, target, truth), prior


def _unrelated(place: Callable[[int], sim.Scene], seed: int) -> Clouds:
    return *(LIDAR.scan(scene, scene.sensor_pose(0), seed) for scene in map(place, (seed, seed + 1000))), None


def _orchard(ahead: float, seed: int) -> Clouds:
    return traps.in_the_orchard(-30.0 + seed % 16, ahead, seed)


def _heaps(seed: int) -> Clouds:
    return boxes(seed), boxes(seed + 1000), None


def _distorted(seed: int) -> Clouds:
    source, target, _ = _in(sim.furnished_room(seed))
    return source * ((1, -1, 1), 0.8, 1.25)[seed % 3], target, None


def _in(scene: sim.Scene) -> Clouds:
    return traps.scan_pair(LIDAR, [scene] * 2, [scene.sensor_pose(index) for index in (1, 0)])


def _crossed(seed: int) -> Clouds:
    mast, mount = placed(3.0 * (seed % 20) - 30.0, 0, 1.8, seed), placed(-0.3, 0, -0.3, pitch=1.55)
    return traps.scan_pair(sim.SPINNING_16, [sim.street(seed)] * 2, [mast @ mount, mast])


def all_traps() -> Iterator[Trap]:
    for place in (sim.furnished_room, sim.street):
        yield Trap(f"unrelated: {place.__name__}", partial(_unrelated, place))
    yield Trap("unrelated: heaps of boxes", _heaps)
    yield Trap("mirrored or resized", _distorted)
    yield Trap("orchard, near", partial(_orchard, 3.0))
    yield Trap("orchard, far apart", partial(_orchard, 44.0))
    yield Trap("orchard, wrong prior", partial(_orchard, 3.0), hint=placed(3.2, 0, 0))
    yield Trap("crossed rings", _crossed, hint=placed(0.25, -0.2, 0, yaw=0.04))
    yield Trap("on a table", traps.on_a_table, 0.005)
    yield Trap("square room", symmetric.square_room, 0.05)
