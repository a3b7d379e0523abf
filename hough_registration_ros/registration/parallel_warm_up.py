"""A second process that compiles the later kernels into the cache, while the first compiles the earlier ones.

Neither waits for the other. What the second has not stored in time, the first compiles itself.
"""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from numba import typeof

from ..compute.cores import available_cores
from ..compute.hashing import new_table
from ..compute.jit import cache_faults
from ..icp import degeneracy, plane_to_plane
from ..rotations.poses import IDENTITY
from ..surface import planes
from ..surface.grid import Grid
from ..surface.normals import Surface
from ..surface.range_image import RangeImage
from ..verification import query_points
from ..voting import peaks, shifts
from ..voting.charts import Cells
from ..voting.correspondences import Correspondences
from ..voting.later_levels import LEVEL, vote_later_levels

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import compile_later_kernels as c; c()"


@contextmanager
def parallel_warm_up(threads: int = 0) -> Iterator[None]:
    """It runs only if the cache is cold and a core is spare, and ends with the block."""
    with ExitStack() as stack:
        if (threads or available_cores()) > 1 and _is_cold() and not cache_faults:
            stack.enter_context(_seldom_collecting())
            quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with suppress(OSError):
                process = subprocess.Popen([sys.executable, "-c", _PROGRAM, *sys.path], **quiet)
                stack.enter_context(process)
                stack.callback(process.kill)  # numba stores a file whole or not at all.
        yield


def compile_later_kernels() -> None:
    """The largest first, and then from the end backwards, so that the two processes meet."""
    single, double, whole = (np.empty((0, 0), kind) for kind in (np.float32, np.float64, np.int64))
    point, indices, labels = IDENTITY.translation, np.empty(0, np.int32), np.empty(0, np.int8)
    surface = Surface(single, new_table(0), 1.0, single.ravel(), np.empty(0, np.bool_))
    grid, range_image = Grid(single, indices, indices, whole, 1.0), RangeImage(single[None], point, 1.0)
    queries = query_points.bare_queries(single)
    matches, cells = Correspondences(single, 0, point, 1.0), Cells(0, 1.0, 1.0, False)
    calls: list[Any] = [
        (vote_later_levels, matches, surface, surface, cells, (0, 0), np.empty((0, 0), LEVEL)),
        (degeneracy._list_jacobians, surface, surface, IDENTITY, double.ravel(), double, double),
        (query_points.mark_contradicted, queries, IDENTITY, surface, range_image, 1.0, labels),
        (shifts._find_peaks, whole.ravel(), single.ravel(), 0, 0, whole.ravel(), double.ravel()),
        (shifts._cast, double, single, whole[None], single),
        (planes._find_axes, single),
        (query_points._least_z_score, 0, 0, queries, grid, IDENTITY, labels, double, 1.0),
        (query_points._classify, 0, 0, queries, grid, IDENTITY, labels),
        (planes._find_planes, single, 1.0, double),
        (plane_to_plane._descend, double, 1.0, IDENTITY, single, double),
        (plane_to_plane._pair_patches, 0, 0, grid, grid, (point, point), IDENTITY, double, double),
    ]
    with _seldom_collecting():
        for kernel, *arguments in calls:
            kernel.compile(tuple(map(typeof, arguments)))


def _is_cold() -> bool:
    """Whether a small kernel has to be compiled now."""
    kernel: Any = peaks._suppress
    misses = kernel.stats.cache_misses.total()
    peaks.distinct(np.empty(0, peaks.PEAK), 1.0, 1.0)
    return bool(kernel.stats.cache_misses.total() > misses)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Collect garbage seldom. At the usual rate, that takes a tenth of the compiler's time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
