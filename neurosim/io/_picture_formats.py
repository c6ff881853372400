"""Decoders of picture files. Each yields pages, after checking their size against a limit."""

import contextlib
import itertools
import logging
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageSequence

from neurosim.io._pages import MOST_PAGES, Page, require_few_pages, require_pixels

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_PILLOW_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP")
_PNG_BIT_DEPTH = 24  # its offset in the file
_USUAL_TILE = 4096**2  # which even a small image may have
_pillow_limit = threading.Lock()


def common_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode PNG, JPEG, BMP, GIF and WebP."""
    with open_unlimited(path) as image:
        # The further pictures in a camera's JPEG are previews or depth maps.
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        require_pixels(image.width * image.height * frames, limit, pages=frames)
        with warnings.catch_warnings(action="ignore"):  # about damaged tags that we do not need
            orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
        if image.format == "PNG" and frames == 1 and _pillow_would_lose_data(image, path):
            import imagecodecs

            with quiet("imagecodecs"):
                pixels = imagecodecs.png_decode(path.read_bytes())
            yield Page.of(pixels, orientation=orientation)
            return
        for frame in ImageSequence.Iterator(image) if frames > 1 else [image]:
            if frame.mode == "CMYK":
                yield Page(np.asarray(frame), "cmyk", orientation=orientation)
            else:
                yield Page.of(np.asarray(_plain(frame)), orientation=orientation)


def tiff_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode TIFF at any depth, leaving out thumbnails."""
    import tifffile

    with quiet("tifffile") as complaints, tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in itertools.islice(file.pages, MOST_PAGES + 1)]
        require_few_pages(len(pages))
        pages = [page for page in pages if not page.is_reduced] or pages
        require_pixels(
            sum(p.imagedepth * p.imagelength * p.imagewidth for p in pages),
            limit,
            samples=max((p.samplesperpixel for p in pages), default=1),
            pages=sum(p.imagedepth for p in pages),
        )
        for page in pages:
            tile = page.tiledepth * page.tilelength * page.tilewidth
            if tile > max(limit, _USUAL_TILE):
                raise ValueError(f"it has tiles of {tile:,} pixels, above max_pixels")
        # tifffile logs a broken chain of pages and goes on, which would drop pages silently.
        for complaint in complaints:
            if "page offset" in complaint or "offset to first page" in complaint:
                raise ValueError("it is cut short")
        for page in pages:
            planar = page.asarray(squeeze=False)  # (sample, depth, y, x, sample)
            for samples in np.moveaxis(planar, 0, -1).reshape(*planar.shape[1:4], -1):
                yield tiff_page(page, samples)


def netpbm_pages(path: Path, limit: int) -> Iterator[Page]:
    """Decode PBM, PGM, PPM, PAM and PFM."""
    import netpbmfile

    with netpbmfile.NetpbmFile(path) as file:
        require_pixels(
            file.frames * file.height * file.width, limit, samples=file.depth, pages=file.frames
        )
        for samples in file.asarray().reshape(-1, file.height, file.width, file.depth):
            if file.magicnumber in ("P1", "P4"):
                yield Page(samples, "inverted grey")
            elif samples.dtype.kind == "f":
                yield Page.of(samples[::-1])  # stored from the bottom row up
            else:
                yield Page.of(samples, maximum=file.maxval)


def open_unlimited(path: Path) -> Image.Image:
    """Read the header without Pillow's own size limit, which is global; ours replaces it."""
    with _pillow_limit:
        usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            return Image.open(path, formats=_PILLOW_FORMATS)
        except Image.UnidentifiedImageError:
            raise ValueError("it is not an image in a known format") from None
        finally:
            Image.MAX_IMAGE_PIXELS = usual


def _pillow_would_lose_data(image: Image.Image, path: Path) -> bool:
    """Pillow cuts 16-bit colour to 8, and misses the transparent shade of 2- and 4-bit grey."""
    with path.open("rb") as file:
        depth = file.read(_PNG_BIT_DEPTH + 1)[-1]
    return depth == 16 or (image.mode != "P" and "transparency" in image.info)


def _plain(frame: Image.Image) -> Image.Image:
    if frame.mode in ("L", "LA", "RGB", "RGBA", "I;16"):
        return frame
    return frame.convert("L" if frame.mode == "1" else "RGBA")


def tiff_page(page: Any, samples: Any) -> Page:
    from tifffile import COMPRESSION, EXTRASAMPLE

    kind, orientation = page.photometric.name, int(page.tags.valueof("Orientation", 1))
    if kind == "PALETTE":
        colours = page.colormap.T[samples[..., 0].astype(np.intp)]
        # Many writers put 8-bit colours in just the low or the high byte.
        high_only = not (page.colormap % 256).any()
        maximum = 255 if page.colormap.max() < 256 else 255 * 256 if high_only else None
        return Page.of(colours, maximum=maximum, orientation=orientation)
    if kind == "YCBCR" and page.compression == COMPRESSION.JPEG:
        kind = "RGB"  # the JPEG decoder has converted it
    spaces: Any = {
        "MINISBLACK": "grey",
        "MINISWHITE": "inverted grey",
        "RGB": "rgb",
        "SEPARATED": "cmyk",
    }
    if kind not in spaces:
        raise ValueError(f"its colour space, {kind}, is not supported; save it as RGB or grey")
    extra = page.extrasamples
    has_alpha = bool(extra) and extra[0] != EXTRASAMPLE.UNSPECIFIED
    return Page(
        samples[..., : {"RGB": 3, "SEPARATED": 4}.get(kind, 1) + has_alpha],
        spaces[kind],
        2**page.bitspersample - 1 if samples.dtype.kind == "u" and samples.itemsize <= 2 else None,
        premultiplied=has_alpha and extra[0] == EXTRASAMPLE.ASSOCALPHA,
        orientation=orientation,
    )


@contextlib.contextmanager
def quiet(library: str) -> Iterator[list[str]]:
    """Collect what a library logs, in place of printing it."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger(library)
    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)
