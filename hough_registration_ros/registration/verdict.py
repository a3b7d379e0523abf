"""Choose among the candidates, and decide whether the winner can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..voting.table import distinct
from .result import Status
from .search import SAME, Candidates


@dataclass(frozen=True, eq=False)
class Verdict:
    """The winner of one search."""

    candidates: Candidates
    winner: int
    confidence: float
    overlap: float
    status: Status
    reason: str


def judge(candidates: Candidates) -> Verdict:
    evidence, cells = candidates.evidence, candidates.cells
    snug = evidence[:, 1] / (1.0 + evidence[:, 0])
    scores = np.sqrt(candidates.support) * evidence[:, 5] * snug**2
    order = np.argsort(-scores, kind="stable")
    order = order[distinct(candidates.peaks[order], SAME * cells.rotation, SAME * cells.translation)]
    winner = int(order[0])
    lead = scores[winner] / (1.0 + (scores[order[1]] if len(order) > 1 else 0.0))
    confidence = float(lead * snug[winner] ** 2)
    overlap = min(float(evidence[winner, 1]) / len(candidates.source.surface.points), 1.0)
    if confidence > 1.0:
        return Verdict(candidates, winner, confidence, overlap, Status.ACCEPTED, f"{overlap:.0%} overlap")
    return Verdict(candidates, winner, confidence, overlap, Status.NO_CONSENSUS, "no pose stands out")
