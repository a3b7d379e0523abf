"""Decide whether the winner of a ranking can be trusted."""

from collections.abc import Sequence

from ..icp.degeneracy import find_degeneracy
from ..rotations.poses import IDENTITY
from ..search.distortions import better_distorted
from ..search.hypotheses import Hypothesis, overlap_at
from ..search.score import PLAUSIBLE
from ..surface.normals import searchable
from .ranking import ACCEPTING, Ranking
from .status import Status, Verdict

# Below this, the overlap is the likely reason why a plausible pose is not accepted.
_SMALL_OVERLAP = 0.25
# Two scenes that share one repeated object overlap by up to this. Only free space or a prior can expose that.
_ONE_OBJECT = 0.1
# Poses that tie are aliased places, and not just the best chance fits, from these log-odds and overlap on.
_ALIASED_LOG_ODDS, _ALIASED_OVERLAP = 1.0, 0.4


def judge(ranking: Ranking, free_directions: Sequence[str]) -> Verdict:
    winner, search = ranking.winner, ranking.winner.search
    confident = ranking.confidence >= ACCEPTING
    overlap = f"{winner.overlap:.0%} of the smaller cloud lies on the other"
    if ranking.better_outside:
        reason = "the clouds fit much better at a pose that the prior or up direction excludes"
        return Verdict(Status.NO_CONSENSUS, reason)
    # Unrelated clouds also meet in a bare plane or corner, but not with most of their surface,
    # unless one is nothing else. Fine voxels would understate that share: they fall between the rings.
    if free_directions and (
        confident or overlap_at(ranking.verifier.first, winner.pose) > 0.5 or _is_featureless(winner)
    ):
        reason = f"the common surface leaves the pose free in {' and '.join(free_directions)}"
        return Verdict(Status.DEGENERATE, reason)
    aliased = winner.log_odds > _ALIASED_LOG_ODDS and winner.overlap > _ALIASED_OVERLAP
    if ranking.ties and winner.significant and aliased:
        cure = "a tighter prior" if search.domain.prior else "a prior"
        reason = f"{len(ranking.ties) + 1} different poses fit about equally well"
        return Verdict(Status.AMBIGUOUS, f"{reason}; if one is right, {cure} can pick it")
    if confident and ranking.valid and not ranking.ties and not free_directions:
        if winner.overlap < (least := search.settings.min_overlap):
            return Verdict(Status.LOW_OVERLAP, f"only {overlap}, and min_overlap is {least:.0%}")
        unchecked = not (search.domain.prior or search.has_viewpoints)
        if unchecked and winner.overlap < min(2.0 * least, _ONE_OBJECT):
            cause = "which may be one thing and its double; a prior or a lower min_overlap can allow it"
            return Verdict(Status.LOW_OVERLAP, f"only {overlap}, {cause}")
        if distortion := better_distorted(winner):
            return Verdict(Status.NO_CONSENSUS, f"the clouds fit better with one of them {distortion}")
        return Verdict(Status.ACCEPTED, f"{overlap}, and no other pose comes close")
    if winner.valid and not ranking.valid:
        return Verdict(Status.NO_CONSENSUS, "the clouds agree in outline but not in detail")
    if winner.score > PLAUSIBLE and winner.overlap < _SMALL_OVERLAP:
        return Verdict(Status.LOW_OVERLAP, f"only {overlap}, too little to rule out chance")
    if winner.score > PLAUSIBLE and not winner.significant:
        reason = "the best pose fits as well when it is pushed aside; the clouds may show different places"
        return Verdict(Status.NO_CONSENSUS, reason)
    return Verdict(
        Status.NO_CONSENSUS, "no pose fits better than chance would; the clouds may show different places"
    )


def _is_featureless(hypothesis: Hypothesis) -> bool:
    """Whether the smaller cloud could slide even over itself."""
    surface = searchable(hypothesis.search.source)
    return len(find_degeneracy(surface, surface, IDENTITY).motions) > 0
