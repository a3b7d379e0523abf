"""Each mode from end to end: a bag of simulated scans is replayed into the real node, run with its preset."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT
from helpers.poses import matrix_of, pose
from scipy.spatial.transform import Rotation

from hough_registration_ros.formats.bags.messages import cloud_message, deserialize, transform_message
from hough_registration_ros.formats.bags.writer import write_bag
from hough_registration_ros.formats.stored.calibration_file import load_calibration
from hough_registration_ros.rotations import invert
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation import SPINNING_32_WIDE, empty_room, furnished_room

pytestmark = [pytest.mark.ros, pytest.mark.slow]
pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped  # noqa: E402
from helpers.node_harness import NEVER, PATIENCE, RunningNode  # noqa: E402

from hough_registration_ros.ros.replay import replay  # noqa: E402

PRESETS = ROOT / "config"
ROOM = furnished_room(0)
LIDAR = replace(SPINNING_32_WIDE, columns=720, range_noise=0.02)
SECOND = 10**9
OK, WARN = 0, 1


def assert_near(found, truth, degrees, metres):
    angle, distance = separation(found, truth)
    print(f"off by {angle:.4f} deg and {1e3 * distance:.2f} mm; allowed {degrees:g} and {1e3 * metres:g}")
    assert angle < degrees and distance < metres


def start(context, mode, *parameters):
    overrides = [word for each in ("tf_discovery_time:=0.0", *parameters) for word in ("-p", each)]
    return RunningNode(context, "--params-file", str(PRESETS / f"{mode}.yaml"), *overrides)


def scan(role, stamp, world_from_sensor, scene=ROOM):
    points = LIDAR.scan(scene, world_from_sensor, seed=2 * stamp + (role == "source"))
    return cloud_message(f"{role}/points", stamp * SECOND, role, points)


def pair(stamp, target_from_source, world_from_target=None):
    world_from_target = ROOM.sensor_pose() if world_from_target is None else world_from_target
    return [
        scan("target", stamp, world_from_target),
        scan("source", stamp, world_from_target @ target_from_source),
    ]


def link(topic, stamp, parent, child, transform):
    quaternion = Rotation.from_matrix(transform[:3, :3]).as_quat()
    return transform_message(topic, stamp * SECOND, parent, child, transform[:3, 3], quaternion)


@pytest.fixture
def play(tmp_path):
    """Record and replay messages, waiting for each source cloud's verdict. Return those diagnostics."""
    bags = (tmp_path / f"bag_{number}" for number in itertools.count())

    def play(node, *groups):
        answers = []

        def await_verdict(message):
            if message.topic == "source/points":
                node.verdict(deserialize(message).header.stamp.sec)
                answers.append(node.diagnostics[-1])

        write_bag(bag := next(bags), itertools.chain(*groups), latched=["/tf_static", "target/map"])
        node.wait_until_ready()
        replay(node.peer, bag, math.inf, timeout=PATIENCE, after_each=await_verdict)
        return answers

    return play


