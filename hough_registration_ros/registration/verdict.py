"""Choose among the candidates of every search so far, and decide whether the winner can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..compute.arrays import Array
from ..rotations.formulas import add, rotate, subtract
from ..rotations.poses import IDENTITY, Pose
from ..surface.normals import searchable
from ..voting.peaks import distinct, poses_from_peaks
from .freedom import find_freedom
from .result import Status
from .scoring import LEAST_LEAD, PLAUSIBLE
from .search import Candidates

# Confidence is the winner's score less this share of its best rival's, which shows what chance can do here.
RIVAL_WEIGHT = 0.4
# The score of a rival where there is none, or only a hopeless one.
NO_RIVAL = -8.0
# A prior hides the rivals, so a usual one is assumed.
_HIDDEN_RIVAL = -2.0
# Confidence that accepts a pose, and that makes a finer search needless.
ACCEPTING, DECISIVE = 1.75, 2.75
# A rival that scores within this of the winner calls for a finer search.
DECISIVE_LEAD = 3.0
# A pose outside the domain that scores this much more shows that the prior is wrong.
_OUTSIDE_LEAD = 2.0
# Settled poses are rivals if they differ by more than this angle, or by so many voxels.
RIVAL_ANGLE, RIVAL_VOXELS = math.radians(10.0), 2.5
# Below this, the overlap is the likely reason why a plausible pose is in doubt.
_SMALL_OVERLAP = 0.25
_MOST_RIVALS = 8


@dataclass(frozen=True, eq=False)
class Pick:
    """One candidate of one search."""

    search: Candidates
    row: int

    @property
    def score(self) -> float:
        return float(self.search.scores[self.row])

    @property
    def pose(self) -> Pose:
        return poses_from_peaks(self.search.peaks[self.row, None], self.search.pivot)[0]

    @property
    def overlap(self) -> float:
        return min(float(self.search.evidence["on"][self.row]) / len(self.search.surfaces[0].points), 1.0)

    def first_alike(self) -> "Pick":
        """Several peaks may settle on one pose; this is the one that had most support before."""
        peaks, voxel = self.search.peaks, self.search.surfaces[0].voxel
        near = np.linalg.norm(peaks["image"] - peaks["image"][self.row], axis=1) < 0.5 * voxel
        return Pick(
            self.search,
            int(np.argmax(near & (np.abs(peaks["rotation"] @ peaks["rotation"][self.row]) > 0.9998))),
        )


@dataclass(frozen=True, eq=False)
class Ranking:
    winner: Pick
    rivals: tuple[Pick, ...]
    """Other poses inside the domain, best first."""
    outsider: Pick | None
    """A pose outside the domain that is clearly better."""
    least_rival: float

    @property
    def rival_score(self) -> float:
        return max(self.rivals[0].score, self.least_rival) if self.rivals else self.least_rival

    @property
    def confidence(self) -> float:
        return self.winner.score - RIVAL_WEIGHT * self.rival_score

    @property
    def decisive(self) -> bool:
        """Whether a finer search would be wasted."""
        best = replace(self, winner=self.outsider or self.winner)
        return best.confidence >= DECISIVE and best.winner.score - self.rival_score >= DECISIVE_LEAD


def rank(searches: Sequence[Candidates], restricted: bool = False) -> Ranking | None:
    """Return None if no candidate is inside the domain."""
    picks = [Pick(search, row) for search in searches for row in range(len(search.peaks))]
    scores = np.concatenate([search.scores for search in searches])
    inside = np.concatenate([search.inside for search in searches])
    if not inside.any():
        return None
    order = np.flatnonzero(inside)[np.argsort(-scores[inside], kind="stable")]
    poses = np.concatenate([_about(search, searches[0]) for search in searches])[order]
    reach = RIVAL_VOXELS * picks[order[0]].search.surfaces[0].voxel
    winner, *rivals = (
        picks[index] for index in order[distinct(poses, RIVAL_ANGLE, reach)][: 1 + _MOST_RIVALS]
    )
    best = picks[int(np.argmax(scores))]
    outsider = best if best.score > winner.score + _OUTSIDE_LEAD else None
    return Ranking(winner, tuple(rivals), outsider, _HIDDEN_RIVAL if restricted else NO_RIVAL)


def _about(search: Candidates, other: Candidates) -> Array:
    """A search's peaks as images of another's pivot."""
    if search is other:
        return search.peaks
    peaks = search.peaks.copy()
    peaks["image"].T[:] = add(
        tuple(peaks["image"].T[:]), rotate(tuple(peaks["rotation"].T), subtract(other.pivot, search.pivot))
    )
    return peaks


def judge(ranking: Ranking, free_directions: Sequence[str], min_overlap: float) -> tuple[Status, str]:
    """The status of the winner, and the reason for it."""
    winner, trusted = ranking.winner, ranking.confidence >= ACCEPTING
    overlap = f"{winner.overlap:.0%} of the smaller cloud lies on the other"
    if ranking.outsider:
        return (
            Status.NO_CONSENSUS,
            "the clouds fit much better at a pose that the prior or up direction excludes",
        )
    # Unrelated clouds also meet in a bare plane or corner, but not with most of their surface,
    # unless one is nothing else.
    if free_directions and (trusted or winner.overlap > 0.5 or _is_featureless(winner)):
        return (
            Status.DEGENERATE,
            f"the common surface leaves the pose free in {' and '.join(free_directions)}",
        )
    if winner.score > PLAUSIBLE and (ties := len(tied_rivals(ranking))):
        return Status.AMBIGUOUS, f"{ties + 1} different poses fit about equally well; a prior would settle it"
    if trusted and winner.overlap < min_overlap:
        return Status.LOW_OVERLAP, f"only {overlap}, and min_overlap is {min_overlap:.0%}"
    if trusted:
        return Status.ACCEPTED, f"{overlap}, and no other pose comes close"
    if winner.score > PLAUSIBLE and winner.overlap < _SMALL_OVERLAP:
        return Status.LOW_OVERLAP, f"only {overlap}, too little to rule out chance"
    return Status.NO_CONSENSUS, "no pose fits better than chance would; the clouds may show different places"


def _is_featureless(pick: Pick) -> bool:
    """Whether the smaller cloud could slide even over itself."""
    surface = searchable(pick.search.surfaces[0])
    return len(find_freedom(surface, surface, IDENTITY).motions) > 0


def tied_rivals(ranking: Ranking) -> list[Pick]:
    return [rival for rival in ranking.rivals if rival.score > ranking.winner.score - LEAST_LEAD]
