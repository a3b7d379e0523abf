"""A map that comes from a cloud file, and not from a topic."""

from ...formats.cloud_files import CloudFileError, read_cloud
from ...formats.pointcloud2 import CloudError, measured_points
from ...streams.clouds import Cloud, frame_name
from ..base import RefusalError
from ..settings import Parameters


class MapFile:
    """Reads the file again only when its name changes."""

    def __init__(self) -> None:
        self._cloud: Cloud | None = None

    def cloud(self, parameters: Parameters) -> Cloud | None:
        path, known = parameters.mode.map_file, self._cloud
        frame = frame_name(parameters.frames.target_frame or parameters.mode.map_frame)
        if not path:
            self._cloud = None
        elif not known or (known.file, known.frame) != (path, frame):
            try:
                points = known.points if known and known.file == path else measured_points(read_cloud(path))
            except CloudFileError as error:
                raise RefusalError(f"map_file: {error}") from error
            except CloudError as error:
                raise RefusalError(f"map_file: cannot use {path}: {error}") from error
            self._cloud = Cloud(points, frame, 0, file=path)
        return self._cloud
