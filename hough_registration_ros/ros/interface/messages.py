"""Turn edges, poses and reports into ROS messages."""

from collections.abc import Iterable

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion, Transform, TransformStamped, Vector3
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ...streams.diagnostics.health import Report
from ...streams.inputs.clouds import NANOSECONDS
from ...streams.tf.edges import Edge
from ...streams.tf.poses import StampedPose
from .ecosystem import quaternion_of


def header_message(frame: str, stamp_ns: int) -> Header:
    sec, nanosec = divmod(stamp_ns, NANOSECONDS)
    return Header(frame_id=frame, stamp=Time(sec=sec, nanosec=nanosec))


def tf_message(*edges: Edge) -> TFMessage:
    return TFMessage(transforms=[_transform_message(edge) for edge in edges])


def _transform_message(edge: Edge) -> TransformStamped:
    x, y, z = edge.parent_from_child[:3, 3].tolist()
    quaternion = quaternion_of(edge.parent_from_child)
    qx, qy, qz, qw = (-quaternion if quaternion @ edge.quaternion < 0.0 else quaternion).tolist()
    transform = Transform(translation=Vector3(x=x, y=y, z=z), rotation=Quaternion(x=qx, y=qy, z=qz, w=qw))
    header = header_message(edge.parent, edge.tf_stamp_ns)
    return TransformStamped(header=header, child_frame_id=edge.child, transform=transform)


def pose_message(pose: StampedPose) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=header_message(pose.frame, pose.stamp_ns))
    position, orientation = message.pose.pose.position, message.pose.pose.orientation
    position.x, position.y, position.z = pose.transform[:3, 3].tolist()
    orientation.x, orientation.y, orientation.z, orientation.w = quaternion_of(pose.transform).tolist()
    message.pose.covariance = pose.covariance.ravel().tolist()
    return message


def diagnostics_message(reports: Iterable[Report], node_name: str, stamp_ns: int) -> DiagnosticArray:
    """`node_name` is fully qualified, so that two nodes' entries stay apart on the one topic."""
    statuses = [
        DiagnosticStatus(
            level=bytes([report.severity]),
            name=f"{node_name.lstrip('/')}: {report.name}",
            message=report.message,
            hardware_id=node_name,
            values=[KeyValue(key=key, value=value) for key, value in report.values.items()],
        )
        for report in reports
    ]
    return DiagnosticArray(header=header_message("", stamp_ns), status=statuses)
