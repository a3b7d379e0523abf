"""Decide which edge of the TF tree a result may become. No frame gets a second parent, and no loop forms."""

from dataclasses import dataclass, field

import numpy as np

from ..compute.arrays import Array
from ..rotations import invert, quaternion_from_matrix
from .frame_tree import FrameTree, MissingLinkError
from .settings import FrameSettings

SPARE_SUFFIX = "_registered"


class FrameError(ValueError):
    """The frames cannot name an edge. The text names the cause."""


@dataclass(frozen=True, eq=False)
class Edge:
    parent: str
    child: str
    stamp_ns: int
    parent_from_child: Array
    static: bool = False
    """Whether it belongs on /tf_static."""
    previous_quaternion: Array = field(default_factory=lambda: np.array([0.0, 0.0, 0.0, 1.0]))

    @property
    def quaternion(self) -> Array:
        """Of the rotation's two quaternions, the one nearer the previous edge's."""
        quaternion = quaternion_from_matrix(self.parent_from_child[:3, :3])
        return -quaternion if quaternion @ self.previous_quaternion < 0.0 else quaternion


@dataclass(frozen=True, eq=False)
class Placement:
    """An edge, and why it is that one."""

    edge: Edge
    attachment: str
    """`direct`, `root` or `spare`."""
    reason: str
    correction: Array | None = None
    """For a spare child, its pose in the frame that it stands in for, if TF relates the two."""


def measured_edge(target: str, source: str, stamp_ns: int, target_from_source: Array, static: bool) -> Edge:
    """The edge between the clouds' own frames. Raises FrameError if they name none."""
    advice = "name the frames with the parameters source_frame and target_frame"
    for role, frame in (("source", source), ("target", target)):
        if not frame:
            raise FrameError(f"the {role} cloud has an empty frame_id; {advice}")
    if source == target:
        raise FrameError(
            f"both clouds have the frame_id {source!r}, which cannot be its own parent; {advice}"
        )
    return Edge(target, source, stamp_ns, target_from_source, static)


def place(measured: Edge, tree: FrameTree, settings: FrameSettings, robot_frame: str = "") -> Placement:
    """Find the edge that makes TF agree with a measured one.

    `robot_frame` stands in for the source's frame, as odom does in a map. Raises MissingLinkError while TF
    lacks a link that is needed, and FrameError if no edge is safe.
    """
    edge = _moved(measured, measured.parent, robot_frame or measured.child, tree)
    if settings.invert_tf:
        edge = Edge(edge.child, edge.parent, edge.stamp_ns, invert(edge.parent_from_child), edge.static)
    edge = _moved(edge, settings.parent_frame or edge.parent, settings.child_frame or edge.child, tree)
    if edge.parent == edge.child:
        raise FrameError(f"{edge.child} cannot be its own parent; check parent_frame and child_frame")

    if tree.connects(edge.parent, edge.child):
        return _spare(edge, tree, settings, f"{edge.parent} and {edge.child} are already in one tree")
    root = tree.lineage(edge.child)[-1]
    if root == edge.child:
        return Placement(edge, "direct", f"{edge.child} has no other parent")
    taken = f"{edge.child} already has the parent {tree.parent_of(edge.child)}"
    if not settings.attach_at_root or tree.parent_of(root):
        return _spare(edge, tree, settings, taken)
    if edge.static and not tree.is_fixed(edge.child, root):
        return _spare(edge, tree, settings, f"{taken}, and moves against its root {root}")
    return Placement(_moved(edge, edge.parent, root, tree), "root", f"{taken}, and {root} is its tree's root")


def _moved(edge: Edge, parent: str, child: str, tree: FrameTree) -> Edge:
    """The same relation between two other frames, each linked by TF to one end."""
    for old, new in ((edge.parent, parent), (edge.child, child)):
        if edge.static and not tree.is_fixed(old, new):
            raise FrameError(f"{new} moves against {old}, so a static transform cannot be given for it")
    before = tree.lookup(parent, edge.parent, edge.stamp_ns)
    after = tree.lookup(edge.child, child, edge.stamp_ns)
    return Edge(parent, child, edge.stamp_ns, before @ edge.parent_from_child @ after, edge.static)


def _spare(edge: Edge, tree: FrameTree, settings: FrameSettings, reason: str) -> Placement:
    spare = settings.spare_child_frame or edge.child + SPARE_SUFFIX
    if tree.parent_of(spare) or tree.connects(edge.parent, spare):
        raise FrameError(f"{reason}, and the spare frame {spare} is in use too; set spare_child_frame")
    try:
        correction = tree.lookup(edge.child, edge.parent, edge.stamp_ns) @ edge.parent_from_child
    except MissingLinkError:
        correction = None
    moved = Edge(edge.parent, spare, edge.stamp_ns, edge.parent_from_child, edge.static)
    return Placement(moved, "spare", reason, correction)
