"""The real node, in another process. Tests that can share one process do."""

import itertools
import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import RELEASED, ROOT
from helpers.poses import matrix_of
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy")

from helpers.cloud_messages import boxes, cloud, field, serialized
from helpers.node_harness import PATIENCE, RunningNode, executable
from rcl_interfaces.srv import DescribeParameters
from rclpy.expand_topic_name import expand_topic_name
from rclpy.lifecycle import LifecycleNode
from rclpy.qos import qos_profile_sensor_data

from hough_registration_ros.formats.bags.writer import write_clouds
from hough_registration_ros.ros.node import HoughRegistrationNode
from hough_registration_ros.ros.replay import replay
from hough_registration_ros.rotations import angle_between, invert, rigid, transform_points
from hough_registration_ros.search.settings import describe
from hough_registration_ros.streams.settings import SETTINGS_GROUPS

pytestmark = [pytest.mark.ros, pytest.mark.slow]

OK, WARN, ERROR = 0, 1, 2
SCENE = boxes(seed=0)
stamps = itertools.count(1000)


@pytest.fixture(scope="module")
def node(ros_context):
    with RunningNode(ros_context, "--params-file", ROOT / "config" / "hough_registration.yaml") as running:
        running.wait_until_ready()
        yield running
        assert running.stop() == 0
        assert "Traceback" not in running.output()


def pose(*rpy_deg):
    return rigid(Rotation.from_euler("xyz", rpy_deg, degrees=True).as_matrix(), [1.0, -2.0, 0.5])


def send_pair(node, target_from_source, **source_layout):
    stamp = next(stamps)
    node.send("source", transform_points(invert(target_from_source), SCENE), stamp, **source_layout)
    node.send("target", SCENE, stamp)
    return stamp


def assert_near(edge, expected, degrees=0.5, metres=0.05):
    found = matrix_of(edge)
    assert np.degrees(angle_between(found[:3, :3], expected[:3, :3])) < degrees
    assert np.linalg.norm(found[:3, 3] - expected[:3, 3]) < metres


@pytest.mark.parametrize("source", ["kitti00_loop/kitti_00_004534.npy", "argoverse2_up_down/down_a.npy"])
def test_a_replayed_bag_of_real_scans_gives_the_reference_on_tf(test_data, node, tmp_path, source):
    scans = test_data / "scans"
    pair = next(pair for pair in json.loads((scans / "pairs.json").read_text()) if pair["source"] == source)
    stamp = next(stamps)
    write_clouds(
        tmp_path / "bag",
        [
            (
                f"{node.namespace}/{role}/points",
                stamp * 10**9 + lag,
                f"{role}_lidar",
                np.load(scans / pair[role]),
            )
            for role, lag in (("source", 0), ("target", 20_000_000))
        ],
    )
    replay(node.peer, tmp_path / "bag", timeout=PATIENCE)
    assert node.verdict(stamp)["accepted"] == "true", node.entry("registration")
    edge = node.edge(stamp)
    assert (edge.header.frame_id, edge.child_frame_id) == ("target_lidar", "source_lidar")
    assert edge.header.stamp.nanosec == 0
    assert_near(edge, np.array(pair["target_from_source"]), degrees=1.0, metres=0.3)


def test_a_sensor_pitched_into_gimbal_lock_switches_convention_and_warns(node):
    stamp = send_pair(node, pose(20, 90, -30))
    node.verdict(stamp)
    entry = node.entry("gimbal lock")
    assert_near(node.edge(stamp), pose(20, 90, -30))
    assert entry["level"] == WARN
    assert entry["switch_reason"].startswith(f"switched to {entry['parameterization']}")
    assert float(entry["rpy_gimbal_lock_margin_deg"]) < 1 and float(entry["gimbal_lock_margin_deg"]) >= 45


def test_an_awkward_layout_gives_the_same_pose(node):
    layout = {"code": "f8", "big_endian": True, "names": "XYZ", "height": 8, "padding": 5, "point_step": 34}
    stamp = send_pair(node, pose(5, 10, 170), frame="/lidar", after=[field("t", 26, 10)], **layout)
    node.verdict(stamp)
    assert (node.entry("gimbal lock")["level"], node.entry("gimbal lock")["parameterization"]) == (OK, "xyz")
    assert node.edge(stamp).child_frame_id == "lidar"
    assert_near(node.edge(stamp), pose(5, 10, 170))


