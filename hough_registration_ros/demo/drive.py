"""The demo of localizing: a simulated drive, and how near the poses come to its truth."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..compute.arrays import Array, Points, Transform
from ..formats.bags.writer import write_bag
from ..formats.cloud_files import write_cloud
from ..rotations.se3 import separation
from ..simulation import hall
from ..simulation.drives import PERIOD, START_NS, TOPIC, Drive, weaving
from ..streams.inputs.clouds import NANOSECONDS, Role
from ..streams.settings import ModeSettings, Parameters
from .recording import run_bag

SCANS = 50
_SPEED, _SWAY, _MAP_SPACING = 2.0, 0.5, 0.1
# Metres. Floor and ceiling would hide the rest from above.
_DRAWN_HEIGHTS = 0.2, 2.5

Poses = dict[int, Transform]
"""map_from_base, by stamp."""


class RecordedDrive:
    """Writes a bag and a map into a folder."""

    def __init__(self, folder: Path) -> None:
        self.bag, self.map_file = folder / "bag", folder / "map.pcd"
        self._drive = Drive(hall(), weaving(-_SPEED * SCANS * PERIOD / 2.0, 0.0, _SPEED, _SWAY))
        self.last_ns = START_NS + round((SCANS - 1) * PERIOD * NANOSECONDS)
        self._map: Points = self._drive.scene.sample(_MAP_SPACING).astype(np.float32)
        write_cloud(self.map_file, self._map)
        write_bag(self.bag, self._drive.messages(SCANS), latched=["/tf_static"])

    def run_without_ros(self) -> tuple[Poses, dict[str, str]]:
        """The poses, and the values of the last diagnostics."""
        parameters = Parameters(mode=ModeSettings("localize", map_file=str(self.map_file)))
        outputs, values = run_bag(self.bag, {Role.SOURCE: TOPIC, Role.TARGET: str(self.map_file)}, parameters)
        return {pose.stamp_ns: pose.transform for output in outputs if (pose := output.pose)}, values

    def errors(self, poses: Mapping[int, Transform]) -> Array:
        """Rows of degrees and metres."""
        return np.array([separation(pose, self._drive.truth(stamp)) for stamp, pose in poses.items()])

    def save_picture(self, path: Path, poses: Mapping[int, Transform]) -> None:
        figure = Figure(figsize=(9.0, 6.0), dpi=100, layout="constrained")
        axes, (low, high) = figure.subplots(), _DRAWN_HEIGHTS
        drawn = self._map[(low < self._map[:, 2]) & (self._map[:, 2] < high)]
        axes.scatter(drawn[:, 0], drawn[:, 1], s=0.5, color="0.6", linewidths=0)
        truth, found = np.array([self._drive.truth(stamp) for stamp in poses]), np.array([*poses.values()])
        axes.plot(*truth[:, :2, 3].T, color="#1864ab", label="true path")
        axes.quiver(
            *found[:, :2, 3].T, *found[:, :2, 0].T, color="#e8590c", width=0.002, scale=40, label="poses"
        )
        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title="Localized with no initial pose")
        axes.legend(loc="lower right")
        figure.savefig(path, format="png", metadata={"Software": None})
