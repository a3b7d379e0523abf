"""Operations on rotations."""

from typing import Any

from numpy.typing import ArrayLike

from . import formulas
from ._batch import quaternion_of


def angle_between(first: ArrayLike, second: ArrayLike) -> Any:
    """The angle, from 0 to pi, of the rotation that takes one matrix to the other."""
    return formulas.angle_of(
        formulas.product(formulas.conjugate(quaternion_of(first)), quaternion_of(second))
    )
