"""The modes' decisions, on made-up results."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from helpers.poses import row_of
from helpers.tracking import as_from, parameters
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros import Result, Status
from hough_registration_ros.formats.stored.calibration_file import Calibration, save_calibration
from hough_registration_ros.modes.accumulation import Accumulator, merged
from hough_registration_ros.modes.base import Saves
from hough_registration_ros.modes.runner import make_mode
from hough_registration_ros.rotations import invert, rigid
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation import SOLID_STATE, furnished_room
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.fusion import fuse
from hough_registration_ros.streams.inputs.clouds import Pair, StampedCloud
from hough_registration_ros.streams.priors import prior_around
from hough_registration_ros.streams.settings import MODES, ModeSettings
from hough_registration_ros.streams.tf.frame_tree import FrameTree
from hough_registration_ros.streams.tf.poses import StampedPose

POINTS = np.ones((4, 3))
SIGMAS = np.repeat([1e-3, np.radians(0.01)], 3)
COVARIANCE = np.diag(SIGMAS**2)
REJECTED = Result(Status.NO_CONSENSUS, "nothing fits")
# No two pairs have the same points, since a calibration counts a repeated one only once.
scales = count(1)


def pose(rotvec_deg=(0, 0, 0), translation=(0, 0, 0)):
    return rigid(Rotation.from_rotvec(np.radians(rotvec_deg)).as_matrix(), translation)


HALF_TURN = pose((0, 180, 0), (0.4, -0.2, 0.3))


def noisy(truth, rng, scale=1.0):
    noise = rng.normal(0.0, scale * SIGMAS)
    return rigid(Rotation.from_rotvec(noise[3:]).as_matrix() @ truth[:3, :3], truth[:3, 3] + noise[:3])


def mode_of(name, **others):
    return make_mode(parameters(mode=name, **others), FrameTree())


def accepted(transform):
    return Result(Status.ACCEPTED, "", transform, COVARIANCE)


def measured(transform, covariance):
    return StampedPose("a", 0, transform, covariance, "b")


def pair_of(source=POINTS, target=POINTS, stamp_ns=0):
    return Pair(StampedCloud(source, "b", stamp_ns), StampedCloud(target, "a", stamp_ns))


def plan(mode, odom_from_source=None):
    if odom_from_source is not None:
        mode.tree.add("odom", "b", 0, row_of(odom_from_source))
    return mode.plan(pair_of(next(scales) * POINTS))


def step(mode, transform, odom_from_source=None):
    job = plan(mode, odom_from_source)
    return mode.conclude(job, as_from(job, REJECTED if transform is None else accepted(transform)))


def feed(mode, truth, results, scale=1.0):
    rng = np.random.default_rng(results)
    return [step(mode, noisy(truth, rng, scale)) for _ in range(results)]


def state(mode):
    return mode.reports()[0].values["state"]


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 90.0, 179.999, 180.0]), st.integers(0, 14))
def test_fusion_finds_the_majority_at_any_angle(seed, angle, wrong):
    rng = np.random.default_rng(seed)
    axis = rng.normal(size=3)
    truth = pose(angle * axis / np.linalg.norm(axis), rng.normal(size=3))
    rival = truth @ (pose((0, 0, 1)) if seed % 2 else pose(translation=(0.1, 0, 0)))
    samples = [measured(noisy(rival if n < wrong else truth, rng), COVARIANCE) for n in range(wrong + 20)]
    fused = fuse(samples)
    assert not fused.inliers[:wrong].any() and fused.inliers[wrong:].sum() >= 18
    assert np.less(separation(fused.transform, truth), (0.012, 0.0012)).all()
    assert (fused.spread_deg, fused.spread) == pytest.approx((0.017, 0.0017), rel=0.5)
    np.testing.assert_allclose(fuse(samples[::-1]).covariance, fused.covariance, rtol=0.3, atol=1e-8)


def test_a_sample_with_a_third_of_the_variance_weighs_three_times_as_much():
    sure = measured(pose((0, 0, 179.99)), COVARIANCE)
    unsure = measured(pose((0, 0, -179.97), (0.004, 0, 0)), 3.0 * COVARIANCE)
    np.testing.assert_allclose(fuse([sure, unsure]).transform, pose((0, 0, 180), (0.001, 0, 0)), atol=1e-9)


@pytest.mark.parametrize("name", MODES)
def test_only_accepted_results_are_published(name):
    mode = mode_of(name)
    assert plan(mode).priors == (None,)
    assert step(mode, None) is None and not (isinstance(mode, Saves) and mode.calibration())
    estimate = step(mode, HALF_TURN)
    np.testing.assert_allclose(estimate.transform, HALF_TURN, atol=1e-12)
    assert not estimate.static and mode.wiring.target_is_map == (name == "localize")


def test_a_calibration_latches_once_and_rests_until_reset():
    mode = mode_of("calibrate")
    assert [estimate.static for estimate in feed(mode, HALF_TURN, 20)] == [False] * 19 + [True]
    assert (state(mode), mode.resting, plan(mode)) == ("latched", True, None)
    assert mode.calibration().converged
    mode.reset()
    assert (state(mode), mode.resting, mode.calibration()) == ("collecting", False, None)


def test_results_that_scatter_or_disagree_do_not_converge():
    scattered, split = mode_of("calibrate"), mode_of("calibrate")
    feed(scattered, HALF_TURN, 25, scale=20.0)
    assert "exceeds converged_rotation_deg" in scattered.reports()[0].message
    assert not scattered.calibration().converged
    for _ in range(5):
        feed(split, HALF_TURN, 3), feed(split, np.eye(4), 2)
    assert "only 15 of 25 results agree" in split.reports()[0].message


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
    assert (mode.reports()[0].severity is Severity.WARN) == (expected == "knocked")
    assert (mode.calibration().transform == latched.transform).all()
    feed(mode, HALF_TURN, 3)
    assert state(mode) == "watching"


def test_only_a_converged_file_is_latched_and_settings_can_release_it(tmp_path):
    file, saved = tmp_path / "rig.yaml", Calibration("a", "b", HALF_TURN, COVARIANCE, 33)
    mode = mode_of("calibrate", calibration_file=str(file))
    save_calibration(file, replace(saved, converged=False))
    assert not mode.load(0).static
    np.testing.assert_allclose(plan(mode).priors[0].transform, HALF_TURN, atol=1e-15)
    save_calibration(file, saved)
    assert mode.load(0).static and mode.resting
    assert mode.calibration().samples == 33
    mode.reconfigure(parameters(when_converged="watch"))
    assert not mode.resting and state(mode) == "watching"
    mode.reconfigure(parameters(when_converged="refine"))
    assert not step(mode, HALF_TURN).static


def test_frames_accumulate_only_while_time_advances():
    accumulator = Accumulator()
    frames = [
        accumulator.add(pair_of(POINTS * stamp, -POINTS, stamp), 3) for stamp in (7, 8, 3, 4, 5, 6, 1, 2)
    ]
    assert [index for index, pairs in enumerate(frames) if pairs] == [4]
    pair = merged(frames[4])
    assert pair.source.points[::4, 0].tolist() == [3, 4, 5] and len(pair.target.points) == 12


@pytest.mark.parametrize(
    ("way", "stands"),
    [
        ((0, 0, 0, 0), True),
        ((0, 0.01, 0.02, 0.04), False),
        ((0, 0.1, 0.1, 0), False),
        ((0, 0, 0, 1.5), False),
    ],
)
def test_merged_frames_are_refused_if_the_clouds_show_that_the_robot_moved(way, stands):
    mode, room = mode_of("calibrate", accumulate_frames=4), furnished_room(1)
    lidars, mount = replace(SOLID_STATE, points=6000), pose((0, 0, 20), (0.1, 0.2, 0))
    for stamp, distance in enumerate(way):
        place = room.sensor_pose() @ pose(translation=(distance, 0, 0))
        job = mode.plan(
            pair_of(lidars.scan(room, place @ mount, stamp), lidars.scan(room, place, 9 + stamp), stamp)
        )
    result = job.register()
    assert result.accepted == stands and ("moved while 4 frames were merged" in result.reason) != stands
    assert not stands or np.less(separation(result.transform, mount), (0.2, 0.02)).all()


@pytest.mark.parametrize("name", ["localize", "follow"])
def test_odometry_carries_the_prior_in_a_map_only_and_through_a_rejection(name):
    mode, before, after = mode_of(name), pose((0, 0, 40), (1, 2, 0)), pose((0, 0, 130), (9, 2, 0))
    step(mode, HALF_TURN, before), step(mode, None, pose())
    assert state(mode) == "lost"
    prior, fallback = plan(mode, after).priors
    expected = HALF_TURN @ invert(before) @ after if name == "localize" else HALF_TURN
    np.testing.assert_allclose(prior.transform, expected, atol=1e-12)
    assert fallback is None
    step(mode, expected, after), step(mode, pose(), after)
    assert (state(mode), mode.reports()[0].values["relocalizations"]) == ("tracking", "1")


def test_a_hints_covariance_only_widens_its_bounds_and_a_bad_one_is_refused():
    bounds = ModeSettings()
    for transform, covariance in [(np.full((4, 4), np.nan), COVARIANCE), (pose(), np.full((6, 6), np.nan))]:
        with pytest.raises(ValueError, match=r"NaN|finite"):
            prior_around(transform, bounds, covariance)
    prior = prior_around(HALF_TURN, bounds, np.diag([4.0, 4.0, 0.0, 0.0, 0.0, 0.0]))
    assert (prior.transform == HALF_TURN).all()
    assert (prior.translation_bound, prior.rotation_bound) == pytest.approx((6.0, np.radians(30.0)))
