"""One search at one voxel size: matches, votes, Hough levels and verified candidates."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..compute.arrays import Array
from ..compute.rows import Parts
from ..compute.workers import Workers
from ..voting.charts import QUATERNION, Cells
from ..voting.matching import match
from ..voting.sharpening import CHART, MARGIN, RECORD, sharpen
from ..voting.support import count_support
from ..voting.table import distinct, find_peaks
from ..voting.votes import cast_votes, pair_frames
from .prepared import Layer
from .scale import Effort
from .settings import Settings
from .verification import EVIDENCE, settle, weigh

# In radians: a cell of the first level, which is 0.1 in each quaternion component.
ROTATION_CELL = 0.2
# A translation cell of the first level is the larger of these: in voxels, and in RMS radii of the source.
TRANSLATION_CELL, TRANSLATION_CELL_OF_RADIUS = 3.0, 0.15
# Peaks of the first level that are ranked by their support.
PEAKS = 100
# In voxels: how near a first-level peak, and a settled pose, must bring a match for it to count.
ROUGH_REACH, SETTLED_REACH = 2.5, 1.5
# In cells of the first level: poses nearer each other than this are the same candidate.
SAME = 1.5


@dataclass(frozen=True, eq=False)
class Candidates:
    """Poses between centred clouds, one in each row, in the form of peaks."""

    peaks: Array
    records: Array
    """The Hough levels that led to each."""
    support: Array
    evidence: Array
    pivot: Parts
    cells: Cells
    source: Layer
    target: Layer


def search(
    source: Layer, target: Layer, effort: Effort, settings: Settings, reverse: bool, workers: Workers
) -> Candidates:
    """`reverse` says that the caller swapped the clouds, so that the smaller is the source."""
    voxel = source.surface.voxel
    pairs = match(source.features, target.features, target.packed, effort.choices, effort.matches, workers)
    matches = pair_frames(source.features, target.features, pairs, voxel)
    votes = cast_votes(matches, effort.anchors, workers)

    radius = float(np.sqrt(source.features.frames[:, :3].var(axis=0).sum()))
    cells = Cells(QUATERNION, ROTATION_CELL, max(TRANSLATION_CELL * voxel, TRANSLATION_CELL_OF_RADIUS * radius), reverse)
    peaks = find_peaks(votes, cells, PEAKS)
    peaks = peaks[np.argsort(-count_support(matches, peaks, ROUGH_REACH), kind="stable")]
    peaks = peaks[distinct(peaks, SAME * cells.rotation, SAME * cells.translation)][: effort.candidates]

    records = np.empty((len(peaks), settings.levels, RECORD))
    records[:, 0, :8], records[:, 0, CHART], records[:, 0, MARGIN] = peaks, QUATERNION, np.nan
    evidence = np.empty((len(peaks), EVIDENCE))

    def verify(first: int, last: int) -> None:
        sharpen(first, last, matches, cells, records)
        peaks[first:last] = records[first:last, -1, :8]
        settle(first, last, source.surface, target.surface, matches.pivot, peaks)
        weigh(first, last, source.surface, target.surface, (source.view, target.view), matches.pivot, peaks, evidence)

    workers.split(verify, len(peaks), grain=3)
    support = count_support(matches, peaks, SETTLED_REACH)
    return Candidates(peaks, records, support, evidence, matches.pivot, cells, source, target)
