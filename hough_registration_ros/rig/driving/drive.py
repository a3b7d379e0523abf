"""Calibrate from a drive: map by one sensor's motion, find the others in that map, and adjust it all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import compress

import numpy as np

from ...compute.arrays import Covariance, Points
from ...compute.workers import Workers
from ...icp.degeneracy import name_motions
from ...icp.scan_to_map import fit_to_map
from ...registration.registrar import Registrar
from ...rotations import invert, transform_points
from ...rotations.se3 import separation, standard_errors
from ...search.prior import Prior
from ...search.settings import Settings
from ...surface.sweep import Sweep
from ..recording import RigScan, typical_range
from .adjustment import Mount, adjust, merged, thickness
from .initial_mount import SOUGHT, find_mount, spread_out
from .manoeuvres import Manoeuvres, survey
from .mapping import centred, surface_of, track, voxel_for
from .trajectory import Trajectory

Progress = Callable[[str, int], Callable[[], object]]
"""Announces a stage and its number of steps, and returns what to call after each."""

# In the map's voxels: the size of the planes at each step of adjusting the lead, all, and the halves.
_LEAD_PLANES, _RIG_PLANES, _CHECK_PLANES = (6, 4, 3), (6, 4, 3, 3, 3), (4, 3, 3)
# Clouds were deskewed by their driver if the map is thinner by this factor without their times.
_DESKEWED = 0.9
# Degrees and metres: the largest standard errors of a mount that is accepted.
_CERTAIN = (0.2, 0.04)
# Degrees and metres by which a scan, or half a drive, may ask for another mount; and standard errors on top.
_STRAYING, _NOISE = (0.3, 0.05), 3.0
# The share of the scans that may stray farther.
_MOST_STRAYS = 0.25
# Views of each sensor for the edges, and the seconds of scans on either side that make one.
_VIEWS, _VIEW_SPAN = 4, 0.15


@dataclass(eq=False)
class DriveCalibration:
    lead: str
    trajectory: Trajectory
    manoeuvres: Manoeuvres
    mounts: dict[str, Mount]
    """The lead's is the first."""
    faults: dict[str, str] = field(default_factory=dict)
    """Why a sensor has no mount, unless the manoeuvres say so."""

    def views(self, name: str) -> list[Points]:
        """What a sensor saw at some moments, which are the same for all: deskewed, and on one clock."""
        mount, views = self.mounts[name], []
        for moment in np.linspace(self.trajectory.start, self.trajectory.end, _VIEWS + 2)[1:-1]:
            gaps = np.abs([scan.seconds - mount.offset - moment for scan in mount.scans])
            near = list(compress(mount.scans, gaps <= max(_VIEW_SPAN, gaps.min())))
            views.append(self.seen(mount, near, moment))
        return views

    def seen(self, mount: Mount, scans: Sequence[RigScan], moment: float) -> Points:
        """Some of a sensor's scans, in its frame at one moment."""
        sensor_from_map = invert(self.trajectory.at(np.array([moment]))[0] @ mount.transform)
        return transform_points(sensor_from_map, merged(self.trajectory, [replace(mount, scans=scans)]))


def calibrate_drive(
    lead: str,
    scans: Mapping[str, Sequence[RigScan]],
    odometry: Trajectory | None,
    priors: Mapping[str, Prior | None],
    settings: Settings,
    progress: Progress,
) -> DriveCalibration | None:
    """None if the lead cannot be followed. The priors are of each sensor in the lead's frame."""
    workers, voxel = Workers(settings.threads), voxel_for(scans[lead])
    if not (followed := _follow(lead, scans[lead], odometry, workers, progress)):
        return None
    trajectory, own = followed
    manoeuvres = survey(trajectory, typical_range(scans[lead][0].sweep.points))
    drive = DriveCalibration(lead, trajectory, manoeuvres, {lead: own})
    # A sensor may share its surfaces only with one that is found later.
    while manoeuvres.varies and _find_more(drive, scans, priors, voxel, settings, progress):
        _adjust_all(drive, voxel, progress)
        faults = {name: fault for name in drive.mounts if (fault := _fault(drive, name, voxel, workers))}
        if faults := faults or shifted_mounts(drive, voxel, progress):
            drive.faults |= faults
            drive.mounts = {name: mount for name, mount in drive.mounts.items() if name not in faults}
            scans = {name: each for name, each in scans.items() if name not in faults}
            _adjust_all(drive, voxel, progress)
    return drive


def _follow(
    name: str, scans: Sequence[RigScan], odometry: Trajectory | None, workers: Workers, progress: Progress
) -> tuple[Trajectory, Mount] | None:
    """The path that makes the lead's own map thinnest, and its scans with their times or without."""
    voxel, timed = voxel_for(scans), Mount(scans, np.eye(4))

    def adjusted(path: Trajectory, mount: Mount) -> tuple[Trajectory, Mount]:
        tick = progress("sharpening the map", len(_LEAD_PLANES))
        for seed, size in enumerate(_LEAD_PLANES):
            path = adjust(path, [mount], size * voxel, seed)[0]
            tick()
        return path, mount

    if (path := track(scans, odometry, workers, progress(f"following {name}", len(scans)))) is None:
        return None
    trials = [adjusted(path, timed)]
    if rigid := _without_times(timed):
        shifted = replace(path, start=path.start + rigid.offset, end=path.end + rigid.offset)
        trial = adjusted(shifted, replace(rigid, offset=0.0))
        # Times that mislead have bent the path, so the scans without them get one of their own.
        if _thinner([*trials, trial], voxel, 1.0) is trial:
            trials.append(_follow(name, rigid.scans, odometry, workers, progress) or trial)
    return _thinner(trials, voxel)


