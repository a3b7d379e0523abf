"""Points of one cloud that ask whether the other has a point just there: a far closer look than voxels give."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Indices, Mask, Points
from ..compute.hashing import EMPTY, cell_key, key_step, look_up
from ..compute.jit import helper, kernel
from ..compute.lanes import WIDTH, bits
from ..compute.rows import Parts, column_lanes, first_lanes, in_lanes, row, set_row
from ..rotations.formulas import add, dot, rotate, subtract
from ..rotations.poses import Pose, move
from .contact import nearest
from .grid import Grid
from .normals import NORMAL, Surface
from .view import View, clearance

FITS, NEAR, APART, CONTRADICTED = range(4)
"""What a probe finds: a point where it lies; only one near; none; or none where there should be one."""
# In radii of the ball that is searched, which is half a cell of the grid. A point of a rough surface fits
# within the first distance. One of a flat surface fits anywhere in the ball, within the second of its plane.
_FITTING_DISTANCE, _FITTING_HEIGHT = 0.46, 0.28
# In voxels: a surface that is thinner than this is flat.
_FLAT = 0.1
# A motion slides a flat surface along itself if less than this share of it goes along the normal.
_SLIDING = 0.3
# In radii of the ball, and in ranges: this far in front of what a sensor saw, a point is in its free space.
_FREE_RADII, _FREE_RANGES = 2.0, 0.05
# In voxels: this far from a place, a surface of a map is looked for.
_SURVEYED = 2.0


class Probes(NamedTuple):
    positions: Points
    normals: Points
    """Zero where the surface has none, as on a lone ring."""
    flat: Mask

    def subset(self, rows: Mask | Indices) -> "Probes":
        return Probes(self.positions[rows], self.normals[rows], self.flat[rows])


def build_probes(points: Points, surface: Surface, most: int) -> Probes:
    """Up to `most` of the points, with the normals of their own searchable surface."""
    count = min(len(points), most)
    positions = points[np.arange(count) * len(points) // max(count, 1), :3].copy()
    probes = Probes(positions, np.zeros_like(positions), np.zeros(count, np.bool_))
    _describe(probes, surface)
    return probes


def look(probes: Probes, grid: Grid, pose: Pose) -> Indices:
    """FITS, NEAR or APART for each probe."""
    states = np.empty(len(probes.flat), np.int8)
    _look(probes, grid, pose, states)
    return states


def look_for_contradictions(probes: Probes, grid: Grid, pose: Pose, surface: Surface, view: View) -> Indices:
    """As `look`, but a probe is CONTRADICTED in the free space of a scan, or amid the surfaces of a map."""
    states = look(probes, grid, pose)
    _contradict(probes, pose, surface, view, 0.5 / grid.per_cell, states)
    return states


@kernel
def _describe(probes: Probes, surface: Surface) -> None:
    for index in range(len(probes.flat)):
        voxel = nearest(surface, row(probes.positions, index, 0))
        if voxel != EMPTY:
            gap = subtract(row(probes.positions, index, 0), row(surface.points, voxel, 0))
            if dot(gap, gap) < 1.5 * surface.voxel**2:
                set_row(probes.normals, index, row(surface.points, voxel, NORMAL), 0)
                probes.flat[index] = surface.thickness[voxel] < _FLAT * surface.voxel


@helper
def _state(grid: Grid, point: Parts, normal: Parts, flat: bool) -> int:
    radius, state = 0.5 / grid.per_cell, APART
    corner = cell_key(subtract(point, (radius, radius, radius)), grid.per_cell)
    middle, axis = in_lanes(point), in_lanes(normal)
    reach = radius if flat else _FITTING_DISTANCE * radius
    height = _FITTING_HEIGHT * radius if flat else radius
    for around in range(8):
        cell = look_up(grid.table, corner + key_step(around >> 2, (around >> 1) & 1, around & 1))
        if cell == EMPTY:
            continue
        stop = grid.starts[cell + 1]
        for start in range(grid.starts[cell], stop, WIDTH):
            offset, own = subtract(column_lanes(grid.points, start, 0), middle), first_lanes(stop - start)
            square = dot(offset, offset)
            if bits((square < reach * reach) & (abs(dot(offset, axis)) < height)) & own:
                return FITS
            state = NEAR if bits(square < radius * radius) & own else state
    return state


@kernel
def _look(probes: Probes, grid: Grid, pose: Pose, states: Indices) -> None:
    for index in range(len(states)):
        normal = rotate(pose.rotation, row(probes.normals, index, 0))
        states[index] = _state(grid, move(pose, row(probes.positions, index, 0)), normal, probes.flat[index])


@kernel
def _contradict(
    probes: Probes, pose: Pose, surface: Surface, view: View, radius: float, states: Indices
) -> None:
    for index in range(len(states)):
        if states[index] == APART:
            point = move(pose, row(probes.positions, index, 0))
            ray = subtract(point, view.sensor)
            margin = max(_FREE_RADII * radius, _FREE_RANGES * np.sqrt(dot(ray, ray)))
            if margin < clearance(view, point) < np.inf if view.reach > 0.0 else _surveyed(surface, point):
                states[index] = CONTRADICTED


@helper
def _surveyed(surface: Surface, point: Parts) -> bool:
    """A map has no viewpoint. Far from all its surfaces, it may just not have been measured."""
    found = nearest(surface, point) != EMPTY
    for step in (-_SURVEYED * surface.voxel, _SURVEYED * surface.voxel):
        for offset in ((step, 0.0, 0.0), (0.0, step, 0.0), (0.0, 0.0, step)):
            found = found or nearest(surface, add(point, offset)) != EMPTY
    return found


@kernel
def count_changes(probes: Probes, grid: Grid, pose: Pose, states: Indices, pushed: Pose) -> tuple[int, int]:
    """How many probes stop fitting, and how many start to, when a pose with these states is pushed.

    Those on a plane that slides along itself are left out: only the pattern of its samples could change.
    """
    lost = gained = 0
    for index in range(len(states)):
        position = row(probes.positions, index, 0)
        point, normal = move(pushed, position), rotate(pushed.rotation, row(probes.normals, index, 0))
        step = subtract(point, move(pose, position))
        if not (probes.flat[index] and dot(step, normal) ** 2 < _SLIDING**2 * dot(step, step)):
            before, after = states[index] == FITS, _state(grid, point, normal, probes.flat[index]) == FITS
            lost, gained = lost + (before and not after), gained + (after and not before)
    return lost, gained