def test_calibrate_latch_save_restart_and_notice_a_knock(ros_context, play, tmp_path):
    mount, file = pose((0, 90, 65), (0.45, -0.25, 0.3)), tmp_path / "rig.yaml"
    with start(ros_context, "calibrate", f"calibration_file:={file}") as node:
        assert not node.call("save").success
        answers = play(node, *(pair(stamp, mount) for stamp in range(1, 21)))
        assert [each["calibration"]["state"] for each in answers] == ["collecting"] * 19 + ["latched"]
        edge = node.wait(lambda: node.static_edges)[0]
        assert (edge.header.frame_id, edge.child_frame_id) == ("target", "source")
        assert_near(matrix_of(edge), mount, 0.02, 0.003)
        assert 0.0 < float(answers[-1]["calibration"]["spread_deg"]) < 0.1
        node.wait(lambda: len(node.static_edges) > 1)  # Again, after the last edge on /tf.
        node.edge(19)
        node.wait_for_ticks(3)
        assert node.static_edges == [edge, edge] and len(node.edges) == 19

        for role in ("target", "source"):
            node.send(role, LIDAR.scan(ROOM, ROOM.sensor_pose()), 21)
        node.wait(lambda: node.entry("source")["received"] == node.entry("target")["received"] == "21")
        assert not node.call("register_now").success
        assert node.entry("registration")["registrations"] == "20"
        assert node.call("save").success
    saved = load_calibration(file)
    assert (saved.parent_frame, saved.child_frame, saved.converged) == ("target", "source", True)
    assert_near(saved.transform, matrix_of(edge), 1e-6, 1e-9)

    with start(ros_context, "calibrate", f"calibration_file:={file}", "when_converged:=watch") as node:
        assert_near(matrix_of(node.wait(lambda: node.static_edges)[0]), saved.transform, 1e-6, 1e-9)
        knocked = mount @ pose((0, 0, 0.8))
        answers = play(node, *(pair(stamp, mount if stamp <= 3 else knocked) for stamp in range(1, 7)))
        assert [each["calibration"]["level"] for each in answers] == [OK] * 5 + [WARN]
        assert float(answers[-1]["calibration"]["deviation_deg"]) == pytest.approx(0.8, abs=0.1)
        assert len(node.static_edges) == 1 and not node.edges

        assert node.call("reset").success and node.set(accumulate_frames=2).successful
        for stamp in (7, 8):
            for role, mounted in (("target", np.eye(4)), ("source", knocked)):
                node.send(role, LIDAR.scan(ROOM, ROOM.sensor_pose() @ mounted, stamp), stamp)
            node.wait(lambda: node.entry("calibration")["accumulated_frames"] == str(stamp % 2))  # noqa: B023
        assert_near(matrix_of(node.edge(8)), knocked, 0.1, 0.01)
        assert len(node.edges) == 1


def test_localize_with_drifting_odometry_a_kidnapping_and_a_hint(ros_context, play):
    base_from_sensor = pose((0, 10, 90), (0.2, 0.0, 1.3))

    def world(stamp, scene):
        return [cloud_message("target/map", stamp * SECOND, "map", scene.sample(0.08))]

    def drive(stamp, map_from_base, map_from_odom, scene=ROOM):
        """Odometry surrounds the scan, and the later sample is half a metre on: only the stamp's will do."""
        odom_from_base, step = invert(map_from_odom) @ map_from_base, pose(translation=(0.5, 0, 0))
        return [
            link("/tf", stamp - 1, "odom", "base_link", odom_from_base @ invert(step)),
            link("/tf", stamp + 1, "odom", "base_link", odom_from_base @ step),
            scan("source", stamp, map_from_base @ base_from_sensor, scene),
        ]

    def correction(stamp):
        edge = node.edge(stamp)
        assert (edge.header.frame_id, edge.child_frame_id) == ("map", "odom")
        return matrix_of(edge)

    presets = str(PRESETS / "localize.yaml")
    # A scan may overtake its TF. If it went ahead without, the drive would move on and leave it unpublished.
    at_scans = "-p", "transform_tolerance:=0.0", "-p", f"odometry_timeout:={NEVER}"
    with RunningNode(
        ros_context, "--params-file", presets, *at_scans, "-r", "target/points:=target/map"
    ) as node:
        node.tf_publisher()  # The replay takes it over.
        poses = node.listen(PoseWithCovarianceStamped, "hough_registration/pose")

        # Each step turns by more than the prior allows, unless odometry carries it along.
        path = {10 * n: pose((0, 0, 50 * n), (0.4 * n - 2.0, 0, 0)) for n in range(1, 6)}
        drifts = {stamp: pose((0, 0, 20 + stamp / 10), (3 + stamp / 200, -1, 0)) for stamp in path}
        setting = [link("/tf_static", 1, "base_link", "source", base_from_sensor), *world(1, ROOM)]
        answers = play(node, setting, *(drive(stamp, path[stamp], drifts[stamp]) for stamp in path))
        for stamp in path:
            assert_near(correction(stamp), drifts[stamp], 0.1, 0.02)
        assert [each["localization"]["prior"] for each in answers] == ["none"] + ["odometry"] * 4
        assert answers[-1]["localization"]["relocalizations"] == "0"
        place = node.wait(lambda: [p for p in poses if p.header.stamp.sec == 50])[0].pose.pose.position
        assert (place.x, place.y, place.z) == pytest.approx(path[50][:3, 3], abs=0.02)

        # The robot is kidnapped: it is moved, and odometry shows no motion.
        elsewhere = pose((0, 0, 100), (2.4, 0.2, 0))
        carried = elsewhere @ invert(path[50]) @ drifts[50]
        answers = play(node, drive(60, elsewhere, carried))
        # The candidate comes from the relocalization in the background.
        node.wait(lambda: node.entry("localization")["candidates"] == "1")
        answers += play(node, *(drive(stamp, elsewhere, carried) for stamp in (70, 80)))
        assert not [edge for edge in node.edges if edge.header.stamp.sec == 60]
        print("after the kidnapping:", *(each["localization"]["state"] for each in answers))
        assert_near(correction(80), carried, 0.1, 0.02)
        assert answers[-1]["localization"]["relocalizations"] == "1"

        # In an empty room two poses fit equally, and each hint picks its own.
        bare, truth = empty_room(), pose((0, 0, 25), (1.5, 0.5, 0))
        play(node, world(85, bare))
        node.wait(lambda: node.entry("target")["points"] != answers[-1]["target"]["points"])
        assert node.call("reset").success
        assert play(node, drive(90, truth, np.eye(4), bare))[0]["registration"]["status"] == "ambiguous"
        hints = node.peer.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
        node.wait(hints.get_subscription_count)
        for stamp, turn in ((100, pose((0, 0, 180))), (110, np.eye(4))):
            rough, hint = turn @ truth @ pose((0, 0, 12), (0.4, -0.3, 0)), PoseWithCovarianceStamped()
            hint.header.frame_id, at, facing = "map", hint.pose.pose.position, hint.pose.pose.orientation
            at.x, at.y, at.z = rough[:3, 3].tolist()
            facing.x, facing.y, facing.z, facing.w = Rotation.from_matrix(rough[:3, :3]).as_quat().tolist()
            hints.publish(hint)
            node.wait(lambda: "waiting" in node.entry("initial pose").get("message", ""))
            assert play(node, drive(stamp, truth, np.eye(4), bare))[0]["localization"]["prior"] == "hint"
            assert_near(correction(stamp), turn, 0.1, 0.02)
        assert not [edge for edge in node.edges if edge.header.stamp.sec == 90]


