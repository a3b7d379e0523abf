"""A rig and its URDF: the mounts there as priors, and the origins that make it agree with a calibration."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Transform
from ..formats.robot.urdf import Joint, Urdf, UrdfError
from ..formats.stored.rig_file import RigFile
from ..rotations import invert
from ..rotations.se3 import separation
from ..search.prior import Prior
from ..streams.priors import prior_around
from ..streams.settings import ModeSettings
from ..streams.tf.frame_tree import FrameTree
from .pipeline import Priors
from .result import Rig

Mounts = Callable[[str, str], Transform | None]
"""target_from_source as a file has it, given those two names."""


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


def mounts_in(file: Urdf | RigFile | None) -> Mounts:
    def lookup(target: str, source: str) -> Transform | None:
        if isinstance(file, RigFile):
            poses = {file.reference_frame: np.eye(4)} | {m.child_frame: m.transform for m in file.mounts}
            return invert(poses[target]) @ poses[source] if {target, source} <= poses.keys() else None
        with suppress(UrdfError):
            return file.lookup(target, source) if file else None
        return None

    return lookup


def priors_from(mounts: Mounts, bounds: ModeSettings) -> Priors:
    def prior(target: str, source: str) -> Prior | None:
        return None if (mount := mounts(target, source)) is None else prior_around(mount, bounds)

    return prior


def add_driver_links(urdf: Urdf, static: FrameTree, frames: Collection[str]) -> None:
    """Join frames that the URDF lacks to it, by the links that their drivers send on /tf_static."""
    for frame in frames:
        lineage = static.lineage(frame)
        known = next((index for index, link in enumerate(lineage) if link in urdf.links), 0)
        for child, parent in pairwise(lineage[: known + 1]):
            urdf.attach(parent, child, static.lookup(parent, child))


def check_named_joints(urdf: Urdf, named: Collection[str], sensors: Collection[str]) -> None:
    """Raise ValueError unless each of these joints can take one sensor's correction."""
    joints = {joint.name: joint for joint in urdf.joints.values() if joint.element and joint.fixed}
    for name in named:
        if name not in joints:
            raise ValueError(f"the URDF has no fixed joint {name}; it has {', '.join(joints) or 'none'}")
        if len(carried := _carried(urdf, joints[name], sensors)) != 1:
            raise ValueError(
                f"the joint {name} must carry one sensor, but it carries {', '.join(carried) or 'none'}"
            )


def mount_joints(
    urdf: Urdf, reference: str, sensors: Collection[str], named: Collection[str] = ()
) -> tuple[dict[str, tuple[Joint, bool]], dict[str, str]]:
    """The joint that takes each sensor's correction, as a step of `Urdf.way`; and why others have none.

    They are in the order in which to correct them, since one sensor may hang from another.
    """
    chosen, faults = [], {}
    for name in sensors:
        try:
            way = urdf.way(reference, name) if name != reference else []
        except UrdfError as error:
            faults[name] = str(error)
            continue
        # Only a joint that moves no other sensor will do, but for those that hang from this one.
        own = [step for step in way if step[1] and _carried(urdf, step[0], sensors) == [name]] or way[-1:]
        if picked := [step for step in own if step[0].name in named]:
            own = picked
        while not picked and len(own) > 1 and _is_housing(urdf, own[-1][0], name, way):
            own.pop()
        if own and own[-1][0].element:
            chosen.append((way.index(own[-1]), name, own[-1]))
        elif own:
            faults[name] = f"it has no joint of its own: the link {own[-1][0].child} comes from /tf_static"
    return {name: step for _, name, step in sorted(chosen, key=lambda each: each[0])}, faults


def remount(urdf: Urdf, rig: Rig, named: Collection[str] = ()) -> Remounting:
    """The reference stays. Each other sensor moves by its mount, or by the joint that is named."""
    result, poses = Remounting(), rig.poses
    steps, faults = mount_joints(urdf, rig.reference, list(rig.sensors), named)
    for name, (joint, forwards) in steps.items():
        if name not in poses:
            continue
        near, far = (joint.parent, joint.child)[:: 1 if forwards else -1]
        try:
            before, after = urdf.lookup(rig.reference, near, result.origins), urdf.lookup(far, name)
        except UrdfError as error:
            faults[name] = str(error)
            continue
        step = invert(before) @ poses[name].transform @ invert(after)
        origin = result.origins[joint] = step if forwards else invert(step)
        moved = None if joint.origin is None else separation(joint.origin, origin)
        result.changes.append(Change(name, joint.name, joint.parent, joint.child, origin, moved))
    for name in (name for name in faults if name in poses):
        result.changes.append(Change(name, None, rig.reference, name, poses[name].transform, None))
        result.warnings.append(
            f"the origin of {name} is given from {rig.reference}, since in the URDF {faults[name]}"
        )
    for name in sorted(set(named) - {joint.name for joint in result.origins}):
        result.warnings.append(
            f"the joint {name} stays, since its sensor is the reference, or is not placed by it"
        )
    if urdf.unexpanded:
        result.warnings.append(f"the URDF is a xacro file that is read only in part, since {urdf.unexpanded}")
    result.writable = bool(result.origins) and not urdf.unexpanded
    return result


def _carried(urdf: Urdf, joint: Joint, sensors: Collection[str]) -> list[str]:
    """The sensors below a joint, without those that hang from another of them."""
    above = {name: urdf.ancestry(name) for name in sensors}
    below = [name for name in sensors if joint in above[name]]
    return [name for name in below if not any(each.parent in below for each in above[name])]


def _is_housing(urdf: Urdf, joint: Joint, sensor: str, way: Sequence[tuple[Joint, bool]]) -> bool:
    """Whether a joint lies inside the sensor, so that its vendor fixes the origin.

    A vendor's macro begins the names of all its links alike, and a driver hangs its own from the URDF's last.
    """

    def likeness(link: str) -> int:
        words = zip(re.split("[_/]", link), re.split("[_/]", sensor), strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], words)))

    vehicle = next(step.parent for step, forwards in way if forwards)
    parts = [
        each.child
        for each in urdf.joints.values()
        if each.element and any(above.parent == joint.parent for above in urdf.ancestry(each.child))
    ]
    return not parts or all(likeness(link) > likeness(vehicle) for link in (joint.parent, *parts))
