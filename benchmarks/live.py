"""Two LiDAR streams into the real node in another process, and what comes back. Needs rclpy."""

import os
import signal
import struct
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from hough_registration_ros.compute.arrays import Array
from hough_registration_ros.ros.interface.ecosystem import cloud_message
from hough_registration_ros.ros.interface.messages import header_message
from hough_registration_ros.rotations import matrix_from_euler, rigid
from hough_registration_ros.simulation import SPINNING_64, furnished_room
from hough_registration_ros.streams.inputs.clouds import NANOSECONDS, stamp_ns_of
from hough_registration_ros.streams.inputs.monitor import PROFILE

ROLES = ("source", "target")
TARGET_FROM_SOURCE = rigid(matrix_from_euler(np.radians([2.0, -5.0, 70.0])), (0.4, -0.3, 0.1))
_STAMP_OFFSET = 4  # The header's stamp comes first, after the four bytes that name the encoding.
_PATIENCE = 900.0  # Seconds. A first start compiles every kernel.


def serialized(points: Array, frame: str) -> bytes:
    return serialize_message(cloud_message(header_message(frame, 0), points))


def rig_scans(points: int, frames: int = 4) -> dict[str, list[bytes]]:
    """For each role, a few serialized scans of a room, with about this many points each."""
    scene = furnished_room(seed=1)
    lidar = replace(SPINNING_64, columns=-(-points // len(SPINNING_64.elevations_deg)))
    poses = {"source": scene.sensor_pose(0) @ TARGET_FROM_SOURCE, "target": scene.sensor_pose(0)}
    return {
        role: [serialized(lidar.scan(scene, poses[role], seed=2 * n + side), role) for n in range(frames)]
        for side, role in enumerate(ROLES)
    }


class TwoStreams:
    """Publishes scans on both of the node's topics, and notes when /tf and /diagnostics answer.

    Times are from `time.monotonic`.
    """

    def __init__(self, peer: Node, process: "subprocess.Popen[bytes]", scans: dict[str, list[bytes]]) -> None:
        self.process, self.scans = process, scans
        self.pairs_sent = 0
        self.latencies: list[float] = []
        """Seconds from publishing a pair to hearing its edge."""
        self.diagnostics_heard: list[float] = []
        self.entries: dict[str, dict[str, str]] = {}
        """The values of the latest diagnostics, by entry."""
        self._peer = peer
        self._sent_at: dict[int, float] = {}
        self._publishers = {role: peer.create_publisher(PointCloud2, f"{role}/points", 10) for role in ROLES}
        peer.create_subscription(TFMessage, "/tf", self._on_tf, 100)
        peer.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(peer)

    def send(self, role: str, message: bytes, stamp_ns: int) -> None:
        """Publish a serialized cloud with another stamp."""
        stamp = struct.pack("=iI", *divmod(stamp_ns, NANOSECONDS))
        self._publishers[role].publish(
            message[:_STAMP_OFFSET] + stamp + message[_STAMP_OFFSET + len(stamp) :]
        )

    def send_pair(self, stamp_ns: int) -> None:
        self._sent_at[stamp_ns] = time.monotonic()
        for role, scans in self.scans.items():
            self.send(role, scans[self.pairs_sent % len(scans)], stamp_ns)
        self.pairs_sent += 1

    def restart(self, role: str) -> None:
        self._peer.destroy_publisher(self._publishers[role])
        self._publishers[role] = self._peer.create_publisher(PointCloud2, f"{role}/points", 10)

    def listen_until(self, moment: float) -> None:
        """Raises RuntimeError if the node has exited."""
        while True:
            self._executor.spin_once(timeout_sec=max(0.0, moment - time.monotonic()))
            if self.process.poll() is not None:
                raise RuntimeError(f"the node exited with status {self.process.returncode}")
            if time.monotonic() >= moment:
                return

    def wait_until_ready(self) -> None:
        """Return once the node has answered a pair, with the counts at zero."""
        deadline = time.monotonic() + _PATIENCE
        while not self.latencies:
            if time.monotonic() > deadline:
                raise RuntimeError(f"the node gave no transform within {_PATIENCE:g} s: {self.entries}")
            self.send_pair(self.pairs_sent + 1)
            self.listen_until(time.monotonic() + 0.5)
        self._sent_at.clear()
        self.pairs_sent, self.latencies, self.diagnostics_heard = 0, [], []

    def resident_megabytes(self) -> float:
        """The node's memory, on Linux."""
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def processor_seconds(self) -> float:
        """The node's user and system time so far, on Linux."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def _on_tf(self, message: TFMessage) -> None:
        for edge in message.transforms:
            if sent_at := self._sent_at.pop(stamp_ns_of(edge.header), None):
                self.latencies.append(time.monotonic() - sent_at)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        if ours := [e for e in message.status if e.hardware_id.startswith(f"{self._peer.get_namespace()}/")]:
            self.diagnostics_heard.append(time.monotonic())
            self.entries = {e.name.partition(": ")[2]: {v.key: v.value for v in e.values} for e in ours}


@contextmanager
def live_node(parameters: Sequence[str] = (), points: int = 130_000) -> Iterator[TwoStreams]:
    """Start the node beside a rig of two LiDARs, and wait until it works."""
    scans = rig_scans(points)
    with node_process(parameters) as (peer, process):
        streams = TwoStreams(peer, process, scans)
        streams.wait_until_ready()
        yield streams


@contextmanager
def node_process(parameters: Sequence[str]) -> Iterator[tuple[Node, "subprocess.Popen[bytes]"]]:
    """Start the node with parameters such as `mode:=follow`, on this machine only, and a peer for it.

    Both processes use the shipped Fast DDS profile, unless the environment names another.
    """
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", "39")
    names = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
    if not any(name in os.environ for name in names):
        os.environ.update(
            dict.fromkeys(names, str(Path(__file__).resolve().parent.parent / "config" / PROFILE))
        )
    namespace = f"/benchmark_{os.getpid()}"
    command = [sys.executable, "-m", "hough_registration_ros.ros.main", "--ros-args", "--log-level", "fatal"]
    command += ["-r", f"__ns:={namespace}", *(word for each in parameters for word in ("-p", each))]
    rclpy.init(args=[])
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
        try:
            yield Node("rig", namespace=namespace), process
        finally:
            process.send_signal(signal.SIGINT)
            rclpy.try_shutdown()
