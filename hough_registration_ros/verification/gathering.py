"""Gather the evidence on the winner of a ranking."""

from ..icp.degeneracy import Degeneracy, find_degeneracy
from ..rotations.poses import IDENTITY
from ..search.distortions import better_distorted
from ..search.hypotheses import Hypothesis, overlap_at
from ..search.score import PLAUSIBLE, TYPICAL_Z_SCORE
from ..surface.normals import searchable
from .ranking import Ranking
from .status import Status
from .verdict import Competitor, Evidence, Rivalry, decide

# Two scenes that share one repeated object overlap by up to this. Only a prior can rule that out.
_ONE_OBJECT = 0.1
# Poses that tie are like places, and not just the best chance fits, from these log-odds and overlap on.
_ALIASED_LOG_ODDS, _ALIASED_OVERLAP = 1.0, 0.4


def free_motions(ranking: Ranking) -> Degeneracy | None:
    """The Hessian proposes them, and a perturbation test decides."""
    winner, degeneracy = ranking.winner, ranking.verifier.degeneracy(ranking.winner)
    # In a bare corridor, the best of many poses has some z-score by chance. Its rivals then tie with it.
    significant = (winner.z_score or 0.0) > TYPICAL_Z_SCORE if ranking.ties else winner.significant
    if not len(degeneracy.motions) or (significant and ranking.verifier.constrains(winner, degeneracy)):
        return None
    return degeneracy


def gather(ranking: Ranking, free_directions: tuple[str, ...]) -> Evidence:
    winner, search, pair = ranking.winner, ranking.winner.search, ranking.verifier.pair
    rivals = [ranking.better_outside] if ranking.better_outside else ranking.ties
    kind = Rivalry.OUTSIDE_PRIOR if ranking.better_outside else Rivalry.OTHER_POSE
    least = search.settings.min_overlap
    if not search.domain.prior:
        least = max(least, min(2.0 * least, _ONE_OBJECT))
    evidence = Evidence(
        ranking.fitness,
        ranking.rival_log_odds,
        tuple(Competitor(kind, pair.transform(each.pose)) for each in rivals),
        free_directions,
        winner.overlap,
        least,
        is_plausible=winner.score > PLAUSIBLE,
        is_substantial=_fills_a_bare_scene(ranking) if free_directions else _is_a_place(winner),
    )
    # These take a vote of their own, so they are sought only where they would change the verdict.
    if decide(evidence) is Status.ACCEPTED and (distortion := better_distorted(winner)):
        return evidence._replace(competitors=(Competitor(Rivalry[distortion.upper()]),))
    return evidence


def _is_a_place(winner: Hypothesis) -> bool:
    return winner.significant and winner.log_odds > _ALIASED_LOG_ODDS and winner.overlap > _ALIASED_OVERLAP


def _fills_a_bare_scene(ranking: Ranking) -> bool:
    """Unrelated clouds also meet in a bare plane or corner, but not with most of their surface.

    The exception is a cloud that could slide even over itself.
    """
    if overlap_at(ranking.verifier.first, ranking.winner.pose) > 0.5:  # Fine voxels fall between the rings.
        return True
    surface = searchable(ranking.winner.search.source)
    return len(find_degeneracy(surface, surface, IDENTITY).motions) > 0
