"""A point's other values, under names that every format can hold, and in the forms that writers need."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...compute.arrays import Array, Points, Rotation
from .columns import Attributes

NORMALS = ("nx", "ny", "nz")
COLOURS = ("red", "green", "blue")

_SPELLINGS: dict[Sequence[str], list[tuple[str, Sequence[str]]]] = {
    NORMALS: [
        ("n{}", "xyz"),
        ("normal_{}", "xyz"),
        ("normal{}", "xyz"),
        ("normals_{}", "012"),
        ("normals_{}", "xyz"),
        ("{}_normal", "xyz"),
    ],
    COLOURS: [
        ("{}", COLOURS),
        ("{}", "rgb"),
        ("{}f", "rgb"),
        ("rgb_{}", "rgb"),
        ("diffuse_{}", COLOURS),
        ("color{}", COLOURS),
    ],
}
_SAMPLE = 1000


def as_attributes(columns: Iterable[tuple[str, Array]]) -> Attributes:
    """Names become distinct words of ASCII letters, digits and `_`: none is a formula, or breaks a header.

    Normals and colours get the names of NORMALS and COLOURS, however the file spells them.
    """
    attributes: Attributes = {}
    for given, values in columns:
        name = re.sub("[^A-Za-z0-9_]+", "_", given).strip("_")[:28] or "unnamed"
        name = name.lower() if name.lower() in ("intensity", "ring", "time", "rgb", "rgba") else name
        attributes[unused_name(name, [*"xyzXYZ", *attributes])] = _in_common_type(values)
    for standard, spellings in _SPELLINGS.items():
        lowered = {name.lower(): name for name in reversed(attributes)}
        triples = [[lowered.get(form.format(part), "") for part in parts] for form, parts in spellings]
        if standard is NORMALS:
            triples += _unnamed_unit_vectors(attributes)
        if found := next((t for t in triples if all(n and _is_scalar(attributes[n]) for n in t)), None):
            attributes = renamed(attributes, found, standard)
    return attributes


def unused_name(name: str, taken: Iterable[str]) -> str:
    names = set(taken)
    return next(new for new in (name, *(f"{name}_{n + 2}" for n in range(len(names)))) if new not in names)


def renamed(attributes: Attributes, old: Sequence[str], new: Sequence[str]) -> Attributes:
    names = dict(zip(old, new, strict=True))
    return {names.get(name, name): values for name, values in attributes.items()}


def with_rotated_normals(attributes: Attributes, rotation: Rotation) -> Attributes:
    if not _has(attributes, NORMALS):
        return attributes
    normals = np.column_stack([attributes[name] for name in NORMALS])
    with np.errstate(invalid="ignore"):
        moved = (normals @ rotation.T).astype(np.result_type(normals, np.float32))
    return attributes | dict(zip(NORMALS, moved.T, strict=True))


def in_columns(attributes: Attributes) -> Attributes:
    """With one number a point in each: PCL's packed colour, and fields of several values, are split."""
    columns: Attributes = {}
    for name, values in attributes.items():
        parts = [(name, values)] if values.ndim == 1 else [(f"{name}_{n}", v) for n, v in enumerate(values.T)]
        if name in ("rgb", "rgba") and values.ndim == 1 and values.itemsize == 4:
            blue, green, red, alpha = (
                values.astype(values.dtype.newbyteorder("<")).view("u1").reshape(-1, 4).T
            )
            parts = list(zip((*COLOURS, "alpha")[: len(name)], (red, green, blue, alpha), strict=False))
        for part, column in parts:
            columns[unused_name(part, columns)] = column
    return columns


def with_byte_colours(attributes: Attributes) -> Attributes:
    """Colours come as 0 to 1, 0 to 255 or 0 to 65535, and most formats do not say which."""
    if not _has(attributes, COLOURS):
        return attributes
    colours = np.nan_to_num(np.column_stack([attributes[name] for name in COLOURS]))
    largest = colours.max(initial=0)
    full = 1.0 if largest <= 1 and colours.dtype.kind == "f" else 255.0 if largest <= 255 else 65535.0
    levels = np.rint(np.clip(colours / full, 0.0, 1.0) * 255.0).astype(np.uint8)
    return attributes | dict(zip(COLOURS, levels.T, strict=True))


def as_records(points: Points, attributes: Attributes) -> Array:
    """Packed and little-endian, with x, y and z first."""
    columns = dict(zip("xyz", points.T, strict=True)) | attributes
    layout = [(name, values.dtype.newbyteorder("<"), values.shape[1:]) for name, values in columns.items()]
    records = np.empty(len(points), layout)
    for name, values in columns.items():
        records[name] = values
    return records


def fits(values: Array, low: float, high: float) -> bool:
    """Whether all are whole numbers within these bounds."""
    return bool(((low <= values) & (values <= high)).all() and (values == np.floor(values)).all())


def _has(attributes: Attributes, names: Sequence[str]) -> bool:
    return all(name in attributes and _is_scalar(attributes[name]) for name in names)


def _is_scalar(values: Array) -> bool:
    return values.ndim == 1 and values.dtype.kind in "fiu"


def _in_common_type(values: Array) -> Array:
    """Few formats have booleans, half floats, or integers of 64 bits."""
    if values.dtype.kind not in "bfiu" or values.ndim > 2 or values.shape[1:] == (0,):
        return np.full(len(values), None)
    if values.dtype.kind in "iu" and values.itemsize == 8 and fits(values, -(2**31), 2**31 - 1):
        return values.astype(np.int32)
    kind = {"b1": "u1", "f2": "f4", "f16": "f8"}.get(values.dtype.str[1:], values.dtype.str[1:])
    return np.array(values, kind)


def _unnamed_unit_vectors(attributes: Attributes) -> list[list[str]]:
    """Three columns of unit length are normals. They must be found to be rotated with the points."""
    names = [name for name, values in attributes.items() if name.startswith("column_") and _is_scalar(values)]
    found = []
    for triple in (names[at : at + 3] for at in range(len(names) - 2)):
        step = len(attributes[triple[0]]) // _SAMPLE + 1
        with np.errstate(all="ignore"):
            lengths = np.linalg.norm([attributes[name][::step].astype(float) for name in triple], axis=0)
        lengths = lengths[lengths > 0.0]
        if len(lengths) and np.abs(lengths - 1.0).max() < 0.01 and attributes[triple[0]].dtype.kind == "f":
            found.append(triple)
    return found
