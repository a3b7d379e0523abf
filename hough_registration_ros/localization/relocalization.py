"""The job that adds places: vote near a hint or the prediction, and then in the whole map."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..compute.arrays import Transform
from ..compute.workers import Workers
from ..icp.map_planes import Planes
from ..registration.large_map import find_in_any_map
from ..registration.registrar import prepare_source
from ..registration.result import Result
from ..search.cloud_pair import CloudPair
from ..search.prior import Prior
from ..verification.status import Status
from ..verification.verdict import DECISIVE
from .hints import Hint, on_each_floor
from .motion_filter import State, variances
from .places import KIDNAPPING, LEAD, LEAST_OF_USUAL, LEAST_SHARE, FitLevel, Place, leader
from .scan_matching import Scan, ScanMatcher, same_place
from .search_budget import estimated_cost
from .tracking import WIDENING, Located, Tracking, advance

# The support that a search gives each of the places that tie in it. Its list may lack the true one.
_TIED = 0.34
# Log-odds that settle a tie, and no more.
_JUST_LEADS = 1.1 * LEAD
# Outlier ratios within this of each other are alike.
_ALIKE = 0.02
# No vote backs a hint that has a free direction, so the scan's outlier ratio must be under this.
_MOST_HINTED_OUTLIERS = 0.2
# Metres and radians: how well a vote fixes a pose.
_VOTED = 0.1, 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Relocalization(Tracking):
    """What it finds competes with `places`, which are at its own scan unless it is `final`."""

    hint: Hint | None = None
    remembered: Transform | None = None
    """Where the sensor was when the node last ran."""
    final: bool = False
    """Whether no later scan will come to confirm a place."""
    live: bool = False
    """Whether scans are tracked meanwhile, and so whether its true cost counts."""
    _costs: list[float] = field(default_factory=list, init=False)

    def _locate(self, planes: Planes, thinned: Scan, in_cabin: bool) -> Located:
        known = advance(planes, thinned, self.places) if self.final else list(self.places)
        located = None
        if self.hint:
            located = self._near_hint(planes, thinned, self.hint)
        elif self.priors[0] and known and known[0].support >= 1.0 and not any(each.match for each in known):
            located = self._near_prediction(planes, thinned, known)
        return replace(located or self._everywhere(planes, thinned, known), cost=sum(self._costs))

    def _near_hint(self, planes: Planes, thinned: Scan, hint: Hint) -> Located | None:
        prior = self.priors[0] or hint.prior
        priors = on_each_floor(prior, self.map.points) if hint.lacks_height else [prior]
        votes, places = list(map(self._vote, priors)), []
        for floor, vote in zip(priors, votes, strict=True):
            place = self._place(
                planes, thinned, vote.transform, vote.accepted, None if vote.accepted else floor
            )
            if place.match:
                slides = len(place.match.fit.free) > 0 and place.outlier_ratio < _MOST_HINTED_OUTLIERS
                backed = vote.accepted or (slides and thinned.odom_from_sensor is not None)
                places.append(replace(place, support=float(backed), favoured=True))
        if not any(each.support for each in places):
            return None
        places += [replace(each, history=-KIDNAPPING) for each in self._nearby(planes, thinned, places)]
        located = self._verdict(places, planes, thinned, "the hint gives what the scan leaves free")
        if len(priors) > 1 and leader(located.places) is None:
            return replace(located, reason="the scan fits on several floors; give the hint a height")
        return _with_vote(located, votes, planes)

    def _near_prediction(self, planes: Planes, thinned: Scan, known: list[Place]) -> Located | None:
        """Only a fit as good as usual spares the search of the whole map."""
        if not (vote := self._vote(self.priors[0])).accepted:
            return None
        found = replace(self._place(planes, thinned, vote.transform), support=1.0, favoured=True)
        if known[0].level.rise(found.outlier_ratio) > 1.0:
            return None
        located = self._verdict(
            [found, *self._nearby(planes, thinned, [found])], planes, thinned, vote.reason
        )
        return _with_vote(located, [vote], planes) if located.accepted else None

    def _everywhere(self, planes: Planes, thinned: Scan, known: list[Place]) -> Located:
        vote = self._vote(None)
        # A tie that lists no rivals has too many, and the true place may be none of those that were seen.
        tied = vote.status is Status.AMBIGUOUS and bool(vote.rivals)
        support = _TIED * tied
        if vote.accepted:
            support = 1.0 if self.final else min(1.0, (vote.confidence / DECISIVE) ** 2)
        poses = (vote.transform, *vote.rivals) if vote.levels or tied else ()
        places = (self._place(planes, thinned, pose, vote.accepted) for pose in poses)
        finds = [replace(each, support=support, favoured=vote.accepted) for each in places if each.match]
        if tied and self.remembered is not None:
            stored = self._place(planes, thinned, self.remembered)
            if stored.match and all(stored.outlier_ratio <= each.outlier_ratio + _ALIKE for each in finds):
                known = [*known, replace(stored, support=1.0, favoured=True)]

        # A place that was being published keeps a tie, even if its fit has dropped.
        tracked = [each for each in known if each.support >= 1.0]
        behind = max((_JUST_LEADS if each.has_dropped else KIDNAPPING for each in tracked), default=0.0)
        # A vote that accepts one place speaks against all others. In a tie, those nearby tie too.
        against = _JUST_LEADS * support * vote.accepted
        finds += [
            replace(each, history=-against, support=_TIED * tied)
            for each in self._nearby(planes, thinned, finds + known)
        ]
        jumped = bool(tracked) and not self.final
        rivals = [replace(each, history=each.history - behind, jumped=jumped) for each in finds]
        searched = [_searched(each, finds, against, thinned.stamp_ns, planes.voxel) for each in known]
        located = self._verdict(
            searched + rivals, planes, thinned, "no place fits better than the last known one"
        )
        if located.accepted or vote.accepted or tracked:
            return _with_vote(located, [vote], planes)
        return Located(**vars(vote), places=located.places)

    def _nearby(self, planes: Planes, thinned: Scan, places: Sequence[Place]) -> list[Place]:
        """Rivals round the place that fits best. The vote may have missed the next bay."""
        best = min(places, key=lambda each: each.outlier_ratio, default=None)
        if not (best and best.match):
            return []
        matcher = ScanMatcher(planes, thinned, best.state.placed(best.transform, variances(*_VOTED)))
        found = (
            self._place(planes, thinned, each.fit.transform) for each in matcher.nearby(best.match, WIDENING)
        )
        return [each for each in found if each.match]

    def _place(
        self,
        planes: Planes,
        thinned: Scan,
        pose: Transform,
        accepted: bool = False,
        prior: Prior | None = None,
    ) -> Place:
        """A new place near a pose. If the vote has accepted that, a scan at the map's edge fits too.

        What the scan leaves free comes from the prior if there is one, and else from the pose.
        """
        state = self.places[0].state if self.places else State(thinned.stamp_ns, pose, twist=thinned.twist)
        state = replace(state, stamp_ns=thinned.stamp_ns, odom_from_sensor=None)
        if prior:
            state = state.placed(
                prior.transform, variances(prior.translation_bound or 0.0, prior.rotation_bound)
            )
        else:
            state = state.placed(pose, variances(*_VOTED))
        # The vote took the sweep as rigid, so without odometry its pose is that of the sweep's middle.
        match = ScanMatcher(planes, thinned, state).first_match(pose)
        ratio, least = 1.0 - match.fit.share, LEAST_OF_USUAL * match.fit.share if accepted else 1.0
        level = FitLevel(ratio, ratio, thinned.stamp_ns)
        return Place(state, level=level, least_share=min(least, LEAST_SHARE)).matched(match)

    def _vote(self, prior: Prior | None) -> Result:
        threads, started = Workers(self.settings.threads).threads, time.thread_time()
        if self.live and self.places:  # One core is left to tracking.
            threads = max(1, threads - 1)
        settings = replace(self.settings, threads=threads)
        source = prepare_source(self.scan.sweep.deskewed(self.scan.motion), settings)
        vote = find_in_any_map(CloudPair(source, self.map.registrar(self.settings).prepared), prior, settings)
        measured = threads * (time.thread_time() - started)
        self._costs.append(measured if self.live else estimated_cost(source.searched))
        return vote


def _searched(place: Place, finds: Sequence[Place], against: float, stamp_ns: int, voxel: float) -> Place:
    """A known place after a search of the whole map. Its present fit becomes the usual one."""
    if not place.match:
        return place
    gain = max(
        (each.support for each in finds if same_place(each.transform, place.transform, voxel)), default=0.0
    )
    # A search that did not name it has only half explained a worse fit, so another follows.
    ratio = place.outlier_ratio
    lowest = ratio if gain else (ratio + min(place.level.lowest, ratio)) / 2.0
    level = FitLevel(ratio, lowest, stamp_ns, place.level.scatter, suspect=bool(against and not gain))
    return replace(
        place,
        support=min(1.0, place.support + gain),
        level=level,
        has_dropped=False,
        history=place.history - against * (not gain),
    )


def _with_vote(located: Located, votes: Sequence[Result], planes: Planes) -> Located:
    """An acceptance, with the account of the vote that accepted the same place, if one did."""
    for vote in votes:
        if (
            located.accepted
            and vote.accepted
            and same_place(located.transform, vote.transform, 4 * planes.voxel)
        ):
            names = "reason", "overlap", "levels", "voxel_size", "confidence"
            return replace(located, **{name: getattr(vote, name) for name in names})
    return located
