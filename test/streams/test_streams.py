"""Pairing and the gimbal-lock report, with no ROS and no clock."""

import itertools

import numpy as np
import pytest
from helpers.tracking import result_at
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hough_registration_ros import Result, Status
from hough_registration_ros.rotations import convention_margins, rigid
from hough_registration_ros.streams.diagnostics.gimbal_lock import gimbal_lock_report, steady_convention
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.inputs.clouds import Role, StampedCloud
from hough_registration_ros.streams.inputs.pairing import Pairer
from hough_registration_ros.streams.settings import StreamSettings

MILLISECOND = 10**6
ROLES = {"s": Role.SOURCE, "t": Role.TARGET}


def paired(arrivals, **settings):
    """The pairs of stamps, in milliseconds, that arrivals such as "s0 t10" give."""
    pairer = Pairer(StreamSettings(**settings))
    pairs = [
        pairer.add(ROLES[a[0]], StampedCloud(None, "", int(a[1:]) * MILLISECOND)) for a in arrivals.split()
    ]
    return [(p.source.stamp_ns // MILLISECOND, p.target.stamp_ns // MILLISECOND) for p in pairs if p]


@pytest.mark.parametrize(
    ("arrivals", "pairs"),
    [
        ("s0 t10 t110 s100", [(0, 10), (100, 110)]),
        ("s0 t50 s200 t251", [(0, 50)]),
        ("s0 s100 s200 t0 t100 t200", [(0, 0), (100, 100), (200, 200)]),
        ("s0 t0 s50 t100 s100 s150 t200 s200", [(0, 0), (100, 100), (200, 200)]),
        ("s0 t50 s50 t100 s100 t150 s150", [(0, 50), (50, 50), (100, 100), (150, 150)]),
        ("s100 t100 s130 t130 s100 t100", [(100, 100), (130, 130), (100, 100)]),
        ("s0 t0 s0 t0 t0 s0", [(0, 0)] * 3),
    ],
    ids=[
        "either order",
        "tolerance",
        "one lags",
        "two rates",
        "a frame apart",
        "looping bag",
        "unset stamps",
    ],
)
def test_pairing(arrivals, pairs):
    assert paired(arrivals) == pairs


def test_the_queue_is_bounded():
    assert paired("s0 s100 s200 t0 t100", queue_size=2) == [(100, 100)]


@given(st.lists(st.tuples(st.sampled_from("st"), st.integers(1, 120)), max_size=18))
def test_pairs_are_close_and_ever_newer_and_no_exact_match_is_missed(steps):
    stamps = {"s": [0], "t": [0]}
    arrivals = []
    for role, step in steps:
        stamps[role].append(stamps[role][-1] + 10 * (step // 10 + 1))
        arrivals.append(f"{role}{stamps[role][-1]}")
    pairs = paired(" ".join(arrivals), queue_size=20)
    assert all(abs(source - target) <= 50 for source, target in pairs)
    assert len(set(pairs)) == len(pairs)
    assert (np.diff(np.reshape(pairs, (-1, 2)), axis=0) >= 0).all()
    assert {(stamp, stamp) for stamp in set(stamps["s"][1:]) & set(stamps["t"])} <= set(pairs)


@given(st.floats(-90, 90), st.floats(0, 90))
def test_the_warning_follows_roll_pitch_yaw_whatever_the_convention(pitch, limit):
    report = gimbal_lock_report(result_at(pitch, "quaternion", "zyz"), limit)
    margin = 90 - abs(pitch)
    assert float(report.values["rpy_gimbal_lock_margin_deg"]) == pytest.approx(margin, abs=1e-3)
    assert float(report.values["gimbal_lock_margin_deg"]) == pytest.approx(abs(pitch), abs=1e-3)
    if abs(margin - limit) > 1e-9:
        assert (report.severity is Severity.WARN) == (margin < limit)


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        (result_at(10, "quaternion", "xyz"), "no switch"),
        (result_at(88, "quaternion", "zyz"), "switched to zyz, which has 88.0 deg"),
        (result_at(88, "quaternion"), "no Euler level ran"),
    ],
)
def test_the_switch_is_explained(result, reason):
    assert gimbal_lock_report(result, 10.0).values["switch_reason"].startswith(reason)


@given(st.floats(-180, 180), st.floats(-90, 90) | st.sampled_from([45.0, 55.0, 42.0]), st.floats(-180, 180))
def test_the_convention_does_not_flicker_and_stays_clear_of_lock(roll, pitch, yaw):
    conventions = [None]
    for jitter in [-1.0, 1.0] * 4:
        rotation = Rotation.from_euler("xyz", [roll, pitch + jitter, yaw], degrees=True).as_matrix()
        conventions.append(steady_convention(Result(Status.ACCEPTED, "", rigid(rotation)), conventions[-1]))
        assert np.degrees(convention_margins(rotation)[conventions[-1]]) > 41.99
    assert sum(before != after for before, after in itertools.pairwise(conventions[1:])) <= 1
