"""Everything the node decides, with no ROS, no thread and no clock."""

from collections.abc import Mapping
from typing import Any

from ..formats.pointcloud2 import CloudError
from ..registration.result import Result
from .attempts import Attempt
from .clouds import Cloud, Pair, Role
from .frames import Edge, FrameError, edge_for
from .gimbal_lock import gimbal_lock_report
from .health import Report
from .inputs import InputMonitor
from .pairing import Pairer
from .settings import StreamSettings
from .verdicts import VerdictMonitor


class Tracker:
    """Turns two streams of messages into TF edges and health reports.

    Give every message to `receive`. Whenever there is time, `take_pair`, register it with
    `attempts.attempt`, and hand the outcome to `conclude`. Call the methods from one thread. `now` is in
    seconds, on any clock that never runs backwards.
    """

    def __init__(self, settings: StreamSettings, topics: Mapping[Role, str]) -> None:
        self._settings = settings
        self._inputs = {role: InputMonitor(role, topics[role], settings.input_timeout) for role in Role}
        self._pairer = Pairer(settings)
        self._verdicts = VerdictMonitor()
        self._newest: Pair | None = None
        self._skipped = 0
        self._result: Result | None = None

    def receive(self, role: Role, message: Any, now: float) -> None:
        """Take an rclpy or rosbags PointCloud2. A bad one is reported, not raised."""
        try:
            cloud = Cloud.from_message(message)
        except CloudError as error:
            self.refuse(role, str(error), now)
            return
        self._inputs[role].accept(cloud, now)
        if pair := self._pairer.add(role, cloud):
            self._skipped += self._newest is not None
            self._newest = pair

    def refuse(self, role: Role, cause: str, now: float) -> None:
        """Note a message that could not be read."""
        self._inputs[role].refuse(cause, now)

    def compiled(self, error: str = "") -> None:
        """Note that the kernels are ready, or why they are not."""
        self._verdicts.compiled(error)

    def take_pair(self) -> Pair | None:
        """The newest pair, unless it was taken before."""
        pair, self._newest = self._newest, None
        return pair

    def conclude(self, attempt: Attempt) -> Edge | None:
        """Take a pair's outcome, and return the edge to publish, if any."""
        edge, frame_fault = None, ""
        if attempt.result is not None:
            self._result = attempt.result
            if attempt.result.accepted:
                try:
                    edge = edge_for(attempt.pair, attempt.result.transform)
                except FrameError as error:
                    frame_fault = str(error)
        self._verdicts.record(attempt, frame_fault)
        return edge

    def reports(self, now: float) -> list[Report]:
        return [
            *(monitor.report(now) for monitor in self._inputs.values()),
            self._pairer.report(self._skipped),
            self._verdicts.report,
            gimbal_lock_report(self._result, self._settings.gimbal_lock_warning_deg),
        ]
