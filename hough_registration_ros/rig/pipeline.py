"""From each sensor's clouds to its pose on the rig, or the reason why it has none."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ..compute.arrays import Points
from ..registration.result import Result
from ..rotations import invert
from ..rotations.se3 import separation
from ..search.prior import Prior
from ..search.settings import Settings
from ..streams.inputs.clouds import frame_name
from ..streams.tf.poses import StampedPose
from ..verification.status import Status
from .driving.drive import DriveCalibration, Progress, calibrate_drive
from .driving.trajectory import Trajectory
from .loops import contradicted
from .pose_graph import GraphEdge, chained, refine
from .recording import Sensor
from .result import Placement, Rig
from .views import link, standing_views

Priors = Callable[[str, str], Prior | None]
"""A guess of target_from_source, given those two names."""

# Frames before a rig is seen to move in which it may be creeping, and the fewest that must be left.
_CREEPING, _FEWEST_STANDING = 2, 3
# Sensors that are tried as the lead of a drive. One may be at fault, and another see too little.
_MOST_LEADS = 3
# The confidence of a drive's edge, which a dozen registrations agree on: that of a clear single one.
_DRIVE_CONFIDENCE = 10.0
_EIGHT = "drive a figure of eight"


@dataclass(eq=False)
class _Evidence:
    edges: list[GraphEdge] = field(default_factory=list)
    refusals: dict[tuple[str, str], Result] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """Of sensors that take no part."""
    drive: DriveCalibration | None = None


def calibrate_rig(
    sensors: Sequence[Sensor],
    settings: Settings,
    reference: str = "",
    moving: bool = False,
    odometry: Trajectory | None = None,
    priors: Priors = lambda _target, _source: None,
    progress: Progress = lambda _stage, _steps: lambda: None,
) -> Rig:
    """Raises ValueError if no sensor has the reference's name."""
    named, warnings = name_sensors(sensors)
    reference = frame_name(reference)
    if reference and reference not in named:
        raise ValueError(f"no sensor has the reference's frame, {reference}; they are {', '.join(named)}")
    found = _Evidence(faults={name: fault for name, each in named.items() if (fault := _fault(each, moving))})
    usable = {name: sensor for name, sensor in named.items() if name not in found.faults}

    stood = {name: s.standing[:-_CREEPING] if moving else s.standing for name, s in usable.items()}
    views = {n: standing_views(f) for n, f in stood.items() if len(f) >= (_FEWEST_STANDING if moving else 1)}
    _link_views(found, views, priors, settings, progress)
    if moving:
        _link_by_drive(found, usable, reference, odometry, priors, settings, progress)

    dropped = contradicted(found.edges)
    kept = [edge for edge in found.edges if edge not in dropped]
    reference = reference or max(usable or named, key=lambda name: len(chained(name, kept)))
    poses = refine(reference, kept) if reference in usable else {}

    placements = {}
    for name, sensor in named.items():
        if name not in poses:
            placements[name] = Placement(sensor.origin, _cause(name, reference, found, dropped, moving))
            continue
        pose = StampedPose(reference, 0, *poses[name], name)
        offset = None
        if found.drive and len(mounts := found.drive.mounts) > 1 and {name, reference} <= mounts.keys():
            offset = mounts[name].offset + sensor.clock - mounts[reference].offset - named[reference].clock
        cloud = views[name][0] if name in views else None
        if found.drive and poses.keys() <= found.drive.mounts.keys():
            cloud = found.drive.views(name)[1]
        placements[name] = Placement(sensor.origin, _support(name, reference, kept), pose, offset, cloud)
    residuals = {
        edge: separation(invert(poses[edge.target][0]) @ poses[edge.source][0], edge.transform)
        if {edge.target, edge.source} <= poses.keys()
        else None
        for edge in found.edges
    }
    return Rig(reference, placements, residuals, dropped, warnings)


def name_sensors(sensors: Sequence[Sensor]) -> tuple[dict[str, Sensor], list[str]]:
    """Each by its frame, or by its topic where the frame does not tell it from the others; and warnings."""
    names, warnings = [sensor.frame if sensor.frame.isprintable() else "" for sensor in sensors], []
    counts = Counter(names)
    frames = {name for name, count in counts.items() if name and count == 1}
    named = {}
    for name, sensor in zip(names, sensors, strict=True):
        if name not in frames:
            cause = f"shares the frame {name}" if name else "has no usable frame_id"
            name = frame_name(sensor.origin)
            while name in frames or name in named:
                name += "_"
            if sensor.standing:
                warnings.append(f"{sensor.origin} {cause}, so it is called {name} here")
        named[name] = sensor
    return named, warnings


