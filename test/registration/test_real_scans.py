"""The library on real scans."""

import numpy as np
import pytest

from benchmarks.pairs import different_places, is_found, is_grossly_wrong, load, read_manifest, turned_to
from hough_registration_ros import Registrar, register
from hough_registration_ros.rotations import matrix_from_rotvec

pytestmark = pytest.mark.slow

ANSWERS = {
    "identity": (0, 0, 0),
    "pitch 90": (0, 90, 0),
    "pitch -90": (0, -90, 0),
    "yaw 0.2": (0, 0, 0.2),
    "yaw -0.2": (0, 0, -0.2),
    **{
        f"{angle} about {axis}": angle * np.array(axis) / np.linalg.norm(axis)
        for angle in (179.5, 180)
        for axis in [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, -2, 3)]
    },
}


@pytest.fixture(scope="module")
def pairs(test_data):
    return read_manifest(test_data / "scans" / "pairs.json")


@pytest.fixture(scope="module")
def subset(pairs):
    return [load(pair) for pair in pairs if pair.domain != "map"][::5]


@pytest.mark.parametrize("scene", ["kitti00_loop", "argoverse2_up_down"])
@pytest.mark.parametrize("answer", ANSWERS)
def test_awkward_rotations_are_recovered(pairs, scene, answer):
    pair = next(pair for pair in pairs if pair.scene == scene)
    case = turned_to(pair, matrix_from_rotvec(np.radians(ANSWERS[answer])))
    result = register(case.source, case.target)
    angle, voxels = case.errors(result.transform)
    assert result.accepted
    assert angle < 0.19 and voxels * pair.voxel < 0.1  # Tight enough to tell 0.2 degrees from none.
    first, *later = result.levels
    assert first.parameterization == "quaternion"
    for level in later:
        assert level.parameterization in (["zyz"] if "pitch" in answer else ["xyz", "zyx", "zyz"])
        assert level.margin >= np.pi / 4 and level.votes > 0


def test_later_levels_halve_the_rotation_error(subset):
    errors = []
    for case in subset:
        coarse, sharp = (register(case.source, case.target, refine=False, levels=count) for count in (1, 4))
        np.testing.assert_array_equal(sharp.transform, sharp.levels[-1].transform)
        assert [level.rotation_cell for level in sharp.levels] == [0.2, 0.1, 0.05, 0.025]
        if is_found(case.errors(sharp.transform)):
            errors.append([case.errors(result.transform)[0] for result in (coarse, sharp)])
    first, last = np.median(errors, axis=0)
    assert len(errors) > 0.75 * len(subset)
    assert last <= 0.5 * first


def test_results_repeat_exactly_on_any_number_of_threads(subset):
    for case in subset[::6]:
        first, *others = (register(case.source, case.target, threads=count) for count in (1, 2, 2, 5))
        for other in others:
            np.testing.assert_array_equal(other.transform, first.transform)
            np.testing.assert_array_equal(other.covariance, first.covariance)
            assert (other.reason, other.overlap) == (first.reason, first.overlap)


def test_recall_and_verdict_on_a_subset(pairs):
    """Floors a little under the full benchmark's figures, since a fifth of the pairs is a small sample."""
    cases = [load(pair) for pair in pairs[2::5]]
    results = [register(case.source, case.target) for case in cases]
    errors = [case.errors(result.transform) for case, result in zip(cases, results, strict=True)]
    accepted, found = np.array([result.accepted for result in results]), np.array(list(map(is_found, errors)))
    assert found.mean() >= 0.88
    assert accepted[found].mean() >= 0.85
    assert not (accepted & list(map(is_grossly_wrong, errors))).any()


def test_different_places_are_rejected(pairs):
    cases = map(load, different_places([pair for pair in pairs if pair.domain != "map"], 20))
    assert [case.pair.id for case in cases if register(case.source, case.target).accepted] == []


@pytest.mark.parametrize("scan", [0, 1])
def test_a_scan_at_the_edge_of_its_map_is_not_put_into_the_next_bay_however_it_is_rounded(test_data, scan):
    with np.load(test_data / "sites" / "e1r_leaving.npz") as site:
        points = np.split(site["points"], np.cumsum(site["counts"]))[scan] * site["unit"]
        registrar, truth = Registrar(site["map"] * site["unit"]), site["poses"][scan]
    for seed in range(1, 6):
        result = registrar.register(points + np.random.default_rng(seed).normal(0.0, 0.001, points.shape))
        poses = [result.transform, *(() if result.accepted else result.rivals)]
        assert min(np.linalg.norm(each[:3, 3] - truth[:3, 3]) for each in poses) < 0.3, seed
