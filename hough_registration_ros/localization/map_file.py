"""A map that comes from a file, and not from a topic."""

from ..formats.cloud_files import CloudFileError
from ..formats.stored.prepared_map import StoredMap, read_map
from ..streams.inputs.clouds import StampedCloud, frame_name
from ..streams.settings import Parameters, RefusalError


class MapFile:
    """Reads the file again only when its name changes."""

    def __init__(self) -> None:
        self.stored: StoredMap | None = None
        self._cloud: StampedCloud | None = None

    def cloud(self, parameters: Parameters) -> StampedCloud | None:
        path, known = parameters.mode.map_file, self._cloud
        frame = frame_name(parameters.frames.target_frame or parameters.mode.map_frame)
        if not (known and (known.file, known.frame) == (path, frame)):
            if not (known and known.file == path):
                try:
                    self.stored = read_map(path) if path else None
                except CloudFileError as error:
                    raise RefusalError(f"map_file: {error}") from error
            self._cloud = self.stored and StampedCloud(self.stored.points, frame, 0, file=path)
        return self._cloud