def _fault(sensor: Sensor, moving: bool) -> str:
    if not (sensor.scans or sensor.standing):
        return sensor.fault or f"no cloud came on {sensor.origin}"
    if not moving and sensor.absences >= min(len(sensor.standing), _FEWEST_STANDING):
        return "its view changes during the recording: check that it is fixed, and keep the rig still"
    return ""


def _link_views(
    found: _Evidence,
    views: Mapping[str, list[Points]],
    priors: Priors,
    settings: Settings,
    progress: Progress,
) -> None:
    linked = {(edge.target, edge.source) for edge in found.edges if edge.kind == "view"}
    pairs = [pair for pair in combinations(views, 2) if pair not in linked]
    tick = progress("finding shared views", len(pairs))
    for target, source in pairs:
        outcome = link((target, source), views[target], views[source], priors(target, source), settings)
        if isinstance(outcome, GraphEdge):
            found.edges.append(outcome)
        else:
            found.refusals[target, source] = outcome
        tick()


def _link_by_drive(
    found: _Evidence,
    sensors: Mapping[str, Sensor],
    reference: str,
    odometry: Trajectory | None,
    priors: Priors,
    settings: Settings,
    progress: Progress,
) -> None:
    scans = {name: list(sensor.scans) for name, sensor in sensors.items()}
    for lead in sorted(scans, key=lambda name: name != reference)[: _MOST_LEADS if len(scans) > 1 else 0]:
        guesses = {name: priors(lead, name) for name in scans}
        drive = calibrate_drive(lead, scans, odometry, guesses, settings, progress)
        if drive and drive.manoeuvres.moves and (found.drive is None or len(drive.mounts) > 1):
            found.drive = drive
            if len(drive.mounts) > 1:
                break
    if not (drive := found.drive):
        return
    for name, mount in drive.mounts.items():
        if name != drive.lead and mount.covariance is not None and drive.manoeuvres.turns:
            pose = mount.transform, mount.covariance[:6, :6]
            found.edges.append(
                GraphEdge(drive.lead, name, *pose, _DRIVE_CONFIDENCE, len(mount.scans), "drive")
            )
    mounts = drive.mounts

    def adjusted(target: str, source: str) -> Prior:
        return Prior(invert(mounts[target].transform) @ mounts[source].transform)

    _link_views(
        found, {name: drive.views(name) for name in sensors if name in mounts}, adjusted, settings, progress
    )


def _support(name: str, reference: str, edges: Sequence[GraphEdge]) -> str:
    if name == reference:
        return "it is the reference"
    ends = [
        (e.kind, e.source if e.target == name else e.target) for e in edges if name in (e.target, e.source)
    ]
    ways = {"view": "it shares a view with", "drive": "the drive links it to"}
    partners = {kind: [other for own, other in ends if own == kind] for kind in ways}
    return "; ".join(f"{ways[kind]} {', '.join(others)}" for kind, others in partners.items() if others)


def _cause(
    name: str, reference: str, found: _Evidence, dropped: Mapping[GraphEdge, str], moving: bool
) -> str:
    """Why a sensor has no pose, and what would help."""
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
    if moving:
        return apart + _drive_cause(name, reference, found.drive)
    across = {pair: result for pair, result in found.refusals.items() if len(group.keys() & pair) == 1}
    (target, source), best = max(across.items(), key=lambda item: item[1].confidence)
    cure = f"if it is on this rig, give it more view in common with another sensor, or {_EIGHT}"
    if best.status in (Status.DEGENERATE, Status.AMBIGUOUS):
        cure = f"park where both see surfaces that face several ways, or {_EIGHT}"
    closest = f"the nearest miss is {source} to {target} ({best.reason})"
    return f"{apart or 'it shares no view that fixes its pose; '}{closest}: {cure}"


def _drive_cause(name: str, reference: str, drive: DriveCalibration | None) -> str:
    if drive is None:
        return (
            "the clouds change, but no sensor could be followed from scan to scan: record while the rig "
            f"stands, or {_EIGHT} slowly, with every scan in the bag"
        )
    if not (drive.manoeuvres.varies and drive.manoeuvres.turns):
        mount = drive.mounts.get(reference)
        axes, frame = (mount.transform[:3, :3].T, reference) if mount else (np.eye(3), drive.lead)
        return f"{drive.manoeuvres.fault(axes)}, in the axes of {frame}: {_EIGHT}"
    return drive.faults.get(name) or f"the reference is not placed, since {drive.faults.get(reference)}"
