"""A rig that moves: noticing it, and calibrating mounts and clocks from the drive."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers.poses import pose
from helpers.rig_samples import MIDDLE, ROOM, assert_near, rig
from helpers.rigs import BACK_TO_BACK, RING, Vehicle, figure_of_eight, sector
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hough_registration_ros import Settings
from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.formats.bags.messages import deserialize, transform_message
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.formats.stored.rig_file import load_rig
from hough_registration_ros.rig.driving.adjustment import Mount
from hough_registration_ros.rig.driving.drive import DriveCalibration, shifted_mounts, with_distortion
from hough_registration_ros.rig.driving.manoeuvres import survey
from hough_registration_ros.rig.driving.mapping import track
from hough_registration_ros.rig.driving.trajectory import Trajectory
from hough_registration_ros.rig.pose_graph import GraphEdge
from hough_registration_ros.rig.recording import Recording, RigScan
from hough_registration_ros.rig.settings import RigSettings
from hough_registration_ros.rig.views import link
from hough_registration_ros.rotations import angle_between, invert
from hough_registration_ros.rotations.se3 import standard_errors
from hough_registration_ros.simulation import corridor
from hough_registration_ros.simulation.drives import PERIOD, level_pose
from hough_registration_ros.simulation.drives import link as link_message
from hough_registration_ros.simulation.imus import Imu
from hough_registration_ros.streams.tf.frame_tree import row_of
from hough_registration_ros.surface.sweep import Sweep

SECONDS = 8
EIGHT = Vehicle(ROOM, figure_of_eight(MIDDLE, 3.0, SECONDS), BACK_TO_BACK)
TRUTH, LATE = EIGHT.truth("front", "rear"), BACK_TO_BACK["rear"].late
FRONT, ZERO = BACK_TO_BACK["front"].base_from_sensor, np.zeros((7, 7))
IMU = Imu(pose((178, 2, 91), (0.2, -0.1, 0.4)), late=100.02, rate_hz=100.0)


def recorded(messages):
    recording = Recording([f"/{frame}/points" for frame in BACK_TO_BACK], RigSettings())
    for message in messages:
        if message.topic in recording.sensors:
            recording.add(message.topic, deserialize(message), message.time_ns)
    return recording


def true_drive(mounts):
    times = np.arange(0.0, SECONDS, 0.05)
    # A recording's time starts when its first sweep arrives.
    path = Trajectory.through(times - PERIOD, np.array([EIGHT.route(time) @ FRONT for time in times]))
    return DriveCalibration("front", path, survey(path, 5.0), mounts)


def followed(poses, scene=ROOM):
    """The track of a wide sensor, from pairs of seconds and the base's pose."""
    start, lidar = MIDDLE if scene is ROOM else np.eye(4), sector(200.0, 32, 150)
    clouds = [(at, lidar.scan(scene, start @ each @ FRONT, seed)) for seed, (at, each) in enumerate(poses)]
    return track([RigScan(at, Sweep(points)) for at, points in clouds], None, Workers(1), lambda: None)


@pytest.fixture(scope="module")
def messages():
    return EIGHT.messages(10 * SECONDS, odometry=True)


@pytest.fixture(scope="module")
def driven(tmp_path_factory, messages):
    """The folder and the JSON of one run. TF is in a namespace, and the IMU has a clock of its own."""
    folder = tmp_path_factory.mktemp("eight")
    heard = [replace(each, topic="/robot1/tf") if each.topic == "/tf" else each for each in messages]
    heard += IMU.messages(EIGHT.route, SECONDS)
    write_bag(folder / "bag", sorted(heard, key=lambda message: message.time_ns))
    status, summary = rig(
        folder / "bag", "--reference=rear", "--base=base_link", "--output", folder / "rig.yaml"
    )
    assert status == 0
    return folder, summary


