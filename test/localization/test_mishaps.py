"""Things that go wrong on a moving robot. No pose may be wrong, and the diagnostics must say what it was."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers.robot import LIDAR, Robot, corridor_between_rooms, is_exact
from helpers.tracking import entry
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hough_registration_ros import simulation as sim
from hough_registration_ros.formats.bags.messages import deserialize
from hough_registration_ros.localization import relocalization
from hough_registration_ros.localization.search_budget import BURST, SHARE
from hough_registration_ros.rotations import matrix_from_euler, rigid
from hough_registration_ros.rotations.se3 import displacement
from hough_registration_ros.simulation.builder import Builder
from hough_registration_ros.simulation.drives import Drive, level_pose, racks, weaving
from hough_registration_ros.simulation.props import cabinet, crates, shelves, tree
from hough_registration_ros.streams.diagnostics.health import Severity
from hough_registration_ros.streams.inputs.clouds import Role

pytestmark = pytest.mark.slow

BAY = 2.5
# To the very same spot of another bay, a robot can be carried unnoticed for a while.
ASKEW = level_pose(0.9, 0.2)
COVERED = Drive(sim.sphere(0.15), weaving(0.0, 0.0, 0.0), LIDAR, np.eye(4))


@cache
def aisle(seed=0, reach=25.0):
    """A drive between like racks, and their map of another day."""
    drive = Drive(racks(seed, day=1, bays=15), weaving(-9.0, 0.0, 2.0, 0.1), replace(LIDAR, max_range=reach))
    return drive, racks(seed, bays=15).sample(0.1)


@cache
def orchard():
    site = Builder(np.random.default_rng(0))
    site.add("ground", (0.0, 0.0, 0.0), (70.0, 16.0, 1.0))
    for x in np.arange(-30.0, 31.0, 3.0):
        for y in (-3.5, 3.5):
            tree(site.at(x, y))
    scene = sim.Scene(site.solids)
    return Drive(scene, weaving(-12.0, 0.0, 1.5, 0.1), replace(LIDAR, max_range=12.0)), scene.sample(0.12)


@cache
def room():
    scene = sim.furnished_room(0)
    return Drive(scene, weaving(-2.0, 0.0, 2.0), LIDAR), scene.sample(0.08)


def started(drive, map_points, scans, **values):
    robot = Robot(drive, map_points, odometry=scans, **values)
    robot.hint(drive.route(0.0))
    assert is_right(robot.scan())
    return robot


def drive_on(robot, scans, every=1, drive=None, **options):
    """The errors at each of so many scans, with others left out between them."""
    errors = []
    for _ in range(scans):
        robot.index += every - 1
        errors.append(robot.scan(drive, **options))
    return errors


def is_right(error):
    return error is not None and error[0] < 3.0 and error[1] < 0.3


def right_share(errors):
    assert all(map(is_right, filter(None, errors))), errors
    return np.mean([error is not None for error in errors])


def squared_distance(robot):
    error = displacement(robot.drive.truth(robot.pose.stamp_ns), robot.pose.transform)
    return error @ np.linalg.solve(robot.pose.covariance, error)


def moved(drive, way):
    return replace(drive, route=lambda seconds: way @ drive.route(seconds))


def test_an_orchard_is_tracked_without_odometry_at_a_scan_a_second():
    drive, map_points = orchard()
    uneven = replace(drive, route=lambda seconds: drive.route(seconds + 0.7 * np.sin(1.3 * seconds)))
    assert right_share(drive_on(started(uneven, map_points, 0, odom_frame=""), 14, every=10)) > 0.9


@pytest.mark.parametrize("scene", [aisle, orchard])
@pytest.mark.parametrize(
    "fault",
    [
        lambda seconds, step: step @ level_pose(0.06 * (2.0 <= seconds < 3.0), 0.0),
        lambda seconds, step: step if seconds < 2.0 else np.eye(4),
    ],
    ids=["the wheels slip by 3 m", "odometry freezes"],
)
def test_odometry_that_disagrees_with_the_scans_is_overruled_and_named(scene, fault):
    robot = started(*scene(), 70, fault=fault)
    assert right_share(drive_on(robot, 1, every=10)) == 1.0 and robot["odometry"] == "agrees"
    assert entry(robot.runner, "localization").severity is Severity.OK
    assert right_share(drive_on(robot, 5, every=10)) >= 0.8
    report = entry(robot.runner, "localization")
    assert report.severity is Severity.WARN and "odometry disagrees with the scans" in report.message
    assert float(robot["odometry_scale"]) == pytest.approx(1.01, abs=0.03)  # It learnt nothing from that.


@pytest.mark.parametrize(("every", "jump"), [(1, -8.0), (4, 1.5)])
def test_a_step_of_odometry_that_no_robot_can_make_is_not_motion(every, jump):
    def fault(seconds, step):
        return level_pose(jump, 0.0) if round(seconds, 2) == 1.54 else step

    robot = started(*corridor_between_rooms(), 25, fault=fault)
    assert right_share(drive_on(robot, 20 // every, every)) == 1.0
    assert robot["free_directions"] == "translation along x" and robot["odometry_jumps"] == "1"
    assert "odometry jumped" in entry(robot.runner, "localization").message


def test_the_scale_of_odometry_is_learnt_before_a_corridor_needs_it():
    drive, map_points = corridor_between_rooms()
    slower = replace(drive, route=weaving(-4.5, 0.0, 4.0))
    robot = started(slower, map_points, 45, fault=lambda _, step: level_pose(0.09 * step[0, 3], 0.0) @ step)
    assert right_share(errors := drive_on(robot, 22, every=2)) == 1.0 and errors[-1][1] < 0.15
    assert (robot["free_directions"], robot["odometry"]) == ("translation along x", "unchecked")
    assert float(robot["odometry_scale"]) == pytest.approx(1.1, abs=0.01) and squared_distance(robot) < 22.0


def test_the_turn_bias_of_odometry_is_learnt():
    drive, map_points = room()
    creeping, veer = replace(drive, route=weaving(-2.0, 0.0, 0.1)), np.radians(0.6) / 50.0
    robot = started(creeping, map_points, 250, fault=lambda _, step: step @ level_pose(0.0, 0.0, veer))
    assert right_share(drive_on(robot, 12, every=20)) == 1.0
    assert float(robot["odometry_turn_bias_deg"]) == pytest.approx(0.8, abs=0.1)


def with_times(factor):
    def edit(message):
        rows = message.data.view(np.float32).reshape(-1, 4) * np.float32([1, 1, 1, factor])
        return replace(message, data=rows.view(np.uint8).ravel())

    return edit


@pytest.mark.parametrize("factor", [1e3, 1e6, 10.0], ids=["milliseconds", "microseconds", "from 0 to 1"])
def test_times_in_any_unit_are_deskewed(factor):
    robot = Robot(*room())
    assert (
        all(map(is_exact, drive_on(robot, 3, edit=with_times(factor)))) and robot["deskew"] == "by odometry"
    )


@pytest.mark.parametrize("odom_frame", ["odom", ""])
def test_with_no_times_the_covariance_covers_the_skew(odom_frame):
    robot = Robot(*room(), odom_frame=odom_frame)
    for _ in range(4):
        assert robot.scan(edit=with_times(0.0))[1] > 0.05 and squared_distance(robot) < 12.6


def test_a_robot_that_rocks_is_no_worse_off_for_its_planar_odometry():
    level, map_points = room()

    def rocking(seconds):
        angles = np.radians(3.0) * np.sin([12.5 * seconds, 25.0 * seconds + 1.0, 0.0])
        return level.route(seconds) @ rigid(matrix_from_euler(angles))

    angles = {}
    for odom_frame in ("odom", ""):
        errors = drive_on(
            Robot(level, map_points, odom_frame=odom_frame), 11, drive=replace(level, route=rocking)
        )
        assert right_share(errors) == 1.0
        angles[odom_frame] = np.median([error[0] for error in errors])
    assert angles["odom"] < 1.2 * angles[""] and angles[""] < 1.5


def test_the_covariance_of_a_standing_robot_is_positive_definite_and_widest_where_nothing_is_seen():
    drive, map_points = corridor_between_rooms()
    standing = replace(drive, route=weaving(-2.0, 0.0, 0.0))
    robot = started(standing, map_points, 6, fault=lambda *_: np.eye(4))
    bare = replace(standing, scene=sim.Scene(drive.scene.solids[:1]), base_from_sensor=drive.base_from_sensor)

    def only_ahead(message):
        rows = message.data.view(np.float32).reshape(-1, 4).copy()
        rows[rows[:, :3] @ drive.base_from_sensor[0, :3] < 1.5] = np.nan
        return replace(message, data=rows.view(np.uint8).ravel())

    assert is_right(drive_on(robot, 4, drive=bare, edit=only_ahead)[-1])
    variances, axes = np.linalg.eigh(robot.pose.covariance)
    assert (
        robot["free_directions"] == "translation along x" and variances[0] > 1e-12 and abs(axes[0, -1]) > 0.99
    )


def storey(floor, shut=False):
    """Like walls and other furniture on each floor, and a lift at the west end."""
    site = Builder(np.random.default_rng(floor)).at(0.0, 0.0, 3.2 * floor)
    site.add("box", (0.0, 0.0, 1.5), (14.0, 8.0, 3.0), hollow=True)
    for side in (-1.0, 1.0):
        site.stand("box", (2.0, 0.3, 3.0), (-6.0, 1.15 * side, 0.0))
        for x in (-3.0, -0.5, 2.0, 4.5):
            site.rng.choice([cabinet, crates, shelves])(
                site.at(x + site.around(0.7), side * site.between(1.5, 3.0))
            )
    if shut:
        site.stand("box", (0.1, 2.0, 3.0), (-5.0, 0.0, 0.0))
    return sim.Scene(site.solids)


def test_a_robot_that_takes_the_lift_is_never_placed_on_the_old_floor():
    def route(seconds):
        return level_pose(np.interp(seconds, [0.0, 1.0, 2.0, 4.0], [-3.5, -6.2, -6.2, 0.0]), 0.0)

    below = Drive(storey(0), route, LIDAR)
    above = moved(replace(below, scene=storey(1)), level_pose(0.0, 0.0, z=3.2))
    robot = Robot(below, np.vstack([storey(floor).sample(0.1) for floor in range(3)]), odometry=42)
    robot.hint(route(0.0), height_variance=0.1)
    assert right_share(drive_on(robot, 5, every=2)) == 1.0
    right_share(drive_on(robot, 2, every=2, drive=replace(below, scene=storey(0, shut=True))))
    assert drive_on(robot, 2, every=2, drive=replace(above, scene=storey(1, shut=True))) == [None, None]
    assert right_share(errors := drive_on(robot, 10, every=2, drive=above)) >= 0.7 and errors[-1]


def test_a_marginal_first_fix_waits_for_further_scans(monkeypatch):
    vote, robot = relocalization.find_in_any_map, Robot(*room())
    monkeypatch.setattr(
        relocalization, "find_in_any_map", lambda *given: replace(vote(*given), confidence=3.0)
    )
    assert robot.scan() is None and "not so clearly" in entry(robot.runner, "registration").message
    assert is_exact(drive_on(robot, 3)[-1]) and robot["searches"] == "2"


@pytest.mark.parametrize(
    "slip", [level_pose(BAY, 0.0), level_pose(0.0, 0.0, np.pi)], ids=["a bay off", "reversed"]
)
def test_a_wrong_hint_does_not_hold_the_robot(slip):
    drive, map_points = aisle()
    robot = Robot(drive, map_points, odometry=40)
    robot.hint(drive.route(0.0) @ slip)
    errors = drive_on(robot, 13, every=3)
    assert right_share(errors[4:]) > 0.5 and errors[-1]
    assert (
        not errors[0] or is_right(errors[0]) or "moved there" in entry(robot.runner, "localization").message
    )


@pytest.mark.parametrize("bays", [1, -3, 7])
def test_a_robot_that_is_carried_to_another_bay_is_found_there(bays):
    drive, map_points = aisle()
    robot = started(drive, map_points, 60)
    drive_on(robot, 5, every=2)
    errors = drive_on(robot, 15, every=3, drive=moved(drive, level_pose(BAY * bays, 0.0)))
    assert right_share(errors) > 0.5 and errors[-1] and robot["relocalizations"] == "1"
    assert "moved there" in entry(robot.runner, "localization").message


@pytest.mark.parametrize("speed", [0.0, 0.1], ids=["standing", "moving"])
def test_a_lost_robot_backs_off_and_searches_again_when_the_view_changes(monkeypatch, speed):
    drive, map_points = room()
    monkeypatch.setattr(relocalization, "estimated_cost", lambda _: 3.0)
    refusal = relocalization.Result(relocalization.Status.NO_CONSENSUS, "nothing fits")
    monkeypatch.setattr(relocalization, "find_in_any_map", lambda *_: refusal)
    lost = replace(drive, route=lambda seconds: level_pose(0.0, 0.0, 10.0 * speed * seconds))
    robot = Robot(lost, map_points, odometry=0, odom_frame="")
    assert drive_on(robot, 40, every=30) == [None] * 40
    assert "nothing fits" in entry(robot.runner, "registration").message
    searches, most = int(robot["searches"]), (BURST + SHARE * 120.0) / 3.0 + 1.0
    assert most - 2.0 < searches <= most if speed else searches < 11
    if not speed:
        robot.scan(moved(lost, level_pose(1.5, 0.0, 1.0)))
        assert int(robot["searches"]) == searches + 1


def test_the_whole_map_is_audited_now_and_then_while_all_seems_well():
    drive, map_points = room()
    robot = Robot(replace(drive, route=weaving(-2.0, 0.0, 0.0)), map_points, odometry=0, odom_frame="")
    assert right_share(drive_on(robot, 40, every=10)) == 1.0 and robot.searches == 1


MISHAPS = st.sampled_from(["slip", "freeze", "jump", "covered", "dropped", "late", "carried", "nothing"])


@settings(max_examples=8, phases=[Phase.generate])  # Shrinking would take minutes.
@given(
    st.integers(0, 1),
    st.booleans(),
    st.lists(st.tuples(MISHAPS, st.floats(-1.0, 1.0)), min_size=3, max_size=3),
)
def test_no_mix_of_mishaps_gets_a_wrong_pose_published(seed, has_odometry, mishaps):
    right_share(through_mishaps(seed, has_odometry, mishaps))


def through_mishaps(seed, has_odometry, mishaps):
    """Each mishap has 1.2 s, in which it takes the first 0.8 s. Return the errors."""

    def fault(seconds, step):
        stretch, within = divmod(round(50 * seconds), 60)
        name, size = mishaps[stretch] if stretch < len(mishaps) and within < 40 else ("nothing", 0.0)
        if name == "jump" and within == 17:
            return level_pose(10.0 * size, 3.0 * size, size)
        return {"slip": step @ level_pose(0.07 * size, 0.0, 0.005 * size), "freeze": np.eye(4)}.get(
            name, step
        )

    drive, map_points = aisle(seed)
    frames = {"odom_frame": "odom" * has_odometry}
    robot, errors = started(drive, map_points, 12 * len(mishaps) + 3, fault=fault, **frames), []
    for name, size in mishaps:
        if name == "carried":
            drive = moved(aisle(seed)[0], level_pose(BAY * round(3.0 * size), 0.0) @ ASKEW)
        if name == "late":
            robot.runner.receive_cloud(Role.SOURCE, deserialize(drive.scan(max(robot.index - 2, 0))), 0.0)
        if name == "dropped":
            robot.index += 8
        else:
            errors += drive_on(robot, 4, every=2, drive=COVERED if name == "covered" else drive)
        errors += drive_on(robot, 2, every=2, drive=drive)
    return errors
