"""Drive a runner with made-up clouds and results."""

import numpy as np

from helpers.cloud_messages import cloud
from helpers.poses import pose, row_of
from hough_registration_ros import Level, Result, Status
from hough_registration_ros.formats.bags.messages import deserialize, transform_message
from hough_registration_ros.localization.motion_filter import State
from hough_registration_ros.localization.places import Place
from hough_registration_ros.localization.tracking import Located, Tracking
from hough_registration_ros.modes.runner import Runner
from hough_registration_ros.streams.inputs.clouds import Role
from hough_registration_ros.streams.jobs import Attempt
from hough_registration_ros.streams.settings import SETTINGS_GROUPS, Parameters

POINTS = np.eye(3)
ACCEPTED = Result(Status.ACCEPTED, "it fits", covariance=1e-6 * np.eye(6))


def result_at(pitch_deg, *parameterizations, status=Status.ACCEPTED):
    transform = pose((0, pitch_deg, 0), (1, 2, 3))
    levels = tuple(Level(name, 0.1, 0.1, 9, None, transform) for name in parameterizations)
    return Result(status, "the reason", transform, ACCEPTED.covariance, levels=levels)


def parameters(**values):
    groups = [group(**{k: values.pop(k) for k in vars(group()) if k in values}) for group in SETTINGS_GROUPS]
    assert not values
    return Parameters(*groups)


def tracking(mode, **values):
    return Runner(parameters(mode=mode, **values), {Role.SOURCE: "/left", Role.TARGET: "/right"})


def give(runner, role, tenths, points=POINTS):
    runner.receive_cloud(role, cloud(points, role.value, tenths * 10**8), now=tenths / 10)


def pair_at(runner, tenths, source=POINTS):
    give(runner, Role.SOURCE, tenths, source)
    give(runner, Role.TARGET, tenths)


def link(runner, parent, child, tenths=None, parent_from_child=None, now=0.0):
    """Without a time, it is static."""
    row = row_of(np.eye(4) if parent_from_child is None else parent_from_child)
    message = transform_message("/tf", (tenths or 0) * 10**8, parent, child, row[:3], row[3:])
    runner.receive_tf(deserialize(message), static=tenths is None, now=now)


def as_from(job, result):
    """A made-up result, in the form that the job gives its own."""
    if not isinstance(job, Tracking):
        return result
    place = Place(State(job.scan.stamp_ns, result.transform, job.scan.odom_from_sensor), support=1.0)
    return Located(**vars(result), places=(place,) if result.accepted else job.places)


def finish(runner, job, result=ACCEPTED):
    """Conclude a job, and return the edge to publish."""
    runner.conclude(Attempt(job, 0.1, as_from(job, result)))
    return runner.take_output().edge


def entry(runner, name, now=0.0):
    return {report.name: report for report in runner.reports(now)}[name]
