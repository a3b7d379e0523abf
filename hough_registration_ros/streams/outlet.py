"""Hold estimates until TF has the links that they need, and turn them into edges and poses."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..rotations import angle_between, euler_from_matrix
from .frame_tree import FrameTree, MissingLinkError
from .frames import Edge, FrameError, Placement, measured_edge, place
from .health import Report, Severity, flag, numbers
from .modes.base import Estimate
from .poses import Pose
from .settings import FrameSettings

NAME = "frames"
# If TF lags behind the clouds, the newest estimate is never ready, but an older one is.
_MOST_WAITING = 30


@dataclass(frozen=True, eq=False)
class Finding:
    """An estimate, with the frames and the stamp that it is about."""

    target_frame: str
    source_frame: str
    stamp_ns: int
    estimate: Estimate


class Outlet:
    def __init__(self, tree: FrameTree) -> None:
        self.settings = FrameSettings()
        self.in_map = False
        """Whether the source rides on a robot in a map, so that odom_frame and base_frame apply."""
        self._tree = tree
        self._quaternion = np.array([0.0, 0.0, 0.0, 1.0])
        self.clear()

    def clear(self) -> None:
        self.latched: Edge | None = None
        """What /tf_static should hold."""
        self._waiting: deque[Finding] = deque(maxlen=_MOST_WAITING)
        self._unposed: deque[Finding] = deque(maxlen=_MOST_WAITING)
        self._static: Finding | None = None
        self._static_placed_for: object = None
        self._placement: Placement | None = None
        self._edge_problem: tuple[Severity, str] | None = None
        self._pose_problem: tuple[Severity, str] | None = None

    @property
    def holds_static(self) -> bool:
        return self._static is not None

    def offer(self, finding: Finding) -> None:
        self._unposed.append(finding)
        self._static, self._static_placed_for = (finding if finding.estimate.static else None), None
        if self._static:
            self._waiting.clear()
        else:
            self._waiting.append(finding)
            self.latched = None

    def take_edge(self) -> Edge | None:
        """The newest edge that can be published and has not been. A static one returns if it must change."""
        if self._static:
            return self._take_static_edge(self._static)
        for index in reversed(range(len(self._waiting))):
            if placement := self._place(self._waiting[index]):
                for _ in range(index + 1):
                    self._waiting.popleft()
                return self._issue(placement)
        if self._edge_problem and self._edge_problem[0] is Severity.ERROR:
            self._waiting.clear()
        return None

    def take_pose(self) -> Pose | None:
        """The newest pose not yet taken: the source's in the target's frame, or the base's in the map."""
        for index in reversed(range(len(self._unposed))):
            found = self._unposed[index]
            pose = Pose(
                found.target_frame, found.stamp_ns, found.estimate.transform, found.estimate.covariance
            )
            try:
                if self.in_map and (base := self.settings.base_frame):
                    pose = pose.of(self._tree.lookup(found.source_frame, base, found.stamp_ns))
            except MissingLinkError as error:
                self._pose_problem = Severity.WARN, f"~/pose is waiting for base_frame: {error}"
                continue
            for _ in range(index + 1):
                self._unposed.popleft()
            self._pose_problem = None
            return pose
        return None

    def report(self) -> Report:
        placement, values, message = self._placement, {}, "nothing published yet"
        if placement:
            edge = placement.edge
            message = f"publishing {edge.parent} -> {edge.child}: {placement.reason}"
            values = {"parent": edge.parent, "child": edge.child, "attachment": placement.attachment}
            values["static"] = flag(edge.static)
            if (correction := placement.correction) is not None:
                turn, shift = correction[:3, :3], correction[:3, 3]
                values |= {
                    "correction_xyz": numbers(shift, 6),
                    "correction_rpy_deg": numbers(np.degrees(euler_from_matrix(turn)), 4),
                    "correction_distance": f"{np.linalg.norm(shift):.6f}",
                    "correction_angle_deg": f"{math.degrees(angle_between(np.eye(3), turn)):.4f}",
                }
        return Report(NAME, *(self._edge_problem or self._pose_problem or (Severity.OK, message)), values)

    def _take_static_edge(self, finding: Finding) -> Edge | None:
        # A latched edge outlives the tree that it was placed in, so it is placed again when that changes.
        if self._static_placed_for == (state := (self._tree.revision, self.settings)):
            return None
        self._static_placed_for = state
        if not (placement := self._place(finding)):
            self.latched = None
            return None
        old, new = self.latched, placement.edge
        same_frames = old and (old.parent, old.child) == (new.parent, new.child)
        if old and same_frames and np.array_equal(old.parent_from_child, new.parent_from_child):
            self._placement = placement
            return None
        self.latched = self._issue(placement)
        return self.latched

    def _place(self, found: Finding) -> Placement | None:
        robot_frame = (self.settings.odom_frame or self.settings.base_frame) if self.in_map else ""
        transform, static = found.estimate.transform, found.estimate.static
        try:
            measured = measured_edge(
                found.target_frame, found.source_frame, found.stamp_ns, transform, static
            )
            placement = place(measured, self._tree, self.settings, robot_frame)
        except MissingLinkError as error:
            self._edge_problem = Severity.WARN, f"not published, waiting: {error}"
        except FrameError as error:
            self._edge_problem = Severity.ERROR, f"not published: {error}"
        else:
            self._edge_problem = None
            return placement
        return None

    def _issue(self, placement: Placement) -> Edge:
        edge = replace(placement.edge, previous_quaternion=self._quaternion)
        self._placement, self._quaternion = placement, edge.quaternion
        self._tree.expect_echo(edge.parent, edge.child, edge.stamp_ns, edge.parent_from_child)
        return edge
