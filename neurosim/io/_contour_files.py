"""Finding the contours of many image files, and writing a picture for each."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from neurosim.contours import hysteresis, soft_map
from neurosim.contours._exposure import Exposure, in_fitted_range
from neurosim.contours._readout import ContourModel, readout
from neurosim.core._wiring import sees_colour
from neurosim.io._folders import claim_unique_name, distinct_stems, name_key
from neurosim.io._images import label_image, read_pages, write_png
from neurosim.io._overwriting import OverwriteGuard, is_marked, our_picture
from neurosim.numerics._arrays import Array
from neurosim.plumbing._progress import progress

_INK = np.array([255, 0, 255], np.float32)  # magenta, which few scenes have
_SIDE_PER_PIXEL = 800  # so that lines still show when a large picture is fitted to a screen
_DIMMEST_WHITE = 0.25
_ROWS_AT_ONCE = 32


class Outcome(NamedTuple):
    """What became of one file: the pictures made from it, or why there are none."""

    written: list[Path]
    problem: str | None = None
    note: str | None = None


def write_contours(
    model: ContourModel,
    images: Sequence[Path],
    folder: Path,
    thresholds: dict[str, Any] | None,
    *,
    detail: float = 1.0,
    overlaid: bool = False,
    **reading: Any,
) -> Iterator[Outcome]:
    """Write contours, or without ``thresholds`` the thinned strength, on black or ``overlaid``."""
    colour = overlaid or sees_colour(readout(model))
    stems = distinct_stems(images)
    taken = set(map(name_key, stems))
    guard = OverwriteGuard(images)
    jobs = list(zip(images, stems, strict=True))

    def targets(stem: str, pages: int, taken: set[str]) -> list[Path]:
        if pages == 1:
            names = [stem]
        else:
            names = [
                claim_unique_name(f"{stem}-page{number + 1}", taken) for number in range(pages)
            ]
        paths = [folder / f"{name}.png" for name in names]
        for path in paths:
            guard.check(path, _is_ours)
        return paths

    # The names depend on the number of pages, so a file is read early if one might be in the way.
    contested = _contested_stems(folder, taken, guard)
    planned = set(taken)
    for path, stem in jobs:
        if name_key(stem) in contested:
            try:
                count = len(read_pages(path, **reading))
            except (OSError, ValueError, MemoryError):
                continue  # it is reported in its turn
            targets(stem, count, planned)

    for path, stem in progress(jobs, "contours", "image"):
        try:
            pages = read_pages(path, colour=colour, **reading)
        except (OSError, ValueError, MemoryError) as error:
            yield Outcome([], str(error))
            continue
        written, note = [], None
        try:
            outputs = list(zip(pages, targets(stem, len(pages), taken), strict=True))
            for page, output in progress(outputs, "contours", "page"):
                image, scaled = in_fitted_range(model, label_image(page, path))
                note = f"{path}: {scaled}" if scaled else note
                drawn = _picture(model, image, thresholds, detail)
                write_png(output, _overlay(page, drawn) if overlaid else drawn)
                written.append(output)
        except (ValueError, MemoryError) as error:
            yield Outcome(written, f"{path}: {error}")
        else:
            yield Outcome(written, note=note)


def earlier_pictures(images: Sequence[Path], folder: Path) -> set[Path]:
    """Return those of the images that an earlier run into their own folder made from the rest."""
    inside = (path for path in images if path.resolve().parent == folder.resolve())
    ours = {path for path in inside if path.suffix == ".png" and is_marked(path)}
    stems = set(map(name_key, distinct_stems([path for path in images if path not in ours])))
    return {path for path in ours if _possible_stems(path) & stems}


def _possible_stems(picture: Path) -> set[str]:
    """Return the stems of the images whose picture could have this name."""
    stem = name_key(picture.stem)
    return {stem, re.sub(r"-page\d+(-\d+)?$", "", stem)}


def _contested_stems(folder: Path, stems: set[str], guard: OverwriteGuard) -> set[str]:
    """Return the stems whose pictures might overwrite a file that must be kept."""
    contested: set[str] = set()
    if not folder.is_dir():
        return contested
    for path in folder.iterdir():
        own = _possible_stems(path) & stems
        if own and path.suffix.lower() == ".png" and guard.objection(path, _is_ours):
            contested |= own
    return contested


def _looks_like_contours(picture: Image.Image) -> bool:
    """Say whether it is mostly black, with no bright patch such as thinning never leaves."""
    drawn = np.asarray(picture) > 0
    inner = ndimage.binary_erosion(drawn, np.ones((3, 3), bool))
    return bool(drawn.mean() <= 0.6 and inner.sum() <= 0.05 * drawn.sum())


def _is_ours(path: Path, among_inputs: bool) -> bool:
    return is_marked(path) or our_picture("L", _looks_like_contours)(path, among_inputs)


def _picture(
    model: ContourModel, image: Any, thresholds: dict[str, Any] | None, detail: float
) -> Any:
    thinned = soft_map(model, image, detail=detail)
    if thresholds is not None:
        return hysteresis(thinned, **thresholds).values
    calibrated = thinned.attrs["units"] == "probability"
    return thinned.values if calibrated else thinned.values / (thinned.values.max() or 1)


def _overlay(planes: Array, opacity: Array) -> Array:
    """Return (y, x, RGB) bytes, from a (channel, y, x) photograph and contours from 0 to 1."""
    exposure = Exposure.of(list(planes))
    if exposure.black == 0 and _DIMMEST_WHITE <= exposure.white <= 1:
        exposure = Exposure(0, 1)  # it can be seen as it is
    picture = np.empty((*opacity.shape, 3), np.uint8)
    for top in range(0, len(picture), _ROWS_AT_ONCE):
        rows = slice(top, top + _ROWS_AT_ONCE)
        levels = np.rint(255 * exposure.apply(planes[:, rows]).clip(0, 1))
        picture[rows] = np.moveaxis(levels, 0, -1)
    width = 1 + 2 * (max(opacity.shape) // (2 * _SIDE_PER_PIXEL))
    widened = ndimage.maximum_filter(opacity, width)
    drawn = np.nonzero(widened)
    under = picture[drawn]
    picture[drawn] = np.rint(under + widened[drawn][:, None] * (_INK - under))
    return picture
