"""Made-up poses, and their other forms."""

from scipy.spatial.transform import Rotation

from hough_registration_ros.rotations import rigid


def pose(rpy_deg=(0, 0, 0), translation=(0, 0, 0)):
    return rigid(Rotation.from_euler("xyz", rpy_deg, degrees=True).as_matrix(), translation)


def row_of(transform):
    """x, y, z and the quaternion."""
    return *transform[:3, 3].tolist(), *Rotation.from_matrix(transform[:3, :3]).as_quat()


def matrix_of(edge):
    """Of an rclpy or rosbags TransformStamped."""
    shift, turn = edge.transform.translation, edge.transform.rotation
    rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    return rigid(rotation, [shift.x, shift.y, shift.z])
