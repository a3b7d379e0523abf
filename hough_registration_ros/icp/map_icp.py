"""Point-to-plane ICP of one scan against a map, from any number of starts at once, with an optional twist.

A state is a row of the sensor's quaternion, its position from the map's centre, and its twist. Twists and
steps are about the sensor, in the map's axes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Indices, Mask, Points, Rotation, Scalars, Transform
from ..compute.hashing import EMPTY
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row, set_row
from ..compute.simd import WIDTH
from ..rotations import formulas, quaternion_from_matrix, rigid
from ..rotations.formulas import add, canonical, conjugate, cross, dot, product, rotate, scaled, subtract
from ..rotations.poses import Pose, perturbed
from ..surface.normals import NORMAL, Surface
from ..surface.sweep import Sweep
from .correspondences import nearest
from .degeneracy import unit_motions
from .map_planes import Planes
from .solver import normal_equations, robust_scale, set_equation, solve

POSITION, TWIST = 4, 7
"""Where those start in a state."""
# ICP has converged once a step is under this share of the robust width, or after so many steps.
_CONVERGED, _MOST_STEPS = 0.02, 8
# In points: each step is damped as by so many, so that an unconstrained direction stays put.
_DAMPING = 0.5
# In voxels: an inlier is within this of a plane, plus the plane's thickness. No plane counts as thinner.
_INLIER, _THINNEST = 0.3, 0.08


class _Part(NamedTuple):
    """The points that lie in one tile of the map."""

    surface: Surface
    rows: Indices
    bounds: Indices


class MapIcp:
    """A sweep with times has twelve unknowns, and one without has six."""

    def __init__(self, planes: Planes, sweep: Sweep, starts: Transform) -> None:
        """`starts` is a stack of map_from_sensor."""
        self._planes, self._points = planes, np.ascontiguousarray(sweep.points, np.float64)
        self._times = np.zeros(len(sweep.points)) if sweep.times is None else sweep.times.astype(np.float64)
        count, unknowns = len(self._points), 6 if sweep.times is None else 12
        self.states = self.states_of(starts)
        self.equations = np.empty((len(starts), unknowns + 1, count + WIDTH), np.float32)
        self.distances = np.empty((len(starts), count), np.float32)
        """Of each point from its plane, in inlier thresholds. Infinite if it has none."""
        # Squared ranges are cut off, or a few stray returns from far away would set the scale of all turns.
        squares = np.einsum("ij,ij->i", self._points, self._points)
        usual = np.partition(squares, count * 9 // 10)[count * 9 // 10]
        arms = self._points * np.sqrt(np.minimum(1.0, 4.0 * usual / (squares + 1e-30)))[:, None]
        turn = starts[0, :3, :3]
        inverse = np.linalg.inv(unit_motions(turn @ (arms.T @ arms / count) @ turn.T, planes.voxel))
        basis = np.vstack([np.ones(count), self._times])[: unknowns // 6]
        self.metric = np.kron(basis @ basis.T / count, inverse @ inverse.T)
        """From a step to the mean squared distance that it moves the points."""
        self.damping = _DAMPING * self.metric + 1e-9 * np.eye(unknowns)

    def states_of(self, transforms: Transform) -> Array:
        places = transforms[:, :3, 3] - self._planes.centre
        return np.hstack([quaternion_from_matrix(transforms[:, :3, :3]), places, np.zeros((len(places), 6))])

    @property
    def transforms(self) -> Transform:
        places = self.states[:, POSITION:TWIST] + self._planes.centre
        return rigid(self._rotations(), places)

    def run(
        self, widths: Sequence[float], coarse: bool = False, prior: tuple[Array, Array] | None = None
    ) -> None:
        """Converge at each robust width, in voxels. A prior is a state and an information matrix."""
        mean, information = prior or (self.states[0], np.zeros_like(self.metric))
        parts, system = self._parts(coarse), np.empty((len(self.metric), len(self.metric) + 1))
        for width in widths:
            active, least = np.ones(len(self.states), np.bool_), _CONVERGED * width * parts[0].surface.voxel
            for _ in range(_MOST_STEPS):
                self._linearize(parts, active, width)
                terms = mean, information, self.damping, self.metric
                if not _step(self.equations, self.states, active, terms, least, system):
                    break

    def evaluate(self, width: float) -> None:
        """Bring `equations` and `distances` up to date."""
        self._linearize(self._parts(False), np.ones(len(self.states), np.bool_), width)

    def _rotations(self) -> Rotation:
        return np.array(formulas.matrix_from_quaternion(tuple(self.states.T[:POSITION]))).T.reshape(-1, 3, 3)

    def _parts(self, coarse: bool) -> list[_Part]:
        """The tiles are looked up once for many steps, which stay within a tile's rim."""
        placed = self._points @ self._rotations().transpose(0, 2, 1) + self.states[:, None, POSITION:TWIST]
        firsts = len(self._points) * np.arange(len(self.states) + 1)
        return [
            _Part(tile.coarse if coarse else tile.fine, rows, np.searchsorted(rows, firsts))
            for rows, tile in self._planes.parts(placed.reshape(-1, 3))
        ]

    def _linearize(self, parts: list[_Part], active: Mask, width: float) -> None:
        outputs = self.equations, self.distances
        for part in parts:
            _linearize(*part, self._points, self._times, self.states, active, width, *outputs)


