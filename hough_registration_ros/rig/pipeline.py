"""From each sensor's clouds to its pose on the rig, or the reason why it has none."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np

from ..compute.arrays import Points
from ..rotations import invert
from ..rotations.se3 import separation
from ..search.prior import Prior
from ..search.settings import Settings
from ..streams.inputs.clouds import frame_name
from ..streams.tf.poses import StampedPose
from .causes import Circumstances, Findings, cause_of
from .driving.drive import DriveCalibration, Progress, calibrate_drive
from .driving.mapping import voxel_for
from .driving.trajectory import Trajectory
from .loops import contradicted
from .misfit import Misfit, measure_misfit
from .pose_graph import GraphEdge, chained, refine
from .recording import RigScan, Sensor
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
_ANY_RIG = Circumstances()


def calibrate_rig(
    sensors: Sequence[Sensor],
    settings: Settings,
    reference: str = "",
    moving: bool = False,
    odometry: Trajectory | None = None,
    priors: Priors = lambda _target, _source: None,
    progress: Progress = lambda _stage, _steps: lambda: None,
    known: Circumstances = _ANY_RIG,
) -> Rig:
    """Raises ValueError if no sensor has the reference's name."""
    named, warnings = name_sensors(sensors)
    reference = frame_name(reference)
    if reference and reference not in named:
        raise ValueError(f"no sensor has the reference's frame, {reference}; they are {', '.join(named)}")
    found = Findings(faults={name: fault for name, each in named.items() if (fault := _fault(each, moving))})
    usable = {name: sensor for name, sensor in named.items() if name not in found.faults}

    stood = {name: s.standing[:-_CREEPING] if moving else s.standing for name, s in usable.items()}
    views = {n: standing_views(f) for n, f in stood.items() if len(f) >= (_FEWEST_STANDING if moving else 1)}
    linker = _Linker(found, settings, known.max_distance, progress)
    linker.by_views(views, priors)
    if moving:
        linker.by_drive(usable, reference, odometry, priors)

    dropped = contradicted(found.edges)
    kept = [edge for edge in found.edges if edge not in dropped]
    reference = reference or max(usable or named, key=lambda name: len(chained(name, kept)))
    poses = refine(reference, kept) if reference in usable else {}

    drive = found.drive if isinstance(found.drive, DriveCalibration) else None
    mounts = drive.mounts if drive else {}
    clocks = {name: mount.offset + named[name].clock for name, mount in mounts.items()}

    placements = {}
    for name, sensor in named.items():
        if name not in poses:
            placements[name] = Placement(sensor.origin, cause_of(name, reference, found, dropped, known))
            continue
        pose = StampedPose(reference, 0, *poses[name], name)
        timed = len(clocks) > 1 and {name, reference} <= clocks.keys()
        offset = clocks[name] - clocks[reference] if timed else None
        cloud = views[name][0] if name in views else None
        if drive and poses.keys() <= mounts.keys():
            cloud = drive.views(name)[1]
        placements[name] = Placement(sensor.origin, _support(name, reference, kept), pose, offset, cloud)
    residuals = {
        edge: separation(invert(poses[edge.target][0]) @ poses[edge.source][0], edge.transform)
        if {edge.target, edge.source} <= poses.keys()
        else None
        for edge in found.edges
    }
    warnings += [
        _doubled(edge, misfit) for edge in kept if (misfit := linker.misfits[edge]) and misfit.is_doubled
    ]
    for first, second in combinations(poses, 2) if known.max_distance else ():
        if (distance := separation(poses[first][0], poses[second][0])[1]) > known.max_distance:
            warnings.append(
                f"{first} and {second} are {distance:.2f} m apart, beyond {known.named('max_distance')}"
            )
    if drive and drive.loss:
        warnings.append(f"{drive.lead} {drive.loss}")
    if drive and drive.lead not in poses:
        found.drive = f"only {drive.lead} could be followed, and it is not linked to {reference}"
    clock = clocks.get(reference, clocks[drive.lead]) if drive else 0.0
    return Rig(reference, placements, residuals, dropped, warnings, linker.misfits, found.drive, clock)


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


