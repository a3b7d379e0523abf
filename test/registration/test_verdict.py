"""The verdict as a function of made-up evidence."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hough_registration_ros import Settings, Status
from hough_registration_ros.verification.reasons import explain
from hough_registration_ros.verification.verdict import Competitor, Evidence, Fitness, Rivalry, decide

GOOD = Evidence(Fitness(log_odds=3.0, z_score=6.0, residual=0.4, contradicted=0.0), -4.0, overlap=0.5)
CHANCE = GOOD._replace(fitness=GOOD.fitness._replace(log_odds=-4.0), is_plausible=False, is_substantial=False)
FREE = {"free_directions": ("translation along x",)}


def fitting(**changes):
    return GOOD._replace(fitness=GOOD.fitness._replace(**changes))


def against(kind):
    return {"competitors": (Competitor(kind),)}


@pytest.mark.parametrize(
    ("evidence", "status", "words"),
    [
        (GOOD, Status.ACCEPTED, "50% of the smaller"),
        (CHANCE, Status.NO_CONSENSUS, "better than chance"),
        (GOOD._replace(rival_log_odds=4.0), Status.NO_CONSENSUS, "better than chance"),
        (fitting(contradicted=0.2), Status.NO_CONSENSUS, "saw through"),
        (fitting(log_odds=0.0, detail=0.1), Status.NO_CONSENSUS, "better than chance"),
        (fitting(residual=4.0), Status.NO_CONSENSUS, "better than chance"),
        (fitting(log_odds=-1.0, z_score=0.0), Status.NO_CONSENSUS, "pushed aside"),
        (fitting(log_odds=0.0, z_score=1.0), Status.NO_CONSENSUS, "pushed aside"),
        (CHANCE._replace(is_plausible=True, overlap=0.1), Status.LOW_OVERLAP, "rule out chance"),
        (GOOD._replace(overlap=0.01, min_overlap=0.05), Status.LOW_OVERLAP, "min_overlap is"),
        (GOOD._replace(overlap=0.08, min_overlap=0.1), Status.LOW_OVERLAP, "its double"),
        (GOOD._replace(**FREE), Status.DEGENERATE, "translation along x"),
        (GOOD._replace(**FREE, **against(Rivalry.OTHER_POSE)), Status.DEGENERATE, "free in"),
        (CHANCE._replace(**FREE), Status.NO_CONSENSUS, "better than chance"),
        (GOOD._replace(**against(Rivalry.OTHER_POSE)), Status.AMBIGUOUS, "2 different poses"),
        (CHANCE._replace(**against(Rivalry.OTHER_POSE)), Status.NO_CONSENSUS, "better than chance"),
        (GOOD._replace(**against(Rivalry.STANDSTILL)), Status.AMBIGUOUS, "which part stands still"),
        (GOOD._replace(**against(Rivalry.EGO_POINTS)), Status.NO_CONSENSUS, "near the sensor"),
        (GOOD._replace(**against(Rivalry.OUTSIDE_PRIOR)), Status.NO_CONSENSUS, "prior"),
        (GOOD._replace(**against(Rivalry.MIRRORED)), Status.NO_CONSENSUS, "mirrored"),
        (GOOD._replace(**against(Rivalry.RESIZED)), Status.NO_CONSENSUS, "resized"),
    ],
)
def test_the_status_and_its_reason(evidence, status, words):
    assert decide(evidence) is status and words in explain(status, evidence, Settings(), has_prior=False)


SHARES, ODDS = st.floats(0.0, 1.0), st.floats(-10.0, 15.0)
EVIDENCE = st.builds(
    Evidence,
    st.builds(Fitness, ODDS, st.floats(-3.0, 10.0), st.floats(0.0, 4.0), SHARES, SHARES),
    ODDS,
    overlap=SHARES,
    min_overlap=SHARES,
    is_plausible=st.booleans(),
    is_substantial=st.booleans(),
)


@given(EVIDENCE, st.sampled_from(Rivalry))
def test_nothing_is_accepted_with_a_competitor_or_a_free_direction(evidence, kind):
    for changes in (against(kind), FREE):
        assert decide(evidence._replace(**changes)) is not Status.ACCEPTED


@given(EVIDENCE, st.lists(SHARES, min_size=6, max_size=6))
def test_worse_evidence_never_gives_more_confidence(evidence, losses):
    odds, z_score, residual, contradicted, detail = evidence.fitness
    fitness = Fitness(odds - losses[0], z_score - losses[1], residual + losses[2], contradicted + losses[3])
    fitness = fitness._replace(detail=detail * losses[5])
    worse = evidence._replace(fitness=fitness, rival_log_odds=evidence.rival_log_odds + losses[4])
    assert worse.confidence <= evidence.confidence
