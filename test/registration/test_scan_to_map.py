"""Fitting a scan to a map's planes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import simulation as sim
from hough_registration_ros.compute.simd import WIDTH
from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.icp.map_planes import prepare_map
from hough_registration_ros.icp.scan_to_map import TwistPrior, align, fit_to_map
from hough_registration_ros.icp.solver import solve_step
from hough_registration_ros.rotations.se3 import displaced, displaced_stack, integrate_twist, separation
from hough_registration_ros.surface.cloud import clean
from hough_registration_ros.surface.sweep import Sweep

LIDAR = replace(sim.SPINNING_32_WIDE, columns=160)
ROOM = sim.furnished_room(0)
TRUTH = ROOM.sensor_pose()
MOTIONS = st.lists(st.floats(-1.0, 1.0), min_size=6, max_size=6).map(np.array)


@cache
def planes():
    return prepare_map(clean(ROOM.sample(0.08)), Workers(1))


@cache
def scan():
    return Sweep(LIDAR.scan(ROOM, TRUTH, 0)).thinned(0.2, 2000)


def is_exact(transform):
    return np.less(separation(transform, TRUTH), (0.15, 0.015)).all()


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(30, 100))
def test_the_step_is_that_of_least_squares(seed, count):
    equations = np.random.default_rng(seed).normal(size=(7, count + WIDTH)).astype(np.float32)
    expected = np.linalg.lstsq(equations[:6, :count].T, -equations[6, :count], rcond=None)[0]
    np.testing.assert_allclose(np.ravel(solve_step(equations, count, np.empty((6, 7)))), expected, atol=2e-3)


@pytest.mark.parametrize(("count", "distance"), [(20, 200.0), (1, 1000.0)])
def test_a_few_returns_from_far_away_make_no_rotation_free(count, distance):
    strays = np.random.default_rng(0).normal((distance, 0.0, 0.0), 3.0, (count, 3))
    fit = fit_to_map(planes(), Sweep(np.vstack([scan().points, strays])), displaced(TRUTH, np.full(6, 0.02)))
    assert fit.free_directions == () and is_exact(fit.transform)


@settings(max_examples=8)
@given(MOTIONS)
def test_the_twist_of_a_skewed_sweep_is_found_with_its_pose(twist):
    points, times = LIDAR.sweep(ROOM, lambda seconds: TRUTH @ integrate_twist(twist, seconds), 0.1, seed=0)
    unknown = TwistPrior(np.zeros(6), 4.0 * np.eye(6))
    fit = fit_to_map(planes(), Sweep(points, times).thinned(0.2, 2000), TRUTH, far=True, twist=unknown)
    assert np.less(separation(fit.transform, TRUTH), (0.3, 0.02)).all()
    np.testing.assert_allclose(fit.twist.twist, twist, atol=0.25)


@settings(max_examples=8)
@given(st.lists(MOTIONS, min_size=2, max_size=4))
def test_starts_that_run_together_end_where_each_would_alone(motions):
    starts = displaced_stack(TRUTH, np.array(motions) * (0.3, 0.3, 0.1, 0.02, 0.02, 0.1))
    for start, together in zip(starts, align(planes(), scan().points, starts)[0], strict=True):
        assert is_exact(together)
        assert separation(together, align(planes(), scan().points, start[None])[0][0])[1] < 0.002
