"""The pipeline's first steps, for benchmarks that look inside it."""

from collections.abc import Iterator

from hough_registration_ros import Settings
from hough_registration_ros.compute.workers import Workers
from hough_registration_ros.registration.registrar import prepare_source, prepare_target
from hough_registration_ros.search.cloud_pair import CloudPair
from hough_registration_ros.search.domain import ANYWHERE
from hough_registration_ros.search.first_level import correspond
from hough_registration_ros.search.hypotheses import Search
from hough_registration_ros.search.schedule import plan_scales

from .pairs import Case


def searches(case: Case, settings: Settings) -> Iterator[tuple[CloudPair, Search]]:
    """Every scale's search, ready to vote."""
    pair = CloudPair(prepare_source(case.source, settings), prepare_target(case.target, settings))
    workers = Workers(settings.threads)
    for scale in plan_scales(pair, 0.0):
        if search := correspond(pair, pair.layers(scale, workers), scale, ANYWHERE, settings, workers):
            yield pair, search
