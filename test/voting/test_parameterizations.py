"""The paper's claims, on a real scan pair; benchmarks/parameterizations.py sweeps more of the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from benchmarks.pairs import turned_to
from benchmarks.parameterizations import PATHS, easy_pairs, measure
from hough_registration_ros import register
from hough_registration_ros import simulation as sim
from hough_registration_ros.rotations import angle_between, matrix_from_euler, rigid
from hough_registration_ros.streams.diagnostics.gimbal_lock import gimbal_lock_report
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.voting.charts import margin, safe_chart
from hough_registration_ros.voting.parameterizations import PARAMETERIZATIONS, chart_bits

# Share of the right votes that the eight fullest cells of a sharp peak hold.
SHARP = 0.75


@pytest.fixture(scope="module")
def at(test_data):
    (pair,) = easy_pairs(test_data / "scans" / "pairs.json", 1)
    return lambda name, place, degrees=0: measure(turned_to(pair, PATHS[place](np.radians(degrees))), name)


@pytest.fixture(scope="module")
def pitched():
    """Two simulated scans and their rotation, which is at the lock of both xyz and zyx."""
    scene, turn = sim.furnished_room(0), matrix_from_euler([0, np.pi / 2, 0])
    pose = scene.sensor_pose(0)
    target = sim.SPINNING_32_WIDE.scan(scene, pose, 0)
    return sim.SPINNING_32_WIDE.scan(scene, pose @ rigid(np.eye(3), [0.3, 0.2, 0]), 1) @ turn, target, turn


@pytest.mark.parametrize(
    ("name", "place"),
    [("xyz", "xyz lock"), ("zyx", "zyx lock"), ("zyz", "zyz lock"), ("axis_angle", "identity")],
)
def test_a_fixed_chart_smears_the_peak_at_its_singularity(at, name, place):
    smeared = at(name, place)
    assert smeared.in_cells < 0.7 * at("auto", place).in_cells
    assert smeared.in_cells < 0.7 * at(name, place, 60).in_cells
    assert smeared.least_margin_deg < 5


@pytest.mark.parametrize("place", PATHS)
@pytest.mark.parametrize("name", ["auto", "dual"])
def test_switching_holds_everywhere_with_45_degrees_of_margin(at, name, place):
    held = at(name, place)
    assert held.in_cells > SHARP and held.degrees < 2.0
    assert held.least_margin_deg >= 45.0


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_each_cure_has_its_margin_at_every_rotation(seed, reverse):
    turn = tuple(Rotation.random(None, seed).as_quat())
    for name, least in (("auto", 45.0), ("dual", 45.0), ("prerotated", 22.5)):
        chart = safe_chart(turn, chart_bits(PARAMETERIZATIONS[name].later), 0.1, reverse)
        assert np.degrees(margin(turn, chart, reverse)) >= least


@pytest.mark.parametrize("name", PARAMETERIZATIONS)
def test_every_setting_finds_the_pose_and_a_locked_one_suggests_auto(pitched, name):
    source, target, turn = pitched
    result = register(source, target, parameterization=name)
    assert result.accepted and angle_between(result.transform[:3, :3], turn) < 0.005
    first, *later = (level.parameterization for level in result.levels)
    assert first in PARAMETERIZATIONS[name].first and set(later) <= set(PARAMETERIZATIONS[name].later)
    report = gimbal_lock_report(result, 10.0)
    assert report.severity is Severity.WARN  # Of roll-pitch-yaw, in any case.
    assert ("set parameterization to auto" in report.message) == (name in ("xyz", "zyx"))
    assert report.values["parameterization"] == later[-1]


def test_the_constant_rotation_takes_over_at_the_lock_of_zyz(pitched):
    _, target, _ = pitched
    result = register(target[::2], target[1::2], parameterization="prerotated")
    assert {level.parameterization for level in result.levels} == {"prerotated_zyz"}
    assert np.degrees(result.levels[-1].margin) == pytest.approx(45, abs=1)


@pytest.mark.slow
def test_charts_describe_target_from_source_when_the_source_is_the_map():
    scene, turn = sim.street(3), matrix_from_euler([0.3, np.pi / 2, 1.4], "xyz")
    scan = sim.SPINNING_32.scan(scene, scene.sensor_pose(2), 0) @ (turn @ scene.sensor_pose(2)[:3, :3]).T
    result = register(scene.sample(0.3, 0), scan, parameterization="xyz")
    assert angle_between(result.transform[:3, :3], turn) < 0.01
    assert result.levels[-1].margin < 0.05


def test_exhaustive_matching_finds_a_pose_with_no_descriptors(test_data):
    (pair,) = easy_pairs(test_data / "scans" / "pairs.json", 1)
    case = turned_to(pair, Rotation.random(None, 0).as_matrix())
    result = register(case.source, case.target, matching="exhaustive")
    assert result.accepted and np.less(case.errors(result.transform), (2.0, 1.0)).all()
    assert result.levels[0].votes != register(case.source, case.target).levels[0].votes
