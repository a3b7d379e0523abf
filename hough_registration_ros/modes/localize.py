"""Localize a sensor in a map: follow it cheaply, and search only while it is not found."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..compute.arrays import Points
from ..localization.candidates import Candidate
from ..localization.deskewing import Deskewing
from ..localization.hints import Hint, Hints
from ..localization.jobs import Located, Relocalization, ScanJob, Tracking
from ..localization.last_pose import LastPose
from ..localization.map_file import MapFile
from ..localization.tracks import Scan, Track
from ..registration.result import Result
from ..search.prior import Prior
from ..streams.diagnostics.health import Report
from ..streams.inputs.clouds import NANOSECONDS, Pair, StampedCloud
from ..streams.jobs import Job, Map
from ..streams.priors import Progress, prior_around
from ..streams.settings import Parameters, Wiring
from ..streams.tf.frame_tree import FrameTree
from ..streams.tf.poses import StampedPose
from ..verification.status import Status
from .base import Mode

# Between two searches while candidates are voted on: a scan from the same spot would name the same ones.
_SEARCH_PERIOD_NS = 3 * NANOSECONDS // 10


class Localize(Mode):
    _track: Track | None
    _free: tuple[str, ...]
    _candidates: tuple[Candidate, ...]
    _nominated: tuple[Candidate, ...]
    """By searches, since the last scan was planned."""
    _missed: ScanJob | None
    """The latest scan, if it wants a search."""

    def __init__(self, parameters: Parameters, tree: FrameTree) -> None:
        self._last_pose = LastPose("")
        super().__init__(parameters, tree)
        self._map: Map | None = None
        self._map_file = MapFile()
        self.reconfigure(parameters)

    @property
    def wiring(self) -> Wiring:
        frames = self.parameters.frames
        return Wiring(
            target_is_map=True,
            waiting_pairs=self.parameters.streams.queue_size if frames.odom_frame else 1,
            patience=frames.odometry_timeout,
            edge_frame=frames.odom_frame or frames.base_frame,
            pose_frame=frames.base_frame,
            edge_lasts=bool(frames.odom_frame),
        )

    def forget_results(self) -> None:
        self._progress, self._deskewing = Progress(), Deskewing(self.tree)
        self._hint: Hint | None = None  # Not yet confirmed by a scan.
        self._searched_ns = 0
        self._move_to(None)

    def reset(self) -> None:
        super().reset()
        self._hints = Hints()
        self._last_pose.forget()

    def reconfigure(self, parameters: Parameters) -> None:
        if parameters.frames.odom_frame != self.parameters.frames.odom_frame:  # Its poses are of the old one.
            self._move_to(self._track and replace(self._track, odom_from_sensor=None))
        super().reconfigure(parameters)
        if parameters.mode.last_pose_file != self._last_pose.path:
            self._last_pose = LastPose(parameters.mode.last_pose_file)

    def receive_hint(self, message: Any) -> bool:
        return self._hints.receive(message)

    def refuse_hint(self, cause: str) -> None:
        self._hints.refuse(cause)

    def own_target(self, parameters: Parameters) -> StampedCloud | None:
        return self._map_file.cloud(parameters)

    def is_ready(self, pair: Pair) -> bool:
        odom_frame = self.parameters.frames.odom_frame
        return not odom_frame or self._deskewing.is_ready(pair.source, odom_frame)

    def plan(self, pair: Pair) -> ScanJob:
        scan, map_ = self._deskewing.scan(pair.source, self.parameters), self._map_of(pair.target.points)
        if hint := self._hints.take(pair, self.tree, self.parameters, scan):
            self._hint = hint
            self._progress.hints += 1
            self._move_to(None)
        priors = self._expected(scan), None
        candidates, self._nominated = (*self._candidates, *self._nominated), ()
        self._candidates = candidates
        job = Tracking(pair, self.parameters.registration, priors, map=map_, scan=scan, track=self._track)
        # With nothing to follow, nothing waits for a search.
        return replace(job, candidates=candidates) if self._track or candidates else self._search(job)

    def plan_request(self, pair: Pair) -> Job:
        """No later scan may come, so this one searches at once, and its word is enough."""
        return replace(self._search(self.plan(pair)), final=True)

    def plan_search(self) -> Job | None:
        missed, self._missed = self._missed, None
        if missed is None or (
            self._candidates and missed.scan.stamp_ns - self._searched_ns < _SEARCH_PERIOD_NS
        ):
            return None
        return self._search(missed)

    def conclude(self, job: Job, result: Result) -> StampedPose | None:
        assert isinstance(job, ScanJob) and isinstance(result, Located)
        if job.map is not self._map:
            return None
        # Following and a search run side by side. What one has found meanwhile, the other's miss cannot undo,
        # and a search cannot move a track that a later scan has fitted.
        outdated = self._track is not None and self._track is not job.track
        if outdated and not (result.track and isinstance(job, Tracking)):
            return None
        if result.track is None:
            self._miss(job, result)
            return None
        self._move_to(result.track)
        self._hint, self._free = None, result.free_directions
        self._deskewing.note(result.track.skewed)
        self._progress.found(job.priors[0], result.transform)
        self._last_pose.keep(pose := StampedPose.of_source(job.pair, result.transform, result.covariance))
        return pose

    def reports(self) -> list[Report]:
        report = self._progress.report("localization")
        values = {"deskew": self._deskewing.case} if self._deskewing.case else {}
        values["candidates"] = str(len(self._candidates) + len(self._nominated))
        if self._track and self._track.fit:
            values["fit"] = f"{self._track.fit.share:.3f}"
            values["free_directions"] = ", ".join(self._free) or "none"
            values["free_deviation"] = f"{self._track.doubt:.3f}"
            if self._free and report.values["state"] == "tracking":
                report = replace(report, message=f"tracking; odometry gives the {' and '.join(self._free)}")
        report = replace(report, values=report.values | values)
        return [report, *filter(None, [self._hints.report, self._last_pose.report])]

    def _move_to(self, track: Track | None) -> None:
        self._track = track
        self._free = self._candidates = self._nominated = ()
        self._missed = None

    def _expected(self, scan: Scan) -> Prior | None:
        if self._hint:
            self._progress.origin = "hint"
            return replace(self._hint.prior, transform=self._hint.track.predict(scan))
        if self._track:
            self._progress.origin = "odometry" if self._track.has_odometry(scan) else "last pose"
            return prior_around(self._track.predict(scan), self.parameters.mode)
        return None

    def _search(self, job: ScanJob) -> Relocalization:
        self._searched_ns = job.scan.stamp_ns
        # A place that an earlier search accepted is confirmed by a second one, if following could not.
        accepted = [each.track for each in job.candidates if each.accepted]
        again = [prior_around(track.predict(job.scan), self.parameters.mode) for track in accepted]
        return Relocalization(
            job.pair,
            job.settings,
            (job.priors[0], *again),
            map=job.map,
            scan=job.scan,
            track=self._track,
            hinted=self._hint is not None,
            lacks_height=self._hint is not None and self._hint.lacks_height,
            remembered=None if self._hint else self._last_pose.recall(job.pair),
        )

    def _miss(self, job: ScanJob, result: Located) -> None:
        if isinstance(job, Relocalization):
            self._nominated += result.candidates
            self._progress.misses = max(self._progress.misses, 1)  # Following may have counted this scan.
            return
        self._progress.misses += 1
        self._candidates = result.candidates
        self._missed = None if result.status is Status.TOO_FEW_POINTS else job
        if self._track and self._track.drift(job.scan) > self.parameters.mode.prior_translation:
            self._track = None  # It may be anywhere by now, and no lookalike must be taken for it.
            self._missed = self._missed and replace(job, priors=(None,))

    def _map_of(self, points: Points) -> Map:
        if self._map is None or not (self._map.points is points or np.array_equal(self._map.points, points)):
            stored = self._map_file.stored
            self._map = Map(points, stored.walls if stored and stored.points is points else None)
        self._map.points = points  # A map that is sent again is compared once, and not prepared anew.
        return self._map
