"""A wrong pose is never accepted, and a right one is not refused for being small."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import symmetric, traps
from helpers.cloud_messages import boxes
from helpers.traps import placed

from hough_registration_ros import Prior, Registrar, Settings, Status, register
from hough_registration_ros import simulation as sim
from hough_registration_ros.registration import pipeline
from hough_registration_ros.registration.diagnosis import name_distortion
from hough_registration_ros.registration.pipeline import hough_transform
from hough_registration_ros.registration.registrar import prepare_source, prepare_target
from hough_registration_ros.rotations import angle_between, invert, transform_points
from hough_registration_ros.rotations.poses import move, perturbed
from hough_registration_ros.search.cloud_pair import Budget, CloudPair
from hough_registration_ros.search.score import PLAUSIBLE
from hough_registration_ros.verification.ranking import rank

pytestmark = pytest.mark.slow


def is_near(transform, truth, degrees=1.0, distance=0.15):
    turn = np.degrees(angle_between(transform[:3, :3], truth[:3, :3]))
    return turn < degrees and np.linalg.norm((transform - truth)[:3, 3]) < distance


def assert_kept(result, truth, **limits):
    assert result.accepted, result.reason
    assert is_near(result.transform, truth, **limits)


def hint(truth):
    return Prior(truth @ placed(0.25, -0.2, 0, yaw=0.04), np.radians(10), 1.0)


@cache
def room(seed):
    scene = sim.furnished_room(seed)
    return traps.scan_pair(sim.SPINNING_32_WIDE, [scene] * 2, [scene.sensor_pose(index) for index in (1, 0)])


@cache
def street_map():
    return Registrar(sim.street(1, 120.0).sample(0.2, 0))


@pytest.mark.parametrize("prior", [None, np.eye(4)], ids=["alone", "expected to stand"])
@pytest.mark.parametrize("seed", range(3))
def test_two_places_in_an_orchard_are_not_put_on_top_of_each_other(seed, prior):
    source, target, _ = traps.in_the_orchard(-24.0 + seed, 44.0 + 0.5 * seed, seed)
    assert not register(source, target, prior=prior).accepted


@pytest.mark.parametrize("prior", [None, np.eye(4)], ids=["alone", "expected to stand"])
@pytest.mark.parametrize("lidar", [sim.SPINNING_16, sim.SPINNING_32, sim.SPINNING_64], ids=["16", "32", "64"])
def test_a_drive_straight_down_a_bare_corridor_is_no_standstill(lidar, prior):
    source, target, _ = traps.scan_pair(lidar, [sim.corridor()] * 2, [placed(3, 0, 1.2), placed(0, 0, 1.2)])
    result = register(source, target, prior=prior)
    assert result.status is Status.DEGENERATE and result.free_directions == ("translation along x",)


@pytest.mark.parametrize("ahead", [0.0, 2.4, 4.0])
def test_a_robot_in_an_orchard_is_placed_whether_it_moves_or_stands(ahead):
    source, target, truth = traps.in_the_orchard(-5.0, ahead)
    assert_kept(register(source, target), truth)


@pytest.mark.parametrize("ahead", [0.0, 1.2, 5.0])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("carried_along", [traps.own_body, traps.convoy])
def test_the_pose_is_that_against_the_street_not_against_what_keeps_pace(carried_along, seed, ahead):
    source, target, truth = traps.with_ego_points(carried_along, ahead, seed)
    assert_kept(register(source, target), truth)


def test_a_body_that_is_all_two_streets_share_is_no_standstill():
    source, target = (traps.with_ego_points(traps.own_body, 0.0, 0, street)[0] for street in (0, 1))
    assert not register(source, target).accepted


def test_a_lorry_that_passes_does_not_move_a_standing_robot():
    street, scenes = sim.street(0), []
    for x in (-3.0, 3.0):
        lorry = [
            sim.Solid("box", (x, 3.2, 1.9), (9, 2.4, 3.2)),
            sim.Solid("box", (x + 6, 3.2, 1.4), (2, 2.2, 2.2)),
        ]
        scenes.append(sim.Scene([*street.solids, *lorry]))
    source, target, truth = traps.scan_pair(sim.SPINNING_32, scenes, [placed(0, 0, 1.8)] * 2)
    assert_kept(register(source, target), truth)


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_dust_in_front_of_both_scans_is_set_aside(share):
    *clouds, truth = traps.with_ego_points(lambda _: None, 5.0)
    random = np.random.default_rng(0)
    for cloud in clouds:
        stopped = random.random(len(cloud)) < share
        depths = random.uniform(0.5, 2.0, stopped.sum())
        cloud[stopped] *= (depths / np.linalg.norm(cloud[stopped], axis=1))[:, None]
    assert_kept(register(*clouds), truth)


@pytest.mark.parametrize("floor", range(3))
def test_furniture_tells_aliased_storeys_apart(floor):
    pose = placed(-3.0 + 3 * floor, 0.3, 1.0, yaw=floor)
    result = register(sim.SPINNING_32.scan(traps.storey(floor), pose), traps.building(0, 1, 2))
    assert_kept(result, placed(0, 0, 3.4 * floor) @ pose)


def test_bare_storeys_are_ambiguous_with_each_listed_until_a_prior_picks_one():
    pose, building = placed(1.0, 0.3, 1.0, yaw=0.4), Registrar(traps.building(None, None, None))
    scan, places = (
        sim.SPINNING_32.scan(traps.storey(None), pose),
        [placed(0, 0, 3.4 * k) @ pose for k in range(3)],
    )
    result = building.register(scan)
    assert result.status is Status.AMBIGUOUS and "a prior can" in result.reason
    assert all(any(is_near(found, place) for found in (result.transform, *result.rivals)) for place in places)
    assert_kept(building.register(scan, hint(places[1])), places[1])
    loose = building.register(scan, Prior(places[1], 0.2, 5.0))
    assert loose.status is Status.AMBIGUOUS and "a tighter prior" in loose.reason


RACK_LIDAR = sim.SpinningLidar(elevations_deg=tuple(np.linspace(-25, 15, 32)), columns=900, max_range=14.0)


@cache
def racks():
    return Registrar(traps.warehouse().sample(0.08, 0))


def test_pallets_tell_aliased_aisles_apart():
    for pose in (placed(-4, 0, 1, 0.3), placed(2, 5, 1, 2.0), placed(5, -5, 1, -1.0)):
        assert_kept(racks().register(RACK_LIDAR.scan(traps.warehouse(), pose)), pose)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        ((1, -1, 1), "mirrored"),
        (0.8, "0.8 times"),
        (0.9, "0.9 times"),
        (1.1, "1.1 times"),
        (1.25, "1.25 times"),
    ],
)
def test_a_distorted_cloud_is_refused_and_the_cause_is_found(factor, cause, seed):
    source, target, _ = room(seed)
    result = register(source * factor, target)
    assert not result.accepted
    if seed == 0:
        assert cause in name_distortion(source * factor, target, result, Settings())


@pytest.mark.parametrize("yaw", np.arange(6.0))
def test_a_symmetric_room_is_not_taken_for_its_mirror_image(yaw):
    poses = [placed(1.0, 0.8, 1.2, yaw), placed(1.0, -0.8, 1.2)]
    source, target, truth = traps.scan_pair(sim.SPINNING_32_WIDE, [sim.empty_room()] * 2, poses)
    assert_kept(register(source, target, prior=hint(truth)), truth)


def test_no_distortion_is_blamed_for_two_different_rooms():
    source, target = room(0)[0], room(1)[1]
    assert name_distortion(source, target, register(source, target), Settings()) == ""


@pytest.mark.parametrize("yaw", [0.0, 1.5, 3.0, 4.5])
def test_a_narrow_view_is_kept_with_a_good_prior_and_not_with_a_bad_one(yaw):
    pose = placed(8 * yaw - 20, 0, 1.8, yaw + 0.6)
    scan = sim.SOLID_STATE.scan(sim.street(1, 120.0), pose)
    assert_kept(street_map().register(scan, hint(pose)), pose)
    if yaw == 0.0:
        refused = street_map().register(scan, hint(placed(7, 0, 0) @ pose))
        assert not refused.accepted and "2D" not in refused.reason


def test_of_near_poses_that_only_a_prior_makes_plausible_the_highest_z_score_wins():
    source, target, truth = room(0)
    settings = Settings()
    pair = CloudPair(prepare_source(source, settings), prepare_target(target, settings))
    found = hough_transform(pair, hint(truth), settings)[1]
    right = replace(found.winner, score=PLAUSIBLE, z_score=0.0)  # With a z-score, it is not refined again.
    centre = move(right.pose, right.search.correspondences.pivot)
    turned = replace(right, pose=perturbed(right.pose, (0.0, 0.0, 0.0), (0.0, 0.0, np.radians(6)), centre))
    ranking = rank([turned, right], found.verifier)
    assert ranking.winner is right and not ranking.ties


@pytest.mark.parametrize("x", [-20.0, 0.0, 30.0])
def test_two_sparse_lidars_across_each_other_are_kept(x):
    mast, mount = placed(x, 0, 1.8, 0.4), placed(-0.3, 0, -0.3, pitch=1.55)
    source, target, truth = traps.scan_pair(sim.SPINNING_16, [sim.street(0)] * 2, [mast @ mount, mast])
    assert_kept(register(source, target, prior=hint(truth)), truth)


@pytest.mark.parametrize("seed", range(8))
def test_objects_on_a_table_constrain_the_pose(seed):
    source, target, truth = traps.on_a_table(seed)
    result = register(source, target)
    assert_kept(result, truth, degrees=2.0, distance=0.02)
    assert result.free_directions == ()


@pytest.mark.parametrize("seed", range(3))
def test_two_cameras_that_face_each_other_over_an_empty_bin_are_ambiguous(seed):
    source, target, truth = symmetric.empty_bin(seed)
    result = register(source, target)
    assert result.status is Status.AMBIGUOUS
    assert any(is_near(each, truth, 2.0, 0.05) for each in (result.transform, *result.rivals))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("scene", [symmetric.turntable, symmetric.tank, symmetric.square_room])
def test_a_nearly_symmetric_scene_gives_the_right_pose_or_none(scene, seed):
    source, target, truth = scene(seed)
    result = register(source, target)
    assert not result.accepted or is_near(result.transform, truth, 1.0, 0.02)


def test_a_tower_that_would_stand_doubled_picks_the_pose_with_less_overlap():
    source, target, truth = symmetric.square_room(5)
    assert_kept(register(source, target), truth)


@pytest.mark.parametrize("slip", [placed(3.2, 0, 0), placed(0, 0, 0, np.pi)], ids=["a bay off", "reversed"])
def test_a_wrong_prior_among_like_racks_is_refused_and_the_right_pose_is_named(slip):
    pose = placed(-4, 0, 1)
    scan = RACK_LIDAR.scan(traps.warehouse(), pose)
    result = racks().register(scan, Prior(pose @ slip, np.radians(30), 2.0))
    assert not result.accepted
    assert result.status is Status.AMBIGUOUS or is_near(result.rivals[0], pose)
    assert_kept(racks().register(scan, hint(pose)), pose)


def test_a_tin_on_a_table_can_still_turn():
    result = register(*traps.on_a_table(0, ["cylinder"])[:2])
    assert not result.accepted


def test_blank_returns_that_were_moved_with_the_cloud_change_nothing():
    source, target, _ = room(0)
    to_base = placed(0.3, 0, 0.8, yaw=0.2)
    padded = np.insert(source, np.random.default_rng(0).integers(len(source), size=len(source)), 0.0, axis=0)
    plain, piled = (register(transform_points(to_base, cloud), target) for cloud in (source, padded))
    assert piled.accepted
    np.testing.assert_array_equal(piled.transform, plain.transform)


@pytest.mark.parametrize("size", [(0.08, 0.09, 0.07), (1.4, 1.7, 2.2)], ids=["cover", "lift"])
def test_a_sensor_that_is_shut_in_is_not_blamed_on_a_unit(size):
    box = sim.Scene([sim.Solid("box", (0.01, 0, 0), size, hollow=True)])
    lidar = sim.SpinningLidar(elevations_deg=sim.SPINNING_16.elevations_deg, columns=150, range_noise=0.003)
    result = street_map().register(lidar.scan(box, np.eye(4)))
    assert not result.accepted
    assert "covered" in result.reason and "lift" in result.reason and "unit" not in result.reason


def test_a_wall_that_fills_a_narrow_view_is_no_2d_scan():
    wall = sim.Scene([sim.Solid("box", (5, 0, 0), (1, 50, 50))])
    result = register(sim.SolidStateLidar(range_noise=0.0).scan(wall, np.eye(4)), room(0)[1])
    assert not result.accepted and "2D" not in result.reason


def test_no_prior_is_advised_for_a_street_that_is_not_in_the_map():
    other = sim.street(2)
    result = street_map().register(sim.SPINNING_32.scan(other, other.sensor_pose(1)))
    assert not result.accepted and "prior" not in result.reason


def test_a_customary_voxel_size_finds_the_pose_and_a_refusal_mentions_it():
    scene = sim.street(1, 120.0)
    pose = scene.sensor_pose(1)
    result = register(scene.sample(0.2, 0), sim.SPINNING_16.scan(scene, pose), 0.3)
    assert result.accepted and result.voxel_size == 0.3 and is_near(invert(result.transform), pose)
    assert "leaving voxel_size unset may help" in register(room(0)[0], room(1)[1], 0.2).reason


def test_one_thing_and_its_double_do_not_join_two_clouds_that_have_no_viewpoint():
    def lump(shape, centre, count):
        waves = np.random.default_rng(shape).normal(0.0, 3.0, (3, 6))
        rays = np.random.default_rng([shape, count]).normal(size=(count, 3))
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        return centre + rays * (1.0 + 0.06 * np.sin(rays @ waves).sum(axis=1, keepdims=True))

    def site(number):
        places = (np.random.default_rng([number, index]).uniform(-9, 9, 3) for index in range(13))
        own = [lump(100 * number + index, place, 3000) for index, place in enumerate(places, 1)]
        return np.vstack([lump(0, np.zeros(3), 3000 + number), *own]) + 1000.0

    refusal = register(site(1), site(2))
    assert refusal.status is Status.LOW_OVERLAP and "its double" in refusal.reason
    assert register(site(1), site(2), min_overlap=0.02).accepted


@pytest.mark.parametrize("seed", [0, 10, 17])
def test_the_ground_and_one_house_corner_do_not_join_two_streets(seed):
    lidar = replace(sim.SPINNING_32, columns=900)
    clouds = (lidar.scan(scene, scene.sensor_pose(0), seed) for scene in map(sim.street, (seed, seed + 1000)))
    assert not register(*clouds).accepted


def test_a_prior_among_like_storeys_is_not_believed_if_the_budget_ends_before_its_check(monkeypatch):
    def spent(points):
        budget = Budget(points)
        budget.spent = budget.total
        return budget

    monkeypatch.setattr(pipeline, "Budget", spent)
    scan = sim.SPINNING_32.scan(traps.storey(None), pose := placed(1.0, 0.3, 1.0, yaw=0.4))
    result = register(scan, traps.building(None, None, None), prior=hint(pose))
    assert result.status is Status.AMBIGUOUS and "budget" in result.reason


@pytest.mark.parametrize("seed", range(2))
def test_a_scan_of_open_ground_is_found_by_its_few_walls(seed):
    yard = traps.open_yard(seed)
    registrar, lidar = Registrar(yard.sample(0.4, 0)), replace(sim.SPINNING_16, columns=900, max_range=150.0)
    for x in (-30.0, 30.0):
        pose = placed(x, 0, 1.8, yaw=0.5 + x)
        assert_kept(registrar.register(lidar.scan(yard, pose)), pose)


@pytest.mark.parametrize("seed", [*range(7), 48, 67])
def test_a_corner_of_one_box_on_another_does_not_join_two_heaps(seed):
    assert not register(boxes(seed + 1), boxes(seed)).accepted
