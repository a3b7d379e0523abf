"""`hough-register bag`, on simulated recordings whose truth is known."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest
from helpers.bag_samples import as_odometry, read_raw, write_plain_mcap, write_ros1
from helpers.poses import matrix_of, pose
from scipy.spatial.transform import Rotation

from hough_registration_ros.cli.main import main
from hough_registration_ros.formats.bags.messages import cloud_message, deserialize, transform_message
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.formats.stored.calibration_file import load_calibration
from hough_registration_ros.rotations import invert, rigid
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation import SPINNING_32_WIDE, furnished_room
from hough_registration_ros.simulation.drives import START_NS, TOPIC, Drive, weaving

pytestmark = pytest.mark.slow

ROOM = furnished_room(0)
LIDAR = replace(SPINNING_32_WIDE, columns=360, range_noise=0.01)
START, PERIOD = 1_700_000_000 * 10**9, 10**8
FEW = np.arange(1.0, 13.0).reshape(4, 3)


MOUNT = pose((0, 90, 65), (0.45, -0.25, 0.3))


def scan(name, index, room_from_sensor):
    points = LIDAR.scan(ROOM, room_from_sensor, seed=2 * index + (name == "left"))
    return cloud_message(f"/{name}/points", START + index * PERIOD, name, points)


def pairs(mounts):
    for index, mount in enumerate(mounts):
        yield scan("left", index, ROOM.sensor_pose() @ mount)
        yield scan("top", index, ROOM.sensor_pose())


def link(topic, index, parent, child, transform):
    quaternion = Rotation.from_matrix(transform[:3, :3]).as_quat()
    return transform_message(topic, START + index * PERIOD, parent, child, transform[:3, 3], quaternion)


def assert_near(found, truth):
    angle, distance = separation(np.array(found), truth)
    assert angle < 0.3 and distance < 0.03


def edges_in(bag, topic):
    for message in read_raw(bag, [topic]):
        (edge,) = deserialize(message).transforms
        yield edge.header.frame_id, edge.child_frame_id, matrix_of(edge)


def poses_in(trajectory):
    return [
        rigid(Rotation.from_quat(row[4:]).as_matrix(), row[1:4]) for row in np.loadtxt(trajectory, ndmin=2)
    ]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    write_bag(bag := tmp_path_factory.mktemp("rig") / "rig", pairs([MOUNT] * 4))
    return bag


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run in an empty folder. Return the status, and the JSON or else the error's line."""
    monkeypatch.chdir(tmp_path)

    def command(*words):
        status = main(["bag", *map(str, words), "--json", "--quiet"])
        printed = capsys.readouterr()
        return status, json.loads(printed.out) if printed.out else printed.err

    return command


def test_calibrating_stops_at_convergence_and_writes_what_the_node_would(command, rig):
    loose = ["--min-samples", 3, "--converged-rotation-deg", 1, "--converged-translation", 0.1]
    status, summary = command(rig, "--calibration", "rig.yaml", "--output-bag", "out", *loose)
    assert (status, summary["registrations"], summary["converged"]) == (0, 3, True)
    saved = load_calibration("rig.yaml")
    assert (saved.parent_frame, saved.child_frame, saved.samples) == ("top", "left", 3)
    assert_near(saved.transform, MOUNT)
    np.testing.assert_allclose(summary["pose"]["matrix"], saved.transform, atol=1e-12)
    assert [edge[:2] for edge in edges_in("out", "/tf")] == [("top", "left")] * 2
    ((_, _, latched),) = edges_in("out", "/tf_static")
    np.testing.assert_allclose(latched, saved.transform, atol=1e-12)
    entries = {s.name: s for s in deserialize(list(read_raw("out", ["/diagnostics"]))[-1]).status}
    assert {v.key: v.value for v in entries["hough_registration: registration"].values}["accepted"] == "true"

    swapped = ["--target-topic", "left/points", "--calibration", "rig.yaml", "--output-bag", "out", "--force"]
    status, summary = command(rig, *swapped)
    assert (status, summary["registrations"], summary["converged"]) == (0, 4, False)
    assert_near(load_calibration("rig.yaml").transform, invert(MOUNT))
    assert [edge[:2] for edge in edges_in("out", "/tf")] == [("left", "top")] * 4
    assert sorted(os.listdir()) == ["out", "rig.yaml"]


def test_the_report_gives_the_verdict_on_the_bag_not_on_its_last_pair(command, rig, tmp_path):
    write_bag("moving", pairs([MOUNT @ pose(translation=(0.1 * index, 0, 0)) for index in range(3)] * 2))
    for bag, expected, word in ((rig, 0, "accepted"), ("moving", 1, "rejected")):
        status, summary = command(bag, "--report", "report.html", "--force")
        assert (status, summary["accepted_registrations"]) == (expected, summary["registrations"])
        assert f'<header class="{word}">' in (tmp_path / "report.html").read_text("utf-8")


