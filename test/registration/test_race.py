"""Racing and pooling hypotheses save work, and change no z-score that counts."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.traps import in_the_orchard
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import Settings, register
from hough_registration_ros.registration.pipeline import hough_transform
from hough_registration_ros.registration.registrar import prepare_source, prepare_target
from hough_registration_ros.rotations.poses import perturbed
from hough_registration_ros.search.cloud_pair import CloudPair
from hough_registration_ros.verification.perturbation import Verifier
from hough_registration_ros.verification.ranking import _draws_level


@pytest.fixture(scope="module")
def ranking():
    source, target, _ = in_the_orchard(-5.0, 2.4)
    chosen = Settings()
    pair = CloudPair(prepare_source(source, chosen), prepare_target(target, chosen))
    return hough_transform(pair, None, chosen)[1]


def fresh(ranking):
    return Verifier(ranking.verifier.pair, ranking.verifier.first)


def shifted(ranking, voxels):
    shift = tuple(ranking.verifier.voxel * each for each in voxels)
    pose = perturbed(ranking.winner.pose, shift, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    return replace(ranking.winner, pose=pose, fit=None, z_score=None)


@settings(max_examples=20)
@given(st.tuples(*[st.floats(-2.0, 2.0)] * 2, st.just(0.0)), st.floats(-3.0, 12.0))
def test_a_floor_ends_only_a_test_that_would_end_under_it(ranking, voxels, floor):
    hypothesis, verifier = shifted(ranking, voxels), fresh(ranking)
    early, whole = verifier._z_score(hypothesis, 1, floor=floor), fresh(ranking)._z_score(hypothesis, 1)
    assert early == whole if whole >= floor else whole <= early < floor
    assert verifier._z_score(hypothesis, 1) == whole


def test_the_right_pose_finishes_the_race_and_a_wrong_one_does_not(ranking):
    right, alone = shifted(ranking, (0.1, 0, 0)), shifted(ranking, (0.1, 0, 0))
    wrong, verifier = shifted(ranking, (0, 2.0 / ranking.verifier.voxel, 0)), fresh(ranking)
    verifier.race([wrong, right])
    fresh(ranking).verify(alone)
    assert right.z_score == alone.z_score > 3.0 and verifier._eliminated == {wrong}


def test_a_rival_that_was_refined_before_is_not_refined_again_but_a_leader_is(ranking):
    first, near, far, leader = (shifted(ranking, (x, 0, 0)) for x in (0.1, 0.2, 0.7, 0.2))
    verifier = fresh(ranking)
    verifier.verify(first)
    verifier.race([near, far])
    verifier.verify(leader)
    assert near.fit is first.fit and far.fit is not first.fit and leader.fit is not first.fit


@pytest.mark.slow
def test_the_number_of_threads_changes_no_refusal():
    source, target, _ = in_the_orchard(-24.0, 44.0)
    one, many = (register(source, target, threads=threads) for threads in (1, 4))
    assert not one.accepted and one.confidence == many.confidence
    np.testing.assert_array_equal(one.transform, many.transform)


@pytest.mark.parametrize(
    ("score", "z_score", "ties"), [(1.0, 3.0, True), (0.0, 3.0, False), (1.0, 1.5, False)]
)
def test_a_high_z_score_alone_does_not_beat_a_pronounced_pose_that_scores_more(ranking, score, z_score, ties):
    winner = replace(ranking.winner, score=0.5, z_score=9.0)
    rival = replace(ranking.winner, score=score, z_score=z_score)
    assert rival.log_odds < winner.log_odds - 2.0 and _draws_level(rival, winner) == ties
