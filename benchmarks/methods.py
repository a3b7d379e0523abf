"""The methods under test. Each takes a case, and returns its pose, its verdict and the time it is charged."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hough_registration_ros import Registrar, register

from .pairs import Case

THREADS = 2
# KISS-Matcher's own ROS node accepts a pose with this many inliers.
_KISS_INLIERS = 20
# KISS-Matcher refuses tiny voxels, so smaller scenes are scaled up to this one.
_KISS_SMALLEST_VOXEL, _KISS_USUAL_VOXEL = 0.05, 0.3


@dataclass(frozen=True, eq=False)
class Answer:
    transform: NDArray
    accepted: bool | None
    """None for a method that gives no verdict."""
    seconds: float
    prepared_seconds: float = np.nan
    """For a map, the time once it is prepared."""


def hough(case: Case) -> Answer:
    """Default settings, and no voxel size."""
    start = time.perf_counter()
    result = register(case.source, case.target, threads=THREADS)
    answer = Answer(result.transform, result.accepted, time.perf_counter() - start)
    if case.pair.domain != "map":
        return answer
    registrar = Registrar(case.target, threads=THREADS)
    registrar.register(case.source)  # Builds the parts of the map that this scan asks for.
    start = time.perf_counter()
    registrar.register(case.source)
    return replace(answer, prepared_seconds=time.perf_counter() - start)


def hough_with_voxel(case: Case) -> Answer:
    """Given the customary voxel size, as the peers are."""
    start = time.perf_counter()
    result = register(case.source, case.target, case.pair.voxel, threads=THREADS)
    return Answer(result.transform, result.accepted, time.perf_counter() - start)


def refined(case: Case, transform: NDArray, accepted: bool | None, seconds: float) -> Answer:
    """Add GICP at the customary voxel size, with a reach of two voxels."""
    import small_gicp

    source, target, voxel = case.source.astype(np.float64), case.target.astype(np.float64), case.pair.voxel
    start = time.perf_counter()
    result = small_gicp.align(
        target,
        source,
        transform if np.isfinite(transform).all() else np.eye(4),
        downsampling_resolution=voxel,
        max_correspondence_distance=2.0 * voxel,
        num_threads=THREADS,
    )
    return Answer(result.T_target_source, accepted, seconds + time.perf_counter() - start)


def kiss_matcher(case: Case) -> Answer:
    """Its defaults at the customary voxel size. It is charged its stage timers, not the copy from Python."""
    import kiss_matcher as kiss

    scale = _KISS_USUAL_VOXEL / case.pair.voxel if case.pair.voxel < _KISS_SMALLEST_VOXEL else 1.0
    matcher = kiss.KISSMatcher(kiss.KISSMatcherConfig(case.pair.voxel * scale))
    solution = matcher.estimate(case.source * np.float32(scale), case.target * np.float32(scale))
    stages = ("processing", "extraction", "matching", "rejection", "solver")
    seconds = sum(max(getattr(matcher, f"get_{stage}_time")(), 0.0) for stage in stages)
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = solution.rotation, np.ravel(solution.translation) / scale
    return refined(case, transform, matcher.get_num_final_inliers() >= _KISS_INLIERS, seconds)


def open3d_ransac(case: Case) -> Answer:
    """Normals at 2 voxels turned to the origin, FPFH at 5, the mutual filter and 100,000 draws."""
    import open3d as o3d

    pipeline, voxel = o3d.pipelines.registration, case.pair.voxel
    o3d.utility.set_verbosity_level(o3d.utility.VerbosityLevel.Error)
    o3d.utility.random.seed(0)
    raw = [
        o3d.geometry.PointCloud(o3d.utility.Vector3dVector(c.astype(np.float64)))
        for c in (case.source, case.target)
    ]
    start = time.perf_counter()
    clouds = [cloud.voxel_down_sample(voxel) for cloud in raw]
    features = []
    for cloud in clouds:
        cloud.estimate_normals(o3d.geometry.KDTreeSearchParamHybrid(2.0 * voxel, 30))
        cloud.orient_normals_towards_camera_location(np.zeros(3))
        features.append(
            pipeline.compute_fpfh_feature(cloud, o3d.geometry.KDTreeSearchParamHybrid(5.0 * voxel, 100))
        )
    checkers = [
        pipeline.CorrespondenceCheckerBasedOnEdgeLength(0.9),
        pipeline.CorrespondenceCheckerBasedOnDistance(1.5 * voxel),
    ]
    result = pipeline.registration_ransac_based_on_feature_matching(
        *clouds,
        *features,
        True,
        1.5 * voxel,
        pipeline.TransformationEstimationPointToPoint(False),
        3,
        checkers,
        pipeline.RANSACConvergenceCriteria(100_000, 0.999),
    )
    return refined(case, np.array(result.transformation), None, time.perf_counter() - start)


METHODS: dict[str, Callable[[Case], Answer]] = {
    "hough": hough,
    "voxel": hough_with_voxel,
    "kiss": kiss_matcher,
    "open3d": open3d_ransac,
}
TITLES = {
    "hough": "This package",
    "voxel": "This package, given the voxel size",
    "kiss": "KISS-Matcher",
    "open3d": "Open3D RANSAC",
}
