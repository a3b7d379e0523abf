"""The two jobs of localizing: following what is known, and searching the map."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..compute.arrays import Transform
from ..icp.degeneracy import name_motions
from ..icp.map_planes import Planes
from ..registration.result import Result
from ..search.prior import Prior
from ..streams.jobs import Job, Map
from ..surface.sweep import Sweep
from ..verification.status import Status
from .candidates import Candidate, elect, leads, one_per_place, same_place
from .hints import on_each_floor
from .tracks import Scan, Track, fit_track, follow

# In voxels of the map: a scan is thinned to this size. More points than the most gain no accuracy.
_THINNING, _MOST_POINTS = 1.5, 2500
# A scan that fills fewer of those voxels is of something that covers the sensor.
_FEWEST_POINTS = 60
# A motion that turns the scan by less than this share of its whole effect is named as a shift.
_SLIGHT_TURN = 0.5
# Share of the points within which two places fit a scan alike.
_TIE = 0.02
# No vote backs a hint that has a free direction, so the scan must leave out less than this share.
_MOST_HINTED_MISFIT = 0.2
_COVERED = "the scan fills too few of the map's voxels; is the sensor covered?"


@dataclass(frozen=True, eq=False)
class Located(Result):
    """A verdict with the places behind it."""

    track: Track | None = None
    """Where the sensor is, if that is accepted."""
    candidates: tuple[Candidate, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanJob(Job):
    """`priors[0]` is round where the sensor is expected."""

    map: Map = field()
    scan: Scan
    track: Track | None = None
    candidates: tuple[Candidate, ...] = ()

    def register(self) -> Located:
        surface, sweep = self.map.surface(self.settings), self.scan.sweep
        if self.settings.source_min_range or self.settings.source_max_range:
            ranges = np.linalg.norm(sweep.points, axis=1)
            kept = (ranges > self.settings.source_min_range) & (
                ranges <= (self.settings.source_max_range or np.inf)
            )
            sweep = Sweep(sweep.points[kept], None if sweep.times is None else sweep.times[kept])
        sweep = sweep.thinned(_THINNING * surface.voxel, _MOST_POINTS)
        if len(sweep.points) < _FEWEST_POINTS:
            return self._refusal(Status.TOO_FEW_POINTS, _COVERED, self.candidates)
        return self.locate(surface, self.scan._replace(sweep=sweep))

    def locate(self, surface: Planes, thinned: Scan) -> Located:
        raise NotImplementedError

    def _refusal(self, status: Status, reason: str, candidates: tuple[Candidate, ...]) -> Located:
        guesses = [each.transform for each in self.priors if each] + [
            each.track.transform for each in candidates
        ]
        transform = guesses[0] if guesses else np.eye(4)
        parameterization = self.settings.parameterization
        return Located(status, reason, transform, parameterization=parameterization, candidates=candidates)

    def _acceptance(self, track: Track, reason: str, surface: Planes) -> Located:
        assert track.fit is not None
        return Located(
            Status.ACCEPTED,
            reason,
            track.transform,
            track.covariance,
            overlap=track.fit.overlap,
            voxel_size=surface.voxel,
            free_directions=_free_directions(track),
            parameterization=self.settings.parameterization,
            track=track,
        )


class Tracking(ScanJob):
    """Follows the track. Only if the scan does not fit there do the candidates get a turn."""

    def locate(self, surface: Planes, thinned: Scan) -> Located:
        own = self.track and follow(surface, self.track, thinned)
        if self.track and own and not own.guessed and self.track.is_like(own):
            return self._acceptance(own, "the scan fits where it was expected", surface)
        steps = [(each, follow(surface, each.track, thinned)) for each in self.candidates]
        followed = [each.followed(track) for each, track in steps if track and not track.guessed]
        winner, running = elect(followed, surface.voxel)
        if winner:
            return self._acceptance(winner.track, "several scans agree on this place", surface)
        if running:
            reason = f"the scans are voting on {len(running)} place(s)"
            return self._refusal(Status.AMBIGUOUS, reason, running)
        if own and own.guessed:
            reason = f"there is no odometry to give the {' and '.join(_free_directions(own))}"
            return self._refusal(Status.DEGENERATE, reason, ())
        reason = f"the scan {'fits worse than usual' if own else 'does not fit'} where it was expected"
        return self._refusal(Status.LOW_OVERLAP, reason, ())


@dataclass(frozen=True, eq=False, kw_only=True)
class Relocalization(ScanJob):
    """Votes near where the sensor is expected, and then in the whole map."""

    hinted: bool = False
    """Whether `priors[0]` is the user's word."""
    lacks_height: bool = False
    final: bool = False
    """Whether a place that is accepted needs no second scan."""
    remembered: Transform | None = None
    """Where the sensor was when the node last ran."""

    def locate(self, surface: Planes, thinned: Scan) -> Located:
        near = self._near_expected(surface, thinned)
        if near and not (near.track and self.track and not self.track.is_like(near.track)):
            return near
        known = near.track if near else self._last_known(surface, thinned)
        result, voxel = self._vote(None), surface.voxel
        # A tie that lists no rivals has too many, and the true place may be none of those that were seen.
        tied = result.status is Status.AMBIGUOUS and result.rivals
        poses = (result.transform, *result.rivals) if result.accepted or tied else ()
        places = one_per_place((self._settled(surface, thinned, pose) for pose in poses), voxel)
        confirmed = self.final or self.track is None
        if result.accepted and (confirmed or (known and same_place(places[0], known, voxel))):
            return self._adopted(result, places[0])
        if result.accepted:
            reason = "the scan fits in another place, which the next one must confirm"
            return self._refusal(Status.AMBIGUOUS, reason, (Candidate(places[0], accepted=True),))
        # A track stays unless it is beaten. A pose from the last run must also be as good as a search's.
        if known and (known.misfit <= places[0].misfit + _TIE if places else self.track):
            known = replace(known, usual=known.misfit)
            return self._acceptance(known, "no place fits better than the last known one", surface)
        return Located(**vars(result), candidates=tuple(map(Candidate, places)))

    def _last_known(self, surface: Planes, thinned: Scan) -> Track | None:
        """The track, or the last run's place, if the scan fits there at all."""
        if self.track:
            known = follow(surface, self.track, thinned)
        elif self.remembered is not None:
            known = follow(surface, Track(thinned.stamp_ns, self.remembered, usual=1.0), thinned)
        else:
            return None
        return None if known is None or known.guessed else known

    def _near_expected(self, surface: Planes, thinned: Scan) -> Located | None:
        """What the first prior gives that gives anything."""
        for prior in filter(None, self.priors):
            floors = on_each_floor(prior, self.map.points) if self.lacks_height else [prior]
            tried = sorted(
                (self._near(surface, thinned, floor) for floor in floors), key=lambda each: each[0].misfit
            )
            if (best := next((found for _, found in tried if found), None)) is None or best.track is None:
                continue
            others = [track for track, _ in tried if not same_place(track, best.track, surface.voxel)]
            if all(leads(best.track.misfit, other.misfit) for other in others):
                return best
            reason = "the scan fits on several floors; give the hint a height"
            return self._refusal(Status.AMBIGUOUS, reason, tuple(map(Candidate, [best.track, *others])))
        return None

    def _near(self, surface: Planes, thinned: Scan, prior: Prior) -> tuple[Track, Located | None]:
        """The best place within a prior, and its acceptance if it has earned one."""
        result = self._vote(prior)
        if result.accepted:
            track = self._settled(surface, thinned, result.transform)
            return track, self._adopted(result, track)
        track = fit_track(surface, thinned, result.transform, expected=prior.transform)
        slides = track.fit is not None and len(track.fit.free) > 0 and track.misfit < _MOST_HINTED_MISFIT
        if not (self.hinted and slides and thinned.odom_from_sensor is not None):
            return track, None
        track = replace(track, doubt=prior.translation_bound or 0.0)
        return track, self._acceptance(track, "the hint gives what the scan leaves free", surface)

    def _vote(self, prior: Prior | None) -> Result:
        return self.map.registrar(self.settings).register(self.scan.sweep.deskewed(self.scan.motion), prior)

    def _settled(self, surface: Planes, thinned: Scan, pose: Transform) -> Track:
        """The vote took the sweep as rigid, so without odometry its pose is that of the sweep's middle."""
        skewed = thinned.sweep.times is not None and thinned.motion is None
        return fit_track(surface, thinned, pose, far=skewed)

    def _adopted(self, result: Result, track: Track) -> Located:
        """The vote's verdict, with the pose as following finds it. Where that is free, the vote's stays."""
        if track.fit is None or len(track.fit.free):
            return Located(**vars(result), track=replace(track, transform=result.transform))
        return Located(
            **vars(replace(result, transform=track.transform, covariance=track.covariance)), track=track
        )


def _free_directions(track: Track) -> tuple[str, ...]:
    assert track.fit is not None
    if not len(free := track.fit.free):
        return ()
    directions, sizes, _ = np.linalg.svd(free[:, :3].T, full_matrices=False)
    shifts = directions.T[sizes**2 > 1.0 - _SLIGHT_TURN]
    turns = np.linalg.svd(free[:, 3:].T)[0].T[: len(free) - len(shifts)]
    return name_motions(np.vstack([np.pad(shifts, ((0, 0), (0, 3))), np.pad(turns, ((0, 0), (3, 0)))]))
