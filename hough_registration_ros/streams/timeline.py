"""Tell a message that is merely late from a step back in time, for clouds and for TF alike."""

from enum import Enum, auto

from .inputs.clouds import NANOSECONDS

# Transport and drivers reorder messages by less than this.
_MOST_LATENESS_NS = NANOSECONDS
# This many late messages in a row are a stream that has gone back by less: a short bag that loops, or the
# messages after one whose stamp was too high.
_MOST_LATE_IN_A_ROW = 3


class Order(Enum):
    IN_ORDER = auto()
    LATE = auto()
    STEP_BACK = auto()
    """As when a bag loops or a simulation restarts. What is known of later times no longer holds."""


class Timeline:
    """The stamps of one stream. Equal stamps are in order, since some drivers never set them."""

    def __init__(self) -> None:
        self._first_ns = 0
        self._newest_ns: int | None = None
        self._late: list[int] = []

    def add(self, stamp_ns: int) -> Order:
        if self._newest_ns is None:
            self._first_ns = self._newest_ns = stamp_ns
        if stamp_ns > self._newest_ns:
            self._newest_ns, self._late = stamp_ns, []
        if stamp_ns == self._newest_ns:
            return Order.IN_ORDER
        self._late.append(stamp_ns)
        looped = stamp_ns == self._first_ns or len(self._late) >= _MOST_LATE_IN_A_ROW
        if not looped and self._newest_ns - stamp_ns <= _MOST_LATENESS_NS:
            return Order.LATE
        self._first_ns, self._newest_ns, self._late = min(self._late), stamp_ns, []
        return Order.STEP_BACK
