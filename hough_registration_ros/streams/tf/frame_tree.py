"""What others publish on /tf and /tf_static: which frame hangs from which, and where it is at a stamp."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ...compute.arrays import Transform
from ...rotations import invert, quaternion_from_matrix
from ...rotations.formulas import quaternion_dot, quaternion_scaled
from ...rotations.poses import Pose, transform_from_pose
from ..inputs.clouds import NANOSECONDS, frame_name, stamp_ns_of, stamp_text
from ..timeline import Order, Timeline

# A global search in a large map can take many seconds, and its scan's odometry must still be here.
_HISTORY_NS = 30 * NANOSECONDS
_MOST_SAMPLES = 10_000
_MOST_ECHOES = 1000

LINK_TIMEOUT = 10.0
"""Seconds after which a moving link counts as stopped. tf2's listeners keep as much history."""

Row = tuple[float, ...]
"""x, y, z and a quaternion. Most samples are never looked up, so they do not become matrices."""


# Frames that an error lists.
_MOST_LISTED = 30


class MissingLinkError(LookupError):
    """TF does not hold a transform yet. The text names it."""


def row_of(translation: Any, rotation: Any) -> Row:
    return translation.x, translation.y, translation.z, rotation.x, rotation.y, rotation.z, rotation.w


def is_pose(row: Sequence[float]) -> bool:
    """Whether seven numbers are a finite position and a quaternion of about unit length."""
    return all(map(math.isfinite, row)) and abs(math.hypot(*row[3:]) - 1.0) < 0.05


def transform_of(row: Sequence[float]) -> Transform:
    quaternion = quaternion_scaled(tuple(row[3:]), 1.0 / math.hypot(*row[3:]))
    return transform_from_pose(Pose(quaternion, tuple(row[:3])))


def _interpolated(before: Row, after: Row, share: float) -> Row:
    """Linear in position, slerp in rotation. In plain floats, since deskewing asks many times a scan."""
    lengths = math.hypot(*before[3:]), math.hypot(*after[3:])
    cosine = quaternion_dot(before[3:], after[3:]) / (lengths[0] * lengths[1])
    angle = max(math.acos(min(abs(cosine), 1.0)), 1e-9)
    first = math.sin((1.0 - share) * angle) / lengths[0]
    second = math.copysign(math.sin(share * angle) / lengths[1], cosine)
    weights = [(1.0 - share, share)] * 3 + [(first, second)] * 4
    return tuple(a * u + b * v for a, b, (u, v) in zip(before, after, weights, strict=True))


@dataclass
class _Link:
    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    timeline: Timeline = field(default_factory=Timeline)
    heard_at: float = 0.0

    def add(self, stamp_ns: int, row: Row) -> None:
        if self.static or self.timeline.add(stamp_ns) is Order.STEP_BACK:
            self.stamps, self.rows = [], []
        index = bisect_left(self.stamps, stamp_ns)
        place = slice(index, index + (self.stamps[index : index + 1] == [stamp_ns]))
        self.stamps[place], self.rows[place] = [stamp_ns], [row]
        # One sample from before the horizon stays, to interpolate from.
        expired = bisect_left(self.stamps, self.stamps[-1] - _HISTORY_NS) - 1
        expired = max(0, expired, len(self.stamps) - _MOST_SAMPLES)
        del self.stamps[:expired], self.rows[:expired]

    def at(self, stamp_ns: int | None, child: str) -> Transform:
        if self.static or stamp_ns is None:
            return transform_of(self.rows[-1])
        if not self.stamps[0] <= stamp_ns <= self.stamps[-1]:
            raise MissingLinkError(
                f"TF has {self.parent} -> {child} from {stamp_text(self.stamps[0])} to "
                f"{stamp_text(self.stamps[-1])}, but not at {stamp_text(stamp_ns)}"
            )
        index = bisect_left(self.stamps, stamp_ns)
        if self.stamps[index] == stamp_ns:
            return transform_of(self.rows[index])
        share = (stamp_ns - self.stamps[index - 1]) / (self.stamps[index] - self.stamps[index - 1])
        return transform_of(_interpolated(self.rows[index - 1], self.rows[index], share))


