"""A search keeps to its budget of work, and a map to its cache. The budget is lowered here, for speed."""

import io
from dataclasses import replace

import numpy as np
import pytest
from numba import njit

from hough_registration_ros import Prior, Registrar, Result, Status
from hough_registration_ros import simulation as sim
from hough_registration_ros.cli.main import main
from hough_registration_ros.cli.progress import compiling_bar
from hough_registration_ros.registration import large_map
from hough_registration_ros.registration.registrar import prepare_source
from hough_registration_ros.rotations import rigid
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.search import cloud_pair, prepared
from hough_registration_ros.search.cloud_pair import Budget, CloudPair

pytestmark = pytest.mark.slow

LIDAR = replace(sim.SPINNING_32, columns=400, max_range=35.0)
TOWN = sim.town(3, 160.0)
TRUTH = TOWN.sensor_pose(50)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(scope="module")
def town_map():
    return TOWN.sample(0.5)


@pytest.fixture(scope="module")
def scan():
    return LIDAR.scan(TOWN, TRUTH, 0)


def search(scan, registrar):
    source, shares = prepare_source(scan, registrar.settings), []
    pair = CloudPair(source, registrar.prepared)
    return large_map.find_in_any_map(pair, None, registrar.settings, shares.append), source.searched, shares


def test_the_budget_grows_gently():
    totals = np.array([Budget(int(points)).total for points in np.geomspace(1e3, 5e7, 100)])
    assert totals[-1] < 4.0 * totals[0] and np.all(np.abs(totals[1:] / totals[:-1] - 1.025) < 0.025)


@pytest.mark.parametrize("voxels", [100, 5000, 20_000])
def test_a_scan_of_another_place_stops_within_the_budget_and_says_so(town_map, monkeypatch, voxels):
    monkeypatch.setattr(cloud_pair, "_BUDGET", voxels)
    other = sim.town(8, 160.0)
    result, searched, shares = search(LIDAR.scan(other, other.sensor_pose(20), 0), Registrar(town_map))
    assert not result.accepted and "ran out of its budget" in result.reason
    assert sum(searched) <= Budget(len(town_map)).total and bool(searched) == (voxels > 100)
    assert shares == sorted(shares) and 0.0 <= shares[0] <= shares[-1] <= 1.0


@pytest.mark.parametrize(("confidence", "accepted"), [(2.0, False), (8.0, True)])
def test_a_search_that_is_cut_short_accepts_only_a_decisive_pose(scan, monkeypatch, confidence, accepted):
    def cut_short(pair, *_):
        pair.budget.spent = pair.budget.total
        assert not pair.budget.allows(pair.large, 1.0)
        return Result(Status.ACCEPTED, "it fits", covariance=np.eye(6), confidence=confidence)

    monkeypatch.setattr(large_map, "find_pose", cut_short)
    result = Registrar(scan).register(scan)
    assert result.accepted == accepted == (result.covariance[0, 0] == 1.0) == ("budget" not in result.reason)


@pytest.mark.parametrize(
    ("shift", "rivals", "accepted"), [(0.0, (), True), (5.0, (), False), (0.0, (np.eye(4),), False)]
)
def test_finer_scales_confirm_only_the_pose_that_the_whole_map_gave(
    town_map, scan, monkeypatch, shift, rivals, accepted
):
    find_pose, registrar = large_map.find_pose, Registrar(town_map)

    def coarse(pair, *rest):
        if pair.large is not registrar.prepared:
            return find_pose(pair, *rest)
        pair.budget.spent, pair.budget.ran_out = pair.budget.total, True
        return Result(
            Status.ACCEPTED,
            "",
            rigid(np.eye(3), [shift, 0, 0]) @ TRUTH,
            voxel_size=1.0,
            confidence=2.0,
            rivals=rivals,
        )

    monkeypatch.setattr(large_map, "find_pose", coarse)
    monkeypatch.setattr(large_map, "_CHEAP", 0.0)
    monkeypatch.setattr(large_map._Shortlist, "_best_places", lambda *_: ([], np.empty(0)))
    assert registrar.register(scan).accepted == accepted


def test_a_prior_narrows_a_map_that_has_no_index_and_exceeds_the_budget(town_map, scan, monkeypatch):
    monkeypatch.setattr(large_map, "least_work", lambda *_: np.inf)
    registrar = Registrar(town_map)
    registrar.prepared.walls = registrar.prepared.walls._replace(rows=np.empty((0, 3)))
    assert "a prior narrows it" in registrar.register(scan).reason
    for metres in (1.0, 40.0):
        result = registrar.register(scan, Prior(TRUTH, 0.2, metres))
        assert result.accepted and separation(result.transform, TRUTH)[1] < 0.15


def test_the_size_of_the_cache_changes_no_result(town_map, scan):
    small, large = Registrar(town_map, cache_mb=10), Registrar(town_map)
    for each in (scan[np.linalg.norm(scan, axis=1) < 15.0], scan):  # They need different voxels.
        np.testing.assert_array_equal(small.register(each).transform, large.register(each).transform)
    assert small.prepared.cache.size < large.prepared.cache.size


def test_a_sample_stands_in_for_too_many_points(town_map, scan, monkeypatch):
    monkeypatch.setattr(prepared, "_MOST_POINTS", len(town_map) // 2)
    monkeypatch.setattr(large_map, "_CHEAP", np.inf)
    registrar = Registrar(town_map)
    result = registrar.register(scan)
    assert result.accepted and separation(result.transform, TRUTH)[1] < 0.15
    assert registrar.prepared.count_voxels(1e-3) <= len(town_map) // 2


def test_pair_shows_progress_on_a_terminal(scan, tmp_path, monkeypatch):
    np.save(path := str(tmp_path / "scan.npy"), scan)
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    assert main(["pair", path, path]) == 0 and "Searching" in terminal.getvalue()


def test_progress_shows_only_when_something_compiles(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setattr(large_map, "double", double := njit(lambda x: 2 * x), raising=False)
    with compiling_bar():
        assert not terminal.getvalue()
        assert double(21) == 42
    shares = [int(line.split("%")[0].split()[-1]) for line in terminal.getvalue().split("\r") if "%" in line]
    assert shares[-1] > shares[1]