@helper
def _quaternion(state: Array) -> Parts:
    return state[0], state[1], state[2], state[3]


@kernel
def _linearize(
    surface: Surface,
    rows: Indices,
    bounds: Indices,
    points: Points,
    times: Scalars,
    states: Array,
    active: Mask,
    width: float,
    equations: Array,
    distances: Array,
) -> None:
    """`rows` count through the points of one start after another, and `bounds` says where each begins."""
    thinnest = max(_THINNEST, width / 3.0)
    for start in range(len(states)):
        own, rotation = equations[start], _quaternion(states[start])
        position, velocity = row(states, start, POSITION), row(states, start, TWIST)
        spin, moving = row(states, start, TWIST + 3), len(own) > 7
        for place in range(bounds[start], bounds[start + active[start]]):
            index = rows[place] - start * len(points)
            arm, sensor, time = rotate(rotation, row(points, index, 0)), position, times[index]
            if moving:
                half = scaled(spin, 0.5 * time)
                arm = rotate(canonical((half[0], half[1], half[2], 1.0)), arm)
                sensor = add(position, scaled(add(velocity, cross(half, velocity)), time))
            point = add(arm, sensor)
            plane = nearest(surface, point)
            if plane == EMPTY:
                distances[start, index] = np.inf
                set_equation(own, index, arm, arm, 0.0, 0.0)
            else:
                normal = row(surface.points, plane, NORMAL)
                residual = dot(subtract(point, row(surface.points, plane, 0)), normal)
                height, thickness = residual / surface.voxel, surface.thickness[plane] / surface.voxel
                distances[start, index] = abs(height) / (_INLIER + thickness)
                scale = robust_scale(height, width) / np.sqrt(1.0 + (thickness / thinnest) ** 2)
                set_equation(own, index, arm, normal, residual, scale)
            for line in range(6, len(own) - 1):
                own[line, index] = time * own[line - 6, index]


@kernel
def _step(
    equations: Array,
    states: Array,
    active: Mask,
    terms: tuple[Array, Array, Array, Array],
    least: float,
    system: Array,
) -> bool:
    """Step each active state. Those that move less than `least` become inactive; return if any is left."""
    (mean, information, damping, metric), unknowns, left = terms, len(system), False
    offset = np.zeros((1, 12))
    for start in range(len(states)):
        if not active[start]:
            continue
        state, position = states[start], row(states, start, POSITION)
        normal_equations(equations[start], equations.shape[2] - WIDTH, unknowns, system)
        turn = canonical(product(_quaternion(state), conjugate(_quaternion(mean))))
        set_row(offset, 0, subtract(position, (mean[4], mean[5], mean[6])), 0)
        set_row(offset, 0, scaled(turn[:3], 2.0), 3)
        for line in range(6):
            offset[0, 6 + line] = state[TWIST + line] - mean[TWIST + line]
        for line in range(unknowns):
            for other in range(unknowns):
                system[line, other] += information[line, other] + damping[line, other]
                system[line, unknowns] += information[line, other] * offset[0, other]
        solve(system, unknowns)
        square = 0.0
        for line in range(unknowns):
            offset[0, line] = system[line, unknowns]
            for other in range(unknowns):
                square += system[line, unknowns] * metric[line, other] * system[other, unknowns]
        pose = perturbed(Pose(_quaternion(state), position), row(offset, 0, 0), row(offset, 0, 3), position)
        state[0], state[1], state[2], state[3] = pose.rotation
        set_row(states, start, pose.translation, POSITION)
        for line in range(6, unknowns):
            state[TWIST + line - 6] += offset[0, line]
        active[start] = square > least * least
        left |= active[start]
    return left
