"""Two prepared clouds, the smaller first, and the way back to the caller's frames."""

from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False)
class CloudPair:
    """A pose takes the centred small cloud to the centred large one."""

    source: Prepared
    target: Prepared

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
