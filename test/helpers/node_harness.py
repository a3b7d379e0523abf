"""Run the real node in another process, and talk to it through rclpy."""

import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from helpers.cloud_messages import cloud, serialized
from hough_registration_ros.ros.interface.messages import tf_message
from hough_registration_ros.ros.interface.outputs import latching
from hough_registration_ros.streams.tf.edges import Edge

# Seconds after which a wait counts as a hang. Only a failing test waits this long.
PATIENCE = 120.0
COMPILE_PATIENCE = 900.0
# For the node's own time-outs, which run on the wall clock: the most seconds that their parameters take.
NEVER = 1e6

_numbers = itertools.count(1)


def executable(name="hough_registration_node"):
    """Where colcon has installed the node, or else pip."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [
        *(Path(prefix, "lib", "hough_registration_ros") for prefix in prefixes),
        Path(sys.executable).parent,
    ]
    return next(path for folder in folders if (path := folder / name).exists())


class RunningNode:
    """The node under test, in a namespace of its own, and a peer that feeds it and listens."""

    def __init__(self, context, *ros_args, environment=None, command=None, name="hough_registration"):
        self.name, self.namespace = name, f"/test_{next(_numbers)}"
        self.edges, self.diagnostics = [], []
        self.peer = Node("peer", namespace=self.namespace, context=context)
        self.peer.create_subscription(TFMessage, "/tf", lambda tf: self.edges.extend(tf.transforms), 100)
        self.static_edges = []
        self.peer.create_subscription(
            TFMessage, "/tf_static", lambda tf: self.static_edges.extend(tf.transforms), latching(100)
        )
        self.peer.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.peer)
        self._publishers, self._clients = {}, {}
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        own = [executable(), "--ros-args", "-r", f"__ns:={self.namespace}", *ros_args]
        self.process = subprocess.Popen(
            command(self.namespace) if command else own,
            env=os.environ | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.stop()
        finally:
            if self.process.poll() is None:
                os.killpg(self.process.pid, signal.SIGKILL)
            self._executor.shutdown()
            self.peer.destroy_node()
            self._log.close()

    def stop(self, number=signal.SIGINT):
        """Signal the process group, as a terminal does, and return the exit status."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)
        return self.process.wait(PATIENCE)

    def output(self):
        self._log.seek(0)
        return self._log.read()

    def wait(self, condition, patience=PATIENCE):
        """Listen until `condition` returns something true, and return that."""
        deadline = time.monotonic() + patience
        while not (value := condition()):
            assert self.process.poll() is None, f"the node exited:\n{self.output()}"
            assert time.monotonic() < deadline, f"gave up at {self.diagnostics[-1:]}\n{self.output()}"
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def wait_for_ticks(self, count):
        """Let that many diagnostics messages pass. They may be old ones, so this proves no state."""
        heard = len(self.diagnostics)
        self.wait(lambda: len(self.diagnostics) >= heard + count)

    def wait_until_discovered(self, name=None):
        """Wait until the node knows the peer's subscriptions and clients. Until then they miss its messages.

        DDS announces a participant's readers in order, so once a new one hears the node, the rest are known.
        """
        prefix, names = f"{self.namespace[1:]}/{name or self.name}: ", []
        newest = self.peer.create_subscription(
            DiagnosticArray, "/diagnostics", lambda heard: names.extend(s.name for s in heard.status), 100
        )
        self.wait(lambda: any(each.startswith(prefix) for each in names))
        self.peer.destroy_subscription(newest)

    def wait_until_received(self, *topics):
        """Wait until subscribers have all that was sent on these topics. Topics keep no common order."""
        for topic in topics:
            assert self._publishers[topic].wait_for_all_acked(Duration(seconds=PATIENCE)), topic

    def wait_until_ready(self):
        self.wait(
            lambda: self.entry("registration").get("state") not in (None, "compiling"), COMPILE_PATIENCE
        )
        assert self.entry("registration")["state"] == "ready", self.entry("registration")

    def entry(self, name):
        """The latest diagnostics entry of that name: its values, `level` and `message`."""
        return self.diagnostics[-1].get(name, {}) if self.diagnostics else {}

    def publisher(self, topic, qos=10):
        """A publisher that the node has matched."""
        if topic not in self._publishers:
            self._publishers[topic] = self.peer.create_publisher(PointCloud2, topic, qos)
        self.wait(self._publishers[topic].get_subscription_count)
        return self._publishers[topic]

    def send(self, role, points, stamp, frame=None, **layout):
        """Publish a cloud stamped at a whole number of seconds."""
        message = cloud(points, role if frame is None else frame, stamp * 10**9, **layout)
        self.publisher(f"{role}/points").publish(serialized(message))

    def verdict(self, stamp):
        """Wait for the registration entry about the source cloud with that stamp."""
        self.wait(lambda: self.entry("registration").get("stamp") == f"{stamp}.000000000")
        return self.entry("registration")

    def edge(self, stamp):
        return self.wait(lambda: [edge for edge in self.edges if edge.header.stamp.sec == stamp])[0]

    def listen(self, message_type, topic, qos=100):
        """A list that fills with the topic's messages. It misses none that the node sends from now on."""
        messages = []
        self.peer.create_subscription(message_type, topic, messages.append, qos)
        self.wait(lambda: self.peer.count_publishers(topic))
        self.wait_until_discovered()
        return messages

    def call(self, name, service=Trigger, **request):
        """Call one of the node's services, and return the response."""
        answer = self.begin_call(name, service, **request)
        self.wait(answer.done)
        return answer.result()

    def await_answer(self, call):
        """The response, even if the node has exited since."""
        self._executor.spin_until_future_complete(call, PATIENCE)
        return call.result()

    def begin_call(self, name, service=Trigger, **request):
        if name not in self._clients:
            self._clients[name] = self.peer.create_client(service, f"{self.name}/{name}")
            self.wait(self._clients[name].service_is_ready)
            self.wait_until_discovered()
        return self._clients[name].call_async(service.Request(**request))

    def set(self, **values):
        """Change parameters together, and return the result."""
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call("set_parameters_atomically", SetParametersAtomically, parameters=parameters).result

    def tf_publisher(self, topic="/tf"):
        """A publisher that has matched the node, and not only other listeners such as the peer."""
        if topic not in self._publishers:
            qos = latching(100) if topic == "/tf_static" else 100
            self._publishers[topic] = self.peer.create_publisher(TFMessage, topic, qos)

        def has_matched():
            readers = self.peer.get_subscriptions_info_by_topic(topic)
            known = (self.namespace, self.name) in [(each.node_namespace, each.node_name) for each in readers]
            return known and self._publishers[topic].get_subscription_count() >= len(readers)

        self.wait(has_matched)
        return self._publishers[topic]

    def broadcast(self, parent, child, parent_from_child, stamp=None):
        """Publish a transform on /tf at a stamp in seconds, or without one on /tf_static."""
        topic = "/tf_static" if stamp is None else "/tf"
        edge = Edge(parent, child, round((stamp or 0) * 1000) * 10**6, parent_from_child)
        self.tf_publisher(topic).publish(tf_message(edge))
        self.wait_until_received(topic)

    def stand(self, points, topic, until):
        """Send odometry and the same scan, second after second from 100, until a condition holds.

        The node's edge is not latched, so a listener that it has yet to discover needs a later one.
        """
        wheels = self.tf_publisher(topic)
        for stamp in range(100, 10_000):
            wheels.publish(tf_message(Edge("odom", "base_link", stamp * 10**9, np.eye(4))))
            self.send("source", points, stamp, "base_link")
            self.verdict(stamp)
            if until():
                return stamp
        raise AssertionError(self.output())

    def unpublish(self, topic):
        """Destroy a publisher, as when a driver stops."""
        self.peer.destroy_publisher(self._publishers.pop(topic))

    def _on_diagnostics(self, message):
        prefix = f"{self.namespace[1:]}/{self.name}: "
        entries = {
            status.name.removeprefix(prefix): {"level": status.level[0], "message": status.message}
            | {pair.key: pair.value for pair in status.values}
            for status in message.status
            if status.name.startswith(prefix)
        }
        if entries:
            self.diagnostics.append(entries)
