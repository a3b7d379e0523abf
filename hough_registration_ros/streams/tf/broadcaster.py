"""Hold poses until TF has the links that they need, and turn them into what is published."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ...rotations.se3 import separation
from ..diagnostics.health import Report, Severity, flag
from ..diagnostics.pose_text import pose_text
from ..inputs.clouds import NANOSECONDS
from ..settings import FrameSettings, Wiring
from .edges import Edge, FrameError, place
from .frame_tree import LINK_TIMEOUT, FrameTree, MissingLinkError
from .holdover import Holdover
from .poses import StampedPose

T = TypeVar("T")

NAME = "frames"
# If TF lags behind the clouds, the newest pose is never ready, but an older one is.
_MOST_WAITING = 30


class Output(NamedTuple):
    """What is new for /tf or /tf_static, and for ~/pose."""

    edge: Edge | None
    pose: StampedPose | None
    latched: bool
    """Whether the last static edge still holds."""


class Broadcaster:
    """Keeps one edge of the TF tree."""

    def __init__(self, tree: FrameTree) -> None:
        self._tree = tree
        self._quaternion = np.array([0.0, 0.0, 0.0, 1.0])
        self._settings, self._wiring = FrameSettings(), Wiring()
        self.clear()

    def configure(self, settings: FrameSettings, wiring: Wiring) -> None:
        age, timeout = settings.max_transform_age, settings.transform_timeout
        if replace(self._settings, max_transform_age=age, transform_timeout=timeout) != settings:
            self._holdover.release()
        self._settings, self._wiring = settings, wiring

    def clear(self) -> None:
        self._for_tf: deque[StampedPose] = deque(maxlen=_MOST_WAITING)
        self._for_pose: deque[StampedPose] = deque(maxlen=_MOST_WAITING)
        self._static: StampedPose | None = None
        self._static_placed_for: object = None
        self._latest: Edge | None = None
        self._latched = False
        self._holdover = Holdover(self._tree)
        self._target_frame = self._source_frame = ""
        self._edge_problem: tuple[Severity, str] | None = None
        self._pose_problem: tuple[Severity, str] | None = None

    @property
    def holds_static(self) -> bool:
        return self._static is not None

    def offer(self, pose: StampedPose) -> None:
        self._for_pose.append(pose)
        self._target_frame, self._source_frame = pose.frame, pose.body
        self._static, self._static_placed_for = (pose if pose.static else None), None
        if pose.static:
            self._for_tf.clear()
        else:
            self._for_tf.append(pose)
            self._latched = False

    def take(self, horizon_ns: int | None = None) -> Output:
        """The newest edge and pose that are ready and not yet taken, or an edge that is due again."""
        edge = self._take_static_edge(self._static) if self._static else self._take_edge(horizon_ns)
        if edge:
            self._tree.expect_echo(edge.parent, edge.child, edge.tf_stamp_ns, edge.parent_from_child)
        return Output(edge, _take_newest(self._for_pose, self._of_pose_frame), self._latched)

    def report(self) -> Report:
        values, message = {}, "nothing published yet"
        if edge := self._latest:
            message = f"publishing {edge.parent} -> {edge.child}: {edge.reason}"
            values = {"parent": edge.parent, "child": edge.child, "attachment": edge.attachment}
            values["static"] = flag(edge.static)
            if (correction := edge.correction) is not None:
                angle, distance = separation(np.eye(4), correction)
                text = pose_text(correction)
                values |= {
                    "correction_xyz": text.translation,
                    "correction_rpy_deg": text.rpy_deg,
                    "correction_distance": f"{distance:.6f}",
                    "correction_angle_deg": f"{angle:.4f}",
                }
        if (age := self._holdover.age) is not None:
            values["age_s"] = f"{age:.2f}"
        problems = [*self.hindrances(), self._pose_problem, (Severity.OK, message)]
        return Report(NAME, *max(filter(None, problems), key=lambda problem: problem[0]), values)

    def hindrances(self) -> list[tuple[Severity, str]]:
        """What keeps a fresh edge from TF, or from having its effect there."""
        return list(filter(None, [self._edge_problem, self._blocking_link(), self._old_edge()]))

    def _old_edge(self) -> tuple[Severity, str] | None:
        for limit, effect in (
            (self._settings.transform_timeout, "the edge has expired"),
            (self._settings.max_transform_age, "the pose rests on odometry alone"),
        ):
            if 0.0 < limit < (self._holdover.age or 0.0):
                return Severity.ERROR, f"no scan has been accepted for over {limit:g} s, so {effect}"
        return None

    def _blocking_link(self) -> tuple[Severity, str] | None:
        """A warning if a static or stale link ties the robot to the map, so that no result can move it."""
        edge, frames = self._latest, (self._target_frame, self._wiring.edge_frame)
        if not (edge and edge.attachment == "spare" and self._tree.connects(*frames)):
            return None
        if (newest_ns := self._tree.newest_stamp(*frames)) is not None:
            cause = (
                f"another node's {' -> '.join(frames)} is over {LINK_TIMEOUT:g} s older than the scans, so "
                "the robot's pose there is not corrected; it is taken over once it has been silent that long"
            )
            return (Severity.WARN, cause) if edge.stamp_ns - newest_ns > LINK_TIMEOUT * NANOSECONDS else None
        return Severity.WARN, (
            f"a static {' -> '.join(frames)} is in TF, so the robot's pose there is not corrected; "
            "remove the static_transform_publisher or URDF joint that sends it, and restart this node"
        )

    def _take_edge(self, horizon_ns: int | None) -> Edge | None:
        if not (edge := _take_newest(self._for_tf, self._place)):
            if self._edge_problem and self._edge_problem[0] is Severity.ERROR:
                self._for_tf.clear()
            return self._holdover.renew(self._settings, horizon_ns)
        edge, odom_frame = self._issue(edge), self._wiring.edge_frame
        ends = edge.parent, self._settings.child_frame if edge.attachment == "spare" else edge.child
        ends_on_robot = any(odom_frame in self._tree.lineage(end)[1:] for end in ends)
        if self._settings.transform_tolerance and self._wiring.edge_lasts and not ends_on_robot:
            return self._holdover.hold(edge, odom_frame, self._source_frame, self._settings)
        return edge

    def _take_static_edge(self, pose: StampedPose) -> Edge | None:
        # A latched edge outlives the tree that it was placed in, so it is placed again when that changes.
        if self._static_placed_for == (state := (self._tree.revision, self._settings)):
            return None
        self._static_placed_for = state
        old, new = (self._latest if self._latched else None), self._place(pose)
        self._latched = new is not None
        if new is None:
            return None
        same_frames = old and (old.parent, old.child) == (new.parent, new.child)
        if old and same_frames and np.array_equal(old.parent_from_child, new.parent_from_child):
            self._latest = new
            return None
        return self._issue(new)

    def _place(self, pose: StampedPose) -> Edge | None:
        self._edge_problem = None
        try:
            return place(pose, self._tree, self._settings, self._wiring.edge_frame)
        except MissingLinkError as error:
            self._edge_problem = Severity.WARN, f"not published, waiting: {error}"
        except FrameError as error:
            self._edge_problem = Severity.ERROR, f"not published: {error}"
        return None

    def _of_pose_frame(self, pose: StampedPose) -> StampedPose | None:
        self._pose_problem, frame = None, self._wiring.pose_frame
        try:
            return pose.of(frame, self._tree.lookup(pose.body, frame, pose.stamp_ns)) if frame else pose
        except MissingLinkError as error:
            self._pose_problem = Severity.WARN, f"the pose is waiting for base_frame: {error}"
            return None

    def _issue(self, edge: Edge) -> Edge:
        self._latest = edge = replace(edge, previous_quaternion=self._quaternion)
        self._quaternion = edge.quaternion
        return edge


def _take_newest(poses: deque[StampedPose], convert: Callable[[StampedPose], T | None]) -> T | None:
    """Convert the newest pose that can be, and drop it and those before it."""
    for index in reversed(range(len(poses))):
        if converted := convert(poses[index]):
            for _ in range(index + 1):
                poses.popleft()
            return converted
    return None
