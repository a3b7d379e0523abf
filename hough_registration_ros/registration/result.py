"""What a registration returns."""

from dataclasses import dataclass, field

import numpy as np

from ..compute.arrays import UNKNOWN_VARIANCE, Covariance, Transform
from ..verification.status import Status
from ..voting.level import Level


@dataclass(frozen=True, eq=False)
class Result:
    """A pose with its verdict and the evidence for it."""

    status: Status
    reason: str
    """The verdict in one sentence."""
    transform: Transform = field(default_factory=lambda: np.eye(4))
    """4x4, p_target = transform @ p_source. The best guess, even if rejected."""
    covariance: Covariance = field(default_factory=lambda: UNKNOWN_VARIANCE * np.eye(6))
    """6x6 over x, y, z and rotation about the target's fixed x, y, z axes, as in ROS."""
    overlap: float = 0.0
    """Share of the smaller cloud's surface that lies on the other."""
    levels: tuple[Level, ...] = ()
    """The Hough levels that led to the pose, coarsest first. Empty if no vote was held."""
    voxel_size: float = 0.0
    """The setting of that name, or else the voxel size at which the pose was found."""
    confidence: float = -np.inf
    """The evidence for the pose, less that for its rivals. Accepting takes at least 1.75."""
    rivals: tuple[Transform, ...] = ()
    """If ambiguous, the other transforms that fit as well; if the prior is contradicted, the better one.

    Empty if a large map has too many aliased places to compare.
    """
    free_directions: tuple[str, ...] = ()
    """Motions that the overlap does not fix, in the target's frame, such as "translation along x"."""
    parameterization: str = "auto"
    """The setting of that name; `levels` has what it led to."""

    @property
    def accepted(self) -> bool:
        """Whether the pose is safe to use."""
        return self.status is Status.ACCEPTED
