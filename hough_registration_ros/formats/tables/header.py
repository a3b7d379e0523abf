"""The names in a table's header, and which of them mean x, y and z."""

import re
from collections.abc import Iterator, Sequence

from .degrees import PROJECTION_ADVICE
from .rows import as_number, is_number, split_cells, trimmed

_UNIT = re.compile(r" ?[(\[]([^()\[\],;|\t]{0,20})[)\]]")
_LENGTHS = {"m": "m|met(er|re)s?", "mm": "mm", "cm": "cm", "km": "km", "ft": "ft|feet"}
_BEFORE = r"(?:(?:p|points?|pt|pos|position|coords?|coordinates?|cartesian|local|grid|utm|field)[ _.:-]?)?"
_AFTER = r"(?:[ _./-](?:m|cm|mm|ft|utm)|[ _.-]?(?:coord|coordinate|pos|position))?"
_HEIGHT = r"elev(?:ation|\.)?|(?:(?:ortho|ellips)\w*\.?[ _])?height|alt(?:itude)?|up"
_SPELLINGS = {
    axis: re.compile(rf"{_BEFORE}(?:{axis}1?|{words}){_AFTER}|points(?:_m_xyz)?[:_]{index}")
    for index, (axis, words) in enumerate([("x", "east(?:ing)?"), ("y", "north(?:ing)?"), ("z", _HEIGHT)])
}
# These mean too much else, unless both of a surveyor's directions are there.
_SURVEY_LETTERS = {"e": "x", "n": "y", "h": "z", "u": "z", "rl": "z", "level": "z"}
_SURVEY_PAIRS = ({"e", "n"}, {"east", "north"}, {"easting", "northing"})
_DEGREES = [
    re.compile(rf"(?:\w+[ _.])?{word}(?:[ _.]\w+)?") for word in ("lat(?:itude)?", "(?:long?(?:itude)?|lng)")
]
# What pandas, polars, R and MATLAB call a column that has no name.
_NUMBERED = re.compile(r"(|v|var|col|column|field)[ _]?([0-9]{1,4})")
_ROW_LABELS = {"", "index", "id", "unnamed: 0"}


def ways_to_split(text: str) -> Iterator[list[str]]:
    """A line's names by each separator, still with their units. It may be written as a comment."""
    for separator in (";", "|", "\t", ",", None):
        yield split_names(text, separator)


def split_names(text: str, separator: str | None) -> list[str]:
    text = _UNIT.sub(lambda unit: f"({''.join(unit[1].split())})", text.lstrip("#/% "))
    text = text.replace("Coord. ", "Coord._")  # CloudCompare's copy of a coordinate is no second Z.
    names = [name.lstrip("#/% ") for name in trimmed(split_cells(text, separator))]
    return names[1:] if names and names[0].endswith(":") else names  # As in "# columns: x y z".


def without_unit(name: str) -> str:
    return _UNIT.sub("", name).strip()


def names_axes(names: Sequence[str]) -> bool:
    return all(_candidates(names).values())


def names_an_axis(names: Sequence[str]) -> bool:
    return any(_candidates(names).values())


def find_axes(names: Sequence[str]) -> list[int]:
    """Where x, y and z are in a header that `names_axes`."""
    plain, candidates = _plain(names), _candidates(names)
    for axis, found in candidates.items():
        if len(found) > 1:
            listing = ", ".join(repr(names[index][:40]) for index in found[:4])
            raise ValueError(f"it has {len(found)} fields named {axis} ({listing}); choose with --columns")
    axes = [found[0] for found in candidates.values()]
    # In ouster-cli's tables, X2 is the second return of the same pulse.
    if plain[axes[0]] == "x1" and "x2" in plain and "range2" not in plain:
        raise ValueError("its header names two points in each row, x1 and x2; choose with --columns")
    if "northing" in names[axes[0]].lower():
        raise ValueError("its header calls the northing x, which mirrors the cloud; choose with --columns")
    units = [unit[1].lower() for index in axes if (unit := _UNIT.search(names[index]))]
    lengths = [key for key, word in _LENGTHS.items() if any(re.fullmatch(word, unit) for unit in units)]
    if len(lengths) > 1:
        raise ValueError(f"its x, y and z are in different units ({', '.join(lengths)}); convert them to one")
    return axes


def chosen_axes(names: Sequence[str], columns: Sequence[str]) -> list[int] | None:
    """Where the user's columns are. None if a name among them is not in the header."""
    plain, axes = _plain(names), []
    for column, name in zip(columns, _plain(columns), strict=True):
        if re.fullmatch("[0-9]{1,6}", column):
            axes.append(int(column) - 1)
        elif plain.count(name) > 1:
            raise ValueError(
                f"it has {plain.count(name)} columns named {column!r}; give --columns as numbers"
            )
        elif name in plain:
            axes.append(plain.index(name))
        else:
            return None
    if min(axes) < 0 or len(set(axes)) != 3:
        raise ValueError(
            f"--columns must be three different names, or numbers from 1, not {' '.join(columns)}"
        )
    return axes


def first_numbered(names: Sequence[str]) -> int | None:
    """In a header that only numbers the columns, as `,0,1,2` does, the first one after the row labels."""
    plain = _plain(names)
    start = next((index for index, name in enumerate(plain) if name not in _ROW_LABELS), 0)
    if [as_number(name) for name in plain[start : start + 3] if is_number(name)] == [0, 1, 2]:
        return start  # pandas' labels may be floats, in any format.
    matches = [match for name in plain[start : start + 3] if (match := _NUMBERED.fullmatch(name))]
    if len(matches) < 3 or len({match[1] for match in matches}) > 1:
        return None
    steps = [int(match[2]) - int(matches[0][2]) for match in matches]
    return start if steps == [0, 1, 2] else None


def refuse_degrees(names: Sequence[str]) -> None:
    if all(any(word.fullmatch(name) for name in _plain(names)) for word in _DEGREES) or (
        len(names) == 3 and sum(bool(re.search(r"\((deg\w*|°)\)", name.lower())) for name in names) == 2
    ):
        raise ValueError(f"its header names latitude and longitude, or other angles; {PROJECTION_ADVICE}")


def _plain(names: Sequence[str]) -> list[str]:
    return [without_unit(name).lower() for name in names]


def _candidates(names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that could be each axis. Its own letter goes before any other spelling."""
    plain = _plain(names)
    letters = _SURVEY_LETTERS if any(pair <= set(plain) for pair in _SURVEY_PAIRS) else {}
    return {
        axis: [index for index, name in enumerate(plain) if name == axis]
        or [
            index for index, name in enumerate(plain) if spelling.fullmatch(name) or letters.get(name) == axis
        ]
        for axis, spelling in _SPELLINGS.items()
    }
