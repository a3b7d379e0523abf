"""Manifests of scan pairs, and the rule that scores a pose."""

import argparse
import json
import os
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hough_registration_ros.rotations import angle_between, matrix_from_quaternion, rigid, transform_points

DEFAULT_MANIFEST = Path(os.environ.get("HOUGH_TEST_DATA", "../shared"), "scans", "pairs.json")
# In degrees, and in the pair's customary voxels.
FOUND, GROSSLY_WRONG = (5.0, 4.0), (12.0, 7.0)
# Scenes of the public data that show the same thing, and so must not be paired as different places.
_SAME_PLACE = {
    "7scenes_kitchen_frames": "3dmatch_redkitchen",
    "building": "building_corridor",
    "building_car_park": "building_corridor",
    "kinect_bunny_turntable": "stanford_bunny",
    "nclt": "nclt_campus",
    "stanford_dragon_side": "stanford_dragon",
}


@dataclass(frozen=True, eq=False)
class Pair:
    """An entry of a manifest. Clouds of different places have no reference."""

    id: str
    domain: str
    scene: str
    source: Path
    target: Path
    voxel: float
    overlap: float
    loose_reference: bool
    target_from_source: NDArray | None


@dataclass(frozen=True, eq=False)
class Case:
    """A pair's clouds, with the source turned about its origin."""

    pair: Pair
    source: NDArray
    target: NDArray
    target_from_source: NDArray | None

    def errors(self, transform: NDArray) -> tuple[float, float]:
        """The rotation error in degrees, and the error at the source's centroid in customary voxels."""
        if self.target_from_source is None or not np.isfinite(transform).all():
            return np.inf, np.inf
        angle = angle_between(transform[:3, :3], self.target_from_source[:3, :3])
        centroid = np.append(self.source.mean(axis=0, dtype=np.float64), 1.0)
        distance = np.linalg.norm((transform - self.target_from_source) @ centroid)
        return float(np.degrees(angle)), float(distance / self.pair.voxel)


def is_found(errors: tuple[float, float]) -> bool:
    return errors[0] < FOUND[0] and errors[1] < FOUND[1]


def is_grossly_wrong(errors: tuple[float, float]) -> bool:
    return errors[0] > GROSSLY_WRONG[0] or errors[1] > GROSSLY_WRONG[1]


def read_manifest(path: Path) -> list[Pair]:
    """Read a JSON list of pairs. One with no reference shows different places, and needs no `voxel`."""
    pairs = []
    for number, entry in enumerate(json.loads(path.read_bytes()), start=1):
        reference = entry.get("target_from_source")
        if missing := {"source", "target", *(["voxel"] if reference else [])} - entry.keys():
            raise ValueError(f"pair {number} of {path} lacks {', '.join(sorted(missing))}")
        pairs.append(
            Pair(
                entry.get("id", f"{entry['source']} {entry['target']}"),
                entry.get("domain", "scans") if reference else "different",
                entry.get("scene", Path(entry["source"]).parent.name),
                path.parent / entry["source"],
                path.parent / entry["target"],
                float(entry.get("voxel", np.nan)),
                float(entry.get("overlap", np.nan)),
                bool(entry.get("loose_reference", False)),
                np.array(reference, float).reshape(4, 4) if reference else None,
            )
        )
    return pairs


def turned(pair: Pair, rotation: NDArray) -> Case:
    source = transform_points(rigid(rotation), np.load(pair.source)).astype(np.float32)
    truth = None if pair.target_from_source is None else pair.target_from_source @ rigid(rotation.T)
    return Case(pair, source, np.load(pair.target), truth)


def load(pair: Pair, seed: int = 0) -> Case:
    """Turn the source by a uniformly random rotation that depends on the seed and the pair alone."""
    random = np.random.default_rng([seed, zlib.crc32(pair.id.encode())])
    return turned(pair, matrix_from_quaternion(random.normal(size=4)))


def turned_to(pair: Pair, answer: NDArray) -> Case:
    """Turn the source so that the right rotation is `answer`."""
    return turned(pair, answer.T @ pair.target_from_source[:3, :3])


def place_of(scene: str) -> str:
    scene = scene.removesuffix("_map")
    return _SAME_PLACE.get(scene, scene)


def different_places(pairs: list[Pair], count: int) -> list[Pair]:
    """Draw sources and targets of different places whose customary voxels are within a factor of two."""
    crossed = {
        (a.source, b.target): (a, b)
        for a in pairs
        for b in pairs
        if place_of(a.scene) != place_of(b.scene) and 0.499 < a.voxel / b.voxel < 2.001
    }
    choices = list(crossed.values())
    return [
        replace(
            a,
            id=f"{a.scene}/{a.source.stem} {b.scene}/{b.target.stem}",
            domain="different",
            target=b.target,
            overlap=0.0,
            target_from_source=None,
        )
        for a, b in (choices[index] for index in np.random.default_rng(0).permutation(len(choices))[:count])
    ]


def add_manifest_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "manifests", nargs="*", type=Path, default=[DEFAULT_MANIFEST], help="JSON lists of pairs"
    )
    parser.add_argument(
        "--different", type=int, default=240, metavar="N", help="add N pairs of different places"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the rotations that the sources are turned by")


def manifest_pairs(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[Pair]:
    pairs = []
    for manifest in arguments.manifests:
        try:
            pairs += read_manifest(manifest)
        except (OSError, ValueError) as error:
            parser.error(f"cannot read the manifest {manifest}: {error}")
    return pairs + different_places(pairs, arguments.different)
