"""Maps that are searched through their index. For speed, a small town counts as too large to search whole."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import Prior, Registrar, Status, register
from hough_registration_ros import simulation as sim
from hough_registration_ros.icp.map_planes import MapSurface, TiledSurface, planes_of
from hough_registration_ros.icp.scan_to_map import fit_to_map
from hough_registration_ros.registration import large_map
from hough_registration_ros.rotations import invert, matrix_from_rotvec, rigid, transform_points
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.surface.cloud import clean
from hough_registration_ros.surface.sweep import Sweep
from hough_registration_ros.surface.tiles import Tiles

LIDAR = replace(sim.SPINNING_32, columns=500, max_range=45.0)
TOWN = sim.town(3, 200.0)


@pytest.fixture(scope="module")
def town_map():
    return TOWN.sample(0.45)


@pytest.fixture(autouse=True)
def searched(monkeypatch):
    """The sizes of the maps, or of the parts of them, that were searched."""
    sizes, find_pose = [], large_map.find_pose

    def noted(pair, *rest):
        sizes.append(len(pair.large.cloud.points))
        return find_pose(pair, *rest)

    monkeypatch.setattr(large_map, "least_work", lambda *_: math.inf)
    monkeypatch.setattr(large_map, "find_pose", noted)
    return sizes


def scan_at(viewpoint, rotvec=(0.0, 0.0, 1.0)):
    pose = TOWN.sensor_pose(viewpoint, matrix_from_rotvec([0.02, -0.03, 2.0]))
    turn = rigid(matrix_from_rotvec(rotvec))
    return transform_points(turn, LIDAR.scan(TOWN, pose, viewpoint)), pose @ invert(turn)


def is_right(result, truth):
    degrees, metres = separation(result.transform, truth)
    return result.accepted and degrees < 0.3 and metres < 0.15


@pytest.mark.slow
def test_scans_are_found_in_a_part_of_the_map_however_it_lies(town_map, searched):
    survey = rigid(matrix_from_rotvec([2.0, 0.5, -1.0]), [4e5, 5e6, 300.0])
    registrar = Registrar(transform_points(survey, town_map.astype(float)))
    for viewpoint, rotvec in ((50, (0.0, 0.0, 1.0)), (70, (3.1, 0.0, 0.0)), (180, (1.0, 1.0, 0.0))):
        scan, truth = scan_at(viewpoint, rotvec)
        assert is_right(registrar.register(scan), survey @ truth)
    assert np.median(searched) < 0.3 * len(town_map)


@pytest.mark.slow
def test_the_map_may_be_the_source(town_map):
    scan, truth = scan_at(50)
    result = register(town_map, scan)
    assert is_right(replace(result, transform=invert(result.transform)), truth)


@pytest.mark.slow
def test_a_right_prior_is_used_and_a_wrong_one_is_not_believed(town_map):
    registrar, (scan, truth) = Registrar(town_map), scan_at(50)
    assert is_right(
        registrar.register(scan, Prior(truth @ rigid(np.eye(3), [0.5, 0.3, 0.0]), 0.2, 1.0)), truth
    )
    assert is_right(registrar.register(scan, Prior(rigid(np.eye(3), truth[:3, 3] + 30.0), 3.2, 90.0)), truth)
    assert not registrar.register(scan, Prior(scan_at(180)[1], 0.2, 1.0)).accepted
    assert not registrar.register(scan, Prior(rigid(np.eye(3), [5e3, 0.0, 0.0]), 0.2, 1.0)).accepted


@pytest.mark.slow
@pytest.mark.parametrize(("copies", "rivals"), [(2, 1), (8, 0)])
def test_a_place_that_is_there_again_far_away_is_ambiguous(town_map, copies, rivals):
    scan, truth = scan_at(50)
    place = town_map[np.abs(town_map - truth[:3, 3]).max(axis=1) < 45.0]
    registrar = Registrar(np.vstack([np.add(place, (137.0 * copy, 0.0, 0.0)) for copy in range(copies)]))
    result = registrar.register(scan)
    assert (result.status, len(result.rivals)) == (Status.AMBIGUOUS, rivals)
    last = rigid(np.eye(3), [137.0 * (copies - 1), 0.0, 0.0]) @ truth
    assert is_right(registrar.register(scan, Prior(last, 0.2, 1.0)), last)


@pytest.mark.slow
def test_a_scan_with_no_walls_is_refused_with_the_cause(town_map, searched):
    floor = np.random.default_rng(0).uniform((-15.0, -15.0, -1.81), (15.0, 15.0, -1.79), (5000, 3))
    result = register(floor, town_map)
    assert not result.accepted and "too few upright surfaces" in result.reason and not searched


@pytest.mark.slow
def test_tiles_give_the_fit_of_the_whole_map_and_are_forgotten(town_map):
    prepared, (scan, truth) = Registrar(town_map).prepared, scan_at(50)
    sweep, start = Sweep(scan).thinned(1.0, 2000), truth @ rigid(np.eye(3), [0.6, -0.4, 0.1])
    planes, tiny = (
        planes_of(prepared.cloud, lambda: prepared.tiles, prepared.workers, most) for most in (1e9, 1)
    )
    assert isinstance(planes, MapSurface)
    assert len(list(tiny.parts(transform_points(truth, sweep.points) - tiny.centre))) > 1
    assert tiny.cache.size == 0
    tiled = TiledSurface(prepared.cloud, prepared.tiles, prepared.workers, 1e9)
    whole, fit = (fit_to_map(each, sweep, start, far=True) for each in (planes, tiled))
    assert separation(fit.transform, whole.transform)[1] < 0.002 > abs(fit.share - whole.share)
    assert separation(fit.transform, truth)[1] < 0.05


@pytest.mark.slow
def test_a_scan_that_sees_more_than_the_cache_holds_builds_its_tiles_once(town_map, monkeypatch):
    monkeypatch.setattr("hough_registration_ros.icp.map_planes._TILE", 16)
    prepared, (scan, truth) = Registrar(town_map).prepared, scan_at(50)
    sweep, start = Sweep(scan).thinned(1.0, 2000), truth @ rigid(np.eye(3), [0.2, -0.1, 0.1])
    tiled = TiledSurface(prepared.cloud, prepared.tiles, prepared.workers, 8e6)
    points = transform_points(truth, sweep.points) - tiled.centre
    rows, first = zip(*tiled.parts(points), strict=True)
    assert sorted(np.concatenate(rows)) == list(range(len(points)))
    assert first[0].voxel == tiled.voxel < first[-1].voxel and tiled.cache.size <= 8e6
    assert all(again is tile for (_, again), tile in zip(tiled.parts(points), first, strict=True))
    assert separation(fit_to_map(tiled, sweep, start).transform, truth)[1] < 0.05


@settings(max_examples=25)
@given(st.integers(0, 1000), st.floats(0.01, 3.0))
def test_tiles_hold_exactly_the_points_in_reach(seed, reach):
    random = np.random.default_rng(seed)
    cloud, spot = clean(random.normal(size=(500, 3))), random.normal(size=3)

    def distance(points):
        return np.linalg.norm(points - spot, axis=1)

    found = Tiles(cloud).within(reach, distance)
    assert sorted(found.tolist()) == sorted(cloud.points[distance(cloud.points) < reach].tolist())
