"""Every loop of edges must lead back to where it began. Find the edges that keep one from it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Transform
from ..rotations import invert
from ..rotations.se3 import separation, standard_errors
from .pose_graph import GraphEdge

# Degrees and metres by which a loop may stay open. Real LiDARs distort their clouds by up to a degree.
_SLACK = (1.5, 0.15)
# Standard errors that are allowed on top.
_NOISE = 3.0
# Of edges that the loops cannot tell apart, one is to blame if it has under this share of the confidence.
_CLEARLY_WEAKER = 0.5
# Walks that are made longer. A dense graph has too many long loops, and enough short ones.
_MOST_WALKS = 2000


class _Walk(NamedTuple):
    sensors: tuple[str, ...]
    edges: tuple[GraphEdge, ...]
    first_from_last: Transform

    @property
    def gap(self) -> tuple[float, float]:
        return separation(self.first_from_last, np.eye(4))

    @property
    def closes(self) -> bool:
        noise = standard_errors(np.sum([edge.covariance for edge in self.edges], axis=0))
        return bool((self.gap <= np.add(_SLACK, _NOISE * np.array(noise))).all())


def contradicted(edges: Sequence[GraphEdge]) -> dict[GraphEdge, str]:
    """The edges to drop, each with the reason. Where nothing tells which is wrong, all suspects go."""
    loops = [(loop, loop.closes) for loop in _loops(edges)]
    dropped: dict[GraphEdge, str] = {}
    while open_loops := [loop for loop, closes in loops if not closes]:
        passed = Counter(edge for loop, _ in loops for edge in loop.edges)
        failed = Counter(edge for loop in open_loops for edge in loop.edges)
        blame = {edge: (count / passed[edge], count) for edge, count in failed.items()}
        worst = max(blame, key=lambda edge: blame[edge])
        shortest = next(loop for loop in open_loops if worst in loop.edges)
        suspects = [edge for edge in shortest.edges if blame[edge] == blame[worst]]
        suspects.sort(key=lambda edge: edge.confidence)
        if len(suspects) > 1 and suspects[0].confidence < _CLEARLY_WEAKER * suspects[1].confidence:
            suspects = suspects[:1]
        reason = "the loop {} stays open by {:.1f} degrees and {:.2f} m".format(
            ", ".join(shortest.sensors[:-1]), *shortest.gap
        )
        caveat = ", and nothing tells which of its edges is wrong" if len(suspects) > 1 else ""
        dropped |= dict.fromkeys(suspects, reason + caveat)
        loops = [(loop, closes) for loop, closes in loops if dropped.keys().isdisjoint(loop.edges)]
    return dropped


def _loops(edges: Sequence[GraphEdge]) -> Iterator[_Walk]:
    """Each loop once, the short ones first. It starts with the earliest of its edges."""
    order = {edge: index for index, edge in enumerate(edges)}
    ways: dict[str, list[tuple[GraphEdge, str, Transform]]] = {}
    for edge in edges:
        ways.setdefault(edge.target, []).append((edge, edge.source, edge.transform))
        ways.setdefault(edge.source, []).append((edge, edge.target, invert(edge.transform)))
    walks = [_Walk((edge.target, edge.source), (edge,), edge.transform) for edge in edges]
    while 0 < len(walks) <= _MOST_WALKS:
        longer = [
            _Walk((*walk.sensors, sensor), (*walk.edges, edge), walk.first_from_last @ step)
            for walk in walks
            for edge, sensor, step in ways[walk.sensors[-1]]
            if order[edge] > order[walk.edges[0]] and sensor not in walk.sensors[1:]
        ]
        yield from (walk for walk in longer if walk.sensors[-1] == walk.sensors[0])
        walks = [walk for walk in longer if walk.sensors[-1] != walk.sensors[0]]
