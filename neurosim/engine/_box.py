"""Rectangles of samples, counted down and to the right from the origin."""

from __future__ import annotations

from typing import NamedTuple

from neurosim.numerics._sampling import mirrored_indices


class Box(NamedTuple):
    """Rows from ``top`` up to ``bottom``, and columns from ``left`` up to ``right``."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def of_image(cls, height: int, width: int) -> Box:
        """Return the pixels of an image, whose middle pixel is the origin."""
        return cls(-(height // 2), height - height // 2, -(width // 2), width - width // 2)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def area(self) -> int:
        return (self.bottom - self.top) * (self.right - self.left)

    def grown(self, margin: int) -> Box:
        return Box(self.top - margin, self.bottom + margin, self.left - margin, self.right + margin)

    def moved(self, down: int, right: int) -> Box:
        return Box(self.top + down, self.bottom + down, self.left + right, self.right + right)

    def joined(self, other: Box) -> Box:
        return Box(
            min(self.top, other.top),
            max(self.bottom, other.bottom),
            min(self.left, other.left),
            max(self.right, other.right),
        )

    def refined(self, factor: int) -> Box:
        """Return the same area on a grid that is ``factor`` times as fine."""
        return Box(*(edge * factor for edge in self))

    def sampled(self, factor: int) -> Box:
        """Return the samples inside this box of a grid that is ``factor`` times as coarse."""
        return Box(*(-(-edge // factor) for edge in self))  # division that rounds up

    def covered(self, factor: int) -> Box:
        """Return the samples of a coarser grid that, once `refined`, cover this box."""
        inside = self.sampled(factor)
        return Box(self.top // factor, inside.bottom, self.left // factor, inside.right)

    def mirrored_into(self, image: Box) -> Box:
        """Return the part of an image that fills this box once the image is mirrored."""
        rows, columns = (
            mirrored_indices(span.start, min(span.stop, span.start + 2 * size), size)
            for span, size in zip(self.within(image), image.shape, strict=True)
        )
        edges = (rows.min(), rows.max() + 1, columns.min(), columns.max() + 1)
        return Box(*map(int, edges)).moved(image.top, image.left)

    def within(self, outer: Box) -> tuple[slice, slice]:
        """Return the slices that pick this box from an array that holds ``outer``."""
        inner = self.moved(-outer.top, -outer.left)
        return slice(inner.top, inner.bottom), slice(inner.left, inner.right)
