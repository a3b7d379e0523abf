"""Drive the tracker from a bag, as the node does from topics. Time waits, so no pair is skipped."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from ..formats.bags import TRANSFORMS, Bag, RawMessage, deserialize
from ..registration.settings import Settings
from .attempts import Attempt, attempt
from .clouds import NANOSECONDS, Role
from .frames import Edge
from .health import Report
from .inputs import Delivery
from .modes.settings import ModeSettings
from .poses import Pose
from .settings import FrameSettings, StreamSettings
from .tracker import Tracker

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
    edge: Edge | None
    pose: Pose | None
    reports: list[Report]
    """Empty if no diagnostics are due."""


class BagRun:
    """One pass over a bag. `fixed_target` is a cloud that stands in for the target's topic, such as a map."""

    def __init__(
        self,
        bag: Bag,
        topics: Mapping[Role, str],
        settings: Settings,
        streams: StreamSettings,
        frames: FrameSettings,
        mode: ModeSettings,
        fixed_target: RawMessage | None = None,
    ) -> None:
        self._bag, self._settings, self._fixed_target = bag, settings, fixed_target
        self._roles = {topics[role]: role for role in Role if role is Role.SOURCE or not fixed_target}
        self._tf = [topic for topic in bag.topics_of(TRANSFORMS) if topic.lstrip("/") in ("tf", "tf_static")]
        self._lead_ns = max(_LEAST_LEAD, frames.odometry_timeout) * NANOSECONDS if self._tf else 0
        if not self._tf:  # Nothing could link the sensor to a robot.
            frames = replace(frames, odom_frame="", base_frame="")
        self.tracker = Tracker(streams, topics, replace(frames, odometry_timeout=0.0), mode)
        self.tracker.verdicts.compiled()
        for topic, role in self._roles.items():
            durability = "transient_local" if bag.topics[topic].latched else "volatile"
            self.tracker.inputs[role].delivery = Delivery(1, "reliable", durability)
        self.clouds = bag.count(self._roles)
        """How many there are to read."""
        self._first_ns: int | None = None
        self._now, self._reported = 0.0, -_REPORT_PERIOD

    def steps(self) -> Iterator[Step]:
        """Yield a step for each cloud, until the bag ends or the mode has no use for more."""
        self._hear_latched()
        for message in self._clouds_behind_tf():
            yield self._step(message)
            if not self.tracker.mode.busy:
                return

    def reports(self) -> list[Report]:
        return self.tracker.reports(self._now)

    def _hear_latched(self) -> None:
        """Static links and a map hold from the start, however late the recorder heard of them."""
        for message in self._bag.messages([topic for topic in self._tf if topic.endswith("static")]):
            self.tracker.tree.receive(deserialize(message), static=True)
        target = self._fixed_target
        if target is None and self.tracker.mode.target_is_map:
            target = self._bag.first([topic for topic, role in self._roles.items() if role is Role.TARGET])
        if target is not None:
            self.tracker.receive(Role.TARGET, deserialize(target), 0.0)

    def _clouds_behind_tf(self) -> Iterator[RawMessage]:
        held: deque[RawMessage] = deque()
        size = 0
        for message in self._bag.messages([*self._roles, *self._tf]):
            if message.topic in self._roles:
                held.append(message)
                size += len(message.data)
            while held and (message.time_ns - held[0].time_ns > self._lead_ns or size > _MOST_HELD):
                size -= len(held[0].data)
                yield held.popleft()
            if message.topic in self._tf:
                self.tracker.tree.receive(deserialize(message), message.topic.endswith("static"))
        yield from held

    def _step(self, message: RawMessage) -> Step:
        tracker = self.tracker
        self._first_ns = message.time_ns if self._first_ns is None else self._first_ns
        self._now = max(self._now, (message.time_ns - self._first_ns) / NANOSECONDS)
        tracker.receive(self._roles[message.topic], deserialize(message), self._now)
        task = tracker.take_pair(self._now)
        outcome = attempt(task, self._settings) if task else None
        edge = tracker.conclude(outcome) if outcome else tracker.take_edge()
        pose, reports = tracker.outlet.take_pose(), []
        if outcome or self._now - self._reported >= _REPORT_PERIOD:
            reports, self._reported = self.reports(), self._now
        return Step(message.time_ns, outcome, edge, pose, reports)