def test_following_a_ros1_bag_gives_every_pair_a_line(command, tmp_path):
    mounts = [pose((0, 0, yaw), (0.3, 0.0, 0.1)) for yaw in (165, 177, 189)]
    empty = cloud_message("/left/points", START + 5 * PERIOD, "left", np.empty((0, 3)))
    write_ros1(tmp_path / "old.bag", [*pairs(mounts), empty])
    (tmp_path / "node.yaml").write_text("/**:\n  ros__parameters:\n    mode: follow\n")
    status, summary = command("old.bag", "--config", "node.yaml", "--trajectory", "poses.txt")
    assert (status, summary["mode"]) == (0, "follow") and "no points" in summary["warnings"][0]
    for found, truth in zip(poses_in("poses.txt"), mounts, strict=True):
        assert_near(found, truth)
    rows = [line.split() for line in (tmp_path / "poses.txt").read_text().splitlines()[1:]]
    assert [row[0] for row in rows] == [f"1700000000.{tenth}00000000" for tenth in range(3)]
    assert [float(row[6]) > 0.9 for row in rows] == [True] * 3  # Past a half turn, and no flip.


def test_the_nodes_map_file_and_frame_apply_and_the_file_is_an_input(command, tmp_path):
    np.save("room.npy", LIDAR.scan(ROOM, ROOM.sensor_pose(), seed=9))
    write_bag("drive", [scan("lidar", 0, ROOM.sensor_pose() @ MOUNT)])
    (tmp_path / "node.yaml").write_text("mode: localize\nmap_file: room.npy\nmap_frame: site\n")
    status, summary = command("drive", "--config", "node.yaml")
    assert (status, summary["target_topic"], summary["pose"]["parent_frame"]) == (0, "room.npy", "site")
    assert_near(summary["pose"]["matrix"], MOUNT)
    assert command("drive", "--map-file", "room.npy", "--target-frame", "a")[1]["pose"]["parent_frame"] == "a"
    assert (
        "is an input too" in command("drive", "--config", "node.yaml", "--report", "room.npy", "--force")[1]
    )
    assert "cannot read absent.pcd" in command("drive", "--config", "node.yaml", "--map", "absent.pcd")[1]


@pytest.mark.parametrize("map_in_bag", [True, False])
def test_localizing_waits_for_late_odometry_and_a_late_map(command, map_in_bag):
    map_points = LIDAR.scan(ROOM, ROOM.sensor_pose(), seed=9)
    mount, map_from_odom = pose((0, 0, 20), (0.1, 0, 0.2)), pose((0, 0, 40), (0.2, 0.1, -0.2))
    motions = [pose((0, 0, 5 * index), (0.1 * index, 0, 0)) for index in range(3)]
    messages = [
        *(scan("lidar", i, ROOM.sensor_pose() @ map_from_odom @ m @ mount) for i, m in enumerate(motions)),
        *(link("/tf", index, "odom", "base_link", motion) for index, motion in enumerate(motions)),
        link("/tf_static", 100, "base_link", "lidar", mount),
    ]
    np.save("room.npy", map_points)
    write_bag(
        "drive", messages + map_in_bag * [cloud_message("/a_map", START + 200 * PERIOD, "map", map_points)]
    )
    how = ["--mode", "localize"] if map_in_bag else ["--map", "room.npy"]
    status, summary = command("drive", *how, "--trajectory", "poses.txt", "--output-bag", "out")
    assert (status, summary["pose"]["child_frame"], summary["warnings"]) == (0, "base_link", [])
    for found, edge, motion in zip(poses_in("poses.txt"), edges_in("out", "/tf"), motions, strict=True):
        assert edge[:2] == ("map", "odom")
        assert_near(edge[2], map_from_odom)
        assert_near(found, map_from_odom @ motion)
    status, error = command("drive", *how, "--base-frame", "chassis")
    assert status == 2 and "no link between lidar and chassis" in error


