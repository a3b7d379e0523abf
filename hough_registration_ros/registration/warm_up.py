"""Compiling the kernels before the first real cloud."""

import numpy as np

from ..compute.workers import Workers
from ..icp.map_planes import prepare_map
from ..icp.scan_to_map import fit_to_map
from ..surface.cloud import clean
from ..surface.sweep import Sweep
from ..voting.floor_plan import Walls, draw_plan, vote_for_places
from .parallel_warm_up import parallel_warm_up
from .registrar import register


def warm_up(threads: int = 0) -> None:
    """Compile every kernel, or load it from the cache. With `threads` 1, no second process helps."""
    with parallel_warm_up(threads):
        _run_every_kernel(threads)


def _run_every_kernel(threads: int) -> None:
    x, y = np.random.default_rng(0).uniform(-1.0, 1.0, (2, 1500))
    hills = np.column_stack([x, y, 2.0 + 0.3 * np.sin(4.0 * x + y) * np.cos(3.0 * y * y + x)])
    register(hills.astype(np.float32), hills, threads=threads)  # Each precision has its own first kernel.
    register(hills[:150], hills[:150], 0.25, matching="exhaustive", refine=False, threads=threads)
    surface = prepare_map(clean(hills), Workers(1))
    fit_to_map(surface, Sweep(hills).thinned(0.1, 100), np.eye(4))
    vote_for_places(surface.fine, draw_plan(Walls(np.eye(3), np.zeros(3), hills, 0.1), 0.1), Workers(1))
