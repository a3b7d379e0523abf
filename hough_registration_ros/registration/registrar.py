"""The pipeline, and its public face."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Array
from ..compute.workers import Workers
from ..rotations.poses import transform_from_row
from ..surface.cloud import as_points, clean
from ..voting.charts import NAMES
from ..voting.sharpening import CHART, MARGIN, VOTES
from ..voting.support import peak_pose
from .prepared import Prepared
from .refinement import BALL, refine
from .result import Level, Result, Status
from .scale import EFFORTS, base_voxel
from .search import search
from .settings import Settings
from .verdict import judge


class Registrar:
    """Registers any number of sources against one target, which is prepared once."""

    def __init__(self, target: ArrayLike, voxel_size: float | None = None, **settings: Any) -> None:
        self.settings = Settings(voxel_size=0.0 if voxel_size is None else voxel_size, **settings)
        self._workers = Workers(self.settings.threads)
        self._target = Prepared(clean(as_points(target, "target")), self._workers)

    def register(self, source: ArrayLike) -> Result:
        workers, settings = self._workers, self.settings
        small, large = Prepared(clean(as_points(source, "source")), workers), self._target
        if min(len(small.cloud.points), len(large.cloud.points)) < 100 or not small.natural_voxel * large.natural_voxel:
            return Result(Status.TOO_FEW_POINTS, "too few points")
        base = settings.voxel_size or base_voxel(small.natural_voxel, large.natural_voxel)
        best = None
        for effort in EFFORTS:
            layers = workers.run([partial(cloud.layer, base, effort) for cloud in (small, large)])
            if min(len(layer.features.frames) for layer in layers) < 20:
                continue
            candidates = search(layers[0], layers[1], effort, settings, False, workers)
            if len(candidates.peaks) == 0:
                continue
            verdict = judge(candidates)
            if best is None or verdict.confidence > best.confidence:
                best = verdict
            if best.status is Status.ACCEPTED:
                break
        if best is None:
            return Result(Status.NO_CONSENSUS, "no votes")
        found = best.candidates

        def placed(pose: Array) -> Array:
            transform = transform_from_row(pose)
            transform[:3, 3] += large.cloud.centre - transform[:3, :3] @ small.cloud.centre
            return transform

        record = found.records[best.winner]
        levels = tuple(
            Level(
                NAMES[int(line[CHART])], found.cells.rotation / 2**level, found.cells.translation / 2**level,
                round(line[VOTES]), None if np.isnan(line[MARGIN]) else float(line[MARGIN]),
                placed(np.concatenate(peak_pose(record, level, found.pivot))),
            )
            for level, line in enumerate(record)
        )
        transform = levels[-1].transform
        if settings.refine:
            grids = workers.run([partial(cloud.grid, base, 2.0 * BALL * base) for cloud in (small, large)])
            pose = np.concatenate(peak_pose(found.peaks, best.winner, found.pivot))
            transform = placed(refine(grids[0], grids[1], pose, best.overlap, workers).pose)
        return Result(best.status, best.reason, transform, overlap=best.overlap, levels=levels, voxel_size=found.source.surface.voxel)


def register(source: ArrayLike, target: ArrayLike, voxel_size: float | None = None, **settings: Any) -> Result:
    return Registrar(target, voxel_size, **settings).register(source)