class _Linker:
    """Adds edges to the findings, and measures their misfits."""

    def __init__(self, found: Findings, settings: Settings, max_distance: float, progress: Progress) -> None:
        self._found, self._settings, self._max_distance, self._progress = (
            found,
            settings,
            max_distance,
            progress,
        )
        self.misfits: dict[GraphEdge, Misfit | None] = {}

    def by_views(self, views: Mapping[str, list[Points]], priors: Priors) -> None:
        linked = {(edge.target, edge.source) for edge in self._found.edges if edge.kind == "view"}
        pairs = [pair for pair in combinations(views, 2) if pair not in linked]
        tick = self._progress("finding shared views", len(pairs))
        for pair in pairs:
            targets, sources = (views[name] for name in pair)
            outcome = link(pair, targets, sources, priors(*pair), self._settings, self._max_distance)
            if isinstance(outcome, GraphEdge):
                self._add(outcome, targets[0], sources[0])
            else:
                self._found.refusals[pair] = outcome
            tick()

    def by_drive(
        self, sensors: Mapping[str, Sensor], reference: str, odometry: Trajectory | None, priors: Priors
    ) -> None:
        scans = {name: list(sensor.scans) for name, sensor in sensors.items()}
        drive = self._found.drive = self._best_drive(scans, reference, odometry, priors)
        if isinstance(drive, str):
            return
        mounts, middle = drive.mounts, (drive.trajectory.start + drive.trajectory.end) / 2.0
        for name, mount in mounts.items():
            if name == drive.lead or mount.covariance is None or not drive.manoeuvres.turns:
                continue
            if 0.0 < self._max_distance < (distance := np.linalg.norm(mount.transform[:3, 3])):
                drive.faults[name] = (
                    f"the drive puts it {distance:.2f} m from {drive.lead}, beyond --max-distance"
                )
                continue
            pose = mount.transform, mount.covariance[:6, :6]
            edge = GraphEdge(drive.lead, name, *pose, _DRIVE_CONFIDENCE, len(mount.scans), "drive")
            target, source = (drive.seen(each, each.scans, middle) for each in (mounts[drive.lead], mount))
            self._add(edge, target, source, voxel_for(scans[drive.lead]))

        def adjusted(target: str, source: str) -> Prior:
            return Prior(invert(mounts[target].transform) @ mounts[source].transform)

        self.by_views({name: drive.views(name) for name in sensors if name in mounts}, adjusted)

    def _best_drive(
        self, scans: Mapping[str, list[RigScan]], reference: str, odometry: Trajectory | None, priors: Priors
    ) -> DriveCalibration | str:
        """That of the first lead that places another sensor, or else of the first that can be followed."""
        drives, faults = [], []
        for lead in sorted(scans, key=lambda name: name != reference)[:_MOST_LEADS]:
            guesses = {name: priors(lead, name) for name in scans}
            drive = calibrate_drive(lead, scans, odometry, guesses, self._settings, self._progress)
            if isinstance(drive, str):
                faults.append(f"{lead} {drive}")
            elif not drive.manoeuvres.moves:
                faults.append(
                    f"{lead} {drive.loss}" if drive.loss else f"the clouds change, but {lead} stands still"
                )
            elif len(drive.mounts) > 1:
                return drive
            else:
                drives.append(drive)
        return drives[0] if drives else next(iter(faults), "no sensor has usable clouds")

    def _add(self, edge: GraphEdge, target: Points, source: Points, voxel: float = 0.0) -> None:
        self._found.edges.append(edge)
        self.misfits[edge] = measure_misfit(target, source, edge.transform, voxel)


def _doubled(edge: GraphEdge, misfit: Misfit) -> str:
    return (
        f"the surfaces of {edge.source} and {edge.target} stay {misfit.gap:.2f} m apart, though each is only "
        f"{misfit.thickness:.3f} m thick, so the pose may be off by as much: check both sensors' ranges"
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