def test_the_base_is_followed_by_the_tf_and_the_odometry_topic_of_its_own_robot(command, tmp_path):
    """Odometry is of base_link, but the sensor hangs from base_link's parent."""
    drive, lift = (
        Drive(ROOM, weaving(-2.0, 0.0, 2.0, 0.5), replace(LIDAR, columns=160)),
        pose((0, 0, 90), (0, 0, 0.1)),
    )
    mounts = [
        link("/a/tf_static", 0, "footprint", "base_link", lift),
        link("/a/tf_static", 0, "footprint", "lidar", lift @ drive.base_from_sensor),
        link("/b/tf_static", 0, "base_link", "lidar", MOUNT),
    ]
    moving = [m if m.topic == TOPIC else as_odometry(m, "/a/odom") for m in drive.messages(3)[1:]]
    write_plain_mcap("drive.mcap", [*(replace(m, time_ns=START_NS) for m in mounts), *moving], profile="ros2")
    np.save("room.npy", ROOM.sample(0.08))
    how = ["drive.mcap", "--map", "room.npy", "--trajectory", "poses.txt"]
    assert "choose --tf-topic among /a/tf, /b/tf" in command(*how)[1]
    assert command(*how, "--tf-topic", "/a/tf")[1]["warnings"] == []  # So map -> odom was found.
    for index, found in zip(range(3), poses_in("poses.txt"), strict=True):
        assert_near(found, drive.route(index / 10))


def test_a_lidar_on_its_own_clock_is_deskewed_and_dated_by_its_arrival(command):
    """As from Hesai's driver, the points' times are on that clock too."""
    drive, delay = Drive(ROOM, weaving(-2.0, 0.0, 2.0, 0.5), replace(LIDAR, columns=160)), 2 * 10**6

    def by_own_clock(message):
        rows = deserialize(message).data.view("f4").reshape(-1, 4).astype(float)
        stamp_ns = message.time_ns - PERIOD - START_NS + 7 * 10**9
        own = cloud_message(TOPIC, stamp_ns, "lidar", rows[:, :3], rows[:, 3] + stamp_ns / 1e9)
        return replace(own, time_ns=message.time_ns - PERIOD + round(rows[:, 3].max() * 1e9) + delay)

    messages = [by_own_clock(m) if m.topic == TOPIC else m for m in drive.messages(4)]
    write_bag("drive", sorted(messages, key=lambda message: message.time_ns))
    np.save("room.npy", ROOM.sample(0.08))
    how = ["drive", "--map", "room.npy", "--trajectory", "poses.txt"]
    (warning,) = command(*how)[1]["warnings"]
    assert all(name in warning for name in ("Hesai", "RoboSense", "Ouster", "1 cm"))
    assert np.loadtxt("poses.txt")[:, 0] == pytest.approx(
        (START_NS + delay) / 1e9 + np.arange(4) / 10, abs=1e-3
    )
    for index, found in enumerate(poses_in("poses.txt")):
        assert_near(found, drive.route(index / 10))
    assert "not published" in command(*how, "--force", "--restamp", "never")[1]["warnings"][0]


def test_a_drive_is_deskewed_and_its_report_shows_each_state_on_the_map(command, tmp_path):
    drive = Drive(ROOM, weaving(-2.0, 0.0, 2.0, 0.5), replace(LIDAR, columns=160))
    covered = drive.scan(3).time_ns, cloud_message(TOPIC, START_NS + 3 * PERIOD, "lidar", FEW).data
    messages = drive.messages(6)
    write_bag(
        "drive",
        (replace(m, data=covered[1]) if (m.topic, m.time_ns) == (TOPIC, covered[0]) else m for m in messages),
    )
    np.save("room.npy", ROOM.sample(0.08))
    assert (
        command("drive", "--map", "room.npy", "--trajectory", "poses.txt", "--report", "drive.html")[0] == 0
    )
    for found, index in zip(poses_in("poses.txt"), (0, 1, 2, 4, 5), strict=True):
        assert_near(found, drive.route(index / 10))
    figures = (
        (tmp_path / "drive.html").read_text("utf-8").partition('id="figures">')[2].partition("</script>")[0]
    )
    traces = {trace["name"]: trace for trace in json.loads(figures)["trajectory"]["data"]}
    assert [len(traces[state]["x"]) for state in ("found", "tracking", "lost")] == [1, 4, 1]
    _, near, far, *_ = json.loads(figures)["fit"]["data"]
    assert len(far["x"]) < 0.01 * len(near["x"])  # The scan is drawn deskewed.
    expected = drive.route(0.3)[:2, 3]
    assert traces["lost"]["x"] + traces["lost"]["y"] == pytest.approx(expected, abs=0.02)
    assert np.ptp(traces["map"]["x"]) > 5.0


