"""Decide which edge of the TF tree a result may become."""

from dataclasses import dataclass

from ..compute.arrays import Array
from .clouds import Pair


class FrameError(ValueError):
    """The clouds' frames cannot name an edge. The text names the cause."""


@dataclass(frozen=True, eq=False)
class Edge:
    parent: str
    child: str
    stamp_ns: int
    parent_from_child: Array


def edge_for(pair: Pair, target_from_source: Array) -> Edge:
    """The edge from the target's frame to the source's, at the source's stamp."""
    for role, cloud in (("source", pair.source), ("target", pair.target)):
        if not cloud.frame:
            raise FrameError(f"the {role} cloud has an empty frame_id")
    if pair.source.frame == pair.target.frame:
        raise FrameError(
            f"both clouds have the frame_id {pair.source.frame!r}, which cannot be its own parent"
        )
    return Edge(pair.target.frame, pair.source.frame, pair.source.stamp_ns, target_from_source)
