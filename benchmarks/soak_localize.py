"""Loop a simulated drive into the localizing node with faults mixed in, and check that it stays well.

python -m benchmarks.soak_localize [--minutes 10]
"""

import argparse
import sys
import time

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from hough_registration_ros.ros.interface.outputs import latching
from hough_registration_ros.rotations.se3 import separation
from hough_registration_ros.simulation import hall
from hough_registration_ros.simulation.drives import PERIOD, START_NS, TOPIC, Drive, weaving
from hough_registration_ros.streams.inputs.clouds import NANOSECONDS
from hough_registration_ros.streams.tf.poses import StampedPose

from .live import TwoStreams, node_process, serialized
from .soak import conclude, health

SCANS = 60
# Seconds into the drive: odometry is silent between these in every second lap.
SILENCE = 2.0, 4.0
# Messages between two sendings of the map. A prime, so that it meets the other faults in turn.
MAP_EVERY = 131
# Degrees and metres.
MOST_ERROR = 1.0, 0.1
_PATIENCE = 900.0  # Seconds. A first start compiles every kernel.


def feed(peer: Node, streams: TwoStreams, laps: int) -> list[tuple[bool, str]]:
    drive, errors = Drive(hall(), weaving(-6.0, 0.0, 2.0, 0.5)), []
    messages, map_message = drive.messages(SCANS), serialized(drive.scene.sample(0.1), "map")

    def on_pose(message: PoseWithCovarianceStamped) -> None:
        pose = StampedPose.from_message(message)
        errors.append(separation(pose.transform, drive.truth(pose.stamp_ns)))

    peer.create_subscription(PoseWithCovarianceStamped, "hough_registration/pose", on_pose, 100)
    links = {"/tf": 100, "/tf_static": latching(1)}
    publishers = {topic: peer.create_publisher(TFMessage, topic, qos) for topic, qos in links.items()}
    deadline = time.monotonic() + _PATIENCE
    while not (
        streams.entries.get("registration", {}).get("state") == "ready"
        and "frame" in streams.entries["target"]
    ):
        if time.monotonic() > deadline:
            raise RuntimeError(f"the node was not ready within {_PATIENCE:g} s: {streams.entries}")
        streams.send("target", map_message, 0)
        streams.listen_until(time.monotonic() + 0.5)

    streams.diagnostics_heard, started, megabytes, answered = [], time.monotonic(), [], [0]
    for lap in range(laps):
        for count, message in enumerate(messages, lap * len(messages)):
            seconds = (message.time_ns - START_NS) / NANOSECONDS
            streams.listen_until(started + lap * (SCANS + 1) * PERIOD + seconds)
            if count % MAP_EVERY == 0:
                streams.send("target", map_message, 0)
            if message.topic == TOPIC:
                streams.send("source", message.data, message.time_ns - round(PERIOD * NANOSECONDS))
            elif not (lap % 2 and SILENCE[0] < seconds < SILENCE[1]):
                publishers[message.topic].publish(message.data)
        megabytes.append(streams.resident_megabytes())
        answered.append(len(errors))
    worst, fewest = np.max(errors or [(np.inf, np.inf)], axis=0), np.diff(answered).min()
    return [
        *health(streams, megabytes, started),
        (fewest > 0, f"{len(errors)} poses for {laps * SCANS} scans, at least {fewest} in a lap"),
        ((worst < MOST_ERROR).all(), "the worst pose is {:.3f} deg and {:.3f} m off".format(*worst)),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    if not 0.5 <= (minutes := parser.parse_args().minutes) < np.inf:
        parser.error("give at least 0.5 minutes")
    try:
        with node_process(["mode:=localize", "transform_tolerance:=1.0"]) as (peer, process):
            streams = TwoStreams(peer, process, {})
            results = feed(peer, streams, round(60.0 * minutes / (SCANS * PERIOD)))
    except RuntimeError as error:
        print(f"FAILED  {error}")
        return 1
    return conclude(streams, results)


if __name__ == "__main__":
    sys.exit(main())
