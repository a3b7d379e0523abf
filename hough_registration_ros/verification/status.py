"""The outcomes of verification. Importable without numba."""

from enum import Enum
from typing import NamedTuple


class Status(str, Enum):
    """The verdict on a pose. Every status but ACCEPTED is a rejection."""

    ACCEPTED = "accepted"
    TOO_FEW_POINTS = "too_few_points"
    NO_CONSENSUS = "no_consensus"
    LOW_OVERLAP = "low_overlap"
    AMBIGUOUS = "ambiguous"
    DEGENERATE = "degenerate"

    def __str__(self) -> str:
        return self.value


class Verdict(NamedTuple):
    status: Status
    reason: str
