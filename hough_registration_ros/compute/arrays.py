"""The array type of signatures, importable without numba."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
