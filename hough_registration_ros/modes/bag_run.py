"""Drive the runner from a bag, as the node does from topics. Time waits, so no pair is skipped."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain

from ..compute.arrays import Transform
from ..formats.bags.messages import RawMessage, deserialize, pose_message
from ..formats.bags.reader import Bag
from ..formats.bags.tf_topics import find_tf_topics
from ..rotations import quaternion_from_matrix
from ..streams.diagnostics.health import Report
from ..streams.inputs.clouds import NANOSECONDS, Role
from ..streams.inputs.monitor import Delivery
from ..streams.jobs import Attempt, attempt
from ..streams.settings import Parameters
from ..streams.tf.broadcaster import Output
from .runner import Runner

# Seconds that TF is read ahead of the clouds, at least. It stands in for the node's waiting for TF.
_LEAST_LEAD = 1.0
# Bytes of clouds that may wait for TF, which bounds memory if a bag's times stand still.
_MOST_HELD = 256 << 20
# Seconds of recording between two diagnostics while there is no verdict, as in the node.
_REPORT_PERIOD = 0.5


@dataclass(frozen=True, eq=False)
class Step:
    """What the node would have published after one cloud."""

    time_ns: int
    """When the cloud was recorded."""
    attempt: Attempt | None
    output: Output
    reports: list[Report]
    """Empty if no diagnostics are due."""


class BagRun:
    """One pass over a bag. If the parameters name a map file, the target's topic is not read.

    `tf_topic` chooses among the TF of several robots, as for `find_tf_topics`.
    """

    def __init__(
        self, bag: Bag, topics: Mapping[Role, str], parameters: Parameters, tf_topic: str | None = None
    ) -> None:
        self._bag, self.topics, frames = bag, topics, parameters.frames
        odom_frame = frames.odom_frame if parameters.mode.mode == "localize" else ""
        self._tf = tf = find_tf_topics(bag, topics[Role.SOURCE], odom_frame, tf_topic, frames.source_frame)
        self._lead_ns = max(_LEAST_LEAD, frames.odometry_timeout) * NANOSECONDS if any(tf) else 0
        if not (tf.moving or tf.static):  # Nothing could link the sensor to a base.
            frames = replace(frames, odom_frame=odom_frame if tf.odometry else "", base_frame="")
        self._runner = Runner(parameters._replace(frames=replace(frames, odometry_timeout=0.0)), topics)
        self._runner.note_compiled()
        self.mode = self._runner.mode
        self._roles = {topics[role]: role for role in ([Role.SOURCE] if self._runner.own_target else Role)}
        for topic, role in self._roles.items():
            durability = "transient_local" if bag.topics[topic].latched else "volatile"
            self._runner.note_delivery(role, Delivery(1, "reliable", durability))
        self.clouds = bag.count(self._roles)
        """How many there are to read."""
        self._first_ns: int | None = None
        self._scan_at = 0.0
        self._now, self._reported = 0.0, -_REPORT_PERIOD

    def start_at(self, map_from_base: Transform) -> None:
        """Give a hint, as on `initialpose`."""
        self._runner.receive_hint(
            pose_message(map_from_base[:3, 3], quaternion_from_matrix(map_from_base[:3, :3]))
        )

    def steps(self) -> Iterator[Step]:
        """Yield a step for each cloud, until the bag ends or the runner rests."""
        self._hear_latched()
        try:
            for message in self._clouds_behind_tf():
                yield self._step(message)
                if self._runner.resting:
                    return
        finally:
            self._runner.flush()

    def reports(self) -> list[Report]:
        """As of the last scan: the silence after that is the bag's end, and no fault."""
        return self._runner.reports(self._scan_at)

    def _hear_latched(self) -> None:
        """Static links and a map hold from the start, however late the recorder heard of them."""
        for message in self._bag.messages(self._tf.static):
            self._runner.receive_tf(deserialize(message), static=True)
        maps = [topic for topic, role in self._roles.items() if role is Role.TARGET]
        if self.mode.wiring.target_is_map and (target := self._bag.first(maps)):
            self._runner.receive_cloud(Role.TARGET, deserialize(target), 0.0)

    def _clouds_behind_tf(self) -> Iterator[RawMessage]:
        held: deque[RawMessage] = deque()
        size = 0
        for message in self._bag.messages([*self._roles, *chain(*self._tf)]):
            if message.topic in self._roles:
                held.append(message)
                size += len(message.data)
            while held and (message.time_ns - held[0].time_ns > self._lead_ns or size > _MOST_HELD):
                size -= len(held[0].data)
                yield held.popleft()
            if message.topic in self._tf.odometry:
                self._runner.receive_odometry(deserialize(message), self._seconds(message))
            elif message.topic not in self._roles:
                static = message.topic in self._tf.static
                self._runner.receive_tf(deserialize(message), static, self._seconds(message))
        yield from held

    def _seconds(self, message: RawMessage) -> float:
        self._first_ns = message.time_ns if self._first_ns is None else self._first_ns
        return (message.time_ns - self._first_ns) / NANOSECONDS

    def _step(self, message: RawMessage) -> Step:
        runner, self._now = self._runner, max(self._now, self._seconds(message))
        if (role := self._roles[message.topic]) is Role.SOURCE:
            self._scan_at = self._now
        runner.receive_cloud(role, deserialize(message), self._now, message.time_ns)
        outcome = None
        if job := runner.take_job(self._now):
            runner.conclude(outcome := attempt(job))
        if (search := runner.take_search()) and runner.conclude_search(searched := attempt(search)):
            outcome = searched
        scan = runner.newest_source
        output, reports = runner.take_output(scan.stamp_ns if scan else 0), []
        if outcome or self._now - self._reported >= _REPORT_PERIOD:
            reports, self._reported = runner.reports(self._now), self._now
        return Step(message.time_ns, outcome, output, reports)
