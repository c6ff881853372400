"""Decoding TIFF: every plane, in the order of the file."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neurosim.io._pages import MOST_PAGES, Page, require_few_pages, require_pixels
from neurosim.io._picture_formats import quiet
from neurosim.numerics._arrays import Array

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_USUAL_TILE = 4096**2  # which even a small image may have
#: For each photometric interpretation, the colour space of a `Page` and its number of samples.
_SPACES: dict[str, Any] = {
    "MINISBLACK": ("grey", 1),
    "MINISWHITE": ("inverted grey", 1),
    "PALETTE": ("rgb", 3),
    "RGB": ("rgb", 3),
    "SEPARATED": ("cmyk", 4),
}


def tiff_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode TIFF at any depth, leaving out thumbnails."""
    import tifffile

    with quiet("tifffile") as complaints, tifffile.TiffFile(path) as file:
        headers = _headers(file)
        # tifffile logs a broken chain of pages and goes on, which would drop pages silently.
        if any("page offset" in each or "offset to first page" in each for each in complaints):
            raise ValueError("it is cut short")
        runs = list(zip(headers, _run_lengths(file, headers), strict=True))
        if any(length < 1 for _, length in runs):
            raise ValueError("its description does not fit its pages")
        require_room(runs, limit)

        unbounded = [(header, length) for header, length in runs if has_unbounded_ink(header)]
        ink = darkest_ink(samples for _, samples in _planes(unbounded))
        for header, samples in _planes(runs):
            yield from pictures(header, samples, ink)


def _planes(runs: Iterable[tuple[Any, int]]) -> Iterator[tuple[Any, Array]]:
    """Yield each (y, x, sample) plane with its header, from pairs of a header and a count."""
    for header, length in runs:
        for number in range(length):
            stored = read_from_run(header, number) if length > 1 else header.asarray()
            for samples in by_depth(header, stored):
                yield header, samples


