"""Keep the sensor's pose in a file, for the next start."""

import os

from ..compute.arrays import Transform
from ..formats.output import OutputError
from ..formats.stored.pose_file import PoseFileError, SavedPose, load_pose, save_pose
from ..streams.diagnostics.health import Report, Severity
from ..streams.inputs.clouds import NANOSECONDS, Pair
from ..streams.tf.poses import StampedPose

NAME = "last pose"
# Between two writes: a robot that stops is saved before anyone turns it off, and flash memory lasts.
_PERIOD_NS = 2 * NANOSECONDS


class LastPose:
    """A file that cannot be read is left as it is: it may be something else."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.report: Report | None = None
        self._saved: SavedPose | None = None
        self._written_ns: int | None = None
        self._writable = bool(path)
        if path and os.path.lexists(os.path.expanduser(path)):
            try:
                self._saved = load_pose(path)
                self.report = Report(NAME, Severity.OK, f"read from {path}, to be verified")
            except PoseFileError as error:
                self._writable = False
                self.report = Report(NAME, Severity.WARN, f"neither used nor replaced: {error}")

    def recall(self, pair: Pair) -> Transform | None:
        """The last run's pose, until this one has its own."""
        if self._saved and self._saved[:2] != (pair.target.frame, pair.source.frame):
            self.report = Report(NAME, Severity.WARN, "not used: it is of {} -> {}".format(*self._saved[:2]))
            self.forget()
        return self._saved.transform if self._saved else None

    def forget(self) -> None:
        self._saved = None

    def keep(self, pose: StampedPose) -> None:
        self.forget()
        if self._writable and (
            self._written_ns is None or abs(pose.stamp_ns - self._written_ns) >= _PERIOD_NS
        ):
            self._written_ns = pose.stamp_ns
            try:
                save_pose(self.path, SavedPose(pose.frame, pose.body, pose.transform))
                self.report = Report(NAME, Severity.OK, f"kept in {self.path}")
            except OutputError as error:
                self.report = Report(NAME, Severity.WARN, str(error))
