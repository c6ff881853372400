"""Counting the contour pixels that match ground truth, within a tolerance."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from neurosim.numerics._arrays import Array
from neurosim.numerics._matching import matched_over_time
from neurosim.numerics._skeleton import REMOVABLE, thin_in_place
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule

Tolerance: TypeAlias = Literal["berkeley", "window"]

#: The last axis of an array of counts.
COUNTS = ("truth_matched", "truth_total", "detected_matched", "detected_total")

_BERKELEY_RADIUS = 0.0075  # of the image's diagonal, as in the BSDS500 benchmark
_WINDOW_RADIUS = 2  # pixels, for the 5×5 window of Azzopardi and Petkov (2012)
#: Limits on the work of one matching: the places that are searched, and the possible pairs.
_MOST_SEARCHED, _MOST_PAIRS = 1e10, 5e8


class Matching:
    """The pairings between each annotator and a map cut at each of some thresholds."""

    def __init__(
        self, levels: Array, thresholds: Array, truth: Array, tolerance: Tolerance
    ) -> None:
        Rule(Tolerance).check("tolerance", tolerance)
        if levels.shape != truth.shape[1:]:
            raise ValueError(
                f"the map has shape {levels.shape}, and its ground truth {truth.shape[1:]}"
            )
        down, right = _offsets(levels.shape, tolerance)
        self.margins = [(max(int(each.max()), 1),) * 2 for each in (down, right)]
        _require_room(levels, thresholds, truth, len(down), tolerance)
        padded = np.pad(levels, self.margins, constant_values=-np.inf)
        self.shape = padded.shape
        values = padded.ravel()
        self.truth = [np.flatnonzero(np.pad(each, self.margins)) for each in truth]
        #: The offsets within the tolerance, as steps of the flat index and as distances.
        self.steps = down * self.shape[1] + right
        self.lengths = np.hypot(down, right)
        #: The flat indices of the pixels that reach any threshold.
        self.candidates = np.flatnonzero(values >= thresholds.min())
        # From the highest threshold down, pixels mostly only arrive.
        self.order = np.argsort(-thresholds, kind="stable")
        self.present = values[self.candidates] >= thresholds[self.order, None]
        if tolerance == "berkeley":
            self._thin()

    def paired(self) -> Iterator[Array]:
        """Yield for each annotator which candidates are paired, highest threshold first."""
        for truth in self.truth:
            yield self._match(truth, self.candidates, self.present)

    def counts(self) -> Array:
        """Return `COUNTS` for each threshold, in the order given."""
        by_anyone = np.zeros_like(self.present)
        pairs = 0
        for paired in self.paired():
            by_anyone |= paired
            pairs += np.count_nonzero(paired, axis=1)
        total = np.full(len(self.order), sum(map(len, self.truth)))
        columns = (
            pairs,
            total,
            np.count_nonzero(by_anyone, axis=1),
            np.count_nonzero(self.present, axis=1),
        )
        return np.stack(columns, 1)[np.argsort(self.order)]

    def maps(self) -> tuple[Array, Array, Array]:
        """Return the hits, false alarms and misses at the one threshold."""
        hits, detected, missed = np.zeros((3, math.prod(self.shape)), bool)
        detected[self.candidates] = self.present[0]
        for truth, paired in zip(self.truth, self.paired(), strict=True):
            found = self.candidates[paired[0]]
            hits[found] = True
            missed[truth] |= ~self._match(found, truth, np.ones((1, len(truth)), bool))[0]
        inside = tuple(slice(before, -after) for before, after in self.margins)
        hits, false, missed = (
            each.reshape(self.shape)[inside] for each in (hits, detected & ~hits, missed)
        )
        return hits, false, missed

    def _match(self, fixed: Array, changing: Array, present: Array) -> Array:
        return matched_over_time(
            fixed, changing, present, math.prod(self.shape), self.steps, self.lengths
        )

    def _thin(self) -> None:
        flat = np.zeros(math.prod(self.shape), np.uint8)
        for row in self.present:
            pixels = self.candidates[row]
            flat[pixels] = 1
            thin_in_place(flat, pixels, self.shape[1], REMOVABLE)
            row[:] = flat[self.candidates]


def as_truth(truth: ArrayLike | Sequence[ArrayLike]) -> Array:
    """Return one annotator's map, or several, as (annotator, y, x) booleans.

    Booleans are True on the contours. Of other two-level maps, the rarer level is the contours.
    """
    try:
        maps = np.asarray(truth)
    except ValueError:
        raise ValueError("the annotators' maps must all have one shape") from None
    if maps.ndim not in (2, 3) or not maps.size or maps.dtype.kind not in "biuf":
        raise ValueError(
            f"ground truth must be one or more maps of numbers (got shape {maps.shape})"
        )
    maps = maps.reshape(-1, *maps.shape[-2:])
    if maps.dtype == bool:
        return maps
    return np.array([_rarer_level(each) for each in maps])


def _rarer_level(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise ValueError("ground truth must be finite")
    lowest, highest = float(values.min()), float(values.max())
    scaled = (values - lowest) / (highest - lowest or 1)
    # Compression blurs a few pixels; more than that is a soft map or a photograph.
    between = np.abs(scaled - 0.5) < 0.25
    bright = scaled > 0.5
    contours = bright if bright.mean() <= 0.5 else ~bright
    if between.sum() > 0.25 * contours.sum():
        raise ValueError(
            "ground truth must have two levels, contour and ground, but this has shades between"
        )
    return contours


def _require_room(
    levels: Array, thresholds: Array, truth: Array, offsets: int, tolerance: Tolerance
) -> None:
    """Refuse a matching by the size of its graph, which is estimated for evenly spread pixels."""
    candidates = int(np.count_nonzero(levels >= thresholds.min()))
    require_memory(
        3 * len(thresholds) * candidates,
        f"scoring {candidates:,} pixels at {len(thresholds):,} thresholds",
        "use fewer thresholds, or thin the map",
    )
    searched = offsets * max(map(np.count_nonzero, truth))
    pairs = searched * (candidates / levels.size)
    what = f"matching a map of {levels.shape} within the {tolerance} tolerance"
    advice = "use a smaller or thinner map"
    if tolerance != "window":
        advice += ", or the window tolerance"
    if searched > _MOST_SEARCHED or pairs > _MOST_PAIRS:
        raise ValueError(f"{what} has too many possible pairs of pixels; {advice}")
    require_memory(int(32 * pairs), what, advice)


def _offsets(shape: tuple[Any, ...], tolerance: Tolerance) -> tuple[Array, Array]:
    """Return the steps down and right from a pixel to every one that it may be paired with."""
    radius = _BERKELEY_RADIUS * math.hypot(*shape) if tolerance == "berkeley" else _WINDOW_RADIUS
    tall, wide = (min(int(radius), side - 1) for side in shape)  # no pair is further apart
    down, right = np.mgrid[-tall : tall + 1, -wide : wide + 1].reshape(2, -1)
    near = np.hypot(down, right) <= (radius if tolerance == "berkeley" else np.inf)
    return down[near], right[near]
