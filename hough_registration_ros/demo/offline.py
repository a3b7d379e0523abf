"""Run the node's logic on a bag without ROS."""

from pathlib import Path

from ..compute.arrays import Array
from ..formats.bags import deserialize, read_raw
from ..registration.settings import Settings
from ..streams.attempts import attempt
from ..streams.clouds import Role
from ..streams.settings import StreamSettings
from ..streams.tracker import Tracker
from .recording import SOURCE_TOPIC, TARGET_TOPIC


def run_offline(bag: Path) -> tuple[Array | None, dict[str, str]]:
    """Return what the node would publish for the bag's last pair: a transform, if any, and diagnostics."""
    tracker = Tracker(StreamSettings(), {Role.SOURCE: SOURCE_TOPIC, Role.TARGET: TARGET_TOPIC})
    for message in read_raw(bag):
        tracker.receive(
            Role.SOURCE if message.topic == SOURCE_TOPIC else Role.TARGET, deserialize(message), 0.0
        )
    pair = tracker.take_pair()
    edge = tracker.conclude(attempt(pair, Settings())) if pair else None
    values = {key: value for report in tracker.reports(0.0) for key, value in report.values.items()}
    return edge.parent_from_child if edge else None, values
