"""Sensors are nodes, and measured poses are edges: refine all poses together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array, Covariance, Transform
from ..rotations import invert, matrix_from_rotvec, rotvec_from_matrix
from ..rotations.se3 import moved_pivot

# Gauss-Newton steps. The edges nearly agree, so it converges in two.
_STEPS = 4
# The reduced chi-squared under which the loops need no further variance.
_SETTLED = 1.1


@dataclass(frozen=True, eq=False)
class GraphEdge:
    target: str
    source: str
    transform: Transform
    """target_from_source."""
    covariance: Covariance
    confidence: float
    """As in `Result`."""
    samples: int = 1
    """Registrations, or scans, that it rests on."""
    kind: str = "view"
    """`view` if the two share one, and `drive` if the vehicle's motion links them."""

    @property
    def name(self) -> str:
        return f"{self.source} to {self.target}"


def chained(root: str, edges: Sequence[GraphEdge]) -> dict[str, Transform]:
    """root_from_sensor for every sensor that the edges lead to, by any one way."""
    poses = {root: np.eye(4)}
    for _ in edges:
        for edge in edges:
            if edge.target in poses and edge.source not in poses:
                poses[edge.source] = poses[edge.target] @ edge.transform
            elif edge.source in poses and edge.target not in poses:
                poses[edge.target] = poses[edge.source] @ invert(edge.transform)
    return poses


def refine(root: str, edges: Sequence[GraphEdge]) -> dict[str, tuple[Transform, Covariance]]:
    """The same poses by weighted least squares over all edges, each with its covariance."""
    poses = chained(root, edges)
    edges = [edge for edge in edges if edge.target in poses]
    if not edges:
        return {root: (np.eye(4), np.zeros((6, 6)))}
    # Loops show errors that no edge knows of, such as a sensor's own distortion. Any edge may have them,
    # however sure it is, so all get the same further variance: a random-effects model.
    variances = np.median([edge.covariance.diagonal().reshape(2, 3).mean(axis=1) for edge in edges], axis=0)
    typical, added = np.diag(variances.repeat(3)), 0.0
    for _ in range(_STEPS):
        covariances, excess = _solve(poses, edges, added * typical)
        if excess < _SETTLED:
            break
        added += (excess - 1.0) * (1.0 + added)
    return {name: (pose, max(1.0, excess) * covariances[name]) for name, pose in poses.items()}


def _solve(
    poses: dict[str, Transform], edges: Sequence[GraphEdge], further: Covariance
) -> tuple[dict[str, Covariance], float]:
    """Move all poses but the first. Return their covariances, and the reduced chi-squared."""
    own = {name: slice(6 * index, 6 * index + 6) for index, name in enumerate(poses)}
    whiteners = [np.linalg.inv(np.linalg.cholesky(edge.covariance + further)) for edge in edges]
    jacobian, errors = np.zeros((len(edges), 6, 6 * len(poses))), np.zeros((len(edges), 6))
    for _ in range(_STEPS):
        for index, (edge, whitener) in enumerate(zip(edges, whiteners, strict=True)):
            target, source = poses[edge.target], poses[edge.source]
            axes = whitener @ np.kron(np.eye(2), target[:3, :3].T)
            jacobian[index, :, own[edge.source]] = axes
            jacobian[index, :, own[edge.target]] = -axes @ moved_pivot(source[:3, 3] - target[:3, 3])
            errors[index] = whitener @ _error(invert(target) @ source, edge.transform)
        inverse = np.linalg.pinv(jacobian.reshape(errors.size, -1)[:, 6:], 0.0)  # The root stays.
        inverse = np.vstack([np.zeros((6, errors.size)), inverse])
        step = -inverse @ errors.ravel()
        for name, pose in poses.items():
            pose[:3, :3] = matrix_from_rotvec(step[own[name]][3:]) @ pose[:3, :3]
            pose[:3, 3] += step[own[name]][:3]
    spare, covariance = errors.size - 6 * (len(poses) - 1), inverse @ inverse.T
    excess = float((errors**2).sum() / spare) if spare else 0.0
    return {name: covariance[rows, rows] for name, rows in own.items()}, excess


def _error(found: Transform, measured: Transform) -> Array:
    return np.r_[found[:3, 3] - measured[:3, 3], rotvec_from_matrix(found[:3, :3] @ measured[:3, :3].T)]
