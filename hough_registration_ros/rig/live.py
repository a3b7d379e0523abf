"""Calibrate a standing rig from live topics: collect frames, calibrate, and rest once all are placed."""

import os
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

from ..formats.stored.documents import StoredPoseError
from ..formats.stored.rig_file import RigFile, load_rig, save_rig
from ..search.settings import Settings
from ..streams.calibration_store import load_from, save_to
from ..streams.diagnostics.health import Report, Severity, flag
from ..streams.diagnostics.pose_text import pose_values
from ..streams.inputs.clouds import NANOSECONDS
from ..streams.jobs import described
from ..streams.settings import FrameSettings, RefusalError
from ..streams.tf.edges import Edge, FrameError, place
from ..streams.tf.frame_tree import FrameTree, MissingLinkError
from ..streams.tf.poses import StampedPose
from .causes import Circumstances
from .pipeline import calibrate_rig
from .recording import Recording
from .result import Rig
from .settings import LiveRigSettings, RigSettings


class RigAttempt(NamedTuple):
    """What came of a recording: a rig, or else the error that prevented one."""

    recording: Recording
    rig: Rig | None
    error: str = ""
    traceback: str = ""


class LiveRig:
    """Call it from one thread, and run what `take_job` gives on any. `now` is in steady seconds."""

    def __init__(
        self, topics: Sequence[str], registration: Settings, rig: RigSettings, live: LiveRigSettings
    ) -> None:
        self._topics, self._registration, self._settings, self.live = topics, registration, rig, live
        self.reset()

    def reset(self) -> None:
        self.result: RigFile | None = None
        self._restored, self._warnings = False, list[str]()
        self._trouble = self._traceback = ""
        self._awaited: Recording | None = None
        self._start_over()

    def _start_over(self) -> None:
        self._recording = Recording(self._topics, self._settings, deskew=False)
        self._first_full_at: float | None = None

    @property
    def resting(self) -> bool:
        return self.result is not None and (self._restored or not self.result.refused)

    @property
    def wants_clouds(self) -> bool:
        return not self.resting and self._awaited is None

    def receive_cloud(self, topic: str, message: Any, now: float) -> None:
        self._recording.add(topic, message, round(now * NANOSECONDS))
        if self._recording.moved_at is not None:
            self._trouble = "the rig moves: keep it still, or record a bag for hough-register rig"
            self._start_over()

    def refuse_cloud(self, topic: str, cause: str) -> None:
        self._recording.sensors[topic].fault = cause

    def take_job(self, now: float) -> Callable[[], RigAttempt] | None:
        """Once every sensor has its frames, or some have waited long enough for the rest. It never raises."""
        recording, settings = self._recording, self._settings
        sensors = list(recording.sensors.values())
        full = [len(sensor.standing) >= settings.standing_frames for sensor in sensors]
        if self._first_full_at is None and any(full):
            self._first_full_at = now
        if self._first_full_at is None or not (
            all(full) or now > self._first_full_at + self.live.sensor_timeout
        ):
            return None
        self._awaited, self._trouble = recording, ""
        self._start_over()

        def job() -> RigAttempt:
            try:
                known = Circumstances(settings.max_distance, is_node=True)
                rig = calibrate_rig(sensors, self._registration, settings.reference_frame, known=known)
                return RigAttempt(recording, rig)
            except ValueError as error:  # Bad input, whose text names the cause.
                return RigAttempt(recording, None, str(error))
            except Exception as error:
                return RigAttempt(recording, None, *described(error))

        return job

    def conclude(self, outcome: RigAttempt) -> None:
        """A result replaces one that placed fewer sensors, so TF does not flicker while one stays refused."""
        if outcome.recording is not self._awaited:
            return
        self._awaited = None
        if (rig := outcome.rig) is None:
            self._trouble, self._traceback = outcome.error, outcome.traceback
        elif not (self.result and self.result.mounts) or len(rig.poses) > len(self.result.mounts):
            self.result = rig.as_file()
            dropped = [
                f"the edge from {edge.name} is dropped, since {why}" for edge, why in rig.dropped.items()
            ]
            self._warnings = rig.warnings + dropped

    def load(self) -> bool:
        """Start from the file, and return whether there is one. Raises RefusalError."""
        self.result = load_from(self.live.calibration_file, load_rig)
        if self.result and self.result.base and (unknown := self.result.base.unknown):
            raise RefusalError(
                f"{self.live.calibration_file} lacks {', '.join(unknown)} of its base, so it "
                "cannot be published: calibrate from a drive, or with --urdf"
            )
        self._restored = bool(self.result and self.result.mounts)
        return self.result is not None

    def save(self) -> str:
        """Write the file and return its path, or raise RefusalError. Only a calibration is replaced."""

        def write(path: str) -> None:
            if not (self.result and self.result.mounts):
                raise RefusalError("there is nothing to save: no sensor is placed yet")
            try:
                if os.path.exists(path) and os.path.getsize(path):
                    load_rig(path)
            except StoredPoseError as error:
                raise RefusalError(f"will not overwrite {error}") from error
            save_rig(path, self.result, overwrite=True)

        return save_to(self.live.calibration_file, write)

    def edges(self, tree: FrameTree, stamp_ns: int) -> tuple[list[Edge], Report]:
        """What to put on /tf_static so that no frame gets a second parent, and how that went."""
        tree, edges, faults = deepcopy(tree), [], []
        for mount in self.result.mounts if self.result else ():
            pose = StampedPose(
                mount.parent_frame, stamp_ns, mount.transform, mount.covariance, mount.child_frame, True
            )
            try:
                edge = place(pose, tree, FrameSettings())
            except (FrameError, MissingLinkError) as error:
                faults.append(str(error).removesuffix("; set spare_child_frame"))  # This node has none.
                continue
            row = *edge.parent_from_child[:3, 3].tolist(), *edge.quaternion.tolist()
            tree.add(edge.parent, edge.child, -1, row, static=True)  # No echo has this stamp.
            edges.append(edge)
        values = {edge.child: f"{edge.attachment}: {edge.reason}" for edge in edges}
        message = "; ".join(faults) or f"{len(edges)} edge(s) on /tf_static"
        return edges, Report("frames", Severity.ERROR if faults else Severity.OK, message, values)

    def reports(self, compiling: bool = False) -> list[Report]:
        result, wanted = self.result, self._settings.standing_frames
        counts = {topic: len(sensor.standing) for topic, sensor in self._recording.sensors.items()}
        if self._awaited:
            state, message = "calibrating", "calibrating"
        elif compiling and not self.resting:
            state, message = "compiling", "compiling kernels, or loading them from the cache"
        elif self.wants_clouds:
            sensors = self._recording.sensors
            lacking = [
                f"{t}: {sensors[t].fault or f'{n} of {wanted} frames'}"
                for t, n in counts.items()
                if n < wanted
            ]
            state, message = "collecting", f"collecting; {'; '.join(lacking) or 'all have their frames'}"
        else:
            state, message = "latched", "latched; clouds are ignored until a reset"
        values = {"state": state, "restored": flag(self._restored)}
        reports = []
        if result:
            values |= {"reference": result.reference_frame, "placed": str(len(result.mounts))}
            for mount in result.mounts:
                own = {"accepted": "true"} | pose_values(mount.transform, mount.covariance)
                reports.append(Report(f"sensor {mount.child_frame}", Severity.OK, "placed", own))
            for frame, reason in result.refused.items():
                reports.append(Report(f"sensor {frame}", Severity.WARN, reason, {"accepted": "false"}))
        severity = Severity.OK if state == "latched" and not self._warnings else Severity.WARN
        message = "; ".join(filter(None, [self._trouble, message, *self._warnings]))
        return [Report("rig", severity, message, values, self._traceback), *reports]
