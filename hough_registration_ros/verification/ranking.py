"""Choose among the hypotheses of every search so far."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

from ..search.hypotheses import Hypothesis, best_score
from ..search.rivals import places_outside
from ..search.score import (
    CONVINCING,
    HOPELESS,
    MAX_Z_SCORE,
    MIN_MARGIN,
    PLAUSIBLE,
    log_odds,
)
from ..voting.peaks import distinct, peaks_from_poses
from .competitors import contest, like_places
from .perturbation import Verifier
from .verdict import DECISIVE, WEIGHTS, Fitness

# The log-odds assumed for a rival where there is none, or only a hopeless one.
NO_RIVAL = -6.0
# A prior keeps rivals out of the search, so one with typical log-odds is assumed.
_HIDDEN_RIVAL = -4.0
# A pose outside the domain whose log-odds are this much higher shows that the prior is wrong.
_OUTSIDE_MARGIN = 2.0
# Poses are rivals if they differ by more than this angle, or by so many voxels of the first search.
RIVAL_ANGLE, RIVAL_VOXELS = math.radians(10.0), 1.0
# A pose that only a prior makes plausible has many shallow minima beside it, which its score cannot order.
# Those that differ by this share of a rival's distance are verified too, and the highest z-score wins.
_VARIANT = 0.2
# Hypotheses that one ranking verifies: in all, and side by side.
_MOST_VERIFIED, _AT_ONCE = 8, 2
# The cap on the log-odds of an aliased place that lost the paired test.
_BEATEN_CAP = 0.0


@dataclass(frozen=True, eq=False)
class Ranking:
    winner: Hypothesis
    ties: list[Hypothesis]
    """Other poses inside the domain that cannot be told from the winner, best first."""
    rival_log_odds: float
    better_outside: Hypothesis | None
    """A pose outside the domain that is clearly better."""
    hypotheses: list[Hypothesis]
    verifier: Verifier

    def loses_to(self, other: Hypothesis, is_accepted: bool) -> bool:
        """Whether the winner of another search of the same clouds is a different pose, and the better one."""
        return not self.agrees_with(other) and (
            is_accepted or self.verifier.paired_test.beats(other, self.winner)
        )

    def agrees_with(self, other: Hypothesis) -> bool:
        return len(_distinct([self.winner, other], self.verifier.voxel)) == 1

    @cached_property
    def fitness(self) -> Fitness:
        if (fitness := self.verifier.fitness(self.winner)).confidence(self.rival_log_odds) >= DECISIVE:
            return fitness
        self.verifier.verify(self.winner)  # So far its z-score may be a lower bound.
        return self.verifier.fitness(self.winner)

    @property
    def decisive(self) -> bool:
        """Whether a finer search would be wasted."""
        if outside := self.better_outside:
            return outside.log_odds >= _to_beat(max(self.rival_log_odds, self.winner.log_odds))
        if self.ties and self.verifier.pair.has_map:  # Finer voxels would not tell aliased places apart.
            return not self.hypotheses[-1].search.scale.first and self.winner.log_odds > DECISIVE
        if self.ties or self.fitness.confidence(self.rival_log_odds) < DECISIVE:
            return False
        # With a low score, the pose may be well off along a motion that only a small part constrains.
        # So it may in a map, which has no free space to contradict it.
        return self.winner.score > CONVINCING or not (
            self.verifier.pair.has_map or len(self.verifier.degeneracy(self.winner).motions)
        )


def _to_beat(rival: float) -> float:
    """The log-odds that a pose needs to be decisive against a rival's."""
    return DECISIVE - WEIGHTS["rival"] * rival


