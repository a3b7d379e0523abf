"""A map that comes from a file, and not from a topic."""

from concurrent.futures import Future
from dataclasses import replace
from threading import Thread

from ..formats.cloud_files import CloudFileError
from ..formats.map_folders import files_of_map
from ..formats.stored.prepared_map import StoredMap, read_map
from ..streams.inputs.clouds import StampedCloud, frame_name
from ..streams.settings import Parameters, RefusalError

# Bytes that any format reads in a fraction of a second. Up to there, a bad file is refused at once.
_SMALL = 4 << 20


class MapFile:
    """Reads the file again only when its name changes, or after it has failed."""

    def __init__(self) -> None:
        self.stored: StoredMap | None = None
        self._cloud: StampedCloud | None = None
        self._reading: Future[StoredMap] | None = None

    def cloud(self, parameters: Parameters, live: bool) -> StampedCloud | None:
        """If `live`, a large map is read on another thread, and has no message until a later call."""
        path = parameters.mode.map_file
        frame = frame_name(parameters.frames.target_frame or parameters.mode.map_frame)
        try:
            if not path:
                self.stored = self._cloud = self._reading = None
            elif not (self._cloud and self._cloud.file == path):
                self._open(path, frame, live and _size(path) > _SMALL)
            elif (reading := self._reading) and reading.done():
                self._cloud = self._reading = None
                self.stored = reading.result()
                self._cloud = StampedCloud(self.stored.points, frame, 0, file=path)
        except CloudFileError as error:
            raise RefusalError(f"map_file: {error}") from error
        if self._cloud and self._cloud.frame != frame:
            self._cloud = replace(self._cloud, frame=frame)
        return self._cloud

    def _open(self, path: str, frame: str, in_background: bool) -> None:
        self.stored = None if in_background else read_map(path)
        self._cloud = StampedCloud(self.stored and self.stored.points, frame, 0, file=path)
        self._reading = Future() if in_background else None
        if self._reading:  # Not an executor's thread, which the interpreter would wait for as it exits.
            Thread(target=_read, args=(path, self._reading), name="hough_map_reader", daemon=True).start()


def _size(path: str) -> int:
    return sum(file.stat().st_size for file in files_of_map(path) if file.is_file())


def _read(path: str, reading: Future[StoredMap]) -> None:
    try:
        reading.set_result(read_map(path))
    except Exception as error:
        reading.set_exception(error if isinstance(error, CloudFileError) else CloudFileError(repr(error)))
