"""Localize a sensor in a map: track it cheaply, and search the whole map within a budget."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..compute.arrays import Points
from ..localization.deskewing import Deskewing
from ..localization.floor_check import FloorCheck
from ..localization.hints import Hint, Hints
from ..localization.last_pose import LastPose
from ..localization.map_file import MapFile
from ..localization.monitor import LocalizationMonitor
from ..localization.motion_filter import POSE, State
from ..localization.places import Place
from ..localization.relocalization import Relocalization
from ..localization.scan_matching import Scan
from ..localization.search_budget import Need, SearchBudget
from ..localization.tracking import Located, Tracking
from ..registration.result import Result
from ..search.prior import Prior
from ..streams.diagnostics.health import Report
from ..streams.inputs.clouds import Pair, StampedCloud
from ..streams.jobs import Job, Map
from ..streams.priors import prior_around
from ..streams.settings import Parameters, Wiring
from ..streams.tf.frame_tree import FrameTree, MissingLinkError
from ..streams.tf.poses import StampedPose
from ..verification.status import Status, Verdict
from .base import Mode


class Localize(Mode):
    headline = "localization"
    _hint: Hint | None
    """Until a scan confirms it."""
    _budget: SearchBudget
    _places: tuple[Place, ...]
    _found: tuple[Place, ...]
    """By a search that later scans have overtaken. They join the others at the next scan."""
    _latest: Tracking | None
    _located: Located | None
    """The verdict on the latest scan, once there is one."""
    _published: State | None
    _last_search: Verdict | None
    _audit_due: bool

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
            restamp=self.parameters.mode.restamp,
        )

    def forget_results(self) -> None:
        self._monitor, self._deskewing = LocalizationMonitor(), Deskewing(self.tree)
        self._floor = FloorCheck()
        self._start_over(None)

    def reset(self) -> None:
        super().reset()
        self._hints = Hints()
        self._last_pose.forget()

    def flush(self) -> None:
        self._last_pose.flush()

    def reconfigure(self, parameters: Parameters) -> None:
        if parameters.frames.odom_frame != self.parameters.frames.odom_frame:  # Its poses are of the old one.
            self._published = self._published and replace(self._published, odom_from_sensor=None)
            self._places = tuple(
                replace(each, state=replace(each.state, odom_from_sensor=None)) for each in self._places
            )
        super().reconfigure(parameters)
        if parameters.mode.last_pose_file != self._last_pose.path:
            self._last_pose = LastPose(parameters.mode.last_pose_file)

    def receive_hint(self, message: Any) -> bool:
        return self._hints.receive(message)

    def refuse_hint(self, cause: str) -> None:
        self._hints.refuse(cause)

    def own_target(self, parameters: Parameters) -> StampedCloud | None:
        return self._map_file.cloud(parameters, self.live)

    def is_ready(self, pair: Pair) -> bool:
        odom_frame = self.parameters.frames.odom_frame
        return not odom_frame or self._deskewing.is_ready(pair.source, odom_frame)

    def plan(self, pair: Pair) -> Tracking:
        job = self._tracking(pair)
        # With nothing to track, nothing waits for a search.
        idle = not job.places and self._budget.allows(Need.POSE, pair.source.points)
        return self._search(job) if idle else job

    def plan_request(self, pair: Pair) -> Job:
        """No later scan may come, so this one searches at once, and its word is enough."""
        return replace(self._search(self._tracking(pair)), final=True)

    def plan_search(self) -> Job | None:
        job, located = self._latest, self._located
        if not (job and located) or located.status is Status.TOO_FEW_POINTS:
            return None
        between_floors = located.status is Status.AMBIGUOUS and self._published is not None
        if (located.accepted and located.free_directions) or (
            located.in_cabin and (located.accepted or between_floors)
        ):
            return None  # Such a scan fits in many places, and takes long to say so.
        need = Need.POSE if not located.accepted else Need.AUDIT if self._audit_due else Need.ROUTINE
        return self._search(job) if self._budget.allows(need, job.pair.source.points) else None

    def conclude(self, job: Job, result: Result) -> StampedPose | None:
        assert isinstance(job, Tracking) and isinstance(result, Located)
        if searched := isinstance(job, Relocalization):
            self._budget.charge(result.cost)
            self._last_search = None if result.accepted else Verdict(result.status, result.reason)
        if job.map is not self._map or self._latest is None:
            return None
        if searched and job.scan is not self._latest.scan:
            # A miss that prompted it is void once a later scan has fitted. An audit stands.
            self._found = (
                self._carried(job, result) if self._is_audit or self._monitor.progress.misses else ()
            )
            return None
        repeated = job.scan is self._latest.scan and self._located is not None and self._located.accepted
        # A place that no scan has fitted for long may be anywhere, and no like place must be taken for it.
        bound = self.parameters.mode.prior_translation
        self._places = tuple(each for each in result.places if each.match or each.state.deviation < bound)
        self._located, self._in_cabin = result, result.in_cabin
        self._audit_due |= result.in_cabin or result.status is Status.TOO_FEW_POINTS
        if not result.accepted:
            self._monitor.progress.misses = max(self._monitor.progress.misses + (not searched), 1)
            return None
        self._audit_due |= self._hint is not None or result.places[0].level.wants_audit
        self._hint, self._published = None, result.places[0].state
        self._budget.end_back_off()
        if repeated:  # An audit gives no second pose for its scan.
            return None
        self._deskewing.note(match.skewed if (match := result.places[0].match) else None)
        self._monitor.note_pose(result, job.priors[0])
        self._last_pose.keep(pose := StampedPose.of_source(job.pair, result.transform, result.covariance))
        if base := self.parameters.frames.base_frame:
            with suppress(MissingLinkError):  # The frames entry names it.
                self._floor.note(pose.of(base, self.tree.lookup(pose.body, base)), self.parameters.mode)
        return pose

    def reports(self) -> list[Report]:
        places = (*self._places, *self._found)
        tracked = any(each.support >= 1.0 and not each.jumped for each in places)
        bound = self.parameters.mode.prior_translation
        report = self._monitor.report(len(places) - tracked, self._deskewing.case, bound)
        return [report, *filter(None, [self._floor.report, self._hints.report, self._last_pose.report])]

    def _start_over(self, hint: Hint | None) -> None:
        self._hint, self._budget = hint, SearchBudget()
        self._places = self._found = ()
        self._latest = self._located = self._published = self._last_search = None
        self._in_cabin = self._audit_due = False

    def _tracking(self, pair: Pair) -> Tracking:
        scan, map_ = self._deskewing.scan(pair.source, self.parameters), self._map_of(pair.target.points)
        if hint := self._hints.take(pair, self.tree, self.parameters, scan):
            self._monitor.progress.hints += 1
            self._start_over(hint)
        self._budget.tick(scan.stamp_ns)
        self._monitor.note_scan(scan.stamp_ns, self._deskewing.odometry.jumps)
        self._places, self._found, self._located = (*self._places, *self._found), (), None
        self._latest = Tracking(
            pair,
            self.parameters.registration,
            (self._expected(scan), None),
            map=map_,
            scan=scan,
            places=self._places,
            was_in_cabin=self._in_cabin,
            can_search=self._budget.is_ample,
            last_search=self._last_search,
        )
        return self._latest

    def _search(self, job: Tracking) -> Relocalization:
        self._budget.start(job.pair.source.points)
        self._monitor.searches += 1
        self._audit_due, self._is_audit = False, self._located is not None and self._located.accepted
        remembered = None if self._hint else self._last_pose.recall(job.pair)
        fields: dict[str, Any] = vars(job) | {"places": self._places, "priors": job.priors[:1]}
        return Relocalization(**fields, hint=self._hint, remembered=remembered, live=self.live)

    def _expected(self, scan: Scan) -> Prior | None:
        progress, later = self._monitor.progress, (scan.stamp_ns, scan.odom_from_sensor)
        if hint := self._hint:
            progress.origin = "hint"
            return replace(hint.prior, transform=(hint.state.driven(*later) or hint.state).transform)
        if (state := self._published) is None:
            return None
        driven = state.driven(*later)
        progress.origin = "odometry" if driven else "last pose"
        return prior_around((driven or state.coasted(*later)).transform, self.parameters.mode)

    def _carried(self, job: Tracking, result: Located) -> tuple[Place, ...]:
        """A late search's places. Without odometry, they have since moved as the tracked one has."""
        if job.scan.odom_from_sensor is not None or not (job.places and self._places):
            return result.places
        then, now = job.places[0], self._places[0]
        if not (then.match and now.match):
            return result.places
        way = np.linalg.solve(then.transform, now.transform)
        return tuple(
            replace(each, state=now.state.placed(each.transform @ way, each.state.covariance[POSE, POSE]))
            for each in result.places
        )

    def _map_of(self, points: Points) -> Map:
        if self._map is None or not (self._map.points is points or np.array_equal(self._map.points, points)):
            stored = self._map_file.stored
            self._map = Map(points, stored.walls if stored and stored.points is points else None)
        self._map.points = points  # A map that is sent again is compared once, and not prepared anew.
        return self._map
