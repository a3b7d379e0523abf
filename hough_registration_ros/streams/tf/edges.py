"""Decide which edge of the TF tree a result may become. No frame gets a second parent, and no loop forms."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...compute.arrays import Quaternion, Transform
from ...rotations import invert, quaternion_from_matrix
from ..settings import FrameSettings
from .frame_tree import FrameTree, MissingLinkError
from .poses import StampedPose

SPARE_SUFFIX = "_registered"


class FrameError(ValueError):
    """The frames cannot name an edge. The text names the cause."""


@dataclass(frozen=True, eq=False)
class Edge:
    parent: str
    child: str
    stamp_ns: int
    parent_from_child: Transform
    static: bool = False
    """Whether it belongs on /tf_static."""
    ahead_ns: int = 0
    """How much later than its cloud it is dated in TF."""
    attachment: str = ""
    """Once it is placed: `direct`, `root` or `spare`, and the reason for that."""
    reason: str = ""
    correction: Transform | None = None
    """For a spare child, its pose in the frame that it stands in for, if TF relates the two."""
    previous_quaternion: Quaternion = field(default_factory=lambda: np.array([0.0, 0.0, 0.0, 1.0]))

    @property
    def tf_stamp_ns(self) -> int:
        return self.stamp_ns + self.ahead_ns

    @property
    def quaternion(self) -> Quaternion:
        """Of the rotation's two quaternions, the one nearer the previous edge's."""
        quaternion = quaternion_from_matrix(self.parent_from_child[:3, :3])
        return -quaternion if quaternion @ self.previous_quaternion < 0.0 else quaternion


def check_frames(target: str, source: str) -> None:
    """Raise FrameError unless the clouds' own frames name an edge."""
    advice = "name the frames with the parameters source_frame and target_frame"
    for role, frame in (("source", source), ("target", target)):
        if not frame:
            raise FrameError(f"the {role} cloud has an empty frame_id; {advice}")
    if source == target:
        raise FrameError(
            f"both clouds have the frame_id {source!r}, which cannot be its own parent; {advice}"
        )


def place(pose: StampedPose, tree: FrameTree, settings: FrameSettings, edge_frame: str = "") -> Edge:
    """Find the edge that makes TF agree with a pose.

    `edge_frame` stands in for the pose's body, as odom does in a map. Raises MissingLinkError while TF
    lacks a link that is needed, and FrameError if no edge is safe.
    """
    check_frames(pose.frame, pose.body)
    edge = Edge(pose.frame, pose.body, pose.stamp_ns, pose.transform, pose.static)
    edge = _moved(edge, edge.parent, edge_frame or edge.child, tree)
    if settings.invert_tf:
        edge = Edge(edge.child, edge.parent, edge.stamp_ns, invert(edge.parent_from_child), edge.static)
    edge = _moved(edge, settings.parent_frame or edge.parent, settings.child_frame or edge.child, tree)
    if edge.parent == edge.child:
        raise FrameError(f"{edge.child} cannot be its own parent; check parent_frame and child_frame")

    if tree.connects(edge.parent, edge.child):
        return _spare(edge, tree, settings, f"{edge.parent} and {edge.child} are already in one tree")
    root = tree.lineage(edge.child)[-1]
    if root == edge.child:
        return replace(edge, attachment="direct", reason=f"{edge.child} has no other parent")
    taken = f"{edge.child} already has the parent {tree.parent_of(edge.child)}"
    if not settings.attach_at_root or tree.parent_of(root):
        return _spare(edge, tree, settings, taken)
    if edge.static and not tree.is_fixed(edge.child, root):
        return _spare(edge, tree, settings, f"{taken}, and moves against its root {root}")
    edge = _moved(edge, edge.parent, root, tree)
    return replace(edge, attachment="root", reason=f"{taken}, and {root} is its tree's root")


def _moved(edge: Edge, parent: str, child: str, tree: FrameTree) -> Edge:
    """The same relation between two other frames, each linked by TF to one end."""
    for old, new in ((edge.parent, parent), (edge.child, child)):
        if edge.static and not tree.is_fixed(old, new):
            raise FrameError(f"{new} moves against {old}, so a static transform cannot be given for it")
    before = tree.lookup(parent, edge.parent, edge.stamp_ns)
    after = tree.lookup(edge.child, child, edge.stamp_ns)
    return Edge(parent, child, edge.stamp_ns, before @ edge.parent_from_child @ after, edge.static)


def _spare(edge: Edge, tree: FrameTree, settings: FrameSettings, reason: str) -> Edge:
    spare = settings.spare_child_frame or edge.child + SPARE_SUFFIX
    if tree.parent_of(spare) or tree.connects(edge.parent, spare):
        raise FrameError(f"{reason}, and the spare frame {spare} is in use too; set spare_child_frame")
    try:
        correction = tree.lookup(edge.child, edge.parent, edge.stamp_ns) @ edge.parent_from_child
    except MissingLinkError:
        correction = None
    return replace(edge, child=spare, attachment="spare", reason=reason, correction=correction)
