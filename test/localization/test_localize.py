"""Localizing through the runner, on simulated drives."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers.robot import LIDAR, Robot, corridor_between_rooms, is_exact
from helpers.tracking import entry, parameters
from hypothesis import given, settings
from hypothesis import strategies as st

from hough_registration_ros import Result, Status
from hough_registration_ros import simulation as sim
from hough_registration_ros.formats.bags.messages import deserialize
from hough_registration_ros.formats.stored.pose_file import SavedPose, save_pose
from hough_registration_ros.localization import relocalization
from hough_registration_ros.rotations import transform_points
from hough_registration_ros.rotations.se3 import integrate_twist, separation, twist_from_transform
from hough_registration_ros.simulation.drives import Drive, level_pose, racks, weaving
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.jobs import attempt

pytestmark = pytest.mark.slow

ROOM, BARE = sim.furnished_room(0), sim.empty_room()
ROOM_MAP, BARE_MAP = ROOM.sample(0.08), BARE.sample(0.08)
SWERVING = Drive(ROOM, weaving(-2.0, 0.0, 2.0, 0.5), LIDAR)
ELSEWHERE = replace(SWERVING, route=lambda seconds: level_pose(1.0, 0.0, 2.5) @ SWERVING.route(seconds))
IN_BARE_ROOM = Drive(BARE, weaving(1.5, 0.5, 0.0), LIDAR)


def without_times(message):
    return replace(message, fields=message.fields[:3])


@settings(max_examples=40)
@given(st.lists(st.floats(-1.5, 1.5), min_size=6, max_size=6), st.floats(0.05, 1.0))
def test_a_twist_is_recovered_from_where_it_leads(twist, seconds):
    np.testing.assert_allclose(
        twist_from_transform(integrate_twist(np.array(twist), seconds), seconds), twist, atol=1e-9
    )


@pytest.mark.parametrize(
    ("odom_frame", "skewed", "case"),
    [
        ("odom", True, "by odometry"),
        ("", True, "by the motion that fits the map"),
        ("odom", False, "no: the cloud is deskewed already"),
        ("", False, "no: the cloud is deskewed already"),
    ],
)
def test_a_sweep_is_deskewed_if_it_needs_it_and_tracked_without_a_vote(odom_frame, skewed, case):
    robot = Robot(SWERVING, ROOM_MAP, odom_frame=odom_frame)
    assert all(is_exact(robot.scan(skewed=skewed)) for _ in range(6))
    assert (robot["deskew"], robot["state"], robot.searches) == (case, "tracking", 0)
    assert entry(robot.runner, "registration").values["reason"] == "the scan fits where it was expected"


@pytest.mark.parametrize(
    ("values", "options", "case"),
    [
        ({"deskew": "never"}, {}, "no: turned off"),
        ({}, {"edit": without_times}, "no: the cloud has no time field"),
    ],
)
def test_a_sweep_that_is_left_as_it_is_gives_the_pose_of_its_middle(values, options, case):
    robot = Robot(SWERVING, ROOM_MAP, **values)
    assert robot.scan(**options) == pytest.approx((2.9, 0.1), rel=0.5) and robot["deskew"] == case


def test_a_scan_waits_for_the_odometry_of_its_whole_sweep():
    robot = Robot(SWERVING, ROOM_MAP, odometry=1)
    assert is_exact(robot.scan())
    robot.runner.receive_cloud(Role.SOURCE, deserialize(SWERVING.scan(1)), 0.0)
    assert robot.runner.take_job(0.0) is None
    for message in SWERVING.odometry(2):
        robot.runner.receive_tf(deserialize(message), static=False)
    assert robot.runner.take_job(0.0).scan.motion is not None


def test_odometry_that_has_stopped_is_waited_for_only_once():
    robot = Robot(SWERVING, ROOM_MAP, odometry=1)
    robot.scan()
    robot.runner.receive_cloud(Role.SOURCE, deserialize(SWERVING.scan(2)), 0.0)
    assert robot.runner.take_job(0.0) is None
    robot.runner.conclude(attempt(robot.runner.take_job(1.0)))
    robot.index = 3
    assert is_exact(robot.scan()) and robot["prior"] == "last pose"


def test_a_gap_in_odometry_is_not_taken_for_the_motion_during_a_sweep():
    robot = Robot(SWERVING, ROOM_MAP, odometry=1)
    robot.runner.receive_tf(deserialize([*SWERVING.odometry(20)][-1]), static=False)
    assert is_exact(robot.scan()) and robot["deskew"] == "by odometry"
    assert is_exact(robot.scan()) and robot["deskew"] == "by the motion that fits the map"


def on_gravel(seconds, step):
    """The wheels' scale changes by 2% once the scans cannot show that."""
    return level_pose(0.02 * step[0, 3] * (0.8 < seconds < 2.8), 0.0) @ step


