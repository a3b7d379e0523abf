"""Choose among the hypotheses of every search so far."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

from ..search.hypotheses import Hypothesis, best_score
from ..search.score import CONVINCING, HOPELESS, LEAST_LEAD, SHARPEST, merit
from ..voting.peaks import distinct, peaks_from_poses
from .aliasing import Comparison
from .perturbation import Verifier

# Confidence is the winner's merit less this share of its best rival's, which shows what chance can do here.
RIVAL_WEIGHT = 0.7
# The merit of a rival where there is none, or only a hopeless one.
NO_RIVAL = -6.0
# A prior hides the rivals, so a usual one is assumed.
_HIDDEN_RIVAL = -4.0
# Confidence that accepts a pose, and that makes a finer search needless.
ACCEPTING, DECISIVE = 1.75, 4.0
# A rival within this of the winner calls for a finer search, and so does a winner of less than this merit.
DECISIVE_LEAD, _DECISIVE_MERIT = 3.0, 2.0
# A pose outside the domain that has this much more merit shows that the prior is wrong.
_OUTSIDE_LEAD = 2.0
# Poses are rivals if they differ by more than this angle, or by so many voxels of the first search.
RIVAL_ANGLE, RIVAL_VOXELS = math.radians(10.0), 1.0
# A pose that only a prior makes plausible has many shallow minima beside it, which its score cannot order.
# Those that differ by this share of a rival's distance are inspected too, and the sharpest stands for all.
_VARIANT = 0.2
# Hypotheses that one ranking inspects.
_MOST_INSPECTED = 8
# A place that scores this much less than the best, and less than nothing, is no lookalike.
_OUTCLASSED = 4.0
# A lookalike that was told apart shows no more of chance than this merit does.
_BEATEN = 0.0


@dataclass(frozen=True, eq=False)
class Ranking:
    winner: Hypothesis
    ties: list[Hypothesis]
    """Other poses inside the domain that cannot be told from the winner, best first."""
    rival_merit: float
    outsider: Hypothesis | None
    """A pose outside the domain that is clearly better."""
    hypotheses: list[Hypothesis]
    verifier: Verifier

    @property
    def confidence(self) -> float:
        return self.winner.merit - RIVAL_WEIGHT * self.rival_merit

    @cached_property
    def sound(self) -> bool:
        """Whether the winner fits by itself, whatever its rivals."""
        return self.winner.sound and not self.verifier.fits_in_outline(self.winner.pose)

    @property
    def decisive(self) -> bool:
        """Whether a finer search would be wasted."""
        if self.outsider:
            return self.outsider.merit >= _decisive_merit(max(self.rival_merit, self.winner.merit))
        if self.ties and self.verifier.pair.has_map:  # Finer voxels would not tell like places apart.
            return not self.hypotheses[-1].search.scale.first and self.winner.merit > DECISIVE
        return self.sound and not self.ties and self.winner.merit >= _decisive_merit(self.rival_merit)


def _decisive_merit(rival_merit: float) -> float:
    return max(_DECISIVE_MERIT, DECISIVE + RIVAL_WEIGHT * rival_merit, DECISIVE_LEAD + rival_merit)


def rank(hypotheses: list[Hypothesis], verifier: Verifier) -> Ranking | None:
    """Return None if no hypothesis is inside the domain."""
    inside = sorted((each for each in hypotheses if each.inside), key=lambda each: -each.score)
    if not inside:
        return None
    search, reach = hypotheses[-1].search, RIVAL_VOXELS * verifier.voxel
    floor = _HIDDEN_RIVAL if search.domain.restricted else NO_RIVAL
    _inspect_leaders(contenders := _apart(inside, search.scale.voxel), verifier, floor)
    if search.domain.guess and inside[0].score < CONVINCING:  # Second, so that they crowd out no rival.
        _inspect_leaders(contenders := _apart(inside, search.scale.voxel, _VARIANT), verifier, floor)
    contenders.sort(key=lambda each: (each.sharpness is None and each.score < HOPELESS, -each.merit))
    winner, *rivals = contenders = _apart(contenders, reach)
    verifier.inspect(winner, winner.merit)
    ties: list[Hypothesis] = []
    beaten: list[Hypothesis] = []
    if verifier.pair.has_map and winner.score > HOPELESS and rivals:
        worthy = [each for each in contenders if each.score > min(winner.score - _OUTCLASSED, 0.0)]
        winner, ties, beaten = Comparison(verifier).tell_apart(worthy)
        rivals = _apart([winner, *contenders], reach)[1:]
    merits = [min(rival.merit, _BEATEN) if rival in beaten else rival.merit for rival in rivals]
    ties = [
        rival
        for rival, own in zip(rivals, merits, strict=True)
        if rival in ties or (own > winner.merit - LEAST_LEAD and rival not in beaten)
    ]
    outsider = _outsider(hypotheses, winner, verifier)
    return Ranking(winner, ties, max([floor, *merits]), outsider, hypotheses, verifier)


def inspect_leader(hypotheses: list[Hypothesis], verifier: Verifier) -> None:
    """The first step of ranking the first search, as far as it is needed whatever other poses turn up."""
    inside = [each for each in hypotheses if each.inside and each.search is verifier.first]
    if best_score(inside) >= HOPELESS:
        verifier.inspect(max(inside, key=lambda each: each.score), _DECISIVE_MERIT)


def _apart(hypotheses: list[Hypothesis], reach: float, share: float = 1.0) -> list[Hypothesis]:
    """Without those that repeat an earlier one, within a share of the reach and of the rivals' angle."""
    peaks = peaks_from_poses([each.pose for each in hypotheses], hypotheses[0].search.correspondences.pivot)
    return list(compress(hypotheses, distinct(peaks, share * RIVAL_ANGLE, share * reach)))


def _inspect_leaders(contenders: list[Hypothesis], verifier: Verifier, floor: float) -> None:
    """Go down the scores until none that is left could matter, however sharp it turned out."""
    hopes = [max(merit(each.score, SHARPEST, each.least_score), floor) for each in contenders]
    done: list[float] = []
    budget = _MOST_INSPECTED
    for hypothesis, hope, next_hope in zip(contenders, hopes, [*hopes[1:], floor], strict=True):
        if done:
            outdone = len(done) > 1 and hope < sorted(done)[-2] - LEAST_LEAD
            if budget == 0 or hypothesis.score < HOPELESS or outdone or max(done) >= _decisive_merit(hope):
                return
        budget -= hypothesis.sharpness is None
        verifier.inspect(hypothesis, math.inf if done else _decisive_merit(next_hope))
        done.append(hypothesis.merit)


def _outsider(hypotheses: list[Hypothesis], winner: Hypothesis, verifier: Verifier) -> Hypothesis | None:
    best = max(hypotheses, key=lambda each: each.score)
    if best.inside or merit(best.score, SHARPEST, best.least_score) < winner.merit + _OUTSIDE_LEAD:
        return None
    verifier.inspect(best)
    if best.merit < winner.merit + _OUTSIDE_LEAD or len(_apart([winner, best], verifier.voxel)) == 1:
        return None
    return None if verifier.pair.has_map and not Comparison(verifier).beats(best, winner) else best
