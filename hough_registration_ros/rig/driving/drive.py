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
from ...rotations.se3 import displacement, separation, standard_errors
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

# In the map's voxels: the planes' size at each step of adjusting the lead, all, the halves and the sides.
_LEAD_PLANES, _RIG_PLANES, _CHECK_PLANES, _SIDE_PLANES = (6, 4, 3), (6, 4, 3, 3, 3), (4, 3, 3), (3, 3)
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
    loss: str = ""
    """Why the trajectory is not the whole drive, if it is not."""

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
) -> DriveCalibration | str:
    """Or else why the lead cannot be followed. The priors are of each sensor in the lead's frame."""
    workers, voxel = Workers(settings.threads), voxel_for(scans[lead])
    followed, loss = _follow(lead, scans[lead], odometry, workers, progress)
    if not followed:
        return loss
    trajectory, own = followed
    manoeuvres = survey(trajectory, typical_range(scans[lead][0].sweep.points))
    drive = DriveCalibration(lead, trajectory, manoeuvres, {lead: own}, loss=loss)
    # A sensor may share its surfaces only with one that is found later.
    while manoeuvres.varies and _find_more(drive, scans, priors, voxel, settings, progress):
        _adjust_all(drive, voxel, progress)
        faults = {name: fault for name in drive.mounts if (fault := _fault(drive, name, voxel, workers))}
        if faults := faults or shifted_mounts(drive, voxel, progress):
            drive.faults |= faults
            drive.mounts = {name: mount for name, mount in drive.mounts.items() if name not in faults}
            scans = {name: each for name, each in scans.items() if name not in faults}
            _adjust_all(drive, voxel, progress)
    if len(drive.mounts) > 1:
        drive.mounts = with_distortion(drive, voxel, progress)
    return drive


def _follow(
    name: str, scans: Sequence[RigScan], odometry: Trajectory | None, workers: Workers, progress: Progress
) -> tuple[tuple[Trajectory, Mount] | None, str]:
    """The path that makes the lead's map thinnest, with its scans timed or not; and why it is cut short."""
    voxel, timed = voxel_for(scans), Mount(scans, np.eye(4))

    def adjusted(path: Trajectory, mount: Mount) -> tuple[Trajectory, Mount]:
        return _adjusted(path, [mount], _LEAD_PLANES, voxel, progress, "sharpening the map")[0], mount

    path, loss = track(scans, odometry, workers, progress(f"following {name}", len(scans)))
    if path is None:
        return None, loss
    trials = [adjusted(path, timed)]
    if rigid := _without_times(timed):
        shifted = replace(path, start=path.start + rigid.offset, end=path.end + rigid.offset)
        trial = adjusted(shifted, replace(rigid, offset=0.0))
        # Times that mislead have bent the path, so the scans without them get one of their own.
        if _thinner([*trials, trial], voxel, 1.0) is trial:
            again, other_loss = _follow(name, rigid.scans, odometry, workers, progress)
            if _thinner([*trials, again or trial], voxel) is not trials[0]:
                return (again, other_loss) if again else (trial, loss)
    return trials[0], loss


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


def _adjusted(
    path: Trajectory, mounts: list[Mount], sizes: Sequence[int], voxel: float, progress: Progress, stage: str
) -> tuple[Trajectory, list[Mount]]:
    tick = progress(stage, len(sizes))
    for seed, size in enumerate(sizes):
        path, mounts = adjust(path, mounts, size * voxel, seed)
        tick()
    return path, mounts


def _adjust_all(drive: DriveCalibration, voxel: float, progress: Progress) -> None:
    if len(mounts := list(drive.mounts.values())) > 1:
        drive.trajectory, mounts = _adjusted(
            drive.trajectory, mounts, _RIG_PLANES, voxel, progress, "adjusting"
        )
        drive.mounts = dict(zip(drive.mounts, mounts, strict=True))


def shifted_mounts(drive: DriveCalibration, voxel: float, progress: Progress) -> dict[str, str]:
    """The faults of sensors whose mount differs between the halves of the drive.

    With one mount for both, the path bends to hide that from single scans.
    """
    (lead, *others), path = drive.mounts.values(), drive.trajectory
    halves = [lead]
    for mount in others:
        scans = [scan for scan in mount.scans if path.start < scan.seconds < path.end]
        halves += [
            replace(mount, scans=part) for part in (scans[: len(scans) // 2], scans[len(scans) // 2 :])
        ]
    halves = _adjusted(path, halves, _CHECK_PLANES, voxel, progress, "checking")[1]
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


def with_distortion(drive: DriveCalibration, voxel: float, progress: Progress) -> dict[str, Mount]:
    """The mounts, with the error that a longer drive does not average away added to their covariances.

    A sensor bends all its scans alike. The two sides of its view then ask for different mounts, and that
    difference is taken for the size of the error.
    """
    sides = [side for mount in drive.mounts.values() for side in _sides(mount)]
    sides = _adjusted(drive.trajectory, sides, _SIDE_PLANES, voxel, progress, "measuring distortion")[1]
    gaps = [displacement(a.transform, b.transform) for a, b in zip(sides[::2], sides[1::2], strict=True)]
    squares, mounts = np.square(gaps).reshape(-1, 2, 3).mean(axis=2), {}
    for (name, mount), own in zip(drive.mounts.items(), squares, strict=True):
        assert mount.covariance is not None
        added = np.diag([*np.repeat((squares[0] + own) / 2.0, 3), 0.0])
        mounts[name] = replace(mount, covariance=mount.covariance + added)
    return mounts


def _sides(mount: Mount) -> list[Mount]:
    """A sensor as two, each with half of its view."""

    def rays(points: Points) -> Points:
        return points / np.linalg.norm(points, axis=1, keepdims=True).clip(1e-9)

    sample = rays(np.concatenate([scan.sweep.points[::20] for scan in mount.scans]))
    across = np.linalg.eigh(np.cov(sample.T))[1][:, -1]
    middle, sides = np.median(sample @ across), [list[RigScan](), []]
    for seconds, (points, times) in mount.scans:
        first = rays(points) @ across < middle
        for scans, own in zip(sides, (first, ~first), strict=True):
            scans.append(RigScan(seconds, Sweep(points[own], None if times is None else times[own])))
    return [replace(mount, scans=scans) for scans in sides]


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
            f"elsewhere; either the path of {drive.lead} has drifted, so drive more slowly among walls "
            "and posts, or it is loose, its stamps are uneven, or its points lack times"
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
