"""The simulator against geometry worked out by other means."""

import doctest
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import simulation as sim

quick = settings(max_examples=15, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)
BEAMS = {
    sim.SPINNING_16: 28_800,
    sim.SPINNING_32: 57_600,
    sim.SPINNING_32_WIDE: 32_768,
    sim.SPINNING_64: 129_920,
    sim.SOLID_STATE: 24_000,
}
EXACT = replace(sim.SPINNING_32_WIDE, range_noise=0.0, columns=128)
PLACES = [sim.furnished_room, sim.hall, sim.street, lambda seed: sim.town(seed, 140.0)]


def random_rotation(rng):
    rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    return rotation * np.linalg.det(rotation)


def random_directions(rng, count):
    directions = rng.normal(size=(count, 3))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def test_the_example_runs():
    assert tuple(doctest.testmod(sim)) == (0, 3)


@pytest.mark.parametrize(
    ("scene", "distance_to_surface"),
    [
        (sim.bare_floor(), lambda p: p[:, 2]),
        (sim.sphere(4.0), lambda p: np.linalg.norm(p, axis=1) - 4.0),
        (sim.tunnel(2.0), lambda p: np.hypot(p[:, 1], p[:, 2]) - 2.0),
        (sim.corridor(2.0, 3.0), lambda p: (np.abs(p[:, 1:] - (0.0, 1.5)) - (1.0, 1.5)).max(axis=1)),
        (sim.empty_room((8.0, 6.0, 4.0)), lambda p: (np.abs(p - (0, 0, 2)) - (4, 3, 2)).max(axis=1)),
    ],
)
@quick
@given(seed=seeds)
def test_scans_from_any_attitude_lie_on_the_surface(scene, distance_to_surface, seed):
    pose = scene.sensor_pose(1, random_rotation(np.random.default_rng(seed)))
    points = EXACT.scan(scene, pose, seed) @ pose[:3, :3].T + pose[:3, 3]
    assert len(points) > 1000
    assert np.abs(distance_to_surface(points)).max() < 1e-4


@quick
@given(seed=seeds, shape=st.sampled_from(["box", "cylinder", "ellipsoid"]))
def test_a_ray_stops_where_the_material_begins(seed, shape):
    rng = np.random.default_rng(seed)
    solid = sim.Solid(shape, 4.0 * random_directions(rng, 1)[0], rng.uniform(1, 4, 3), random_rotation(rng))
    directions = random_directions(rng, 3000)
    ranges = sim.Scene([solid]).cast((0, 0, 0), directions)
    hit = np.isfinite(ranges)
    assert hit.any()
    assert solid.fills(directions[hit] * (ranges[hit, None] + 1e-6)).all()
    assert not solid.fills(directions[hit] * (ranges[hit, None] - 1e-6)).any()
    assert not solid.fills(directions[~hit] * 4.0).any()


def test_rays_along_the_axes_are_no_special_case():
    axes = np.vstack([np.eye(3), -np.eye(3)])
    np.testing.assert_allclose(sim.tunnel(2.0).cast((0, 0, 0), axes), [200, 2, 2] * 2)
    np.testing.assert_allclose(sim.empty_room((8, 6, 4)).cast((1, 0, 1), axes), [3, 3, 3, 5, 3, 1])
    np.testing.assert_allclose(sim.bare_floor().cast((0, 0, 2), axes), [np.inf] * 5 + [2])


@pytest.mark.parametrize("place", PLACES)
@settings(quick, max_examples=3)
@given(seed=seeds)
@pytest.mark.slow
def test_viewpoints_are_free_and_culling_loses_no_hit(place, seed):
    scene, rng = place(seed), np.random.default_rng(seed)
    rigs = (scene.viewpoints[:, None] + 0.4 * random_directions(rng, 20)).reshape(-1, 3)
    assert not any(solid.fills(rigs).any() for solid in scene.solids)
    origin, directions = rng.choice(scene.viewpoints), random_directions(rng, 500)
    expected = np.min([solid.distances(origin, directions.T) for solid in scene.solids], axis=0)
    expected[expected > 40.0] = np.inf
    np.testing.assert_allclose(scene.cast(origin, directions, 40.0), expected)


@pytest.mark.parametrize("place", PLACES)
def test_the_seed_decides_the_place(place):
    first, again, other = ([solid.corners() for solid in place(seed).solids] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("lidar", "beams"), BEAMS.items())
def test_each_lidar_has_its_beams_and_its_noise(lidar, beams):
    scene = sim.sphere(5.0)
    scan = lidar.scan(scene, np.eye(4), seed=3)
    errors = np.linalg.norm(scan, axis=1) - 5.0
    assert (scan.shape, scan.dtype) == ((beams, 3), np.float32)
    assert errors.std() == pytest.approx(0.02, rel=0.03)
    assert abs(errors.mean()) < 1e-3
    assert np.array_equal(scan, lidar.scan(scene, np.eye(4), seed=3))


def test_solid_state_frames_fill_each_others_gaps():
    frames = [sim.SOLID_STATE.directions(np.random.default_rng(seed)) for seed in range(5)]
    one, five = (
        len(np.unique(np.floor(rays[:, 1:] / 0.005), axis=0)) for rays in (frames[0], np.vstack(frames))
    )
    assert five > 2 * one


def test_samples_cover_a_stretched_solid_evenly():
    points = sim.Scene([sim.Solid("cylinder", (0, 0, 0), (2, 2, 10))]).sample(0.02)
    on_caps = np.abs(points[:, 2]) > 5.0 - 1e-9
    assert (~on_caps).sum() * 0.02**2 == pytest.approx(20 * np.pi, rel=0.02)
    assert on_caps.sum() * 0.02**2 == pytest.approx(2 * np.pi, rel=0.03)
    assert np.mean(np.hypot(*points[on_caps, :2].T) < 0.5) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    ("surroundings", "area"),
    [
        (sim.Solid("ground", (0, 0, 0), (4, 4, 4)), 16),
        (sim.Solid("box", (0, 0, 1), (4, 4, 2), hollow=True), 64),
    ],
)
def test_buried_surfaces_are_not_sampled(surroundings, area):
    half_sunk = sim.Solid("box", (0, 0, 0), (2, 2, 2))
    points, again = (sim.Scene([surroundings, half_sunk]).sample(0.03, seed=1) for _ in range(2))
    assert np.array_equal(points, again)
    assert len(points) * 0.03**2 == pytest.approx(area + 8, rel=0.02)
    assert points[:, 2].min() > -1e-9
    assert np.abs(points).max(axis=1).min() > 0.99


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: sim.Solid("cone", (0, 0, 0), (1, 1, 1)), "one of box"),
        (lambda: sim.Solid("box", (0, 0), (1, 1, 1)), "centre"),
        (lambda: sim.tunnel(-1.0), "size must be positive"),
        (lambda: sim.Scene([]), "at least one"),
        (lambda: sim.street(length=np.inf), "length"),
        (lambda: sim.sphere().sample(1e-6), "too fine"),
        (lambda: EXACT.scan(sim.sphere(), 2 * np.eye(4)), "rigid"),
        (lambda: replace(EXACT, range_noise=-1.0), "range_noise"),
        (lambda: replace(EXACT, elevations_deg=()), "elevations_deg"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    with pytest.raises(ValueError, match=cause):
        mistake()
