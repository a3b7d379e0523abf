"""Options that several commands share."""

import argparse
import os
import re
from collections.abc import Collection, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..search.settings import Spec, describe

Options = argparse._ActionsContainer
"""A parser, or one of its groups."""
_METAVARS = {int: "N", float: "NUMBER", str: "TEXT"}
_NEGATIVE_NUMBER = re.compile(r"-(\.?[0-9]|inf$|nan$)", re.IGNORECASE)


def take_negative_numbers(parser: argparse.ArgumentParser) -> None:
    # argparse knows -0.001 for a number, but takes -1e-3 for an option, and has no public way to change that.
    parser._negative_number_matcher = _NEGATIVE_NUMBER


def add_settings(
    parser: argparse.ArgumentParser, groups: Sequence[type], *, only: Collection[str] | None = None
) -> None:
    """Add --config, and an option for each setting of the dataclasses, or for those named in `only`."""
    take_negative_numbers(parser)
    section = parser.add_argument_group("settings", "The node's parameters. An option overrides --config.")
    section.add_argument("--config", metavar="YAML", help="A parameter file of the node.")
    for group in groups:
        for spec in describe(group):
            if only is None or spec.name in only:
                section.add_argument(f"--{spec.name.replace('_', '-')}", **_option(spec))


def settings_from(arguments: argparse.Namespace, groups: Sequence[type]) -> tuple[Any, ...]:
    """An instance of each dataclass: its defaults, overridden by --config, overridden by the options."""
    from .config_file import read_config

    values = {} if arguments.config is None else read_config(arguments.config)
    values |= {name: value for name, value in vars(arguments).items() if value is not None}
    return tuple(
        group(**{spec.name: values[spec.name] for spec in describe(group) if spec.name in values})
        for group in groups
    )


def add_output_options(parser: Options) -> None:
    """Add --json, --report and --force."""
    parser.add_argument("--json", action="store_true", help="Print one JSON object in place of text.")
    parser.add_argument("--report", metavar="HTML", help="Write a page about the result, to view offline.")
    parser.add_argument("--force", action="store_true", help="Replace outputs that exist.")


def add_columns(parser: argparse.ArgumentParser, option: str = "--columns", text: str = "") -> None:
    text = text or "The columns of a text table that hold the coordinates: names, or numbers from 1."
    parser.add_argument(option, nargs=3, metavar=("X", "Y", "Z"), help=text)


def check_outputs(
    outputs: Iterable[str | PathLike[str] | None],
    inputs: Iterable[str | PathLike[str] | None] = (),
    overwrite: bool = False,
) -> None:
    """Raise ValueError, ahead of the work, if a file cannot be written or would destroy another."""
    sources = [os.path.expanduser(path) for path in inputs if path is not None]
    sources += [str(file) for source in sources if os.path.isdir(source) for file in _tiles_of(source)]
    taken = set()
    for path in (Path(path) for path in outputs if path is not None):
        place = Path(os.path.realpath(os.path.expanduser(path)))
        if place in taken:
            raise ValueError(f"{path} is named for two outputs")
        taken.add(place)
        if place.exists():
            if any(place.samefile(source) for source in sources if os.path.exists(source)):
                raise ValueError(f"{path} is an input too; write to another file")
            if not place.is_file():
                raise ValueError(f"cannot write {path}: it is a folder or a device")
            if not overwrite:
                raise ValueError(f"{path} exists; add --force to replace it")
        folder = next(parent for parent in place.parents if parent.exists())  # The rest will be made.
        if not folder.is_dir():
            raise ValueError(f"cannot write {path}: {folder} is not a folder")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise ValueError(f"cannot write {path}: {folder} is read-only")


def _tiles_of(folder: str) -> list[Path]:
    from ..formats.map_folders import clouds_in, metadata_of

    tiles = clouds_in(Path(folder))
    return [*tiles, *{metadata_of(tile.parent) for tile in tiles}]


def _option(spec: Spec) -> dict[str, Any]:
    """The keywords of add_argument. Its default stays None, which tells that the option was not given."""
    text = spec.description
    if spec.choices:
        text += f" One of {', '.join(spec.choices)}."
    if spec.kind is not tuple and spec.default != "":
        text += f" Default: {str(spec.default).lower() if spec.kind is bool else spec.default}."
    text = text.replace("%", "%%")
    if spec.kind is bool:
        return {"action": argparse.BooleanOptionalAction, "help": text}
    if spec.kind is tuple:
        return {"type": float, "nargs": len(spec.default) or "*", "metavar": "NUMBER", "help": text}
    return {"type": spec.kind, "choices": spec.choices, "metavar": _METAVARS[spec.kind], "help": text}
