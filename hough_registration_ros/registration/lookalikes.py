"""The rivals that a symmetric scene would have, whether or not the votes found them."""

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import kernel
from ..compute.rows import Parts
from ..rotations.formulas import add, product, rotate, subtract
from ..surface.contact import MOST_CONTACTS, pair_contacts
from ..surface.normals import Surface
from ..voting.peaks import PEAK, peak_pose

# Points that the axes and the extent are measured on, and the share at either end that may be strays.
_SAMPLE, _STRAYS = 400, 0.02
# Share of the contacts that a half turn must keep to be worth verifying.
_KEPT_CONTACT = 0.6


def bounding_axes(surface: Surface) -> tuple[list[Parts], Parts]:
    """The axes and the centre of a box aligned with the normals, which in a room means with the walls."""
    sample = surface.points[:: 1 + len(surface.points) // _SAMPLE].astype(np.float64)
    axes = np.linalg.eigh(sample[:, 3:].T @ sample[:, 3:])[1].T
    extents, strays = np.sort(axes @ sample[:, :3].T), int(_STRAYS * len(sample))
    return axes.tolist(), tuple((0.5 * (extents[:, strays] + extents[:, -1 - strays]) @ axes).tolist())


def half_turns(
    surface: Surface, target: Surface, box: tuple[list[Parts], Parts], peak: Array, pivot: Parts
) -> Array:
    """Up to three peaks: this one, after a half turn of the source about each axis of its box.

    Turns that lose much of the contact with the target are left out.
    """
    axes, centre = box
    (turn, image), rows = (tuple(peak[name].tolist()) for name in ("rotation", "image")), []
    for axis in axes:
        flip = (*axis, 0.0)
        moved = subtract(add(centre, rotate(flip, subtract(pivot, centre))), pivot)
        rows.append((product(turn, flip), add(image, rotate(turn, moved)), 0.0))
    peaks, contacts = np.array([(turn, image, 0.0), *rows], PEAK), np.empty(4, np.int64)
    _count_contacts(surface, target, pivot, peaks, contacts)
    turned: Array = peaks[1:][contacts[1:] > _KEPT_CONTACT * contacts[0]]
    return turned


@kernel
def _count_contacts(source: Surface, target: Surface, pivot: Parts, peaks: Array, contacts: Array) -> None:
    equations = np.empty((7, MOST_CONTACTS), np.float32)
    for peak in range(len(peaks)):
        contacts[peak] = pair_contacts(source, target, peak_pose(peaks, peak, pivot), pivot, 1.0, equations)
