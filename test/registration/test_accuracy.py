"""Accuracy and covariance on simulated LiDAR pairs; benchmarks/simulated.py runs more of the same."""

import numpy as np
import pytest

from benchmarks.simulated import trial
from benchmarks.uncertainty import SENSORS, simulated_levels

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def accepted():
    trials = [t for t in map(trial, range(72)) if t.accepted]
    assert len(trials) >= 60
    return trials


def test_the_median_error_is_small_and_no_accepted_pose_is_wrong(accepted):
    errors = np.array([(t.degrees, t.metres) for t in accepted])
    assert (np.median(errors, axis=0) <= [0.05, 0.01]).all()
    assert (errors.max(axis=0) < [1.0, 0.3]).all()


def test_the_95_percent_region_is_neither_too_tight_nor_too_wide(accepted):
    assert 0.85 <= np.mean([t.covered for t in accepted]) <= 0.99


def test_the_95_percent_region_holds_for_two_level_16_ring_sensors():
    assert np.mean(np.less(simulated_levels(*SENSORS["16 rings"], 30), 0.95)) >= 0.85