def rank(hypotheses: list[Hypothesis], verifier: Verifier) -> Ranking | None:
    """Return None if no hypothesis is inside the domain."""
    inside = sorted((each for each in hypotheses if each.inside), key=lambda each: -each.score)
    if not inside:
        return None
    search, reach = hypotheses[-1].search, RIVAL_VOXELS * verifier.voxel
    floor = _HIDDEN_RIVAL if search.domain.restricted else NO_RIVAL
    _verify_leaders(contenders := _distinct(inside, search.scale.voxel), verifier, floor)
    if search.domain.prior and inside[0].score < CONVINCING:  # Second, so that they crowd out no rival.
        _verify_leaders(contenders := _distinct(inside, search.scale.voxel, _VARIANT), verifier, floor)
    contenders.sort(key=lambda each: (each.z_score is None and each.score < HOPELESS, -each.log_odds))
    winner, *rivals = contenders = _distinct(contenders, reach)
    verifier.verify(winner, winner.log_odds)
    ties: list[Hypothesis] = []
    beaten: list[Hypothesis] = []
    if winner.score > HOPELESS and rivals:
        winner, ties, beaten = contest(winner, rivals, verifier)
        rivals = _distinct([winner, *contenders], reach)[1:]
    capped = [min(rival.log_odds, _BEATEN_CAP) if rival in beaten else rival.log_odds for rival in rivals]
    ties = [
        rival for rival in rivals if rival in ties or (rival not in beaten and _draws_level(rival, winner))
    ]
    outside = _best_outside(hypotheses, winner, verifier)
    return Ranking(winner, ties, max([floor, *capped]), outside, hypotheses, verifier)


def _draws_level(rival: Hypothesis, winner: Hypothesis) -> bool:
    """A z-score tells a pose from chance, but cannot put one like place ahead of another that scores more."""
    fits_better = rival.significant and rival.score > max(winner.score, PLAUSIBLE)
    return fits_better or rival.log_odds > winner.log_odds - MIN_MARGIN


def verify_leader(hypotheses: list[Hypothesis], verifier: Verifier) -> None:
    """Verify the first search's best hypothesis, as far as `rank` will need whatever else is found."""
    inside = [each for each in hypotheses if each.inside and each.search is verifier.first]
    if best_score(inside) >= HOPELESS:
        verifier.verify(max(inside, key=lambda each: each.score), _to_beat(NO_RIVAL))


def _distinct(hypotheses: list[Hypothesis], reach: float, share: float = 1.0) -> list[Hypothesis]:
    """Non-maximum suppression: drop poses within `share` of `reach` and of RIVAL_ANGLE of an earlier one."""
    peaks = peaks_from_poses([each.pose for each in hypotheses], hypotheses[0].search.correspondences.pivot)
    return list(compress(hypotheses, distinct(peaks, share * RIVAL_ANGLE, share * reach)))


def _verify_leaders(contenders: list[Hypothesis], verifier: Verifier, floor: float) -> None:
    """Verify in order of score, until none that is left could matter even with the highest z-score."""
    bounds = [max(log_odds(each.score, MAX_Z_SCORE, each.min_score), floor) for each in contenders]
    budget = _MOST_VERIFIED - (contenders[0].z_score is None)
    verifier.verify(contenders[0], _to_beat([*bounds, floor][1]))
    done, waiting = [contenders[0].log_odds], list(zip(contenders, bounds, strict=True))[1:]

    def matters(hypothesis: Hypothesis, bound: float) -> bool:
        outdone = len(done) > 1 and bound < sorted(done)[-2] - MIN_MARGIN
        return hypothesis.score >= HOPELESS and not outdone and max(done) < _to_beat(bound)

    while True:
        heat: list[Hypothesis] = []
        fresh = 0
        while waiting and fresh < min(_AT_ONCE, budget) and matters(*waiting[0]):
            heat.append(waiting.pop(0)[0])
            fresh += heat[-1].z_score is None
        if not heat:
            return
        verifier.race(heat)
        done, budget = done + [each.log_odds for each in heat], budget - fresh


def _best_outside(hypotheses: list[Hypothesis], winner: Hypothesis, verifier: Verifier) -> Hypothesis | None:
    best = max(hypotheses, key=lambda each: each.score)
    if best.inside or log_odds(best.score, MAX_Z_SCORE, best.min_score) < winner.log_odds + _OUTSIDE_MARGIN:
        return None
    verifier.verify(best)
    same_pose = len(_distinct([winner, best], verifier.voxel)) == 1
    if same_pose or best.log_odds < winner.log_odds + _OUTSIDE_MARGIN:
        return None
    return None if verifier.pair.has_map and not verifier.paired_test.beats(best, winner) else best


def ties_outside(ranking: Ranking) -> bool:
    """Whether the map has a like place that the domain excludes, and that the winner does not beat."""
    winner, verifier = ranking.winner, ranking.verifier
    outside = _distinct([winner, *places_outside(verifier.first, winner)], verifier.voxel)[1:]
    return not all(
        verifier.paired_test.beats(winner, each) for each in like_places(winner, outside, verifier)
    )
