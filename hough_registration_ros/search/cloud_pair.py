"""Two prepared clouds, the smaller first, and the way back to the caller's frames."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..compute.arrays import Transform
from ..compute.rows import Parts
from ..compute.workers import Workers
from ..icp.plane_to_plane import NO_SENSOR
from ..rotations.poses import Pose, pose_from_transform, transform_from_pose
from ..rotations.transforms import invert
from ..surface.scale import Scale
from .prepared import Layer, Prepared

# The source counts as the smaller cloud, unless its natural voxel is this many times the target's.
_SWAP_RATIO = 1.5
# A cloud whose natural voxel is this many times the other's is a map: its origin is not a sensor's position.
MAP_RATIO = 2.0
# Voxels that one search may take: a few CPU-seconds' work. That grows with the cube root of a map's points,
# from about so many on.
_BUDGET, _GROWS_FROM = 110_000, 1e6


class Budget:
    """The work that a search may do, counted in the larger cloud's voxels at each scale.

    Describing, matching and the vote for shifts all take time in proportion to those. No clock is read, so
    a result is the same on every run and machine.
    """

    def __init__(self, points: int = 0, progress: Callable[[float], object] = lambda _: None) -> None:
        """`points` are the larger cloud's. `progress` hears the share that is spent, before each scale."""
        self.total = _BUDGET * (1.0 + points / _GROWS_FROM) ** (1 / 3)
        self.spent, self._progress = 0, progress
        self.reserved = 0
        """Voxels that are kept back for a later stage."""
        self.ran_out = False
        """Whether a scale was wanted and not searched."""

    @property
    def left(self) -> float:
        return self.total - self.reserved - self.spent

    def covers(self, cloud: Prepared, voxel: float) -> bool:
        # Most scans need no count: at the natural size, a sample fills one voxel for every three points.
        share = min(max(cloud.natural_voxel / voxel, 1.0) ** 3 / 3.0, 1.0)
        return share * len(cloud.cloud.points) <= self.left or cloud.count_voxels(voxel) <= self.left

    def allows(self, cloud: Prepared, voxel: float) -> bool:
        """As `covers`, for a scale that is about to be searched."""
        self._progress(self.spent / self.total)
        self.ran_out |= not (covered := self.covers(cloud, voxel))
        return covered


@dataclass(frozen=True, eq=False)
class CloudPair:
    """A pose takes the centred small cloud to the centred large one."""

    source: Prepared
    target: Prepared
    budget: Budget = field(default_factory=Budget, kw_only=True)

    @property
    def reversed(self) -> bool:
        return self.source.natural_voxel > _SWAP_RATIO * self.target.natural_voxel

    @property
    def small(self) -> Prepared:
        return self.target if self.reversed else self.source

    @property
    def large(self) -> Prepared:
        return self.source if self.reversed else self.target

    @property
    def has_map(self) -> bool:
        return self.large.natural_voxel > MAP_RATIO * self.small.natural_voxel

    @property
    def sensors(self) -> tuple[Parts, Parts]:
        """Where the small and the large cloud were taken from."""
        return self.small.cloud.sensor, NO_SENSOR if self.has_map else self.large.cloud.sensor

    def layers(self, scale: Scale, workers: Workers) -> tuple[Layer, Layer]:
        """The small and the large cloud at a scale."""
        # The large cloud takes more work, so it stays on this thread, which can share it with the pool.
        large, small = workers.run(
            [lambda: self.large.layer(scale, True), lambda: self.small.layer(scale, False)]
        )
        self.source.searched.append(len(large.surface.points))
        self.budget.spent += len(large.surface.points)
        return small, large

    def transform(self, pose: Pose) -> Transform:
        """A pose as target_from_source."""
        matrix = transform_from_pose(pose)
        matrix[:3, 3] += self.large.cloud.centre - matrix[:3, :3] @ self.small.cloud.centre
        return invert(matrix) if self.reversed else matrix

    def pose(self, target_from_source: Transform) -> Pose:
        matrix = invert(target_from_source) if self.reversed else target_from_source.copy()
        matrix[:3, 3] -= self.large.cloud.centre - matrix[:3, :3] @ self.small.cloud.centre
        return pose_from_transform(matrix)
