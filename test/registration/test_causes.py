"""A refusal names a cause only if the clouds show it."""

from dataclasses import replace

import numpy as np
import pytest

from hough_registration_ros import register
from hough_registration_ros import simulation as sim
from hough_registration_ros.registration.causes import explained
from hough_registration_ros.registration.registrar import prepare_source, prepare_target
from hough_registration_ros.search.cloud_pair import CloudPair
from hough_registration_ros.search.settings import Settings
from hough_registration_ros.verification.status import Status, Verdict

LIDAR, CONE = replace(sim.SPINNING_16, columns=200), sim.SolidStateLidar(points=3000)
MAP = np.random.default_rng(0).uniform(-1, 1, (5000, 3)) * [300, 300, 10]
REFUSAL = Verdict(Status.NO_CONSENSUS, "no pose fits; the clouds may show different places")


def inside(lidar, width):
    box = sim.Scene([sim.Solid("box", (0, 0, 0), (width, width, width), hollow=True)])
    return replace(lidar, range_noise=0.003).scan(box, np.eye(4))


def reason_for(source):
    pair = CloudPair(prepare_source(source, Settings()), prepare_target(MAP, Settings()))
    status, reason = explained(pair, REFUSAL, Settings(), lambda _: REFUSAL)
    assert status is REFUSAL.status
    return reason


@pytest.mark.parametrize(
    ("lidar", "width", "shut_in"),
    [(LIDAR, 0.2, True), (LIDAR, 2.0, True), (CONE, 0.2, True), (LIDAR, 40.0, False), (CONE, 2.0, False)],
    ids=["cover", "lift", "covered cone", "courtyard", "cone at a near wall"],
)
def test_only_a_sensor_that_is_shut_in_is_told_so(lidar, width, shut_in):
    reason = reason_for(inside(lidar, width))
    assert ("covered" in reason) == shut_in == ("different places" not in reason)


def test_a_sparse_cloud_is_told_that_and_not_that_it_shows_another_place():
    points = inside(LIDAR, 60.0)
    assert "sparse" not in reason_for(points)
    reason = reason_for(points[::11][:290])
    assert "source may be too sparse, with only 290 points" in reason and "different places" not in reason


@pytest.mark.parametrize(("width", "covered"), [(0.2, True), (60.0, False)])
def test_a_few_far_returns_are_no_sign_of_a_cover(width, covered):
    result = register(inside(LIDAR, width)[::61], MAP)
    assert result.status is Status.TOO_FEW_POINTS and ("covered" in result.reason) == covered
