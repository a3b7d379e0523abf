"""Multiple-hypothesis tracking: places compete on the same scans, and one is published while it leads.

Weights are log-odds. Starting, a hint, a stored pose, a search and a slip all just add places.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Transform
from ..icp.scan_to_map import z_score
from ..rotations.se3 import displacement, separation
from ..surface.voxels import voxel_means
from ..verification.status import Status, Verdict
from .motion_filter import State
from .scan_matching import Match, Scan, same_place

LEAD = 2.5
"""What a favoured place must lead every other by. One scan gives it at a z-score of 3. Others need twice."""
KIDNAPPING = 6.0
"""What a place starts behind by if no motion leads there. One that falls farther behind is dropped."""
# The z-score up to which two like places fit differently by chance.
_CHANCE = 2.0
# In voxels: points in a cube of this size count as one observation, since a thing is moved as a whole.
_REGION = 4.0
# In median ranges: the way after which a scan is new evidence, and not the same things seen again.
_NEW_VIEW = 1.5
# Metres: the standard deviation of a prediction beyond which the whole map is to be searched.
_ADRIFT = 6.0
# Metres from the prediction beyond which an unlikely place needs a search and a second scan.
_JUMP = 2.0
# Each costs a fit for every scan.
_MOST_PLACES = 16
# A scan fits if this share of it does, and this much of the usual share.
LEAST_SHARE, LEAST_OF_USUAL = 0.3, 0.75
# An outlier ratio usually stays within this share of its mean, plus this margin, plus twice its scatter.
_USUAL_CHANGE, _USUAL_MARGIN = 0.15, 0.02
# Weight of the newest scan in that mean.
_NEWEST = 0.3
# The log-odds of a whole scan's closeness, for choosing among fits at one place.
_CLOSENESS = 200.0
# The squared Mahalanobis distance within which a stated covariance covers another place.
_COVERED = 9.0


class FitLevel(NamedTuple):
    """How a place's outlier ratio has been. A rise prompts a look at other places, and settles nothing."""

    mean: float
    lowest: float
    """The least mean since the whole map was last searched, which was at the next field's stamp."""
    searched_ns: int
    scatter: float = 0.0
    suspect: bool = False
    """Whether that search, or a very weak prediction since, gives a reason for another."""

    def rise(self, ratio: float) -> float:
        """In usual changes."""
        return (ratio - self.mean) / (_USUAL_CHANGE * self.mean + _USUAL_MARGIN + 2.0 * self.scatter)

    @property
    def wants_audit(self) -> bool:
        return self.suspect or self._replace(mean=self.lowest).rise(self.mean) > 3.0

    def after(self, ratio: float) -> "FitLevel":
        change = ratio - self.mean
        scatter = self.scatter + _NEWEST * (abs(change) - self.scatter)
        return self._replace(
            mean=self.mean + _NEWEST * change, lowest=min(self.lowest, self.mean), scatter=scatter
        )


@dataclass(frozen=True, eq=False)
class Place:
    state: State
    match: Match | None = None
    """Of the latest scan, if that fitted."""
    history: float = 0.0
    """The log-odds from its origin, its motion and earlier scans."""
    evidence: float = 0.0
    """The log-likelihood of the latest scan, against the place that fitted it best."""
    support: float = 0.0
    """From 0 to 1: how far searches or the user have ruled out the places that are not listed."""
    level: FitLevel = FitLevel(1.0, 1.0, -1)  # noqa: RUF009
    least_share: float = LEAST_SHARE
    trusts_odometry: bool = True
    favoured: bool = False
    """Whether it was being published, or a hint or a vote has singled it out."""
    has_dropped: bool = False
    """Whether the fit is suddenly so much worse that the sensor may have been carried elsewhere."""
    jumped: bool = False
    """Whether the latest scan is the first to put the sensor here, far from where it was."""

    @property
    def transform(self) -> Transform:
        return self.match.fit.transform if self.match else self.state.transform

    @property
    def weight(self) -> float:
        return self.history + self.evidence

    @property
    def outlier_ratio(self) -> float:
        return 1.0 - self.match.fit.share if self.match else 1.0

    def aged(self, prediction: State, usual_range: float) -> "Place":
        """On to another scan. The last one enters the history as far as this one shows something else."""
        way = separation(self.state.transform, prediction.transform)[1] / usual_range
        level = self.level if self.has_dropped or not self.match else self.level.after(self.outlier_ratio)
        if prediction.deviation > _ADRIFT:  # Not all places within reach are tried, so a fit must be as good.
            level = level._replace(scatter=0.0, suspect=True)
        history = self.history + min(1.0, way / _NEW_VIEW) * self.evidence
        return replace(
            self,
            state=prediction,
            match=None,
            history=history,
            evidence=0.0,
            level=level,
            has_dropped=True,
            jumped=False,
        )

    def matched(self, match: Match, tolerance: float = 1.0) -> "Place":
        """With a match of the scan that it has aged to. The fit may get worse by so many usual changes."""
        if match.fit.share < max(self.least_share, LEAST_OF_USUAL * (1.0 - self.level.mean)):
            return self
        distance = np.linalg.norm(match.fit.transform[:3, 3] - self.state.transform[:3, 3])
        jumped = bool(match.cost > KIDNAPPING and distance > _JUMP)
        return replace(
            self,
            state=match.state,
            match=match,
            history=self.history - min(match.cost, KIDNAPPING),
            trusts_odometry=self.trusts_odometry if match.odometry_agrees is None else match.odometry_agrees,
            # If the robot was carried here, it may as well have been carried to a like place elsewhere.
            support=0.0 if jumped else self.support,
            favoured=self.favoured and not jumped,
            has_dropped=self.level.rise(1.0 - match.fit.share) > tolerance,
            jumped=jumped,
        )


