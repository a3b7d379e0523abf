"""Why a sensor has no pose, and what would help."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..registration.result import Result
from ..verification.status import Status
from .driving.drive import DriveCalibration
from .pose_graph import GraphEdge, chained

_EIGHT = "drive a figure of eight"


class Circumstances(NamedTuple):
    """What the user knows and can do."""

    max_distance: float = 0.0
    """Between two sensors. 0 is no bound."""
    is_vehicle: bool = False
    """Whether the rig is known to be able to drive."""
    is_node: bool = False
    """The node has parameters in place of options, and takes no URDF."""

    def named(self, *settings: str) -> str:
        names = (
            [each for each in settings if each != "urdf"]
            if self.is_node
            else [f"--{each}" for each in settings]
        )
        return " or ".join(name if self.is_node else name.replace("_", "-") for name in names)


@dataclass(eq=False)
class Findings:
    edges: list[GraphEdge] = field(default_factory=list)
    refusals: dict[tuple[str, str], Result] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """Of sensors that take no part."""
    drive: DriveCalibration | str = ""
    """Or else why there is none. It is empty if the rig stands."""


def cause_of(
    name: str, reference: str, found: Findings, dropped: Mapping[GraphEdge, str], known: Circumstances
) -> str:
    if name in found.faults:
        return found.faults[name]
    if reference in found.faults:
        return f"the reference, {reference}, has no usable clouds: choose another"
    group = chained(name, [edge for edge in found.edges if edge not in dropped])
    for edge, reason in dropped.items():
        if (edge.target in group) != (edge.source in group):
            return f"the edge from {edge.name} is dropped, since {reason}: record in another place"
    apart = (
        f"it is linked to {', '.join(list(group)[1:])}, but not to {reference}; " if len(group) > 1 else ""
    )
    if found.drive:
        return apart + _drive_cause(name, reference, found.drive)
    across = {pair: result for pair, result in found.refusals.items() if len(group.keys() & pair) == 1}
    (target, source), best = max(across.items(), key=lambda item: item[1].confidence)
    closest = f"the nearest miss is {source} to {target} ({best.reason})"
    return f"{apart or 'it shares no view that fixes its pose; '}{closest}: {_view_cure(best, known)}"


def _view_cure(refusal: Result, known: Circumstances) -> str:
    if refusal.status is Status.AMBIGUOUS and refusal.rivals:
        distances = ", ".join(
            f"{np.linalg.norm(each[:3, 3]):.1f}" for each in (refusal.transform, *refusal.rivals)
        )
        cure = f"they put the two {distances} m apart, so give {known.named('max_distance', 'urdf')}"
    elif refusal.status in (Status.AMBIGUOUS, Status.DEGENERATE):
        cure = "let both see things that stand still and face several ways, such as a few boxes"
    else:
        cure = (
            "if it is on this rig, give it more view in common with another sensor; "
            f"{known.named('min_range')} drops the rig's own parts, "
            f"and {known.named('max_range')} what is far and sparse"
        )
        cure += "" if known.is_node else "; --urdf gives a guess"
    return cure + f"; or {_EIGHT}" * known.is_vehicle


def _drive_cause(name: str, reference: str, drive: DriveCalibration | str) -> str:
    if isinstance(drive, str):
        return drive
    if drive.manoeuvres.varies and drive.manoeuvres.turns:
        fault = drive.faults.get(name) or f"the reference is not placed, since {drive.faults.get(reference)}"
    else:
        mount = drive.mounts.get(reference)
        axes, frame = (mount.transform[:3, :3].T, reference) if mount else (np.eye(3), drive.lead)
        fault = f"{drive.manoeuvres.fault(axes)}, in the axes of {frame}: {_EIGHT}"
    return f"{drive.lead} {drive.loss}; in that stretch, {fault}" if drive.loss else fault
