"""Poses that would pass for right if the winner were not there. They meet it in the paired test."""

from typing import NamedTuple

from ..search.hypotheses import Hypothesis
from ..search.score import PLAUSIBLE, TYPICAL_VIOLATION, TYPICAL_Z_SCORE, with_support
from .perturbation import HIGH_INLIER_RATIO, Verifier

# In a map, a like place scores above zero or within this of the best, and explains this share as much.
_SCORE_MARGIN, _ALIKE = 4.0, 0.85
# Competitors that are refined before they are compared.
_MOST_REFINED = 4


class Outcome(NamedTuple):
    best: Hypothesis
    tied: list[Hypothesis]
    beaten: list[Hypothesis]


def like_places(first: Hypothesis, others: list[Hypothesis], verifier: Verifier) -> list[Hypothesis]:
    """Of a scan in a map."""
    test = verifier.paired_test
    least = _ALIKE * test.explained(first)
    return [each for each in _near_in_score(first, others) if test.explained(each) >= least]


def contest(first: Hypothesis, others: list[Hypothesis], verifier: Verifier) -> Outcome:
    """The first pose stays the best unless another beats it."""
    if in_map := verifier.pair.has_map:
        tested, open_ = _near_in_score(first, others), like_places(first, others, verifier)
    else:  # Descriptors favour the pose at which the views are alike, so all get its support.
        tested = [
            each for each in others if with_support(each.score, each.support, first.support) > PLAUSIBLE
        ]
        open_ = [each for each in tested if not verifier.paired_test.beats(first, each)]
    if not open_:
        return Outcome(first, [], [each for each in tested if verifier.paired_test.beats(first, each)])
    test = verifier.paired_test
    leaders = sorted([first, *open_], key=test.against)[:_MOST_REFINED]
    verifier.race(leaders)
    if not in_map:
        open_ = [each for each in leaders if _is_another_side(each, first, verifier)]
        leaders = [first, *open_]
    best = min(leaders, key=test.against)
    if test.beats(best, first):
        best.score = with_support(best.score, best.support, first.support)
        best.support = max(best.support, first.support)
    else:
        best = first
    beaten = [each for each in (first, *tested) if test.beats(best, each)]
    tied = [each for each in open_ if in_map or verifier.inlier_ratio(each.pose) > HIGH_INLIER_RATIO]
    return Outcome(best, [each for each in (first, *tied) if each not in beaten], beaten)


def _near_in_score(first: Hypothesis, others: list[Hypothesis]) -> list[Hypothesis]:
    return [each for each in others if each.score > min(first.score - _SCORE_MARGIN, 0.0)]


def _is_another_side(competitor: Hypothesis, first: Hypothesis, verifier: Verifier) -> bool:
    """Scans overlap most where their sensors coincide, so a pose that parts them must be contradicted."""
    parts_them = verifier.sensor_gap(competitor) > 2.0 * verifier.sensor_gap(first) + 1.0
    significant = (competitor.z_score or 0.0) > TYPICAL_Z_SCORE
    return parts_them and significant and verifier.contradicted(competitor.pose) < TYPICAL_VIOLATION