def compete(candidates: Sequence[Place], scan: Scan, voxel: float) -> tuple[Place, ...]:
    """Weigh places that are all at this thinned scan. Return those still in the running, the best first."""
    places = _merged(candidates, voxel)
    evidence = np.zeros(len(places))
    if len(places) > 1:
        regions = voxel_means(scan.sweep.points.astype(np.float32), _REGION * voxel)[1]
        fitted = [each.match.fit.closeness if each.match else np.zeros(len(regions)) for each in places]
        sums = np.array([np.bincount(regions, each) for each in fitted])
        scores = z_score(sums[sums.sum(axis=1).argmax()] - sums)
        evidence = -((scores**2 - _CHANCE**2) / 2.0).clip(0.0, 3.0 * KIDNAPPING)
    weighed = [replace(each, evidence=float(own)) for each, own in zip(places, evidence, strict=True)]
    if not weighed:
        return ()
    best, *others = sorted(weighed, key=lambda each: -each.weight)
    # Until a jump is confirmed, the places that earlier scans spoke for stay.
    kept = [best] + [
        each
        for each in others
        if each.weight > best.weight - KIDNAPPING or (best.jumped and each.history > best.history)
    ]
    top = max(each.history for each in kept)
    return tuple(replace(each, history=each.history - top) for each in kept[:_MOST_PLACES])


def leader(places: Sequence[Place]) -> Place | None:
    """The best place whose covariance covers every other that is still within the lead."""
    lead = LEAD if places and places[0].favoured else 2.0 * LEAD
    close = [each for each in places if each.weight > places[0].weight - lead]
    return next((each for each in close if all(_covers(each, other) for other in close)), None)


def objection(places: Sequence[Place]) -> Verdict | None:
    """Why none of the places that `compete` gave can be published, unless the leader can."""
    if not (places and places[0].match):
        return Verdict(Status.LOW_OVERLAP, "the scan does not fit where it was expected")
    if not ((first := leader(places)) and first.match):
        return Verdict(Status.AMBIGUOUS, f"the scans are voting on {len(places)} places")
    if first.has_dropped:
        return Verdict(Status.LOW_OVERLAP, "the scan fits worse than usual where it was expected")
    if first.jumped:
        return Verdict(Status.AMBIGUOUS, "the scan fits in another place, which the next one must confirm")
    if first.support < 1.0:
        return Verdict(Status.AMBIGUOUS, "one place leads, but not so clearly that one search is enough")
    if first.match.is_guess:
        cause = "there is no odometry" if first.match.odometry_agrees is None else "odometry is not trusted"
        free = " and ".join(first.match.fit.free_directions)
        return Verdict(Status.DEGENERATE, f"{cause} to give the {free}")
    return None


def _covers(one: Place, other: Place) -> bool:
    if one is other or not (one.match and len(one.match.fit.free)):
        return one is other
    gap = displacement(one.transform, other.transform)
    return bool(gap @ np.linalg.solve(one.match.covariance + 1e-3 * np.eye(6), gap) < _COVERED)


def _rank(place: Place) -> float:
    """Of two fits at one place the likelier comes first, unless the other is clearly closer."""
    return -place.history - _CLOSENESS * float(place.match.fit.closeness.mean()) if place.match else np.inf


def _merged(candidates: Sequence[Place], voxel: float) -> list[Place]:
    """One for each place: the likeliest, with what searches have shown of any."""
    places: list[Place] = []
    for new in sorted(candidates, key=_rank):
        for index, old in enumerate(places):
            if same_place(old.transform, new.transform, voxel):
                level = max(old.level, new.level, key=lambda each: each.searched_ns)
                support, least = max(old.support, new.support), min(old.least_share, new.least_share)
                favoured, dropped = (
                    old.favoured or new.favoured,
                    (old if level is old.level else new).has_dropped,
                )
                places[index] = replace(
                    old,
                    support=support,
                    level=level,
                    least_share=least,
                    favoured=favoured,
                    has_dropped=dropped,
                )
                break
        else:
            places.append(new)
    return places
