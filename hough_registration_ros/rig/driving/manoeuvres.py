"""What a drive cannot show of a mount, however well its scans fit."""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ...icp.degeneracy import name_motions
from ...rotations import angle_between
from .trajectory import Trajectory

# Seconds over which velocities are averaged, so that the path's noise does not pass for a manoeuvre.
_SPAN = 0.5
# Metres a second at which the scene passes the sensor. A smaller mean is standing, a smaller change steady.
_SLOWEST, _LEAST_CHANGE = 0.05, 0.15
# Radians between two headings that make a turn.
_LEAST_TURN = np.radians(30.0)
# A sensor whose shift is less than this share of its motion only turns.
_NEGLIGIBLE = 0.1


class Manoeuvres(NamedTuple):
    moves: bool
    varies: bool
    """At a steady twist, a clock that is late looks just like a sensor that is mounted further back."""
    turns: bool
    """Without a turn, the path's drift along and about the way looks like an error in the mount."""
    free: Array
    """Rows of the motions that those two leave free, in the sensor's axes: shifts, then turns."""

    def fault(self, axes: Array) -> str:
        """Names the free motions, in the frame into which the rotation `axes` takes the sensor's."""
        way = "goes round at a steady rate" if self.turns else "is straight"
        free = " and ".join(name_motions(self.free @ np.kron(np.eye(2), axes).T))
        return f"the drive {way}, which leaves free {free}{'' if self.varies else ', and the clock'}"


def survey(trajectory: Trajectory, reach: float) -> Manoeuvres:
    """`reach` is the typical range, at which a turn is compared with a shift."""
    span = min(_SPAN, (trajectory.end - trajectory.start) / 2.0)
    times = np.arange(trajectory.start + span, trajectory.end - span / 2.0, span / 2.0)
    headings = trajectory.at(times)[:, :3, :3]
    rates = trajectory.rates(times, span).T.reshape(-1, 2, 3) * [[1.0], [reach]]
    twists = (rates @ headings).reshape(-1, 6)
    variances, mean = twists.var(axis=0), twists.mean(axis=0)
    varies = bool(np.sqrt(variances.sum()) > _LEAST_CHANGE)
    turns = bool(angle_between(headings[:, None], headings).max() > _LEAST_TURN)
    shift, turn = np.linalg.svd(twists, full_matrices=False)[2][0].reshape(2, 3)
    way, axis = (each / (np.linalg.norm(each) or 1.0) for each in (shift, turn if turns else shift))
    free = np.array([[*way, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, *axis]])[
        int(np.linalg.norm(shift) < _NEGLIGIBLE) :
    ]
    return Manoeuvres(varies or bool(np.linalg.norm(mean) > _SLOWEST), varies, turns, free)
