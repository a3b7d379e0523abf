"""Matching, votes and the Hough table."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.surface.features import SIZE, Features
from hough_registration_ros.surface.normals import Surface
from hough_registration_ros.voting.charts import CONSTANT_ROTATION, Cells
from hough_registration_ros.voting.correspondences import pair_frames
from hough_registration_ros.voting.matching import match
from hough_registration_ros.voting.parameterizations import CHARTS
from hough_registration_ros.voting.pca_index import build_pca_index, encode
from hough_registration_ros.voting.peaks import PEAK
from hough_registration_ros.voting.shifts import choose_voters, shift_table, vote_for_shifts
from hough_registration_ros.voting.table import find_peaks
from hough_registration_ros.voting.votes import cast_votes

seeds = st.integers(0, 2**32 - 1)


def cells(name):
    return Cells(CHARTS.index(name), 0.2, 1.0, False)


def votes_round(rotation, count, spread=0.02):
    noise = Rotation.from_rotvec(np.random.default_rng(0).normal(0, spread, (count, 3)))
    quaternions = (noise * rotation).as_quat()
    return np.array([(turn * np.copysign(1, turn[3]), (0.5, 0.5, 0.5), 1) for turn in quaternions], PEAK)


def error(peak, rotation):
    return (Rotation.from_quat(peak["rotation"]) * rotation.inv()).magnitude()


@given(seeds, st.integers(1, 200), st.integers(40, 200), st.integers(1, 3))
@settings(max_examples=20)
def test_matches_are_the_nearest_neighbours_both_ways(seed, sources, targets, threads):
    random, workers = np.random.default_rng(seed), Workers(threads)
    source, target = (random.random((count, SIZE), np.float32) for count in (sources, targets))
    pca_index = build_pca_index(target, workers)
    pairs = match(Features(np.zeros((sources, 9)), source), pca_index, 1, 10**6, workers)
    scores = (
        encode(source, pca_index.projection, sources, workers)
        @ encode(target, pca_index.projection, targets, workers).T
    )
    forward = set(enumerate(scores.argmax(axis=1)))
    backward = {(row, column) for column, row in enumerate(scores.argmax(axis=0)) if scores[row, column] > 0}
    assert sorted(map(tuple, pairs)) == sorted(forward | backward)


@given(seeds)
@settings(max_examples=20)
def test_a_half_turn_is_one_peak(seed):
    half_turn = Rotation.from_rotvec(Rotation.random(None, seed).apply([np.pi, 0, 0]))
    votes = votes_round(half_turn, 100)
    sides = votes["rotation"][:, :3] @ votes["rotation"][0, :3] > 0
    assert 25 < sides.sum() < 75, "the votes lie on opposite sides of the ball"
    peaks = find_peaks(np.concatenate([votes, votes_round(Rotation.identity(), 80)]), cells("quaternion"), 5)
    assert peaks["votes"].tolist() == [100, 80]
    assert error(peaks[0], half_turn) < 0.01


@pytest.mark.parametrize(("name", "sequence"), [("xyz", "xyz"), ("zyx", "zyx"), ("zyz", "ZYZ")])
def test_euler_angles_wrap(name, sequence):
    rotation = Rotation.from_euler(sequence, [np.pi, 0.8, -np.pi])
    peaks = find_peaks(votes_round(rotation, 100), cells(name), 5)
    assert peaks["votes"].tolist() == [100]
    assert error(peaks[0], rotation) < 0.01


@pytest.mark.parametrize("name", CHARTS)
@pytest.mark.parametrize(
    "rotvec",
    [
        (0, 0, 0),
        (0, np.pi / 2, 0),
        (0, 0, 1),
        (0, np.pi, 0),
        Rotation.from_quat(CONSTANT_ROTATION).as_rotvec(),
    ],
)
def test_the_true_neighbourhood_gathers_a_peak_at_every_singularity(name, rotvec):
    rotation = Rotation.from_rotvec(rotvec)
    peaks = find_peaks(votes_round(rotation, 100), cells(name), 5)
    assert peaks["votes"].tolist() == [100]
    assert error(peaks[0], rotation) < 0.01


def test_the_constant_rotation_is_seegers():
    root = np.sqrt(2)
    own, other = -(1 + root) / (2 * root), (root - 1) / (2 * root)
    expected = [[own, other, 0.5], [other, own, 0.5], [0.5, 0.5, 1 / root]]
    np.testing.assert_allclose(Rotation.from_quat(CONSTANT_ROTATION).as_matrix(), expected, atol=1e-15)


@given(seeds, st.booleans())
@settings(max_examples=15)
def test_either_kind_of_frame_finds_the_pose_among_wrong_matches(seed, curved):
    """Curvature frames vote alone when all lines are too short, and spanned ones when nothing is curved."""
    random, rotation = np.random.default_rng(seed), Rotation.random(None, seed)
    axes = Rotation.random(600, seed).as_matrix()
    source = np.stack([random.uniform(-15, 15, (600, 3)), axes[:, 0], axes[:, 1] * curved], axis=1)
    target = source @ rotation.as_matrix().T
    target[:, 2 if curved else 1] *= random.choice([-1.0, 1.0], (600, 1))
    pairs = np.column_stack([np.arange(600), np.r_[np.arange(30), random.integers(600, size=570)]])
    features = [Features(frames.reshape(-1, 9).astype(np.float32), None) for frames in (source, target)]
    matches = pair_frames(*features, pairs, 100.0 if curved else 1.0)
    peak = find_peaks(cast_votes(matches, 600, Workers(1)), cells("quaternion"), 1)[0]
    assert error(peak, rotation) < 0.02
    np.testing.assert_allclose(peak["image"], rotation.apply(matches.pivot), atol=0.2)


@given(seeds, st.floats(4.0, 9.0))
@settings(max_examples=15)
def test_voxels_vote_for_every_copy_of_a_place(seed, period):
    random, rotation = np.random.default_rng(seed), Rotation.random(None, seed)
    axes = np.eye(3)[random.integers(3, size=400)]
    place = np.hstack([random.uniform(-8, 8, (400, 3)), axes])
    copies = np.array([[0, 0, 0], [period, 0, 0], [0, 2 * period, 1.0]])
    target = np.vstack([place + np.append(shift, [0, 0, 0]) for shift in copies])
    source = np.hstack([rotation.inv().apply(half) for half in np.hsplit(place, 2)])
    source, target = (Surface(each.astype(np.float32), None, 0.4, None, None) for each in (source, target))
    table = shift_table(target, target.positions.astype(float), 0.0, np.inf)
    voters = choose_voters(source, rotation.as_matrix(), 300)
    peaks = vote_for_shifts(voters, (0.0, 0.0, 0.0), tuple(rotation.as_quat()), table, 4)
    gaps = np.linalg.norm(peaks["image"][:3, None] - copies, axis=2)
    assert (gaps.min(axis=0) < 1.75 * table.cell).all()
    assert peaks["votes"][2] > 2 * peaks["votes"][3]
