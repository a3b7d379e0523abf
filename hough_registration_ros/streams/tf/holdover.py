"""Keep map -> odom valid at the present time, between accepted scans."""

from dataclasses import replace

from ..inputs.clouds import NANOSECONDS
from ..settings import FrameSettings
from .edges import Edge
from .frame_tree import FrameTree

# An edge is sent again once it is less than this share of the tolerance ahead of odometry. Sooner, its stamp
# would overtake that of the next scan's edge.
_LEAST_LEAD = 0.5
_STEP_NS = 1_000_000
_LAST_STAMP_NS = 2**31 * NANOSECONDS - 1  # Of a ROS message.


class Holdover:
    """Dates an edge ahead, and sends it again as time goes on. Odometry's stamps are its clock.

    Stamps only rise: tf2 would sort a late edge in among older ones, and swing between the two.
    """

    def __init__(self, tree: FrameTree) -> None:
        self._tree = tree
        self._edge: Edge | None = None
        self._frames = "", ""
        self._sent_ns: int | None = None
        self._odometry_ns = 0
        self.age: float | None = None
        """Seconds from the held edge's scan to the newest odometry."""

    def release(self) -> None:
        self._edge = self.age = None

    def hold(self, edge: Edge, odom_frame: str, sensor_frame: str, settings: FrameSettings) -> Edge:
        """Return a fresh edge as it is to be sent."""
        self._edge, self._frames, self.age = edge, (odom_frame, sensor_frame), 0.0
        return self._dated(edge, _valid_until(edge, edge.stamp_ns, settings))

    def renew(self, settings: FrameSettings, horizon_ns: int | None) -> Edge | None:
        """The held edge, if it is due, has not expired, and nobody else has linked its child meanwhile.

        Odometry beyond `horizon_ns` has not happened yet.
        """
        if not (edge := self._edge) or (now_ns := self._tree.newest_stamp(*self._frames)) is None:
            return None
        went_back, self._odometry_ns = now_ns < self._odometry_ns, now_ns
        if went_back:  # The stamps that were sent belong to another run of the clock.
            self._sent_ns = None
        if went_back or self._tree.parent_of(edge.child) or self._tree.connects(edge.parent, edge.child):
            self.release()
            return None
        now_ns = now_ns if horizon_ns is None else min(now_ns, horizon_ns)
        self.age = max(0, now_ns - edge.stamp_ns) / NANOSECONDS
        until_ns, lead_ns = _valid_until(edge, now_ns, settings), settings.transform_tolerance * NANOSECONDS
        if self._sent_ns is not None and (
            self._sent_ns - now_ns >= _LEAST_LEAD * lead_ns or self._sent_ns >= until_ns
        ):
            return None
        return self._dated(edge, until_ns)

    def _dated(self, edge: Edge, stamp_ns: int) -> Edge:
        if self._sent_ns is not None:
            stamp_ns = max(stamp_ns, self._sent_ns + _STEP_NS)
        self._sent_ns = min(stamp_ns, _LAST_STAMP_NS)
        return replace(edge, ahead_ns=self._sent_ns - edge.stamp_ns)


def _valid_until(edge: Edge, now_ns: int, settings: FrameSettings) -> int:
    until_ns = now_ns + round(settings.transform_tolerance * NANOSECONDS)
    timeout_ns = round(settings.transform_timeout * NANOSECONDS)
    return min(until_ns, edge.stamp_ns + timeout_ns) if timeout_ns else until_ns
