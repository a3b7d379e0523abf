"""The modes' decisions, on made-up results."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros import Result, Status
from hough_registration_ros.formats.calibration_file import Calibration
from hough_registration_ros.rotations import invert, rigid
from hough_registration_ros.streams.health import Severity
from hough_registration_ros.streams.modes.base import Estimate
from hough_registration_ros.streams.modes.fusion import fuse
from hough_registration_ros.streams.modes.guesses import separation
from hough_registration_ros.streams.modes.settings import ModeSettings, make_mode

POINTS = np.ones((4, 3))
SIGMAS = np.repeat([1e-3, np.radians(0.01)], 3)
COVARIANCE = np.diag(SIGMAS**2)
REJECTED = Result(Status.NO_CONSENSUS, "nothing fits")


def pose(rotvec_deg=(0, 0, 0), translation=(0, 0, 0)):
    return rigid(Rotation.from_rotvec(np.radians(rotvec_deg)).as_matrix(), translation)


HALF_TURN = pose((0, 180, 0), (0.4, -0.2, 0.3))


def noisy(truth, rng, scale=1.0):
    noise = rng.normal(0.0, scale * SIGMAS)
    return rigid(Rotation.from_rotvec(noise[3:]).as_matrix() @ truth[:3, :3], truth[:3, 3] + noise[:3])


def mode_of(name, **others):
    return make_mode(ModeSettings(mode=name, **others))


def accepted(transform):
    return Result(Status.ACCEPTED, "", transform, COVARIANCE)


def step(mode, transform, motion=None):
    mode.plan(POINTS, POINTS, 0, motion)
    return mode.conclude(REJECTED if transform is None else accepted(transform), 0, motion)


def feed(mode, truth, count, scale=1.0):
    rng = np.random.default_rng(count)
    return [step(mode, noisy(truth, rng, scale)) for _ in range(count)]


def state(mode):
    return mode.report().values["state"]


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 90.0, 179.999, 180.0]), st.integers(0, 14))
def test_fusion_finds_the_majority_at_any_angle(seed, angle, wrong):
    rng = np.random.default_rng(seed)
    axis = rng.normal(size=3)
    truth = pose(angle * axis / np.linalg.norm(axis), rng.normal(size=3))
    rival = truth @ (pose((0, 0, 1)) if seed % 2 else pose(translation=(0.1, 0, 0)))
    samples = [Estimate(noisy(rival if n < wrong else truth, rng), COVARIANCE) for n in range(wrong + 20)]
    fused = fuse(samples)
    assert not fused.inliers[:wrong].any() and fused.inliers[wrong:].sum() >= 18
    assert np.less(separation(fused.transform, truth), (0.012, 0.0012)).all()
    assert (fused.spread_deg, fused.spread) == pytest.approx((0.017, 0.0017), rel=0.5)
    np.testing.assert_allclose(fuse(samples[::-1]).covariance, fused.covariance, rtol=0.3, atol=1e-8)


def test_a_sample_with_a_third_of_the_variance_weighs_three_times_as_much():
    sure = Estimate(pose((0, 0, 179.99)), COVARIANCE)
    unsure = Estimate(pose((0, 0, -179.97), (0.004, 0, 0)), 3.0 * COVARIANCE)
    np.testing.assert_allclose(fuse([sure, unsure]).transform, pose((0, 0, 180), (0.001, 0, 0)), atol=1e-9)


@pytest.mark.parametrize("name", ["pairs", "calibrate", "localize", "follow"])
def test_only_accepted_results_are_published(name):
    mode = mode_of(name)
    assert mode.plan(POINTS, POINTS, 0, None).priors == (None,)
    assert step(mode, None) is None and mode.calibration("a", "b") is None
    estimate = step(mode, HALF_TURN)
    np.testing.assert_allclose(estimate.transform, HALF_TURN, atol=1e-12)
    assert not estimate.static and mode.target_is_map == (name == "localize")


def test_a_calibration_latches_once_and_rests_until_reset():
    mode = mode_of("calibrate")
    assert [estimate.static for estimate in feed(mode, HALF_TURN, 20)] == [False] * 19 + [True]
    assert (state(mode), mode.busy, mode.plan(POINTS, POINTS, 0, None)) == ("latched", False, None)
    assert mode.calibration("a", "b").converged
    mode.reset()
    assert (state(mode), mode.busy, mode.calibration("a", "b")) == ("collecting", True, None)


def test_results_that_scatter_or_disagree_do_not_converge():
    scattered, split = mode_of("calibrate"), mode_of("calibrate")
    feed(scattered, HALF_TURN, 25, scale=20.0)
    assert "exceeds converged_rotation_deg" in scattered.report().message
    assert not scattered.calibration("a", "b").converged
    for _ in range(5):
        feed(split, HALF_TURN, 3), feed(split, np.eye(4), 2)
    assert "only 15 of 25 results agree" in split.report().message


def test_refining_never_latches_and_starts_afresh_after_a_move():
    mode = mode_of("calibrate", when_converged="refine")
    assert not any(estimate.static for estimate in feed(mode, HALF_TURN, 40))
    assert state(mode) == "converged"
    assert separation(feed(mode, np.eye(4), 10)[-1].transform, np.eye(4))[0] < 0.02
    assert state(mode) == "collecting"


@pytest.mark.parametrize(
    ("knock", "expected"),
    [
        (pose((0.6, 0, 0)), "knocked"),
        (pose(translation=(0, 0.025, 0)), "knocked"),
        (pose((0.4, 0, 0), (0, 0.015, 0)), "watching"),
    ],
)
def test_a_knock_takes_three_results_and_leaves_the_calibration_alone(knock, expected):
    mode = mode_of("calibrate", when_converged="watch")
    latched = feed(mode, HALF_TURN, 25)[19]
    assert feed(mode, HALF_TURN @ knock, 2) == [None, None] and state(mode) == "watching"
    feed(mode, HALF_TURN @ knock, 1)
    assert state(mode) == expected
    assert (mode.report().severity is Severity.WARN) == (expected == "knocked")
    assert (mode.calibration("a", "b").transform == latched.transform).all()
    feed(mode, HALF_TURN, 3)
    assert state(mode) == "watching"


def test_only_a_converged_file_is_latched_and_settings_can_release_it():
    mode, saved = mode_of("calibrate"), Calibration("a", "b", HALF_TURN, COVARIANCE, 33)
    assert not mode.restore(replace(saved, converged=False)).static
    assert (mode.plan(POINTS, POINTS, 0, None).priors[0].transform == HALF_TURN).all()
    assert mode.restore(saved).static and not mode.busy
    assert mode.calibration("a", "b").samples == 33
    mode.reconfigure(replace(mode.settings, when_converged="watch"))
    assert mode.busy and state(mode) == "watching"
    mode.reconfigure(replace(mode.settings, when_converged="refine"))
    assert not step(mode, HALF_TURN).static


def test_frames_accumulate_only_while_the_robot_stands_and_time_advances():
    mode, here, there = mode_of("calibrate", accumulate_frames=3), pose(), pose(translation=(0.1, 0, 0))
    frames = [(1, here), (2, here), (3, there), (4, there), (5, there), (6, None), (1, None), (2, None)]
    jobs = [mode.plan(POINTS * stamp, -POINTS, stamp, motion) for stamp, motion in frames]
    assert [index for index, job in enumerate(jobs) if job] == [4]
    assert jobs[4].source[::4, 0].tolist() == [3, 4, 5] and len(jobs[4].target) == 12


@pytest.mark.parametrize("name", ["localize", "follow"])
def test_odometry_carries_the_prior_in_a_map_only_and_through_a_rejection(name):
    mode, before, after = mode_of(name), pose((0, 0, 40), (1, 2, 0)), pose((0, 0, 130), (9, 2, 0))
    step(mode, HALF_TURN, before), step(mode, None, pose())
    assert state(mode) == "lost"
    prior, fallback = mode.plan(POINTS, POINTS, 0, after).priors
    expected = HALF_TURN @ invert(before) @ after if name == "localize" else HALF_TURN
    np.testing.assert_allclose(prior.transform, expected, atol=1e-12)
    assert fallback is None
    step(mode, expected, after), step(mode, pose(), after)
    assert (state(mode), mode.report().values["relocalizations"]) == ("tracking", "1")


def test_a_hint_outlives_the_job_in_flight_and_a_bad_one_changes_nothing():
    mode = mode_of("localize")
    mode.plan(POINTS, POINTS, 0, None)
    mode.hint(HALF_TURN, np.diag([4.0, 4.0, 0.0, 0.0, 0.0, 0.0]))
    mode.conclude(accepted(pose()), 0, None)
    for bad in [(np.full((4, 4), np.nan), COVARIANCE), (pose(), np.full((6, 6), np.nan))]:
        with pytest.raises(ValueError, match=r"NaN|finite"):
            mode.hint(*bad)
    prior = mode.plan(POINTS, POINTS, 0, None).priors[0]
    assert (prior.transform == HALF_TURN).all()
    assert (prior.translation_bound, prior.rotation_bound) == pytest.approx((6.0, np.radians(30.0)))
    step(mode, HALF_TURN)
    assert mode.plan(POINTS, POINTS, 0, None).priors[0].translation_bound == 2.0
