"""`hough-register replay`, heard through real rclpy."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers.bag_samples import write_livox, write_ros1

from hough_registration_ros.cli.main import main
from hough_registration_ros.formats.bags.messages import clock_message, cloud_message, transform_message
from hough_registration_ros.formats.bags.pointcloud2 import decode_xyz
from hough_registration_ros.formats.bags.writer import write_bag

pytestmark = pytest.mark.ros

SECOND = 10**9
CLOUDS = [cloud_message("/replayed", s * SECOND, "lidar", np.full((2, 3), float(s))) for s in (100, 101)]
MOUNT = transform_message("/replayed_tf", 100 * SECOND, "base", "lidar", (1, 2, 3), (0, 0, 0, 1))
PROGRAM = "import sys; from hough_registration_ros.cli.main import main; sys.exit(main())"


def listen(context, words, enough, stop):
    """Play in another process until `enough(clouds, edges, times)`, then send it `stop`."""
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.node import Node
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import PointCloud2
    from tf2_msgs.msg import TFMessage

    node, executor = Node("replay_listener", context=context), SingleThreadedExecutor(context=context)
    heard = clouds, edges, times = [], [], []
    node.create_subscription(PointCloud2, "/replayed", clouds.append, 100)
    node.create_subscription(TFMessage, "/replayed_tf", lambda tf: edges.extend(tf.transforms), 100)
    node.create_subscription(
        Clock, "/clock", lambda m: times.append(m.clock.sec + m.clock.nanosec / 1e9), 100
    )
    executor.add_node(node)
    command = [sys.executable, "-c", PROGRAM, "replay", *map(str, words), "--wait", "60", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as player:
        try:
            deadline = time.monotonic() + 90.0
            while not enough(*heard) and player.poll() is None and time.monotonic() < deadline:
                executor.spin_once(timeout_sec=0.1)
            player.send_signal(stop)
            out, err = player.communicate(timeout=60)
        finally:
            player.kill()
            executor.shutdown()
            node.destroy_node()
    assert player.returncode == 0 and "Traceback" not in err and enough(*heard), err
    return (*heard, json.loads(out))


@pytest.mark.slow
def test_livox_messages_are_published_as_clouds(ros_context, tmp_path):
    sweeps = [(100 * SECOND, 100 * SECOND, "livox_frame", [[1.5, 2.0, 3.0]], [0])]
    bag = write_livox(tmp_path / "old.bag", "livox_ros_driver", sweeps, ros1=True, topic="/replayed")
    (cloud, *_), *_ = listen(ros_context, [bag, "--loop"], lambda clouds, *_: clouds, signal.SIGINT)
    assert (cloud.header.frame_id, decode_xyz(cloud).tolist()) == ("livox_frame", [[1.5, 2.0, 3.0]])


@pytest.mark.slow
def test_a_ros1_bag_loops_with_a_clock_until_ctrl_c(ros_context, tmp_path):
    bag = write_ros1(tmp_path / "old.bag", [MOUNT, *CLOUDS])

    def enough(clouds, edges, times):
        return len(clouds) >= 4 and edges and any(100 < time < 101 for time in times)

    clouds, edges, times, summary = listen(ros_context, [bag, "--loop", "--rate", 5], enough, signal.SIGINT)
    assert [np.frombuffer(cloud.data)[0] for cloud in clouds[:4]] == [100, 101, 100, 101]
    assert (edges[0].child_frame_id, edges[0].transform.translation.z) == ("lidar", 3.0)
    assert min(times) >= 100 and max(times) <= 101 and summary["rounds"] >= 1


@pytest.mark.slow
def test_a_recorded_clock_is_the_only_one(ros_context, tmp_path):
    write_bag(tmp_path / "bag", [CLOUDS[0], clock_message(7 * SECOND), CLOUDS[1]])
    words = [tmp_path / "bag", "--loop", "--rate", 20]
    _, _, times, _ = listen(ros_context, words, lambda _c, _e, times: len(times) >= 2, signal.SIGTERM)
    assert set(times) == {7.0}


def test_it_plays_to_nobody_and_names_mistakes(tmp_path, capsys):
    write_bag(bag := str(tmp_path / "bag"), [MOUNT, *CLOUDS])
    assert main(["replay", bag, "--wait", "0", "--rate", "inf", "--topics", "replayed"]) == 0
    printed = capsys.readouterr()
    assert printed.out == "Published 2 messages.\n" and "Nobody subscribes to /replayed" in printed.err
    write_bag(odd := str(tmp_path / "odd"), [cloud_message("/no spaces", 0, "a", np.ones((1, 3)))])
    mistakes = {
        "--rate must be positive": [bag, "--rate", "nan"],
        "no topic /other": [bag, "--topics", "/other"],
        "does not exist": [f"{bag}2"],
        "cannot publish /no spaces": [odd],
    }
    for cause, words in mistakes.items():
        assert main(["replay", *words]) == 2
        assert cause in capsys.readouterr().err


def test_without_rclpy_it_says_so():
    code = f"import sys; sys.modules['rclpy'] = None; {PROGRAM}"
    done = subprocess.run([sys.executable, "-c", code, "replay", "bag"], capture_output=True, text=True)
    assert done.returncode == 2 and "rclpy, which is not installed" in done.stderr