def require_room(runs: list[tuple[Any, int]], limit: int) -> None:
    """Refuse by their headers some runs of planes that are too large to read."""
    pixels = sum(length * header.size // header.samplesperpixel for header, length in runs)
    samples = max((header.samplesperpixel for header, _ in runs), default=1)
    pages = sum(length * header.imagedepth for header, length in runs)
    require_pixels(pixels, limit, samples=samples, pages=pages)
    for header, _ in runs:
        tile = header.tiledepth * header.tilelength * header.tilewidth
        if tile > max(limit, _USUAL_TILE):
            raise ValueError(f"it has tiles of {tile:,} pixels, above max_pixels")


def read_from_run(header: Any, number: int) -> Array:
    """Read one of the planes that follow a single header, as in ImageJ's large stacks."""
    file = header.parent
    start = header.dataoffsets[0] + number * header.nbytes
    if start + header.nbytes > file.filehandle.size:
        raise ValueError("it is cut short")
    file.filehandle.seek(start)
    return file.filehandle.read_array(file.byteorder + header.dtype.char, header.size)


def by_depth(header: Any, stored: Array) -> Array:
    """Arrange what one header describes as (depth, y, x, sample)."""
    planar = stored.reshape(header.shaped)  # (sample, depth, y, x, sample)
    return np.moveaxis(planar, 0, -1).reshape(*planar.shape[1:4], -1)


def has_unbounded_ink(header: Any) -> bool:
    """Say whether samples count from white, in a type that does not say where black is."""
    inked = header.photometric in (0, 5)  # MINISWHITE and SEPARATED
    return inked and header.dtype.kind != "b" and _maximum(header) is None


def darkest_ink(planes: Iterable[Array]) -> float:
    """Return the value that stands for black in such planes: 1, unless they go beyond."""
    return max([1.0, *(float(each[np.isfinite(each)].max(initial=1)) for each in planes)])


def pictures(header: Any, samples: Array, ink: float) -> list[Page]:
    """Split (y, x, sample) into its picture, and a grey one for each further band."""
    from tifffile import COMPRESSION, EXTRASAMPLE

    kind = getattr(header.photometric, "name", header.photometric)
    if kind == "YCBCR" and header.compression == COMPRESSION.JPEG:
        kind = "RGB"  # the JPEG decoder has converted it
    if kind not in _SPACES:
        raise ValueError(f"its colour space, {kind}, is not supported; save it as RGB or grey")
    space, count = _SPACES[kind]
    maximum = _maximum(header)
    orientation = int(header.tags.valueof("Orientation", 1))
    if kind == "PALETTE":
        samples, maximum = _through_palette(header, samples)
    roles = dict(enumerate(header.extrasamples[: samples.shape[-1] - count], count))
    alpha = [place for place, role in roles.items() if role != EXTRASAMPLE.UNSPECIFIED][:1]
    bands = [place for place in range(count, samples.shape[-1]) if place not in alpha]
    if count > 1:  # beside colour, a uniform band is padding
        bands = [place for place in bands if (samples[..., place] != samples[0, 0, place]).any()]
    premultiplied = any(roles[place] == EXTRASAMPLE.ASSOCALPHA for place in alpha)

    def picture(places: list[int], space: Any) -> Page:
        wanted = places + alpha
        chosen = samples if len(wanted) == samples.shape[-1] else samples[..., wanted]
        if ink > 1 and space != "grey" and has_unbounded_ink(header):
            chosen = chosen.astype(np.result_type(chosen, np.float32))
            inks = chosen[..., : len(places)]
            if space == "cmyk":
                inks[:] = inks / ink
            else:
                inks[:] = ink - inks
                space = "grey"
        return Page(chosen, space, maximum, premultiplied, orientation)

    further = space if count == 1 else "grey"
    return [picture(list(range(count)), space), *(picture([place], further) for place in bands)]


def _headers(file: Any) -> list[Any]:
    """List the full-size pages, with any that hang from a thumbnail as in a camera's files."""
    chain = [page.aspage() for page in itertools.islice(file.pages, MOST_PAGES + 1)]
    require_few_pages(len(chain))
    every = []
    for page in chain:
        every.append(page)
        if page.subifds:
            below = [each.aspage() for each in page.pages or ()]
            # Not every writer marks the levels of a pyramid as reduced.
            every += [each for each in below if page.is_reduced or each.size >= page.size]
        require_few_pages(len(every))
    distinct = list({page.offset: page for page in every}.values())
    return [page for page in distinct if not page.is_reduced] or distinct


def _run_lengths(file: Any, headers: list[Any]) -> list[int]:
    """Count the planes behind each header."""
    if file.is_imagej and len(headers) == 1:
        return [_imagej_run_length(file, headers[0])]
    if file.is_stk and len(headers) == 1:
        return [file.series[0].size // headers[0].size]
    # The headers are asked one by one, since tifffile's series lose whatever follows a run.
    return [_shaped_run_length(header) for header in headers]


def _shaped_run_length(header: Any) -> int:
    """Count the planes behind a header by the description that tifffile writes."""
    note = header.shaped_description or ""
    if '"truncated": true' not in note:
        return 1
    return math.prod(json.loads(note)["shape"]) // header.size


def _imagej_run_length(file: Any, header: Any) -> int:
    declared = int(file.imagej_metadata.get("images", 1))
    start = header.dataoffsets[0]
    # An editor that saves one plane of a stack may keep the description of the whole.
    followed = header.offset < start and file.filehandle.size > start + header.nbytes
    if declared < 2 or not (header.is_final and followed):
        return 1
    if start + declared * header.nbytes > file.filehandle.size:
        raise ValueError(f"it is cut short of the {declared:,} planes that it declares")
    return declared


def _maximum(header: Any) -> int | None:
    is_bounded = header.dtype.kind == "u" and header.dtype.itemsize <= 2
    return 2**header.bitspersample - 1 if is_bounded else None


def _through_palette(header: Any, samples: Array) -> tuple[Array, int]:
    """Return the colours, then any further samples on their scale, and the top of that scale."""
    palette = header.colormap
    # Many writers put 8-bit colours in just the low or the high byte.
    if palette.max() < 256:
        top = 255
    elif (palette % 256).any():
        top = 65535
    else:
        top = 255 * 256
    further = np.rint(samples[..., 1:] * (top / (2**header.bitspersample - 1)))
    return np.dstack([palette.T[samples[..., 0].astype(np.intp)], further.astype(np.uint16)]), top
