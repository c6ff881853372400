"""The files that commands leave in an output folder, and knowing them again on a later run."""

import functools
import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

from neurosim.contours import score
from neurosim.contours._benchmark import as_doubles
from neurosim.io import load, save
from neurosim.io._atomic import replacing, replacing_together
from neurosim.io._images import write_png
from neurosim.io._overwriting import SOFTWARE, OverwriteGuard, our_picture
from neurosim.io._picture_formats import open_unlimited
from neurosim.io.tables._writing import write_table
from neurosim.plumbing._progress import progress
from neurosim.viz._plot import plot
from neurosim.viz._scores import OVERLAY, overlay
from neurosim.viz.report._page import write_battery_page

_BEST = ("threshold", "recall", "precision", "f")
_HEADINGS = (",".join(["image", *_BEST]), "image,with,without,improvement")
#: In pixels, the sizes of the plots of version 0.1, which have no other mark.
_FIRST_CURVE_SIZE, _FIRST_COMPARISON_SIZE = (720, 690), (1020, 510)


def check_evaluation(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder in which `write_evaluation` would destroy something."""
    guard = OverwriteGuard(inputs)
    guard.check(folder / "evaluation.nc", functools.partial(is_result, "ods"))
    guard.check(folder / "images.csv", _is_table)
    guard.check(folder / "precision-recall.png", functools.partial(_is_plot, _FIRST_CURVE_SIZE))
    for name in names:
        guard.check(folder / "overlays" / f"{name}.png", our_picture("RGB", _looks_like_overlay))


def write_evaluation(
    result: xr.Dataset, maps: Mapping[str, Any], truths: Mapping[str, Any], folder: Path
) -> None:
    """Write a benchmark's scores, table and plot, and each image's overlay at the ODS threshold."""
    columns = {name: result[f"image_{name}"].values for name in _BEST}
    with replacing_together() as staged:
        save(result, staged(folder / "evaluation.nc"))
        write_table(staged(folder / "images.csv"), {"image": result["image"].values} | columns)
        _write_plot(result, staged(folder / "precision-recall.png"))
        for name in progress(list(maps), "overlays", "image"):
            contours = as_doubles(np.asarray(maps[name])) >= float(result["ods_threshold"])
            scored = score(contours, truths[name], result.attrs["tolerance"])
            write_png(staged(folder / "overlays" / f"{name}.png"), overlay(scored))


def check_comparison(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which `write_comparison` would destroy something."""
    guard = OverwriteGuard(inputs)
    guard.check(folder / "comparison.nc", functools.partial(is_result, "improvement"))
    guard.check(folder / "images.csv", _is_table)
    guard.check(folder / "comparison.png", functools.partial(_is_plot, _FIRST_COMPARISON_SIZE))


def write_comparison(result: xr.Dataset, folder: Path) -> None:
    """Write a comparison's scores, table and box plot."""
    columns = {"image": result["image"].values}
    columns.update(zip(result["model"].values, result["score"].values, strict=True))
    columns["improvement"] = result["improvement"].values
    with replacing_together() as staged:
        save(result, staged(folder / "comparison.nc"))
        write_table(staged(folder / "images.csv"), columns)
        _write_plot(result, staged(folder / "comparison.png"))


def check_characterization(folder: Path) -> None:
    """Refuse a folder in which `write_characterization` would destroy something."""
    OverwriteGuard().check(folder / "results.nc", functools.partial(is_result, "phenomenon"))
    OverwriteGuard().check(folder / "report.html", is_report)


def write_characterization(results: xr.DataTree, models: Mapping[str, Any], folder: Path) -> None:
    """Write the recordings and their report."""
    with replacing_together() as staged:
        save(results, staged(folder / "results.nc"))
        write_battery_page(results, staged(folder / "report.html"), models)


def check_similarity(folder: Path) -> None:
    """Refuse a folder in which `write_similarity` would destroy something."""
    OverwriteGuard().check(folder / "similarity.nc", functools.partial(is_result, "similarity"))
    OverwriteGuard().check(folder / "similarity.png", functools.partial(_is_plot, None))


def write_similarity(result: xr.Dataset, folder: Path) -> None:
    """Write a population's similarity to macaque V1, and its histograms."""
    with replacing_together() as staged:
        save(result, staged(folder / "similarity.nc"))
        _write_plot(result, staged(folder / "similarity.png"))


def _write_plot(result: xr.Dataset, path: Path) -> None:
    with replacing(path) as temporary:
        figure = plot(result, Figure())
        figure.savefig(temporary, format="png", dpi=150, metadata={"Software": SOFTWARE})


def digest(path: Path) -> str:
    """Return what a result keeps of a file beside it, to know that file again."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def is_result(variable: str, path: Path, _among_inputs: bool) -> bool:
    """Know a saved result by one of its variables."""
    result = load(path)
    return isinstance(result, xr.Dataset | xr.DataTree) and variable in result.variables


def _is_table(path: Path, _among_inputs: bool) -> bool:
    with path.open(encoding="utf-8-sig") as table:
        return table.readline(100).strip() in _HEADINGS


def is_report(path: Path, _among_inputs: bool) -> bool:
    """Know one of our pages by its footer."""
    with path.open("rb") as page:
        return any(line.startswith(b"<footer>Made with neurosim") for line in page)


def _is_plot(first_size: tuple[int, int] | None, path: Path, among_inputs: bool) -> bool:
    """Know a plot by its mark, or by the size that it had in version 0.1, which left no mark."""
    with open_unlimited(path) as picture:
        software = picture.info.get("Software", "")
        unmarked = software.startswith("Matplotlib") and picture.size == first_size
    return software == SOFTWARE or (unmarked and not among_inputs)


def _looks_like_overlay(picture: Image.Image) -> bool:
    palette = {tuple(np.rint(255 * np.array(each))) for each in [*OVERLAY.values(), (1, 1, 1)]}
    colours = picture.getcolors(len(palette))
    return colours is not None and {colour for _, colour in colours} <= palette
