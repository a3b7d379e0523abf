"""Where a registration's time goes, and how near the heaviest kernels come to the machine's limits."""

import argparse
import cProfile
import pstats
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hough_registration_ros import Settings, register
from hough_registration_ros import simulation as sim
from hough_registration_ros.compute.hashing import cell_key, key_step, look_up
from hough_registration_ros.compute.jit import kernel
from hough_registration_ros.compute.rows import row
from hough_registration_ros.compute.simd import WIDTH, fill, total
from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.icp import plane_to_plane
from hough_registration_ros.registration.pipeline import hough_transform
from hough_registration_ros.registration.registrar import prepare_source, prepare_target
from hough_registration_ros.rotations import transform_points
from hough_registration_ros.rotations.poses import transform_from_pose
from hough_registration_ros.search.cloud_pair import CloudPair
from hough_registration_ros.surface import features
from hough_registration_ros.surface.grid import Grid
from hough_registration_ros.surface.normals import build_surface
from hough_registration_ros.surface.voxels import voxel_means
from hough_registration_ros.verification.query_points import classify
from hough_registration_ros.voting import pca_index
from hough_registration_ros.voting.matching import match

from .pairs import load, read_manifest
from .timing import interleaved

STAGES = {
    "Cleaning and scale": ("clean", "natural_voxel"),
    "Fine voxels, normals, frames and descriptors": ("layers",),
    "Correspondences": ("correspond",),
    "Votes, Hough levels and scoring": ("vote", "first_level", "later_levels", "score_peaks"),
    "Rivals": ("find_rivals",),
    "Verification": ("prepare_small", "prepare_large", "verify_leader", "rank"),
    "Verdict and covariance": ("conclude",),
}
_REUSED = STAGES["Votes, Hough levels and scoring"]
# For one neighbour in a histogram: an offset, six dot products, the four squares and the curvature sums.
_FLOPS_PER_NEIGHBOUR = 55


def stages(arguments: argparse.Namespace) -> Iterator[tuple[str, str]]:
    """Means over the LiDAR pairs that are accepted, on one thread, under the profiler."""
    cases = [load(pair) for pair in read_manifest(arguments.manifest) if pair.domain == "lidar"]
    cases = [case for case in cases if register(case.source, case.target).accepted]
    profile = cProfile.Profile()
    for case in cases:
        profile.runcall(register, case.source, case.target, threads=1)
    seconds = Counter()
    for (file, _, name), (*_, callers) in pstats.Stats(profile).stats.items():
        # The later steps are also used inside the verdict, and count there.
        for (_, _, caller), (*_, spent) in callers.items():
            if "hough_reg" in file and (name not in _REUSED or caller == "_hough_levels"):
                seconds[name] += spent
    seconds["register"] = pstats.Stats(profile).total_tt
    for stage, names in {**STAGES, "All": ("register",)}.items():
        spent = sum(seconds[name] for name in names)
        yield stage, f"{1000 * spent / len(cases):.1f} ms ({spent / seconds['register']:.0%})"


@kernel
def _multiply_and_add(rounds: int) -> float:
    """Eight independent chains, enough to keep both arithmetic units busy."""
    step = fill(1.0 / rounds)
    a, b, c, d, e, f, g, h = fill(1), fill(2), fill(3), fill(4), fill(5), fill(6), fill(7), fill(8)
    for _ in range(rounds):
        a, b, c, d = a * step + step, b * step + step, c * step + step, d * step + step
        e, f, g, h = e * step + step, f * step + step, g * step + step, h * step + step
    return total(a + b + c + d + e + f + g + h)


def limits(_: argparse.Namespace) -> Iterator[tuple[str, str]]:
    """On one core. Each kernel is timed with the Python function round it."""
    street, one = sim.street(0), Workers(1)
    scan = sim.SPINNING_64.scan(street, street.sensor_pose(0), 0)
    surface = build_surface(voxel_means(scan, 0.12)[0], 0.4, one)
    described = features.describe_surface(surface, 1.0, one)
    index, tree = pca_index.build_pca_index(described.descriptors, one), cKDTree(surface.points[:, :3])
    large, rounds = np.ones(50_000_000, np.float32), 10_000_000
    peak, reading, comparing, describing, thinning = interleaved(
        partial(_multiply_and_add, rounds),
        large.max,
        partial(match, described, index, 1, 1000, one),
        partial(features.describe_surface, surface, 1.0, one),
        partial(voxel_means, scan, 0.3),
        rounds=7,
    )
    flops, bandwidth = 2 * 8 * WIDTH * rounds / peak, large.nbytes / reading
    yield "This core's limits", f"{flops / 1e9:.0f} GFLOP/s, {bandwidth / 1e9:.1f} GB/s"
    for name, rate in (
        ("Matching", 2 * pca_index.SIZE * index.size**2 / comparing),
        (
            "Descriptors",
            _FLOPS_PER_NEIGHBOUR * tree.count_neighbors(tree, features.RADIUS * 0.4) / describing,
        ),
    ):
        yield name, f"{rate / 1e9:.1f} GFLOP/s, {rate / flops:.0%} of the arithmetic limit"
    rate = (scan.nbytes + 4 * len(scan)) / thinning
    yield "Voxels", f"{1e9 * thinning / len(scan):.0f} ns a point, {rate / bandwidth:.0%} of the memory limit"
    yield from _neighbour_searches(street)


@kernel
def _look_up_corners(grid: Grid, points: NDArray) -> int:
    """The eight hash look-ups that any search of a ball needs, and nothing else."""
    found = 0
    for index in range(len(points)):
        corner = cell_key(row(points, index, 0), grid.per_cell)
        for around in range(8):
            found += look_up(grid.table, corner + key_step(around >> 2, (around >> 1) & 1, around & 1))
    return found


def _neighbour_searches(street: sim.Scene) -> Iterator[tuple[str, str]]:
    settings, one = Settings(threads=1), Workers(1)
    source, target = (sim.SPINNING_16.scan(street, street.sensor_pose(index), index) for index in (1, 0))
    pair = CloudPair(prepare_source(source, settings), prepare_target(target, settings))
    ranking = hough_transform(pair, None, settings)[1]
    verifier, pose = ranking.verifier, ranking.winner.pose
    queries, grid, own = verifier.queries(), verifier.grid(), pair.small.grid(verifier.fine)
    balls, count = plane_to_plane.BALLS, len(queries.flat)

    def pair_patches() -> None:
        patches, pairs = (
            np.full((balls, plane_to_plane._PATCH), -1.0),
            np.empty((balls, plane_to_plane._PAIR)),
        )
        plane_to_plane._pair_patches(0, balls, own, grid, pair.sensors, pose, patches, pairs)

    limit, labelling, pairing = interleaved(
        partial(_look_up_corners, grid, transform_points(transform_from_pose(pose), queries.positions)),
        partial(classify, queries, grid, pose, one),
        pair_patches,
        rounds=31,
    )
    yield "The look-ups of a ball", f"{1e9 * limit / count:.0f} ns"
    for name, each in (("Inlier test", labelling / count), ("Refinement", pairing / balls / 2)):
        yield name, f"{1e9 * each:.0f} ns a ball, {limit / count / each:.0%} of the look-up limit"
