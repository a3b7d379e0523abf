"""Read a rig's clouds and its odometry from a bag."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..formats.bags.messages import TRANSFORMS, BagError, deserialize
from ..formats.bags.reader import Bag
from ..streams.inputs.clouds import NANOSECONDS, frame_name, stamp_ns_of
from ..streams.tf.frame_tree import Row, is_pose, row_of, transform_of
from .driving.trajectory import Trajectory
from .recording import Recording

_ODOMETRY = "nav_msgs/msg/Odometry"
# Odometry that is kept while the rig stands: a drive begins a little before its motion is noticed.
_RUN_UP_NS = 10 * NANOSECONDS


class _Sample(NamedTuple):
    arrival_ns: int
    stamp_ns: int
    row: Row


def record(
    bag: Bag, recording: Recording, odom_frame: str, skip: float, tick: Callable[[], object]
) -> Trajectory | None:
    """Fill the recording from `skip` seconds on. Return the odometry of its drive, if there is any."""
    moving = [topic for topic in bag.topics_of(TRANSFORMS) if topic.lstrip("/") == "tf"]
    others = [*moving, *bag.topics_of(_ODOMETRY)] if odom_frame else []
    paths: dict[tuple[str, str], deque[_Sample]] = defaultdict(deque)
    first_ns = None
    for message in bag.messages([*recording.sensors, *others]):
        first_ns = message.time_ns if first_ns is None else first_ns
        sensor = recording.sensors.get(message.topic)
        if sensor:
            tick()
        if message.time_ns < first_ns + skip * NANOSECONDS:
            continue
        try:
            content = deserialize(message)
        except BagError as error:
            if sensor:
                sensor.fault = str(error)
            continue
        if sensor:
            recording.add(message.topic, content, message.time_ns)
        else:
            for edge, row in _edges(content):
                if frame_name(edge.header.frame_id) == frame_name(odom_frame) and is_pose(row):
                    path = paths[message.topic, edge.child_frame_id]
                    path.append(_Sample(message.time_ns, stamp_ns_of(edge.header), row))
                    while recording.moved_at is None and path[0].arrival_ns < message.time_ns - _RUN_UP_NS:
                        path.popleft()
        if recording.is_full:
            break
    return _during_drive(max(paths.values(), key=len), recording) if paths else None


def _edges(message: Any) -> Iterator[tuple[Any, Row]]:
    if hasattr(message, "transforms"):
        for edge in message.transforms:
            yield edge, row_of(edge.transform.translation, edge.transform.rotation)
    else:
        yield message, row_of(message.pose.pose.position, message.pose.pose.orientation)


def _during_drive(samples: deque[_Sample], recording: Recording) -> Trajectory | None:
    if recording.moved_at is None or recording.start_ns is None:
        return None
    lead = max(recording.sensors.values(), key=lambda sensor: len(sensor.scans))
    rows = {sample.stamp_ns: sample.row for sample in samples}
    stamps = sorted(rows)
    # Odometry is taken to be on the clock that most scans are on.
    times = (np.array(stamps) - recording.start_ns) / NANOSECONDS - lead.clock
    during = np.flatnonzero((lead.scans[0].seconds <= times) & (times <= lead.scans[-1].seconds))
    if len(during) < len(lead.scans) / 2 + 2:  # Slower than the scans, it tells nothing new.
        return None
    during = during[:: len(during) // (4 * len(lead.scans)) + 1]
    return Trajectory.through(times[during], np.array([transform_of(rows[stamps[i]]) for i in during]))
