"""Keep the sensor's pose in a file, for the next start."""

import os
from threading import Event, Lock, Thread

from ..compute.arrays import Transform
from ..formats.output import OutputError
from ..formats.stored.documents import StoredPoseError
from ..formats.stored.pose_file import SavedPose, load_pose, save_pose
from ..rotations.se3 import separation
from ..streams.diagnostics.health import Report, Severity
from ..streams.inputs.clouds import Pair
from ..streams.tf.poses import StampedPose

NAME = "last pose"
# Seconds between two writes: a robot that stops is saved before anyone turns it off, and flash memory lasts.
_PERIOD = 2.0
# Degrees and metres. A smaller change is the noise of a robot at rest, and the next start corrects it anyway.
_LEAST_ANGLE_DEG, _LEAST_DISTANCE = 0.2, 0.02


class LastPose:
    """Writes on a thread of its own, since an fsync can take longer than a scan. Call it from one thread.

    A file that cannot be read is left as it is: it may be something else.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self._report: Report | None = None
        self._saved: SavedPose | None = None
        self._writable = bool(path)
        if path and os.path.lexists(os.path.expanduser(path)):
            try:
                self._saved = load_pose(path)
                self._report = Report(NAME, Severity.OK, f"read from {path}, to be verified")
            except StoredPoseError as error:
                self._writable = False
                self._report = Report(NAME, Severity.WARN, f"neither used nor replaced: {error}")
        self._kept = self._saved
        """What the file holds, or is about to."""
        self._pending: SavedPose | None = None
        self._writer: Thread | None = None
        self._write_error = ""
        self._lock, self._flushing = Lock(), Event()

    @property
    def report(self) -> Report | None:
        return Report(NAME, Severity.WARN, error) if (error := self._write_error) else self._report

    def recall(self, pair: Pair) -> Transform | None:
        """The last run's pose, until this one has its own."""
        if self._saved and self._saved[:2] != (pair.target.frame, pair.source.frame):
            self._report = Report(NAME, Severity.WARN, "not used: it is of {} -> {}".format(*self._saved[:2]))
            self.forget()
        return self._saved.transform if self._saved else None

    def forget(self) -> None:
        self._saved = None

    def keep(self, pose: StampedPose) -> None:
        """Have the pose written within one period, if it has changed or the last write failed."""
        self.forget()
        if not self._writable:
            return
        self._report = Report(NAME, Severity.OK, f"kept in {self.path}")
        new = SavedPose(pose.frame, pose.body, pose.transform)
        if self._kept and _is_same(self._kept, new) and not self._write_error:
            return
        with self._lock:
            self._kept = self._pending = new
            if self._writer is None:  # No daemon, so that the interpreter waits for it as it exits.
                self._writer = Thread(target=self._write, name="last_pose_writer", daemon=False)
                self._writer.start()

    def flush(self) -> None:
        """Write a pending pose now, and wait for that."""
        if writer := self._writer:
            self._flushing.set()
            writer.join()
            self._flushing.clear()

    def _write(self) -> None:
        while pose := self._take_pending():
            try:
                save_pose(self.path, pose)
                self._write_error = ""
            except (OutputError, OSError) as error:
                self._write_error = str(error)
            self._flushing.wait(_PERIOD)

    def _take_pending(self) -> SavedPose | None:
        with self._lock:
            pose, self._pending = self._pending, None
            if pose is None:
                self._writer = None
            return pose


def _is_same(old: SavedPose, new: SavedPose) -> bool:
    angle, distance = separation(old.transform, new.transform)
    return old[:2] == new[:2] and angle < _LEAST_ANGLE_DEG and distance < _LEAST_DISTANCE
