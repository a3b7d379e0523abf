"""From the messages of two topics to decoded pairs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...formats.bags.pointcloud2 import CloudError
from ..diagnostics.health import Report, Severity
from ..settings import FrameSettings, StreamSettings, Wiring
from ..tf.frame_tree import FrameTree
from ..timeline import Order
from .backlog import Backlog
from .clouds import Pair, Role, StampedCloud
from .monitor import InputMonitor
from .pairing import Pairer
from .sensor_clock import SensorClock


class Inputs:
    """Checks and pairs every cloud, but decodes only the pairs that get their turn."""

    def __init__(self, topics: Mapping[Role, str], tree: FrameTree) -> None:
        self.monitors = {role: InputMonitor(role, topics[role]) for role in Role}
        self.backlog = Backlog()
        self.own_target: StampedCloud | None = None
        self.newest_source: StampedCloud | None = None
        self._clock = SensorClock(tree)
        self._target_topic = topics[Role.TARGET]
        self._pairer = Pairer(StreamSettings())
        self.configure(StreamSettings(), FrameSettings(), Wiring())

    def configure(self, settings: StreamSettings, frames: FrameSettings, wiring: Wiring) -> None:
        self._timeout, self._wiring = settings.input_timeout, wiring
        self._frames = {Role.SOURCE: frames.source_frame, Role.TARGET: frames.target_frame}
        self._pairer.configure(settings, wiring.target_is_map)
        self._clock.configure(wiring.restamp, frames.odom_frame)

    def replace_target(self, cloud: StampedCloud | None, now: float) -> None:
        """Put a cloud from a file in the place of the target topic, or go back to the topic."""
        self.own_target = cloud
        monitor = InputMonitor(Role.TARGET, cloud.file if cloud else self._target_topic)
        self.monitors[Role.TARGET] = monitor
        self.backlog.clear()
        self._pairer.forget(Role.TARGET)
        if cloud and cloud.message is None:
            monitor.absence = Severity.WARN, f"reading {cloud.file}"
        elif cloud:
            monitor.hear(now)
            monitor.decoded(cloud)
            self._add(Role.TARGET, cloud)

    def receive(self, role: Role, message: Any, now: float, ros_ns: int | None = None) -> bool:
        """Take a PointCloud2. A late one is dropped. Return whether the source's time has started anew."""
        monitor = self.monitors[role]
        monitor.hear(now)
        try:
            cloud = StampedCloud.from_message(message, now, self._frames[role])
            if self._is_map(role):
                monitor.decoded(cloud)  # An unreadable map must not replace a good one.
        except CloudError as error:
            monitor.refuse(str(error))
            return False
        was_restamping = self._clock.in_use
        if role is Role.SOURCE and ros_ns is not None:
            cloud = self._clock.dated(cloud, now, ros_ns)
        order = Order.IN_ORDER if self._is_map(role) else monitor.order_of(cloud)
        changed_clocks = self._clock.in_use and not was_restamping
        if anew := role is Role.SOURCE and (order is Order.STEP_BACK or changed_clocks):
            self.backlog.clear()
        if order is not Order.LATE:
            self._add(role, cloud)
        return anew

    def take(self, is_ready: Callable[[Pair], bool], now: float) -> Pair | None:
        """Decode the newest pair that is ready."""
        if (pair := self.backlog.take(is_ready, now, self._wiring.patience)) is None:
            return None
        sound = True
        for role, cloud in ((Role.SOURCE, pair.source), (Role.TARGET, pair.target)):
            try:
                self.monitors[role].decoded(cloud)
            except CloudError as error:
                self.monitors[role].refuse(str(error))
                sound = False
        self.backlog.skipped += not sound
        return pair if sound else None

    def start_over(self) -> None:
        """Forget every cloud but the newest target, which may be a map that is never sent again."""
        self.backlog.clear()
        self._pairer.forget(Role.SOURCE)

    def reports(self, now: float) -> list[Report]:
        topics = [self.monitors[role].report(now, self._timeout_of(role)) for role in Role]
        return [*topics, self._pairer.report(self.backlog.skipped), *self._clock.reports()]

    def hindrances(self, now: float) -> list[tuple[Severity, str]]:
        """What keeps clouds from coming. A map that has come is enough, whatever follows it."""
        roles = (role for role in Role if not (self._is_map(role) and self.monitors[role].has_cloud))
        return list(filter(None, (self.monitors[r].hindrance(now, self._timeout_of(r)) for r in roles)))

    def _timeout_of(self, role: Role) -> float:
        return 0.0 if self._is_map(role) else self._timeout

    def _add(self, role: Role, cloud: StampedCloud) -> None:
        if role is Role.SOURCE:
            self.newest_source = cloud
        self.monitors[role].accept(cloud)
        pair = self._pairer.add(role, cloud, self.monitors[Role.TARGET].latched)
        if pair and not (self._is_map(role) and self._is_repeat(pair)):
            self.backlog.add(pair, self._wiring.waiting_pairs)

    def _is_map(self, role: Role) -> bool:
        return role is Role.TARGET and self._wiring.target_is_map

    def _is_repeat(self, pair: Pair) -> bool:
        """Whether the pair is only an old scan with a map that was sent again."""
        if not (newest := self.backlog.newest) or newest.source is not pair.source:
            return False
        try:
            return np.array_equal(newest.target.points, pair.target.points)
        except CloudError:
            return False
