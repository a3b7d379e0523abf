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

# Below this, the overlap is the likely reason why a plausible pose is in doubt.
_SMALL_OVERLAP = 0.25
# Two trees or posts of one make overlap by up to this. Only free space, or a prior, can tell them apart.
_ONE_THING = 0.1
# Poses that tie are real lookalikes, and not just the best of chance, if they have this merit and overlap.
_LOOKALIKE_MERIT, _LOOKALIKE_OVERLAP = 1.0, 0.4


def judge(ranking: Ranking, free_directions: Sequence[str]) -> Verdict:
    winner, search = ranking.winner, ranking.winner.search
    confident = ranking.confidence >= ACCEPTING
    overlap = f"{winner.overlap:.0%} of the smaller cloud lies on the other"
    if ranking.outsider:
        reason = "the clouds fit much better at a pose that the prior or up direction excludes"
        return Verdict(Status.NO_CONSENSUS, reason)
    # Unrelated clouds also meet in a bare plane or corner, but not with most of their surface,
    # unless one is nothing else. Fine voxels would understate that share: they fall between the rings.
    if free_directions and (
        confident or overlap_at(ranking.verifier.first, winner.pose) > 0.5 or _is_featureless(winner)
    ):
        reason = f"the common surface leaves the pose free in {' and '.join(free_directions)}"
        return Verdict(Status.DEGENERATE, reason)
    if (
        ranking.ties
        and winner.sharp
        and winner.merit > _LOOKALIKE_MERIT
        and winner.overlap > _LOOKALIKE_OVERLAP
    ):
        cure = "a tighter prior" if search.domain.guess else "a prior"
        reason = f"{len(ranking.ties) + 1} different poses fit about equally well"
        return Verdict(Status.AMBIGUOUS, f"{reason}; if one is right, {cure} can pick it")
    if confident and ranking.sound and not ranking.ties and not free_directions:
        if winner.overlap < (least := search.settings.min_overlap):
            return Verdict(Status.LOW_OVERLAP, f"only {overlap}, and min_overlap is {least:.0%}")
        unchecked = not search.domain.guess and min(view.reach for view in search.views) == 0.0
        if unchecked and winner.overlap < min(2.0 * least, _ONE_THING):
            cause = "which may be one thing and its double; a prior or a lower min_overlap can allow it"
            return Verdict(Status.LOW_OVERLAP, f"only {overlap}, {cause}")
        if distortion := better_distorted(winner):
            return Verdict(Status.NO_CONSENSUS, f"the clouds fit better with one of them {distortion}")
        return Verdict(Status.ACCEPTED, f"{overlap}, and no other pose comes close")
    if winner.sound and not ranking.sound:
        return Verdict(Status.NO_CONSENSUS, "the clouds agree in outline but not in detail")
    if winner.score > PLAUSIBLE and winner.overlap < _SMALL_OVERLAP:
        return Verdict(Status.LOW_OVERLAP, f"only {overlap}, too little to rule out chance")
    if winner.score > PLAUSIBLE and not winner.sharp:
        reason = "the best pose fits as well when it is pushed aside; the clouds may show different places"
        return Verdict(Status.NO_CONSENSUS, reason)
    return Verdict(
        Status.NO_CONSENSUS, "no pose fits better than chance would; the clouds may show different places"
    )


def _is_featureless(hypothesis: Hypothesis) -> bool:
    """Whether the smaller cloud could slide even over itself."""
    surface = searchable(hypothesis.search.source)
    return len(find_degeneracy(surface, surface, IDENTITY).motions) > 0