def _without_times(mount: Mount) -> Mount | None:
    """The same if the driver has deskewed the clouds, and left the times in them."""
    if all(scan.sweep.times is None for scan in mount.scans):
        return None
    middle = float(np.median([centred(scan).seconds - scan.seconds for scan in mount.scans]))
    scans = [RigScan(scan.seconds, Sweep(scan.sweep.points)) for scan in mount.scans]
    return Mount(scans, mount.transform, mount.offset - middle)


def _thinner(
    trials: Sequence[tuple[Trajectory, Mount]], voxel: float, factor: float = _DESKEWED
) -> tuple[Trajectory, Mount]:
    sizes = [thickness(*trial, _LEAD_PLANES[-1] * voxel) for trial in trials]
    return trials[-1] if sizes[-1] < factor * sizes[0] else trials[0]


def _find_more(
    drive: DriveCalibration,
    scans: Mapping[str, Sequence[RigScan]],
    priors: Mapping[str, Prior | None],
    voxel: float,
    settings: Settings,
    progress: Progress,
) -> bool:
    if not (missing := [name for name in scans if name not in drive.mounts]):
        return False
    points, path = merged(drive.trajectory, list(drive.mounts.values())), drive.trajectory
    registrar = Registrar(points, **asdict(settings))
    surface = surface_of(points, voxel, Workers(settings.threads))
    deskewed = drive.mounts[drive.lead].scans is not scans[drive.lead]  # Then the others may be too.
    for name in missing:
        tick = progress(f"finding {name}", SOUGHT)
        found = find_mount(scans[name], path, registrar, surface, priors[name], tick)
        if isinstance(found, str) and deskewed and (rigid := _without_times(Mount(scans[name], np.eye(4)))):
            tick = progress(f"finding {name}", SOUGHT)
            found = find_mount(rigid.scans, path, registrar, surface, priors[name], tick)
        if isinstance(found, str):
            drive.faults[name] = found
        else:
            trials = [(path, mount) for mount in (found, _without_times(found)) if mount]
            drive.mounts[name] = _thinner(trials, voxel)[1]
            drive.faults.pop(name, None)
    return any(name in drive.mounts for name in missing)


def _adjust_all(drive: DriveCalibration, voxel: float, progress: Progress) -> None:
    tick, mounts = progress("adjusting", len(_RIG_PLANES)), list(drive.mounts.values())
    for seed, size in enumerate(_RIG_PLANES if len(mounts) > 1 else ()):
        drive.trajectory, mounts = adjust(drive.trajectory, mounts, size * voxel, seed)
        tick()
    drive.mounts = dict(zip(drive.mounts, mounts, strict=True))


def shifted_mounts(drive: DriveCalibration, voxel: float, progress: Progress) -> dict[str, str]:
    """The faults of sensors whose mount differs between the halves of the drive.

    With one mount for both, the path bends to hide that from single scans.
    """
    (lead, *others), path = drive.mounts.values(), drive.trajectory
    halves, tick = [lead], progress("checking", len(_CHECK_PLANES))
    for mount in others:
        scans = [scan for scan in mount.scans if path.start < scan.seconds < path.end]
        halves += [
            replace(mount, scans=part) for part in (scans[: len(scans) // 2], scans[len(scans) // 2 :])
        ]
    for seed, size in enumerate(_CHECK_PLANES):
        path, halves = adjust(path, halves, size * voxel, seed)
        tick()
    faults = {}
    for name, early, late in zip(list(drive.mounts)[1:], halves[1::2], halves[2::2], strict=True):
        assert early.covariance is not None and late.covariance is not None
        gap = separation(early.transform, late.transform)
        if _strays(gap, (early.covariance + late.covariance)[:6, :6]):
            faults[name] = (
                f"it shifts against {drive.lead} during the drive, by {gap[0]:.2f} degrees and "
                f"{gap[1]:.3f} m: check that both are fixed"
            )
    return faults


def _strays(gap: tuple[float, float], covariance: Covariance) -> bool:
    return bool((gap > np.add(_STRAYING, _NOISE * np.array(standard_errors(covariance)))).any())


def _fault(drive: DriveCalibration, name: str, voxel: float, workers: Workers) -> str:
    """Why an adjusted mount cannot be trusted, if it cannot."""
    mount = drive.mounts[name]
    if name == drive.lead or mount.covariance is None:
        return ""
    others = [each for each in drive.mounts.values() if each is not mount]
    surface, strays = surface_of(merged(drive.trajectory, others), voxel, workers), []
    for scan in spread_out(mount.scans, drive.trajectory, voxel):
        moment = scan.seconds - mount.offset
        pose = drive.trajectory.at(np.array([moment]))[0] @ mount.transform
        fit = fit_to_map(surface, Sweep(drive.seen(mount, [scan], moment)), pose, far=True)
        strays.append(_strays(separation(fit.transform, pose), fit.covariance))
    if np.mean(strays) > _MOST_STRAYS:
        return (
            f"no one mount and clock offset fit the whole drive: {sum(strays)} of {len(strays)} scans lie "
            "elsewhere; check that it is fixed, that its stamps are even, and that its points have times"
        )
    errors = standard_errors(covariance := mount.covariance[:6, :6])
    if not np.less(errors, _CERTAIN).all():
        part = slice(3, 6) if errors[0] / _CERTAIN[0] > errors[1] / _CERTAIN[1] else slice(0, 3)
        weakest = np.zeros((1, 6))
        weakest[0, part] = np.linalg.eigh(covariance[part, part])[1][:, -1]
        return (
            f"the drive fixes it only to {errors[0]:.2f} degrees and {errors[1]:.3f} m, least of all in "
            f"{name_motions(weakest)[0]} of {drive.lead}: drive a figure of eight among walls and posts"
        )
    return ""