@pytest.mark.slow
def test_sensors_that_share_no_view_get_their_mount_and_clock_from_a_figure_of_eight(driven):
    folder, summary = driven
    (edge,), (front, rear) = summary["edges"], summary["sensors"].values()
    assert summary["moving"] and edge["kind"] == "drive" and edge["gap"] < edge["thickness"]
    assert_near(invert(front["pose"]["matrix"]) @ rear["pose"]["matrix"], TRUTH)
    assert front["time_offset"] == pytest.approx(-LATE, abs=0.002)
    assert load_rig(folder / "rig.yaml").time_offsets == {"front": front["time_offset"], "rear": 0.0}


@pytest.mark.slow
def test_the_same_drive_gives_the_poses_on_the_base_and_odometrys_errors(driven):
    folder, summary = driven
    saved, odometry = load_rig(folder / "rig.yaml"), summary["base"]["odometry"]
    assert summary["reference"] == saved.reference_frame == "base_link" and len(saved.mounts) == 2
    for mount in saved.mounts:
        assert_near(mount.transform, BACK_TO_BACK[mount.child_frame].base_from_sensor, 0.2, 0.02)
    assert set(summary["base"]["sources"].values()) == {"ground", "drive"} and not summary["warnings"]
    assert odometry["scale"] == pytest.approx(1.01, abs=0.004)
    assert odometry["turn_bias"] == pytest.approx(np.radians(0.2), abs=0.002)
    assert odometry["time_offset"] == pytest.approx(-LATE, abs=0.003)


@pytest.mark.slow
def test_the_same_drive_gives_the_imus_rotation_clock_and_bias(driven):
    folder, summary = driven
    imu, saved = summary["imus"]["/imu"], load_rig(folder / "rig.yaml").imus["/imu"]
    assert imu["accepted"] and np.degrees(angle_between(saved.rotation, IMU.base_from_imu[:3, :3])) < 0.3
    assert imu["time_offset"] == pytest.approx(IMU.late - LATE, abs=0.003)
    np.testing.assert_allclose(imu["gyro_bias"], IMU.gyro_bias, atol=0.002)
    assert imu["lever_arm"]["translation"][2] is None  # Level ground never shows its height.


@pytest.mark.slow
def test_the_hough_vote_follows_a_sensor_that_swings_between_its_scans():
    poses = [
        level_pose(0.1 * step, 0.0, yaw) for step, yaw in enumerate(np.radians([0, 5, 50, 10, 60, 65, 15]))
    ]
    path, loss = followed([(0.5 * step, each) for step, each in enumerate(poses)])
    assert not loss
    for found, true in zip(path.at(0.5 * np.arange(len(poses))), poses, strict=True):
        assert_near(found, invert(FRONT) @ true @ FRONT, 1.0, 0.05)


@pytest.mark.slow
def test_a_path_that_is_lost_says_when_and_why():
    steady = [(0.1 * step, level_pose(0.03 * step, 0.0)) for step in range(8)]
    path, loss = followed([*steady, *((seconds + 3.0, each) for seconds, each in steady[:5])])
    assert path.end < 1.0 and "at 1 s its scans are too far apart, 2.3 s" in loss
    path, loss = followed([(0.1 * step, level_pose(0.1 * step, 0.0)) for step in range(10)], corridor())
    assert path is None and "at 0 s its view leaves free translation along" in loss


@pytest.mark.slow
def test_a_sensor_that_bends_its_view_is_less_certain(messages):
    scans = [list(sensor.scans)[::3] for sensor in recorded(messages).sensors.values()]
    bend = pose((0, 0, 0.4))[:3, :3]
    bent = [RigScan(at, Sweep(np.where(p[:, 1:2] > 0, p @ bend, p), times)) for at, (p, times) in scans[1]]
    errors = []
    for rear in (scans[1], bent):
        mounts = {"front": Mount(scans[0], np.eye(4), 0.0, ZERO), "rear": Mount(rear, TRUTH, LATE, ZERO)}
        covariance = with_distortion(true_drive(mounts), 0.13, lambda *_: lambda: None)["rear"].covariance
        errors.append(standard_errors(covariance[:6, :6])[0])
    assert errors[0] < 0.06 and 0.15 < errors[1] < 0.4  # The bend moves the mount by 0.2 degrees.