def test_odometry_gives_the_direction_that_a_corridor_leaves_free_until_a_scan_fixes_it():
    drive, map_points = corridor_between_rooms()
    robot, free = Robot(drive, map_points, odometry=33, fault=on_gravel), []
    for _ in range(33):
        error = robot.scan()
        if robot["free_directions"] != "none":
            assert robot["free_directions"] == "translation along x"
            assert "odometry gives the translation along x" in entry(robot.runner, "localization").message
            free.append((error[1], *np.sqrt(robot.pose.covariance.diagonal()[:3])))
            assert np.abs(robot.pose.transform[1:3, 3]).max() < 0.02
    errors, along, *across = np.array(free).T
    assert len(free) > 10 and errors.max() > 0.2 and (errors < 3.0 * along).all()
    assert (np.diff(along) > 0.0).all() and np.max(across) < 0.03
    assert error[1] < 0.04 and robot.pose.covariance[0, 0] < 1e-3


def test_without_odometry_a_free_direction_is_refused():
    drive, map_points = corridor_between_rooms()
    robot = Robot(drive, map_points, odom_frame="")
    robot.hint(drive.route(0.0))  # The two ends look much alike.
    errors = [robot.scan(search=False) for _ in range(14)]
    assert errors[0] and errors[-1] is None and all(error[1] < 0.1 for error in filter(None, errors))


def test_a_hint_starts_a_robot_in_a_corridor_with_its_deviation():
    drive, map_points = corridor_between_rooms()
    robot = Robot(replace(drive, route=weaving(10.0, 0.0, 0.0)), map_points)
    robot.hint(level_pose(10.4, 0.3, 0.1))
    assert robot.scan()[1] == pytest.approx(0.4, abs=0.1) and robot.pose.covariance[0, 0] > 1.0


def test_one_scan_moves_no_robot_but_two_find_one_that_was_carried_off():
    robot = Robot(SWERVING, ROOM_MAP)
    assert is_exact(robot.scan())
    assert robot.scan(ELSEWHERE) is None and (robot["state"], robot["candidates"]) == ("lost", "1")
    assert is_exact(robot.scan()) and (robot["relocalizations"], robot["candidates"]) == ("0", "0")
    assert robot.scan(ELSEWHERE) is None
    assert is_exact(robot.scan(ELSEWHERE)) and robot["relocalizations"] == "1"


def test_a_request_finds_a_robot_that_was_carried_off_in_one_go():
    robot = Robot(SWERVING, ROOM_MAP)
    assert is_exact(robot.scan())
    robot.runner.receive_cloud(Role.SOURCE, deserialize(ELSEWHERE.scan(1)), 0.0)
    verdict = robot.runner.conclude(attempt(robot.runner.take_job(0.0, repeat=True)))
    pose = robot.runner.take_output().pose
    assert verdict.values["accepted"] == "true"
    assert is_exact(separation(pose.transform, ELSEWHERE.truth(pose.stamp_ns)))


def test_tracking_goes_on_during_a_search_whose_result_then_comes_too_late():
    robot = Robot(SWERVING, ROOM_MAP)
    robot.scan(), robot.scan(ELSEWHERE, search=False)
    search = robot.runner.take_search()
    assert is_exact(robot.scan())
    assert (outcome := attempt(search)).result.places[0].jumped and robot.runner.conclude_search(
        outcome
    ) is None
    assert robot["candidates"] == "0" and robot.scan(ELSEWHERE, search=False) is None


def test_a_covered_sensor_costs_no_search_and_odometry_bridges_it():
    robot, hood = Robot(SWERVING, ROOM_MAP), sim.sphere(0.15)
    covered = Drive(hood, weaving(0.0, 0.0, 0.0), LIDAR, np.eye(4))
    robot.scan()
    assert [robot.scan(covered) for _ in range(5)] == [None] * 5
    assert "covered" in entry(robot.runner, "registration").message
    assert robot.searches == 0 and is_exact(robot.scan())
    assert robot.searches == 1  # An audit, since it may have been carried meanwhile.


def test_a_lasting_change_in_the_scene_is_accepted_once_no_other_place_fits_better():
    robot = Robot(IN_BARE_ROOM, BARE_MAP)
    robot.hint(IN_BARE_ROOM.route(0.0))
    crate = sim.Solid("box", (-0.5, 0.0, 1.0), (1.0, 2.0, 2.0))
    cluttered = replace(IN_BARE_ROOM, scene=sim.Scene([*BARE.solids, crate]))
    assert is_exact(robot.scan()) and is_exact(robot.scan()) and robot.searches == 1  # The hint's audit.
    assert all(is_exact(robot.scan(cluttered)) for _ in range(3))
    assert robot.searches == 2