def test_follow_a_sensor_that_tumbles_through_gimbal_lock_and_a_half_turn(ros_context, play):
    # It first dithers about 45 degrees of pitch, where roll-pitch-yaw hands over to another convention.
    pitches = dict(enumerate([25, 44, 46, 44, 46, 44, 68, 90, 112, 135, 158, 180, 202, 225], start=1))
    truths = {stamp: pose((0, pitch, 30), (0.4, 0.02 * stamp, 0.2)) for stamp, pitch in pitches.items()}
    carriers = {stamp: ROOM.sensor_pose() @ pose((0, 0, 7 * stamp), (0.03 * stamp, 0, 0)) for stamp in truths}
    with start(ros_context, "follow") as node:
        answers = play(node, *(pair(stamp, truths[stamp], carriers[stamp]) for stamp in truths))
        edges = [node.edge(stamp) for stamp in truths]
    for edge, truth in zip(edges, truths.values(), strict=True):
        assert_near(matrix_of(edge), truth, 0.2, 0.02)
    quaternions = np.array([[getattr(edge.transform.rotation, axis) for axis in "xyzw"] for edge in edges])
    assert (quaternions[1:] * quaternions[:-1]).sum(axis=1).min() > 0.97
    assert quaternions[0, 3] > 0.0 > quaternions[-1, 3]

    locks = [each["gimbal lock"] for each in answers]
    assert len({lock["parameterization"] for lock in locks[1:6]}) == 1
    assert min(float(lock["gimbal_lock_margin_deg"]) for lock in locks) > 40.0
    assert [lock["level"] == WARN for lock in locks] == [pitch == 90 for pitch in pitches.values()]
    assert [each["following"]["prior"] for each in answers] == ["none"] + ["last pose"] * 13
    assert answers[-1]["following"]["relocalizations"] == "0"
