"""Exit with status 0 once an edge is on /tf: `python -m ... PARENT CHILD`. It needs only rclpy."""

import sys
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

_STOPPED = 1


def main(parent: str, child: str) -> int:
    """A static edge does not count: it would be no localizer's."""
    rclpy.init()
    node = Node("await_transform")
    heard: set[tuple[str, str]] = set()

    def hear(message: TFMessage) -> None:
        heard.update((edge.header.frame_id, edge.child_frame_id) for edge in message.transforms)

    node.create_subscription(TFMessage, "/tf", hear, 100)
    node.get_logger().info(
        f"navigation starts once {parent} -> {child} is on {node.resolve_topic_name('/tf')}"
    )
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        while rclpy.ok() and (parent, child) not in heard:
            rclpy.spin_once(node)
    node.destroy_node()
    rclpy.try_shutdown()
    return 0 if (parent, child) in heard else _STOPPED


if __name__ == "__main__":
    sys.exit(main(*(frame.lstrip("/") for frame in sys.argv[1:3])))