class FrameTree:
    """The TF forest without our own edges. It interpolates, and never extrapolates.

    `now` is in seconds, on any clock that never runs backwards.
    """

    def __init__(self) -> None:
        self.revision = 0
        """Grows when a frame gains, changes or loses its parent, or a static link changes."""
        self._links: dict[str, _Link] = {}
        self._echoes: dict[tuple[str, str, int, Row], None] = {}

    def receive(self, message: Any, static: bool, now: float = 0.0) -> None:
        """Take an rclpy or rosbags TFMessage."""
        for edge in message.transforms:
            row = row_of(edge.transform.translation, edge.transform.rotation)
            self.add(edge.header.frame_id, edge.child_frame_id, stamp_ns_of(edge.header), row, static, now)

    def receive_odometry(self, message: Any, now: float) -> None:
        """Take a nav_msgs/Odometry as a link to the top of the rigid body that its child is part of."""
        pose, child = message.pose.pose, frame_name(message.child_frame_id)
        if is_pose(row := row_of(pose.position, pose.orientation)):
            top = [frame for frame in self.lineage(child) if self.is_fixed(child, frame)][-1]
            odom_from_top = transform_of(row) @ self.lookup(child, top)
            row = (*odom_from_top[:3, 3].tolist(), *quaternion_from_matrix(odom_from_top[:3, :3]).tolist())
            self.add(message.header.frame_id, top, stamp_ns_of(message.header), row, now=now)

    def add(
        self, parent: str, child: str, stamp_ns: int, row: Row, static: bool = False, now: float = 0.0
    ) -> None:
        """Take one transform. A malformed one is ignored, as tf2's listeners ignore it."""
        parent, child = frame_name(parent), frame_name(child)
        if not (parent and child and parent != child and is_pose(row)):
            return
        if (parent, child, stamp_ns, row[:3]) in self._echoes:
            return
        link = self._links.get(child)
        if link is None or (link.parent, link.static) != (parent, static) or (static and link.rows != [row]):
            link = self._links[child] = _Link(parent, static)
            self.revision += 1
        link.add(stamp_ns, row)
        link.heard_at = now

    def expect_echo(self, parent: str, child: str, stamp_ns: int, parent_from_child: Transform) -> None:
        """Ignore this edge of ours when it comes back. Its names won't do: another node may share them."""
        self._echoes[parent, child, stamp_ns, tuple(parent_from_child[:3, 3].tolist())] = None
        if len(self._echoes) > _MOST_ECHOES:
            del self._echoes[next(iter(self._echoes))]

    def expire(self, stamp_ns: int, now: float) -> None:
        """Forget the moving links whose publishers have stopped by the time of a cloud with this stamp.

        Such a link is both silent and stamped far from the cloud. Either alone is not enough: a paused
        simulation is silent too, and a sensor may have a clock of its own.
        """
        for child, link in list(self._links.items()):
            silence, age = now - link.heard_at, abs(stamp_ns - link.stamps[-1]) / NANOSECONDS
            if not link.static and min(silence, age) > LINK_TIMEOUT:
                del self._links[child]
                self.revision += 1

    def forget_moving_links(self) -> None:
        """Static links stay, since nobody would send them again."""
        self._links = {child: link for child, link in self._links.items() if link.static}
        self.revision += 1

    def lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to its root, or until others' edges close a loop."""
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames

    def parent_of(self, frame: str) -> str | None:
        return self._links[frame].parent if frame in self._links else None

    def connects(self, first: str, second: str) -> bool:
        return not set(self.lineage(first)).isdisjoint(self.lineage(second))

    def is_fixed(self, first: str, second: str) -> bool:
        """Whether only static links lie between two connected frames."""
        return all(link.static for link in self._between(first, second))

    def newest_stamp(self, first: str, second: str) -> int | None:
        """The latest time for which the moving links between two frames are known, if there are any."""
        return sample[0] if (sample := self.newest_sample(first, second)) else None

    def newest_sample(self, first: str, second: str) -> tuple[int, float] | None:
        """That stamp, and when its link was last heard."""
        links = self._between(first, second) if self.connects(first, second) else []
        return min(((link.stamps[-1], link.heard_at) for link in links if not link.static), default=None)

    def longest_gap(self, first: str, second: str, start_ns: int, end_ns: int) -> int:
        """The most nanoseconds between two samples that a lookup in this span would interpolate between."""
        spans = (
            stamps[max(bisect_right(stamps, start_ns) - 1, 0) : bisect_left(stamps, end_ns) + 1]
            for stamps in (link.stamps for link in self._between(first, second))
        )
        return max((after - before for span in spans for before, after in pairwise(span)), default=0)

    def lookup(self, to_frame: str, from_frame: str, stamp_ns: int | None = None) -> Transform:
        """to_frame_from_from_frame at a stamp, or from each link's newest sample. Raises MissingLinkError."""
        poses = []
        for side in (sides := self._sides(to_frame, from_frame)):
            ancestor_from_frame = np.eye(4)
            for frame in side:
                ancestor_from_frame = self._links[frame].at(stamp_ns, frame) @ ancestor_from_frame
            poses.append(ancestor_from_frame)
        found: Transform = invert(poses[0]) @ poses[1] if sides[0] else poses[1]
        return found

    def _between(self, first: str, second: str) -> list[_Link]:
        return [self._links[frame] for side in self._sides(first, second) for frame in side]

    def _sides(self, first: str, second: str) -> tuple[list[str], list[str]]:
        """The frames from each of the two up to, but without, their nearest common ancestor."""
        above_first, above_second = self.lineage(first), self.lineage(second)
        for steps, frame in enumerate(above_first):
            if frame in above_second:
                return above_first[:steps], above_second[: above_second.index(frame)]
        known = sorted({*self._links, *(link.parent for link in self._links.values())})
        listed = ", ".join(known[:_MOST_LISTED]) + f" and {len(known) - _MOST_LISTED} more" * (
            len(known) > _MOST_LISTED
        )
        raise MissingLinkError(
            f"TF has no link between {first} and {second} (its frames: {listed or 'none'})"
        )
