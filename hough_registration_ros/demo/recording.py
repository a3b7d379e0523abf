"""What the demo registers, a simulated rig or two files, and how it runs a bag without ROS."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..compute.arrays import Points, Transform
from ..formats.bags.reader import Bag
from ..formats.bags.writer import write_clouds
from ..formats.cloud_files import read_surface
from ..formats.stored.matrix_file import read_matrix
from ..modes.bag_run import BagRun
from ..rotations import matrix_from_euler, rigid
from ..simulation import SPINNING_32_WIDE, SPINNING_64, furnished_room
from ..streams.diagnostics.health import new_tracebacks
from ..streams.inputs.clouds import Role
from ..streams.settings import Parameters
from ..streams.tf.broadcaster import Output

TOPICS = {role: f"{role.value}/points" for role in Role}
SOURCE_FRAME, TARGET_FRAME = "demo_source", "demo_target"

_FRAMES = 3
_PERIOD_NS = 100_000_000
# A pitch of 90 degrees is exact gimbal lock for roll, pitch and yaw.
_MOUNT_RPY_DEG = (0.0, 90.0, 65.0)
_MOUNT_OFFSET = (0.45, -0.25, 0.3)


@dataclass(frozen=True, eq=False)
class DemoInput:
    """Pairs of (source, target) clouds, each in its own sensor's frame."""

    source_name: str
    target_name: str
    frames: list[tuple[Points, Points]]
    reference: Transform | None
    """The true target_from_source, if known."""

    def write(self, bag: Path, last_stamp_ns: int) -> None:
        """Record the frames at 10 Hz, ending at the given stamp."""
        messages = []
        for index, (source, target) in enumerate(self.frames, start=1):
            stamp_ns = last_stamp_ns - (len(self.frames) - index) * _PERIOD_NS
            messages.append((TOPICS[Role.SOURCE], stamp_ns, SOURCE_FRAME, source))
            messages.append((TOPICS[Role.TARGET], stamp_ns, TARGET_FRAME, target))
        write_clouds(bag, messages)


def simulated_rig(seed: int = 0) -> DemoInput:
    """Two different LiDARs with 2 cm of range noise in a furnished room, the source pitched by 90 degrees."""
    room = furnished_room(seed)
    target_from_source = rigid(matrix_from_euler(np.radians(_MOUNT_RPY_DEG), "xyz"), _MOUNT_OFFSET)
    room_from_target = room.sensor_pose()
    frames = [
        (
            SPINNING_32_WIDE.scan(room, room_from_target @ target_from_source, seed=2 * frame),
            SPINNING_64.scan(room, room_from_target, seed=2 * frame + 1),
        )
        for frame in range(_FRAMES)
    ]
    return DemoInput("32 beams, pitched by 90°", "64 beams, upright", frames, target_from_source)


def from_files(source: Path, target: Path, reference: Path | None = None) -> DemoInput:
    """Raises ValueError, naming the file and the cause, for one that cannot be used."""
    frame = read_surface(source), read_surface(target)
    for path, points in zip((source, target), frame, strict=True):
        if len(measured(points)) == 0:
            raise ValueError(f"{path} has no finite point away from the origin")
    return DemoInput(source.name, target.name, [frame], read_matrix(reference) if reference else None)


def run_bag(
    bag: Path, topics: Mapping[Role, str], parameters: Parameters
) -> tuple[list[Output], dict[str, str]]:
    """What the node would publish after each cloud, and the values of its last diagnostics."""
    with Bag(bag) as opened:
        run = BagRun(opened, topics, parameters)
        outputs = [step.output for step in run.steps()]
    for traceback in new_tracebacks(reports := run.reports(), set()):
        print(traceback, file=sys.stderr)
    return outputs, {key: value for report in reports for key, value in report.values.items()}


def measured(points: Points) -> Points:
    """Without NaN, infinity and (0, 0, 0), which is how LiDARs say that a beam had no return."""
    return np.asarray(points[np.isfinite(points).all(axis=1) & points.any(axis=1)])