@pytest.mark.slow
def test_a_sensor_that_is_knocked_during_the_drive_is_noticed(messages):
    front, rear = (list(sensor.scans) for sensor in recorded(messages).sensors.values())
    knock, half = pose((0, 0, 1))[:3, :3], len(rear) // 2
    rear[half:] = [RigScan(seconds, Sweep(points @ knock, times)) for seconds, (points, times) in rear[half:]]
    mounts = {"front": Mount(front, np.eye(4)), "rear": Mount(rear, TRUTH @ pose((0, 0, 0.5)), LATE)}
    faults = shifted_mounts(true_drive(mounts), 0.13, lambda *_: lambda: None)
    degrees = re.search(r"shifts against front during the drive, by (\S+) degrees", faults["rear"])[1]
    assert float(degrees) == pytest.approx(1.0, abs=0.1)


@pytest.mark.slow
def test_a_straight_drive_is_refused_and_names_what_is_free(tmp_path):
    straight = replace(EIGHT, route=lambda seconds: MIDDLE @ level_pose(seconds - 1.0, 0.0))
    write_bag(tmp_path / "bag", straight.messages(20))
    status, summary = rig(tmp_path / "bag", "--output", tmp_path / "rig.yaml")
    rear = summary["sensors"]["rear"]
    assert (status, rear["pose"], rear["time_offset"], summary["written"]) == (1, None, None, [])
    assert "is straight, which leaves free translation along x and rotation about x" in rear["reason"]
    assert rear["reason"].endswith("drive a figure of eight")


@pytest.mark.slow
def test_one_lidar_is_placed_on_a_base_that_odometry_knows_only_by_its_footprint(tmp_path, messages):
    def of_footprint(message):
        (edge,) = deserialize(message).transforms
        row = row_of(edge.transform.translation, edge.transform.rotation)
        return transform_message("/tf", message.time_ns, "odom", "base_footprint", row[:3], row[3:])

    raised = pose((0, 0, 0), (0.1, 0.0, 0.15))
    heard = [
        of_footprint(m) if m.topic == "/tf" else m
        for m in messages[: len(messages) // 2]
        if "rear" not in m.topic
    ]
    write_bag(
        tmp_path / "bag", [link_message("/tf_static", 0.0, "base_footprint", "base_link", raised), *heard]
    )
    status, summary = rig(tmp_path / "bag", "--base", "base_link", "--start", 0.3)
    assert status == 0 and summary["base"]["height"] == 0.15
    assert_near(summary["sensors"]["front"]["pose"]["matrix"], invert(raised) @ FRONT, 0.3, 0.02)


def test_one_accepted_view_among_several_makes_no_edge():
    front, left = (RING[name] for name in ("front", "left"))
    target, source = (each.lidar.scan(ROOM, MIDDLE @ each.base_from_sensor) for each in (front, left))
    views = [[source], [source, source[:5]], [source, source[:5], source]]
    outcomes = [link(("front", "left"), [target], sources, None, Settings()) for sources in views]
    assert [isinstance(outcome, GraphEdge) for outcome in outcomes] == [True, False, True]


def test_a_recording_is_full_a_minute_after_the_rig_began_to_move():
    messages = EIGHT.messages(5)
    late = replace(messages[-1], time_ns=messages[-1].time_ns + 61 * 10**9)
    assert not recorded(messages).is_full and recorded([*messages, late]).is_full


@pytest.mark.slow
@settings(max_examples=3, phases=[Phase.generate])
@given(st.integers(3, 6), st.sampled_from([(0.3, 0.0, 0.0), (0.0, -0.3, 0.0), (0.0, 0.0, 0.1)]))
def test_only_frames_from_before_the_rig_moves_count_as_standing(halt, rates):
    def route(seconds):
        return MIDDLE @ level_pose(*np.multiply(rates, max(seconds - halt / 10.0, 0.0)))

    recording = recorded(replace(EIGHT, route=route).messages(halt + 6))
    assert halt / 10.0 < recording.moved_at < halt / 10.0 + 0.6
    assert all(halt <= len(sensor.standing) <= halt + 2 for sensor in recording.sensors.values())
