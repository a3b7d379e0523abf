"""Read a rig's clouds from a bag, with its odometry, its static links and its IMUs."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array, Scalars, Transform
from ..formats.bags.imu import IMU, imu_reading
from ..formats.bags.messages import ODOMETRY, TRANSFORMS, BagError, deserialize
from ..formats.bags.reader import Bag
from ..formats.bags.tf_topics import find_tf_topics
from ..streams.inputs.clouds import NANOSECONDS, frame_name, stamp_ns_of
from ..streams.tf.frame_tree import FrameTree, Row, is_pose, row_of, transform_of
from .driving.trajectory import Trajectory
from .recording import OWN_CLOCK, Recording

# Odometry and IMU samples that are kept while the rig stands: a drive begins before its motion is noticed.
_RUN_UP_NS = 10 * NANOSECONDS


class _Sample(NamedTuple):
    arrival_ns: int
    stamp_ns: int
    row: Row


class OdometryLog(NamedTuple):
    path: Trajectory
    clock: float
    """Seconds that were taken off its stamps, as for a sensor."""
    child_from_base: Transform = np.eye(4)


class ImuLog(NamedTuple):
    frame: str
    times: Scalars
    readings: Array
    """Rows as `imu_reading` gives them."""
    clock: float


@dataclass(eq=False)
class Telemetry:
    """What a bag has beside the clouds."""

    static: FrameTree = field(default_factory=FrameTree)
    odometry: dict[str, OdometryLog | None] = field(default_factory=dict)
    """By the frame that it is of, the densest first. None unless it covers a drive."""
    imus: dict[str, ImuLog] = field(default_factory=dict)
    """By topic."""


def record(
    bag: Bag,
    recording: Recording,
    odom_frame: str,
    tf_topic: str | None,
    skip: float,
    tick: Callable[[], object],
) -> Telemetry:
    """Fill the recording from `skip` seconds on. Raises BagError if the TF of several robots fits."""
    odom_frame, telemetry = frame_name(odom_frame), Telemetry()
    tf = find_tf_topics(bag, next(iter(recording.sensors)), odom_frame, tf_topic)
    # Odometry needs no TF here, since the sensors' mounts are what is sought.
    odometry = tf.odometry if tf.moving or tf.static else bag.topics_of(ODOMETRY)
    others = [*tf.static, *bag.topics_of(IMU), *((*tf.moving, *odometry) if odom_frame else ())]
    streams: dict[tuple[str, str], deque[_Sample]] = defaultdict(deque)
    first_ns = None
    for message in bag.messages([*recording.sensors, *others]):
        sensor, static = recording.sensors.get(message.topic), message.topic in tf.static
        first_ns = message.time_ns if first_ns is None and not static else first_ns
        if sensor:
            tick()
        if not static and message.time_ns < (first_ns or 0) + skip * NANOSECONDS:
            continue
        try:
            content = deserialize(message)
        except BagError as error:
            if sensor:
                sensor.fault = str(error)
            continue
        if sensor:
            recording.add(message.topic, content, message.time_ns)
        elif static:
            telemetry.static.receive(content, static=True)
        else:
            for frame, header, row in _rows(message.message_type, content, odom_frame):
                samples = streams[message.topic, frame_name(frame)]
                samples.append(_Sample(message.time_ns, stamp_ns_of(header), row))
                while recording.moved_at is None and samples[0].arrival_ns < message.time_ns - _RUN_UP_NS:
                    samples.popleft()
        if recording.is_full:
            break
    for (topic, frame), samples in sorted(streams.items(), key=lambda item: -len(item[1])):
        if bag.topics[topic].message_type == IMU:
            telemetry.imus.setdefault(topic, ImuLog(frame, *_timed(samples, recording)))
        elif frame not in telemetry.odometry:
            telemetry.odometry[frame] = _during_drive(samples, recording)
    return telemetry


def _rows(kind: str, message: Any, odom_frame: str) -> Iterator[tuple[str, Any, Row]]:
    """The frame, the header and the numbers of each usable sample."""
    if kind == IMU:
        if reading := imu_reading(message):
            yield message.header.frame_id, message.header, reading
        return
    for edge in message.transforms if kind == TRANSFORMS else [message]:
        if kind == TRANSFORMS:
            row = row_of(edge.transform.translation, edge.transform.rotation)
        else:
            row = row_of(edge.pose.pose.position, edge.pose.pose.orientation)
        if frame_name(edge.header.frame_id) == odom_frame and is_pose(row):
            yield edge.child_frame_id, edge.header, row


def _timed(samples: Iterable[_Sample], recording: Recording) -> tuple[Scalars, Array, float]:
    """Rising times on the recording's clock, their rows, and the seconds that were taken off the stamps."""
    ordered = sorted({sample.stamp_ns: sample for sample in samples}.values(), key=lambda each: each.stamp_ns)
    arrivals, stamps = (np.array([each[:2] for each in ordered]) - (recording.start_ns or 0)).T / NANOSECONDS
    # It is taken to be on the clock that most scans are on, unless its arrivals steadily say otherwise.
    clock = max(recording.sensors.values(), key=lambda each: len(each.scans)).clock
    low, own, high = np.quantile(stamps - arrivals, [0.1, 0.5, 0.9]).tolist()
    clock = own if high - low < OWN_CLOCK < abs(own - clock) else clock
    return stamps - clock, np.array([each.row for each in ordered]), clock


def _during_drive(samples: deque[_Sample], recording: Recording) -> OdometryLog | None:
    if recording.moved_at is None:
        return None
    scans = max((sensor.scans for sensor in recording.sensors.values()), key=len)
    times, rows, clock = _timed(samples, recording)
    during = np.flatnonzero((scans[0].seconds <= times) & (times <= scans[-1].seconds))
    if len(during) < len(scans) / 2 + 2:  # Slower than the scans, it tells nothing new.
        return None
    during = during[:: len(during) // (4 * len(scans)) + 1]
    return OdometryLog(
        Trajectory.through(times[during], np.array([transform_of(rows[i]) for i in during])), clock
    )
