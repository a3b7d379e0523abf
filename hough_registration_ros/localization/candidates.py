"""Places that one scan cannot tell apart. Each is followed, and the scans vote by what does not fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..rotations.se3 import separation
from .tracks import Track

# A place leads another that has this many times its misfit, and this share of the points more. Lookalikes
# differ among themselves by less.
_LEAD, _MARGIN = 1.3, 0.02
# Scans that vote, and voxels that the sensor must travel meanwhile, so that they are not one view repeated.
_SCANS, _TRAVEL = 5, 5.0
# Searches that must name a place. One search's list may lack the true place, and then a lookalike leads.
_NOMINATIONS = 2
# Each costs a refinement for every scan.
_MOST = 20
# Degrees and voxels within which two tracks are of one place.
_SAME_DEG, _SAME_VOXELS = 3.0, 2.0


@dataclass(frozen=True, eq=False)
class Candidate:
    track: Track
    accepted: bool = False
    """Whether a search found this place and no rival."""
    nominations: int = 1
    misfits: tuple[float, ...] = ()
    """Of the latest scans that it was followed through."""
    travelled: float = 0.0

    def followed(self, track: Track) -> "Candidate":
        step = separation(self.track.transform, track.transform)[1]
        misfits = (*self.misfits, track.misfit)[-_SCANS:]
        return replace(self, track=track, misfits=misfits, travelled=self.travelled + step)

    def leads(self, other: "Candidate") -> bool:
        """Over the scans that both were followed through."""
        count = min(len(self.misfits), len(other.misfits))
        return leads(float(np.mean(self.misfits[-count:])), float(np.mean(other.misfits[-count:])))


def leads(own_misfit: float, other_misfit: float) -> bool:
    return _LEAD * own_misfit + _MARGIN < other_misfit


def same_place(first: Track, second: Track, voxel: float) -> bool:
    angle, distance = separation(first.transform, second.transform)
    return angle < _SAME_DEG and distance < _SAME_VOXELS * voxel


def one_per_place(tracks: Iterable[Track], voxel: float) -> list[Track]:
    """One track of each place, the best first."""
    kept: list[Track] = []
    for track in sorted(tracks, key=lambda track: track.misfit):
        if not any(same_place(track, other, voxel) for other in kept):
            kept.append(track)
    return kept


def elect(followed: Sequence[Candidate], voxel: float) -> tuple[Candidate | None, tuple[Candidate, ...]]:
    """The winner, if there is one yet, and those still running. All are at one scan, the oldest first."""
    merged: list[Candidate] = []
    for new in followed:
        for index, old in enumerate(merged):
            if same_place(old.track, new.track, voxel):
                nominations = old.nominations + new.nominations
                merged[index] = replace(old, nominations=nominations, accepted=old.accepted or new.accepted)
                break
        else:
            merged.append(new)
    for each in merged:
        others = [other for other in merged if other is not each]
        if each.accepted and not any(other.accepted or other.leads(each) for other in others):
            return each, ()
        tried = len(each.misfits) == _SCANS and each.travelled >= _TRAVEL * voxel
        if tried and each.nominations >= _NOMINATIONS and all(map(each.leads, others)):
            return each, ()
    seasoned = [each for each in merged if len(each.misfits) == _SCANS]
    running = [each for each in merged if not (each in seasoned and any(o.leads(each) for o in seasoned))]
    best = sorted(running, key=lambda each: each.misfits[-1])[:_MOST]
    return None, tuple(each for each in running if each in best)