def test_a_rejected_pair_is_explained_and_stays_off_tf(node):
    stamp = next(stamps)
    node.send("source", boxes(seed=1), stamp)
    node.send("target", SCENE, stamp)
    verdict = node.verdict(stamp) | {"lock": node.entry("gimbal lock")}
    assert (verdict["accepted"], verdict["level"]) == ("false", WARN) and verdict["reason"]
    assert float(verdict["lock"]["gimbal_lock_margin_deg"]) > 0
    node.edge(send_pair(node, pose(0, 0, 0)))  # /tf keeps its order, so an earlier edge would be here by now.
    assert stamp not in [edge.header.stamp.sec for edge in node.edges]


def test_bad_messages_are_named_and_the_node_lives_on(node):
    faults = {
        "shorter than the header says": serialized(cloud(SCENE, width=10**6)),
        "no x field": serialized(cloud(SCENE, names="uyz")),
        "no points": serialized(cloud(SCENE[:0])),
        "cannot be deserialized": serialized(cloud(SCENE))[:100],
    }
    for cause, message in faults.items():
        node.publisher("source/points").publish(message)
        node.wait(lambda cause=cause: cause in node.entry("source")["message"])
        assert node.entry("source")["level"] == ERROR
    assert_near(node.edge(send_pair(node, pose(0, 0, 40))), pose(0, 0, 40))


def test_a_burst_ends_with_its_newest_pair_and_every_pair_is_accounted_for(node):
    node.verdict(send_pair(node, pose(0, 0, 0)))
    skipped = int(node.entry("pairing")["skipped_pairs"])
    burst = [next(stamps) for _ in range(8)]
    messages = [
        (role, serialized(cloud(SCENE, role, s * 10**9))) for s in burst for role in ("source", "target")
    ]
    registered = int(node.entry("registration")["registrations"])
    for role, message in messages:
        node.publisher(f"{role}/points").publish(message)
    registered = int(node.verdict(burst[-1])["registrations"]) - registered
    assert registered + int(node.entry("pairing")["skipped_pairs"]) - skipped == len(burst)


def test_parameters_are_described_with_their_ranges(node):
    specs = [spec for group in SETTINGS_GROUPS for spec in describe(group)]
    answer = node.call("describe_parameters", DescribeParameters, names=[spec.name for spec in specs])
    for spec, descriptor in zip(specs, answer.descriptors, strict=True):
        assert descriptor.description == spec.description
        if spec.kind in (int, float) and None not in (spec.low, spec.high):
            (bounds,) = [*descriptor.integer_range, *descriptor.floating_point_range]
            assert (bounds.from_value, bounds.to_value) == (spec.low, spec.high)


@pytest.mark.parametrize(
    ("kind", "query"),
    [("subscriptions", "subscriber"), ("publications", "publisher"), ("services", "service")],
)
def test_the_released_topics_and_services_are_there(node, kind, query):
    name = "hough_registration", node.namespace
    released = {expand_topic_name(each, *name): [message] for each, message in RELEASED[kind].items()}
    offered = getattr(node.peer, f"get_{query}_names_and_types_by_node")
    node.wait(lambda: name in node.peer.get_node_names_and_namespaces())
    assert node.wait(lambda: released.items() <= dict(offered(*name)).items())


def test_the_released_class_and_its_own_diagnostics_are_there(node):
    assert issubclass(HoughRegistrationNode, LifecycleNode)
    assert set(RELEASED["node_diagnostics"]) <= set(node.entry("node"))


def test_the_manual_lists_every_diagnostics_key(node):
    node.verdict(send_pair(node, pose(0, 0, 0)))
    keys = {key for entry in node.diagnostics[-1].values() for key in entry} - {"level", "message"}
    assert keys <= set(
        re.findall(r"`(\w+)`", (ROOT / "docs" / "reference" / "diagnostics.md").read_text("utf-8"))
    )


