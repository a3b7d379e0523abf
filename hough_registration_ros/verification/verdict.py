"""The verdict, as a pure function of the evidence. CONTRIBUTING.md says where the weights come from."""

import math
from enum import Enum, auto
from typing import NamedTuple

from ..compute.arrays import Transform
from ..search.score import MIN_Z_SCORE
from .status import Status

ACCEPTING, DECISIVE = 1.75, 4.0
"""The confidence that accepts a pose, and that makes a finer search needless."""
WEIGHTS = {
    "log_odds": 1.0,
    "rival": -0.7,  # The best rival's log-odds show how well chance fits these clouds.
    "residual": -3.5,
    "contradicted": -45.0,
    "low_z_score": -3.0,
    "little_detail": -4.0,
    "constant": 0.7,
}
# The values beyond which the terms say no more.
_LEAST_RESIDUAL, _MOST_CONTRADICTED, _LEAST_DETAIL, _AMPLE_DETAIL = 0.5, 0.25, 0.075, 0.3
# Under this overlap, that is the likely reason why a plausible pose is not significant.
_SMALL_OVERLAP = 0.25


class Fitness(NamedTuple):
    """How well one refined pose fits."""

    log_odds: float
    """From its score and its perturbation z-score."""
    z_score: float
    residual: float
    """The gap between the two surfaces, in their own thickness."""
    contradicted: float
    """Of the points off the large planes that the other sensor could check, the share in its free space."""
    detail: float = 1.0
    """The share of inliers among the points off the large planes. One corner fits any other."""

    @property
    def is_pronounced(self) -> bool:
        return self.z_score > MIN_Z_SCORE

    def terms(self, rival_log_odds: float) -> dict[str, float]:
        return {
            "log_odds": self.log_odds,
            "rival": rival_log_odds,
            "residual": math.log(0.3 + max(self.residual, _LEAST_RESIDUAL)),
            "contradicted": min(self.contradicted, _MOST_CONTRADICTED),
            "low_z_score": max(MIN_Z_SCORE - self.z_score, 0.0),
            "little_detail": math.log(max(_AMPLE_DETAIL / max(self.detail, _LEAST_DETAIL), 1.0)),
            "constant": 1.0,
        }

    def confidence(self, rival_log_odds: float) -> float:
        return sum(WEIGHTS[name] * term for name, term in self.terms(rival_log_odds).items())


class Rivalry(Enum):
    """What a competitor is. The first two tie with the pose, and the others show that it is wrong."""

    OTHER_POSE = auto()
    STANDSTILL = auto()
    EGO_POINTS = auto()
    OUTSIDE_PRIOR = auto()
    MIRRORED = auto()
    RESIZED = auto()


class Competitor(NamedTuple):
    kind: Rivalry
    transform: Transform | None = None


class Evidence(NamedTuple):
    fitness: Fitness
    rival_log_odds: float
    competitors: tuple[Competitor, ...] = ()
    """Those that the pose has not beaten."""
    free_directions: tuple[str, ...] = ()
    overlap: float = 1.0
    min_overlap: float = 0.0
    is_plausible: bool = True
    """Whether the clouds agree where they overlap, though perhaps by chance."""
    is_substantial: bool = True
    """Whether the pose explains too much for chance, though its rivals may do so too."""

    @property
    def confidence(self) -> float:
        return self.fitness.confidence(self.rival_log_odds)


def decide(evidence: Evidence) -> Status:
    kinds = {each.kind for each in evidence.competitors}
    significant = evidence.confidence >= ACCEPTING
    if kinds - {Rivalry.OTHER_POSE, Rivalry.STANDSTILL}:
        return Status.NO_CONSENSUS
    if evidence.free_directions and (significant or evidence.is_substantial):  # Not observable.
        return Status.DEGENERATE
    if kinds and (significant or evidence.is_substantial):  # Not unique.
        return Status.AMBIGUOUS
    if not significant:
        small = evidence.is_plausible and evidence.overlap < _SMALL_OVERLAP
        return Status.LOW_OVERLAP if small else Status.NO_CONSENSUS
    return Status.LOW_OVERLAP if evidence.overlap < evidence.min_overlap else Status.ACCEPTED
