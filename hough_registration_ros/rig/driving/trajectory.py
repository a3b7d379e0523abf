"""A sensor's path as a smooth function of time: a cubic B-spline of positions and quaternions."""

from dataclasses import dataclass, replace

import numpy as np

from ...compute.arrays import Array, Indices, Points, Scalars, Transform
from ...rotations import formulas, matrix_from_quaternion, quaternion_from_matrix, rigid

# Seconds between knots. It follows a vehicle's rocking, and a sweep or two still fix each knot.
_SPACING = 0.15
# The weights of four neighbouring knots, as polynomials in the share of the way between the middle two.
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6.0
# Weight of a knot's bend against a pose's error, when it is first fitted. It bridges gaps.
_SMOOTHING = 0.05


@dataclass(frozen=True, eq=False)
class Trajectory:
    start: float
    end: float
    """Seconds."""
    knots: Array
    """Rows of a position and a quaternion."""
    spacing: float = _SPACING

    @classmethod
    def through(cls, times: Scalars, poses: Transform, margin: float = 0.0) -> "Trajectory":
        """The smooth path nearest to a stack of poses, which goes on for `margin` seconds at either end."""
        start, end = float(times[0]) - margin, float(times[-1]) + margin
        spacing = max(_SPACING, float(np.median(np.diff(times))) / 2.0)  # More knots would only cost time.
        blank = cls(start, end, np.zeros((int((end - start) / spacing) + 4, 7)), spacing)
        quaternions = quaternion_from_matrix(poses[:, :3, :3])
        flips = np.where(np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0.0, -1.0, 1.0)
        quaternions[1:] *= np.cumprod(flips)[:, None]
        (first, weights), design = blank.basis(times), np.zeros((len(times), len(blank.knots)))
        np.put_along_axis(design, first[:, None] + np.arange(4), weights.T, axis=1)
        bends = _SMOOTHING * np.diff(np.eye(len(blank.knots)), 2, axis=0)
        gradient = design.T @ np.hstack([poses[:, :3, 3], quaternions])
        return replace(blank, knots=np.linalg.solve(design.T @ design + bends.T @ bends, gradient))

    def covers(self, times: Scalars) -> Array:
        return (self.start <= times) & (times <= self.end)

    def basis(self, times: Scalars) -> tuple[Indices, Array]:
        """For each time, the first of the four knots that shape the path there; and four rows of weights."""
        first, share = np.divmod((np.clip(times, self.start, self.end) - self.start) / self.spacing, 1.0)
        return first.astype(np.intp), _BASIS.T @ np.array([np.ones_like(share), share, share**2, share**3])

    def parts(self, times: Scalars) -> tuple[Array, Array]:
        """Three rows of positions, and four of unit quaternions."""
        (first, weights), knots = self.basis(times), np.ascontiguousarray(self.knots.T)
        rows = np.zeros((7, len(first)))
        for index, weight in enumerate(weights):
            rows += weight * knots.take(first + index, axis=1)
        return rows[:3], rows[3:] / np.sqrt((rows[3:] ** 2).sum(axis=0))

    def at(self, times: Scalars) -> Transform:
        """A stack of map_from_sensor."""
        positions, quaternions = self.parts(times)
        return rigid(matrix_from_quaternion(quaternions.T), positions.T)

    def rates(self, times: Scalars, span: float = _SPACING / 4) -> Array:
        """Six rows: the velocity and the rate of turn in the map's axes, as means over `span` seconds."""
        early = np.clip(times - span / 2, self.start, self.end - span)
        (before, turn_before), (after, turn_after) = self.parts(early), self.parts(early + span)
        return np.vstack([after - before, _turn(turn_before, turn_after)]) / span

    def placed(self, points: Points, times: Scalars, mount: Transform) -> Points:
        """Points in the map, each taken at its time by a sensor with that pose in this one's frame."""
        positions, quaternions = self.parts(times)
        carried = mount[:3, :3] @ points.T + mount[:3, 3:]
        return (np.array(formulas.rotate(tuple(quaternions), tuple(carried))) + positions).T

    def steps(self) -> Array:
        """Rows of the shift and the turn from each knot to the next."""
        positions, quaternions = self.knots.T[:3], self.knots.T[3:]
        return np.vstack([np.diff(positions), _turn(quaternions[:, :-1], quaternions[:, 1:])]).T

    def moved(self, motions: Array) -> "Trajectory":
        """With each knot shifted and turned, in the map's axes."""
        turned = formulas.product(
            formulas.quaternion_from_rotvec(tuple(motions.T[3:])), tuple(self.knots.T[3:])
        )
        return replace(self, knots=np.column_stack([self.knots[:, :3] + motions[:, :3], *turned]))


def _turn(before: Array, after: Array) -> Array:
    change = formulas.product(tuple(after), formulas.conjugate(tuple(before)))
    return np.array(formulas.rotvec_from_quaternion(change))
