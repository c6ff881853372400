"""Finding the contours of many image files, and writing a picture for each."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from neurosim.contours import hysteresis, soft_map
from neurosim.contours._detect import in_fitted_range
from neurosim.contours._models import ContourModel, readout
from neurosim.core._wiring import sees_colour
from neurosim.io._folders import claim, distinct_stems, name_key
from neurosim.io._images import label_image, read_pages, write_png
from neurosim.plumbing._progress import progress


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
    **reading: Any,
) -> Iterator[Outcome]:
    """Write contours white on black, or without ``thresholds`` the thinned strength."""
    colour = sees_colour(readout(model))
    stems = distinct_stems(images)
    taken = set(map(name_key, stems))
    inputs = {name_key(str(path.resolve())) for path in images}

    def target(stem: str) -> Path:
        path = folder / f"{stem}.png"
        if name_key(str(path.resolve())) in inputs:
            raise ValueError(f"{path} is an input and would be overwritten; choose another folder")
        return path

    jobs = [(path, stem, target(stem)) for path, stem in zip(images, stems, strict=True)]
    for path, stem, single in progress(jobs, "contours", "image"):
        try:
            pages = read_pages(path, colour=colour, **reading)
        except (OSError, ValueError, MemoryError) as error:
            yield Outcome([], str(error))
            continue
        written, note = [], None
        try:
            for number, page in enumerate(pages, start=1):
                output = single if len(pages) == 1 else target(claim(f"{stem}-page{number}", taken))
                image, scaled = in_fitted_range(model, label_image(page, path))
                note = f"{path}: {scaled}" if scaled else note
                write_png(output, _picture(model, image, thresholds))
                written.append(output)
        except (ValueError, MemoryError) as error:
            yield Outcome(written, f"{path}: {error}")
        else:
            yield Outcome(written, note=note)


def _picture(model: ContourModel, image: Any, thresholds: dict[str, Any] | None) -> Any:
    thinned = soft_map(model, image)
    if thresholds is not None:
        return hysteresis(thinned, **thresholds).values
    calibrated = thinned.attrs["units"] == "probability"
    return thinned.values / (1 if calibrated else thinned.values.max() or 1)
