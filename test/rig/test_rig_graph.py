"""The rig's graph and the drive's geometry, on made-up poses."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from helpers.poses import pose
from helpers.rigs import figure_of_eight
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros.rig.driving.manoeuvres import survey
from hough_registration_ros.rig.driving.trajectory import Trajectory
from hough_registration_ros.rig.loops import contradicted
from hough_registration_ros.rig.pose_graph import GraphEdge, chained, refine
from hough_registration_ros.rotations import invert, rigid
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation.drives import level_pose

SIGMAS = np.repeat([2e-3, np.radians(0.05)], 3)
RING = list(pairwise("abcda"))
seeds = st.integers(0, 2**32)


def measured(rng, pairs):
    """True poses in the frame a, and noisy edges."""
    truth = {name: pose(rng.uniform(-180, 180, 3), rng.uniform(-3, 3, 3)) for name in "bcdefghijkl"} | {
        "a": pose()
    }
    edges = []
    for target, source in pairs:
        exact, noise = invert(truth[target]) @ truth[source], rng.normal(0.0, SIGMAS)
        noisy = rigid(Rotation.from_rotvec(noise[3:]).as_matrix() @ exact[:3, :3], exact[:3, 3] + noise[:3])
        edges.append(GraphEdge(target, source, noisy, np.diag(SIGMAS**2), 8.0))
    return truth, edges


def bent(edge, error, **changes):
    return replace(edge, transform=edge.transform @ error, **changes)


def test_refining_beats_chaining_and_its_covariance_tells_the_error():
    rng, scores, errors = np.random.default_rng(0), [], []
    for _ in range(40):
        truth, edges = measured(rng, combinations("abcde", 2))
        (found, covariance), true = refine("a", edges)["e"], truth["e"]
        error = np.r_[
            found[:3, 3] - true[:3, 3], Rotation.from_matrix(found[:3, :3] @ true[:3, :3].T).as_rotvec()
        ]
        scores.append(error @ np.linalg.solve(covariance, error))
        errors.append([separation(each, true)[0] for each in (found, chained("a", edges)["e"])])
    assert 4.0 < np.mean(scores) < 7.5
    assert np.divide(*np.mean(errors, axis=0)) < 0.75


def test_a_loop_that_misses_by_more_than_its_edges_state_is_shared_by_all_and_shows_in_the_covariance():
    _, (sure, doubtful, other) = measured(np.random.default_rng(0), ["ab", "ac", "bc"])
    doubtful = replace(doubtful, covariance=25.0 * doubtful.covariance)
    edges = [bent(sure, pose(translation=(0.2, 0.0, 0.0))), doubtful, other]
    poses = refine("a", edges)
    shares = [separation(invert(poses[e.target][0]) @ poses[e.source][0], e.transform)[1] for e in edges]
    assert max(shares) < 2.0 * min(shares)  # By the stated covariances alone, it would be 25 times.
    assert all(np.sqrt(poses[name][1].diagonal()[:3].sum()) > 0.04 for name in "bc")


@settings(max_examples=15)
@given(seeds)
def test_the_result_is_the_same_from_any_reference_and_a_doubtful_edge_counts_little(seed):
    truth, edges = measured(np.random.default_rng(seed), [*RING, ("e", "f")])
    edges[0] = bent(edges[0], pose((1, 0, 0)), covariance=1e4 * edges[0].covariance)
    from_a, from_c = refine("a", edges), refine("c", edges)
    assert set(from_a) == set("abcd") and separation(from_a["b"][0], truth["b"])[0] < 0.4
    np.testing.assert_allclose(from_a["c"][0] @ from_c["b"][0], from_a["b"][0], atol=1e-6)


@settings(max_examples=25)
@pytest.mark.slow
@given(seeds, st.sets(st.integers(0, 14), max_size=2))
def test_exactly_the_edges_that_the_loops_contradict_are_dropped(seed, wrong):
    rng = np.random.default_rng(seed)
    _, edges = measured(rng, combinations("abcdef", 2))
    for index in wrong:
        edges[index] = bent(
            edges[index], pose((0, 0, rng.uniform(4, 180))) if index % 2 else pose((0, 0, 0), (1, 0, 0))
        )
    assert set(contradicted(edges)) == {edges[index] for index in wrong}


def test_a_lone_open_loop_costs_all_its_edges_unless_one_is_clearly_weaker():
    _, edges = measured(np.random.default_rng(0), [*RING, ("a", "e")])
    edges[1] = bent(edges[1], pose((0, 5, 0)))
    dropped = contradicted(edges)
    assert set(dropped) == set(edges[:4])
    assert "the loop a, b, c, d stays open by 5.0 degrees" in dropped[edges[0]]
    edges[1] = replace(edges[1], confidence=2.0)
    assert list(contradicted(edges)) == [edges[1]]


def test_a_dozen_sensors_that_all_overlap_are_checked_too():
    _, edges = measured(np.random.default_rng(0), combinations("abcdefghijkl", 2))
    edges[40] = bent(edges[40], pose((0, 0, 90)))
    assert list(contradicted(edges)) == [edges[40]]


def followed(route, mount=None):
    times = np.arange(0.0, 12.0, 0.1)
    return Trajectory.through(
        times, np.array([route(time) for time in times]) @ (pose() if mount is None else mount)
    )


@settings(max_examples=10)
@given(st.tuples(*[st.floats(-180, 180)] * 3))
def test_a_trajectory_follows_a_figure_of_eight_between_its_poses(rpy):
    route, times = figure_of_eight(pose(rpy), 16.0, 12.0), np.arange(0.53, 11.0, 0.37)
    path = followed(route)
    errors = [separation(found, route(time)) for found, time in zip(path.at(times), times, strict=True)]
    assert np.less(errors, (0.1, 0.001)).all()
    speeds = [(route(time + 1e-4) - route(time))[:3, 3] / 1e-4 for time in times]
    np.testing.assert_allclose(path.rates(times)[:3].T, speeds, atol=0.01)


@pytest.mark.parametrize(
    ("route", "varies", "turns", "fault"),
    [
        (figure_of_eight(pose(), 16.0, 12.0), True, True, None),
        (
            lambda t: level_pose(5 * t, 0),
            False,
            False,
            "free translation along y and rotation about y, and the clock",
        ),
        (lambda t: level_pose(t * t, 0), True, False, "is straight, which leaves free translation along y"),
        (lambda t: level_pose(np.sin(t) * 4, -np.cos(t) * 4, t), False, True, "along y and rotation about z"),
        (lambda t: level_pose(0, 0, t), False, True, "steady rate, which leaves free rotation about z,"),
    ],
)
def test_a_drive_names_what_it_leaves_free_in_the_sensors_axes(route, varies, turns, fault):
    manoeuvres = survey(followed(route, pose((0, 0, 90))), 10.0)
    assert (manoeuvres.moves, manoeuvres.varies, manoeuvres.turns) == (True, varies, turns)
    assert fault is None or fault in manoeuvres.fault(np.eye(3))
