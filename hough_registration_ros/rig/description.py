"""A rig and its URDF: the mounts there as priors, and the origins that make it agree with a calibration."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from ..compute.arrays import Transform
from ..formats.robot.urdf import Joint, Urdf, UrdfError
from ..rotations import invert
from ..rotations.se3 import separation
from ..search.prior import Prior
from ..streams.priors import prior_around
from ..streams.settings import ModeSettings
from .pipeline import Priors
from .result import Rig


class Change(NamedTuple):
    frame: str
    joint: str | None
    """None if the file has no joint for it. The origin is then for one from the reference."""
    parent: str
    child: str
    origin: Transform
    moved: tuple[float, float] | None
    """Degrees and metres from the old origin, if that is known."""


@dataclass(eq=False)
class Remounting:
    changes: list[Change] = field(default_factory=list)
    origins: dict[Joint, Transform] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    writable: bool = False


def priors_from(urdf: Urdf | None, bounds: ModeSettings) -> Priors:
    def prior(target: str, source: str) -> Prior | None:
        with suppress(UrdfError):
            return prior_around(urdf.lookup(target, source), bounds) if urdf else None
        return None

    return prior


def remount(urdf: Urdf, rig: Rig) -> Remounting:
    """The reference stays. Each other sensor moves by the last joint on the way to it."""
    result, ways, faults = Remounting(), {}, {}
    for name in rig.poses:
        try:
            ways[name] = urdf.way(rig.reference, name)
        except UrdfError as error:
            faults[name] = error
    for name in sorted(ways, key=lambda each: len(ways[each])):  # One sensor may hang from another.
        joint, forwards = ways[name][-1]
        try:
            before = urdf.lookup(rig.reference, joint.parent if forwards else joint.child, result.origins)
        except UrdfError as error:
            faults[name] = error
            continue
        step = invert(before) @ rig.poses[name].transform
        origin = result.origins[joint] = step if forwards else invert(step)
        moved = None if joint.origin is None else separation(joint.origin, origin)
        result.changes.append(Change(name, joint.name, joint.parent, joint.child, origin, moved))
    for name, fault in faults.items():
        result.changes.append(Change(name, None, rig.reference, name, rig.poses[name].transform, None))
        result.warnings.append(
            f"the origin of {name} is given from {rig.reference}, since in the URDF {fault}"
        )
    if urdf.is_xacro:
        cure = "; for the origins of its own joints, expand it with xacro and give that" if faults else ""
        result.warnings.append(f"the URDF is a xacro file, so the origins are to be pasted{cure}")
    result.writable = bool(result.origins) and not urdf.is_xacro
    return result
