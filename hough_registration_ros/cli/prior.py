"""The --prior option: six numbers, or a file with a matrix."""

import argparse
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..streams.settings import ModeSettings

if TYPE_CHECKING:
    from ..compute.arrays import Transform
    from ..search.prior import Prior

_NUMBERS, _FILE = "--prior", "--prior-file"
SIX_NUMBERS: dict[str, Any] = {"type": float, "nargs": 6, "metavar": ("X", "Y", "Z", "ROLL", "PITCH", "YAW")}


def add_prior(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument(
        _NUMBERS,
        **SIX_NUMBERS,
        help="A rough pose of the source in the target, with angles in degrees. Resolves a symmetric scene.",
    )
    either.add_argument(_FILE, metavar="TXT", help="The same as a 4x4 matrix. --prior TXT does this too.")
    parse = parser.parse_known_args

    # An option that took any number of words would swallow the clouds that follow it.
    def parse_either_form(words: Sequence[str], namespace: Any = None) -> Any:
        pairs = zip(words, [*words[1:], "0"], strict=False)
        return parse([_spelled_out(word, following) for word, following in pairs], namespace)

    parser.parse_known_args = parse_either_form  # type: ignore[assignment]


def prior_from(arguments: argparse.Namespace, mode: ModeSettings) -> "Prior | None":
    if arguments.prior is None and arguments.prior_file is None:
        return None
    from ..formats.stored.matrix_file import read_matrix
    from ..search.prior import Prior

    guess = (
        pose_from_numbers(arguments.prior, _NUMBERS) if arguments.prior else read_matrix(arguments.prior_file)
    )
    return Prior(guess, math.radians(mode.prior_rotation_deg), mode.prior_translation)


def pose_from_numbers(numbers: Sequence[float], option: str) -> "Transform":
    from ..rotations import matrix_from_euler, rigid

    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{option} must be six finite numbers")
    return rigid(matrix_from_euler([math.radians(angle) for angle in numbers[3:]]), numbers[:3])


def _spelled_out(word: str, following: str) -> str:
    option, equals, value = word.partition("=")
    if option != _NUMBERS:
        return word
    try:
        float(value if equals else following)
    except ValueError:
        return _FILE + equals + value
    return word