def test_parameters_remapping_best_effort_and_a_stopped_clock(ros_context):
    parameters = ["use_sim_time:=true", "gimbal_lock_warning_deg:=40", "voxel_size:=0.25", "levels:=3"]
    arguments = [word for parameter in parameters for word in ("-p", parameter)]
    with RunningNode(ros_context, *arguments, "-r", "source/points:=driver") as node:
        node.wait_until_ready()
        driver = node.publisher("driver", qos_profile_sensor_data)
        source = transform_points(invert(pose(0, 60, 0)), SCENE[::2])

        def send_and_see():  # Best effort may lose any one cloud.
            stamp = next(stamps)
            driver.publish(serialized(cloud(source, "source", stamp * 10**9)))
            node.send("target", SCENE, stamp)
            node.wait_for_ticks(1)
            return node.entry("registration").get("accepted")

        node.wait(send_and_see)
        assert float(node.entry("registration")["voxel_size"]) == 0.25
        assert node.entry("gimbal lock")["level"] == WARN
        assert len(node.entry("gimbal lock")["levels"].split()) == 3
        assert node.stop(signal.SIGTERM) == 0


def test_diagnostics_flow_and_ctrl_c_works_while_kernels_compile(ros_context, tmp_path):
    with RunningNode(ros_context, environment={"NUMBA_CACHE_DIR": str(tmp_path)}) as node:
        node.wait(lambda: len(node.diagnostics) >= 2)
        assert node.diagnostics[0]["registration"]["state"] == "compiling"
        assert node.stop() == 0
        assert "Traceback" not in node.output()


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ("voxel_size:=fine", "voxel_size must be a number, not 'fine'"),
        ("use_sim_time:=3", "use_sim_time"),
        ("map_file:=absent.pcd", "map_file: cannot read absent.pcd: No such file"),
    ],
)
def test_a_bad_parameter_stops_the_start_with_its_cause(parameter, cause):
    command = [executable(), "--ros-args", "-p", "mode:=localize", "-p", parameter]
    run = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 2
    assert cause in run.stderr and "Traceback" not in run.stderr


def test_a_misspelt_parameter_is_named_with_the_nearest_and_the_node_runs(ros_context, tmp_path):
    shared = tmp_path / "shared.yaml"
    lines = ["source_min_rang: 1.0", "wheel_radius: 0.1", "levels: 3", "use_sim_time: false"]
    lines += ["qos_overrides./tf.publisher.depth: 5"]
    shared.write_text("\n    ".join(["/**:\n  ros__parameters:", *lines]))
    with RunningNode(ros_context, "--params-file", shared) as node:
        assert node.wait(lambda: node.entry("node"))["lifecycle"] == "active"
        assert re.findall(r"WARN.*unknown parameter (.*)", node.output()) == [
            "source_min_rang; did you mean source_min_range?",
            "wheel_radius",
        ]


# Humble's shutdown waits for every callback that has begun. Later distributions count them too, but go on.
WAITS_AS_HUMBLE_DOES = """
import sys
from rclpy.executors import SingleThreadedExecutor
from hough_registration_ros.ros.main import main

shutdown = SingleThreadedExecutor.shutdown
SingleThreadedExecutor.shutdown = lambda self: self._work_tracker.wait() and shutdown(self)
sys.exit(main())
"""


def test_ctrl_c_answers_a_pending_call_and_stops(ros_context):
    command = [sys.executable, "-c", WAITS_AS_HUMBLE_DOES, "--ros-args", "-p", "tf_discovery_time:=1e6", "-r"]
    with RunningNode(ros_context, command=lambda namespace: [*command, f"__ns:={namespace}"]) as node:
        node.wait_until_ready()
        assert "no pair" in node.call("register_now").message
        send_pair(node, pose(0, 0, 0))
        node.wait(lambda: node.entry("pairing").get("pairs") == "1")
        pending = node.begin_call("register_now")
        assert not node.call("save").success
        node.wait_for_ticks(2)
        assert not pending.done()
        node.process.send_signal(signal.SIGINT)
        answer = node.await_answer(pending)  # Meanwhile, as a client does: DDS may drop a dead writer's data.
        assert node.process.wait(PATIENCE) == 0
        assert (answer.success, answer.message) == (False, "the node is shutting down")