@pytest.mark.parametrize(
    ("bays", "is_found"),
    [([-2, 1, -1, 2, 3, 0], True), ([-2, 1, -1, 2, 3], False), ([6, 7, 8, 9, 10], False)],
    ids=["the truth is named", "the next bay is named", "only far bays are named"],
)
def test_scans_vote_among_like_places_and_an_aliased_one_alone_does_not_win(monkeypatch, bays, is_found):
    """Every search is made to answer as for a tie, with places whole bays apart."""
    drive = Drive(racks(day=1, bays=25), weaving(-12.0, 0.0, 6.0), replace(LIDAR, max_range=7.0))
    robot = Robot(drive, racks(bays=25).sample(0.1), odometry=20)

    def tie(*_):
        truth = drive.route(0.1 * (robot.index - 1)) @ drive.base_from_sensor
        first, *rivals = (level_pose(2.5 * bay, 0.0) @ truth for bay in bays)
        return Result(Status.AMBIGUOUS, "a tie", first, rivals=tuple(rivals))

    monkeypatch.setattr(relocalization, "find_in_any_map", tie)
    errors = [robot.scan() for _ in range(20)]
    assert errors[:5] == [None] * 5 and all(map(is_exact, filter(None, errors)))
    assert (errors[-1] is not None) == is_found


def test_places_that_are_just_alike_give_no_pose_however_far_the_robot_drives():
    robot = Robot(replace(IN_BARE_ROOM, route=weaving(-1.0, 0.5, 2.5)), BARE_MAP)
    assert [robot.scan() for _ in range(9)] == [None] * 9
    assert robot["state"] == "searching" and int(robot["candidates"]) > 1


def test_a_hint_from_rviz_gets_its_height_from_the_map():
    upstairs = level_pose(0.0, 0.0, z=14.0)
    robot = Robot(IN_BARE_ROOM, transform_points(upstairs, BARE_MAP))
    robot.hint(level_pose(1.2, 0.8, 0.2))
    robot.scan()
    assert is_exact(separation(robot.pose.transform, upstairs @ IN_BARE_ROOM.route(0.0)))


def test_a_hint_outlives_the_scan_under_way():
    robot = Robot(IN_BARE_ROOM, BARE_MAP)
    robot.hint(level_pose(0.0, 0.0, np.pi) @ IN_BARE_ROOM.route(0.0))
    robot.runner.receive_cloud(Role.SOURCE, deserialize(IN_BARE_ROOM.scan(0)), 0.0)
    under_way = attempt(robot.runner.take_job(0.0))
    robot.hint(IN_BARE_ROOM.route(0.0))
    assert under_way.result.accepted and robot.runner.conclude(under_way) is None
    assert is_exact(robot.scan()) and robot["prior"] == "hint"


def test_a_hint_on_like_floors_needs_a_height():
    upstairs = level_pose(0.0, 0.0, z=5.0)
    robot = Robot(IN_BARE_ROOM, np.vstack([BARE_MAP, transform_points(upstairs, BARE_MAP)]))
    robot.hint(IN_BARE_ROOM.route(0.0))
    assert robot.scan() is None and "give the hint a height" in entry(robot.runner, "registration").message
    robot.hint(IN_BARE_ROOM.route(0.0), height_variance=0.1)
    assert is_exact(robot.scan())


def test_a_restart_takes_the_last_pose_where_it_breaks_a_tie(tmp_path):
    file = str(tmp_path / "pose.json")
    first = Robot(IN_BARE_ROOM, BARE_MAP, last_pose_file=file)
    assert first.scan() is None
    first.hint(IN_BARE_ROOM.route(0.0))
    assert is_exact(first.scan()) and is_exact(Robot(IN_BARE_ROOM, BARE_MAP, last_pose_file=file).scan())
    moved = replace(IN_BARE_ROOM, route=weaving(-2.5, 1.0, 0.0))
    assert Robot(moved, BARE_MAP, last_pose_file=file).scan() is None


@pytest.mark.parametrize("frame", ["map", "other_map"])
def test_a_wrong_last_pose_does_not_mislead(tmp_path, frame):
    save_pose(file := str(tmp_path / "pose.json"), SavedPose(frame, "lidar", level_pose(2.0, 0.0, 2.0, 1.2)))
    assert is_exact(Robot(SWERVING, ROOM_MAP, last_pose_file=file).scan())
    assert json.loads((tmp_path / "pose.json").read_text())["parent_frame"] == "map"


HEAD = {"format": "hough_registration_pose", "version": 1, "parent_frame": "map", "child_frame": "lidar"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("my notes", "no pose file"),
        ("[]", "no pose file"),
        (json.dumps(HEAD | {"version": 2}), "version 2"),
        (json.dumps(HEAD), "lacks 'transform'"),
        (json.dumps(HEAD | {"transform": np.full((4, 4), np.nan).tolist()}), "no rigid"),
    ],
)
def test_a_file_that_holds_no_pose_is_named_and_left_alone(tmp_path, content, cause):
    (file := tmp_path / "pose.json").write_text(content)
    robot = Robot(SWERVING, ROOM_MAP, odometry=1, last_pose_file=str(file))
    assert is_exact(robot.scan()) and file.read_text() == content
    report = entry(robot.runner, "last pose")
    assert report.severity is Severity.WARN and cause in report.message


def test_range_limits_apply_to_tracking():
    robot = Robot(SWERVING, ROOM_MAP)
    robot.scan()
    robot.runner.reconfigure(parameters(mode="localize", source_min_range=100.0), 0.0)
    assert robot.scan() is None
    assert entry(robot.runner, "registration").values["status"] == "too_few_points"
