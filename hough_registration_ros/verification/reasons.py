"""The verdict as a sentence. Nothing here changes a status."""

from ..search.settings import Settings
from .status import Status
from .verdict import ACCEPTING, Evidence, Rivalry

_COMPETITORS = {
    Rivalry.STANDSTILL: "part of the scene moved with the sensor, and it is unclear which part stands still",
    Rivalry.EGO_POINTS: "only what is near the sensor fits, and that may move with it",
    Rivalry.OUTSIDE_PRIOR: "the clouds fit much better at a pose that the prior or up direction excludes",
    Rivalry.MIRRORED: "the clouds fit better with one of them mirrored",
    Rivalry.RESIZED: "the clouds fit better with one of them resized",
}
GUESS = "; the clouds may show different places"
"""A cause that the clouds themselves show replaces this."""


def explain(status: Status, evidence: Evidence, settings: Settings, has_prior: bool) -> str:
    overlap, fitness = f"{evidence.overlap:.0%} of the smaller cloud lies on the other", evidence.fitness
    if status is Status.ACCEPTED:
        return f"{overlap}, and no other pose comes close"
    if status is Status.DEGENERATE:
        return f"the common surface leaves the pose free in {' and '.join(evidence.free_directions)}"
    if named := [_COMPETITORS[each.kind] for each in evidence.competitors if each.kind in _COMPETITORS]:
        return named[0]
    if status is Status.AMBIGUOUS:
        count, cure = len(evidence.competitors) + 1, "a tighter prior" if has_prior else "a prior"
        return f"{count} different poses fit about equally well; if one is right, {cure} can pick it"
    if status is Status.LOW_OVERLAP:
        if fitness._replace(detail=1.0).confidence(evidence.rival_log_odds) < ACCEPTING:
            return f"only {overlap}, too little to rule out chance"
        if evidence.overlap < settings.min_overlap:
            return f"only {overlap}, and min_overlap is {settings.min_overlap:.0%}"
        cure = "a prior or a lower min_overlap can allow it"
        return f"only {overlap}, which may be one thing and its double; {cure}"
    if fitness._replace(contradicted=0.0).confidence(evidence.rival_log_odds) >= ACCEPTING:
        return "the clouds agree in outline, but part of one lies in space that the other sensor saw through"
    if evidence.is_plausible and not fitness.is_pronounced:
        return f"the best pose fits as well when it is pushed aside{GUESS}"
    return f"no pose fits better than chance would{GUESS}"
