"""A flat slice through a rig's walls, in which one that is doubled shows as two lines."""

from collections.abc import Mapping

import numpy as np

from ...compute.arrays import Points, Vector
from ...compute.workers import Workers
from ...rig.driving.adjustment import merged
from ...rig.driving.drive import DriveCalibration
from ...rig.driving.mapping import surface_of
from ...rig.misfit import evened, planes_under, voxel_of
from ...rig.result import Rig
from ...rig.vehicle.placing import usual_up
from ...rotations import invert, rotation_between, transform_points
from ...surface.planes import wall_axes
from .figures import Figure
from .samples import thinned

_DRAWN_POINTS = 60_000  # Of all sensors together.
# The sine of the angle by which a wall may lean.
_UPRIGHT = 0.3
# In voxels: the thickness of the slice, and how far from the origin it is drawn.
_THICKNESS, _REACH = 3.0, 60.0
# Heights at which the slice is tried.
_TRIED = 20


def slice_figure(rig: Rig, colours: Mapping[str, str]) -> Figure | None:
    """At the height where every sensor has most on walls. None if none sees any."""
    if not (seen := [sensor.cloud for sensor in rig.sensors.values() if sensor.cloud is not None]):
        return None
    voxel = min(map(voxel_of, seen))
    clouds = {
        n: evened(p[np.linalg.norm(p, axis=1) < _REACH * voxel], voxel / 8.0) for n, p in _clouds(rig).items()
    }
    surface = surface_of(np.concatenate(list(clouds.values())), voxel, Workers(1))
    if not len(surface.fine.points):
        return None
    level = rotation_between(_up(rig, wall_axes(surface.fine)), (0.0, 0.0, 1.0))
    walls = {
        name: points[np.abs(planes_under(surface, points)[1] @ level[2]) < _UPRIGHT] @ level.T
        for name, points in clouds.items()
        if len(points)
    }
    if not len(heights := np.concatenate([points[:, 2] for points in walls.values()])):
        return None
    slices = (
        {
            name: points[np.abs(points[:, 2] - height) < _THICKNESS * voxel / 2.0]
            for name, points in walls.items()
        }
        for height in np.quantile(heights, np.linspace(0.0, 1.0, _TRIED))
    )
    best = max(slices, key=lambda each: sum(np.log1p(len(points)) for points in each.values()))
    traces = []
    for name, points in sorted(best.items(), key=lambda item: -len(item[1])):  # The sparsest on top.
        x, y = np.round(thinned(points, _DRAWN_POINTS // len(best))[:, :2], 3).T.tolist()
        marker = {"size": 3, "color": colours[name]}
        traces.append(
            {"type": "scattergl", "mode": "markers", "x": x, "y": y, "marker": marker, "hoverinfo": "skip"}
        )
    axis = {"title": {"text": "m"}, "zeroline": False, "gridcolor": "#eef0f2"}
    layout = {"xaxis": axis, "yaxis": axis | {"scaleanchor": "x"}, "showlegend": False, "height": 720}
    return {"data": traces, "layout": layout | {"margin": {"l": 50, "r": 10, "t": 10, "b": 40}}}


def _clouds(rig: Rig) -> dict[str, Points]:
    """In the reference's frame. Those of a drive are whole maps, since its sensors may never share a view."""
    poses = {name: sensor.pose.transform for name, sensor in rig.sensors.items() if sensor.pose}
    if isinstance(drive := rig.drive, DriveCalibration) and poses.keys() <= drive.mounts.keys():
        path = drive.trajectory
        reference_from_map = poses[drive.lead] @ invert(path.at(np.array([(path.start + path.end) / 2.0]))[0])
        return {
            name: transform_points(reference_from_map, merged(path, [drive.mounts[name]])) for name in poses
        }
    return {n: transform_points(poses[n], s.cloud) for n, s in rig.sensors.items() if s.cloud is not None}


def _up(rig: Rig, axes: Points) -> Vector:
    """The base's z, or else that of the scene's own axes which is nearest the sensors' z."""
    if rig.base and rig.base.pose:
        return np.eye(3)[2]
    cosines = axes @ usual_up(rig)
    up: Vector = axes[(best := np.abs(cosines).argmax())] * (np.sign(cosines[best]) or 1.0)
    return up