def test_a_tolerance_dates_tf_ahead_and_bridges_a_refused_scan_but_spares_the_trajectory(command):
    np.save("room.npy", LIDAR.scan(ROOM, ROOM.sensor_pose(), seed=9))
    refused = cloud_message("/lidar/points", START + 8 * PERIOD, "lidar", FEW)
    odometry = (link("/tf", index, "odom", "lidar", pose()) for index in range(30))
    write_bag(
        "drive", sorted([*odometry, scan("lidar", 0, ROOM.sensor_pose()), refused], key=lambda m: m.time_ns)
    )
    options = "--map room.npy --base-frame lidar --transform-tolerance 1 --trajectory poses.txt"
    assert command("drive", *options.split(), "--output-bag", "out")[0] == 0
    stamps = [deserialize(message).transforms[0].header.stamp for message in read_raw("out", ["/tf"])]
    assert [stamp.sec * 10**9 + stamp.nanosec - START for stamp in stamps] == [10 * PERIOD, 18 * PERIOD]
    assert np.loadtxt("poses.txt", ndmin=2)[:, 0].tolist() == [START / 1e9]


def test_a_rejected_bag_keeps_earlier_results_and_still_gives_diagnostics(command, tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 500, 3))
    write_bag(
        "noise", [cloud_message(f"/{n}", START, n, points) for n, points in zip("ab", noise, strict=True)]
    )
    (tmp_path / "rig.yaml").write_text("precious")
    outputs = ["--calibration", "rig.yaml", "--trajectory", "poses.txt", "--output-bag", "out", "--force"]
    status, summary = command("noise", *outputs)
    assert (status, summary["pose"], summary["written"]) == (1, None, ["out"])
    assert summary["best_guess"]["static_transform_publisher"] is None
    assert (tmp_path / "rig.yaml").read_text() == "precious" and not (tmp_path / "poses.txt").exists()
    assert {message.topic for message in read_raw("out")} == {"/diagnostics"}


@pytest.mark.parametrize(
    ("clouds", "options", "cause"),
    [
        ([("/a", 0, "a")], [], "only one cloud topic, /a (1)"),
        ([("/a", 0, "a"), ("/b", 0, "b"), ("/c", 0, "c")], [], "/a (1), /b (1), /c (1)"),
        ([("/a", 0, "a"), ("/b", 0, "b")], ["--source-topic", "/z"], "no topic /z; it has /a, /b"),
        ([("/a", 0, "a"), ("/b", 0, "b")], ["--source-topic", "a", "--target-topic", "/a"], "both /a"),
        ([("/a", 0, "a"), ("/b", 10**9, "b")], [], "set pair_by to arrival"),
        ([("/a", 0, "same"), ("/b", 0, "same")], [], "both clouds have the frame_id 'same'"),
        ([("/a", 0, "a"), ("/b", 0, "b")], ["--accumulate-frames", 5], "fewer than accumulate_frames"),
        (
            [("/a", 0, "a"), ("/b", 0, "b")],
            ["--mode", "follow", "--calibration", "c"],
            "needs --mode calibrate",
        ),
    ],
)
def test_an_unusable_bag_is_explained_and_leaves_nothing(command, clouds, options, cause):
    write_bag("bag", [cloud_message(*cloud, FEW) for cloud in clouds])
    status, error = command("bag", *options, "--trajectory", "poses.txt", "--output-bag", "out")
    assert status == 2 and cause in error and error.count("\n") == 1
    assert os.listdir() == ["bag"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--trajectory", "notes/plan.txt"], "add --force"),
        (["--calibration", "bag/metadata.yaml", "--force"], "is an input too"),
        (["--output-bag", "notes"], "add --force"),
        (["--output-bag", "notes", "--force"], "not a folder that holds only a bag"),
        (["--output-bag", "bag", "--force"], "would replace"),
        (["--output-bag", ".", "--force"], "would replace"),
        (["--output-bag", "new.bag"], "ROS 1"),
        (["--report", "notes/plan.txt"], "add --force"),
    ],
)
def test_outputs_are_checked_before_the_work(command, tmp_path, options, cause):
    # These never pair, so work that started would end in another message.
    write_bag("bag", [cloud_message("/a", 0, "a", FEW), cloud_message("/b", 10**9, "b", FEW)])
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "plan.txt").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    status, error = command("bag", *options)
    assert status == 2 and cause in error
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_the_text_has_the_verdict_and_a_command_and_the_bar_goes_to_stderr(rig, capsys):
    assert main(["bag", str(rig), "--accumulate-frames", "4"]) == 0
    printed = capsys.readouterr()
    assert "not converged: 1 of 20" in printed.out and "--child-frame-id left" in printed.out
    assert "8/8" in printed.err and "8/8" not in printed.out


def test_a_fault_in_a_job_prints_its_traceback_once(rig, capsys, monkeypatch):
    def faulty_step(source, *_):
        raise KeyError(source.sum())

    monkeypatch.setattr("hough_registration_ros.streams.jobs.register_in_turn", faulty_step)
    assert main(["bag", str(rig), "--quiet"]) == 2
    printed = capsys.readouterr().err
    assert (
        printed.count("in faulty_step") == 1 and "could be registered: KeyError" in printed.splitlines()[-1]
    )
