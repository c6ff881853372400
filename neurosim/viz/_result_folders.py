"""The files that the scoring commands leave."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from neurosim.contours import score
from neurosim.contours._benchmark import as_doubles
from neurosim.io import save
from neurosim.io._atomic import replacing
from neurosim.io._images import write_png
from neurosim.io._tables import write_table
from neurosim.plumbing._progress import progress
from neurosim.viz._plot import plot
from neurosim.viz._scores import overlay


def write_evaluation(
    result: xr.Dataset, maps: Mapping[str, Any], truths: Mapping[str, Any], folder: Path
) -> None:
    """Write a benchmark's scores, table and plot, and each image's overlay at the ODS threshold."""
    save(result, folder / "evaluation.nc")
    columns = {
        name: result[f"image_{name}"].values for name in ("threshold", "recall", "precision", "f")
    }
    write_table(folder / "images.csv", {"image": result["image"].values} | columns)
    _write_plot(result, folder / "precision-recall.png")
    for name in progress(list(maps), "overlays", "image"):
        contours = as_doubles(np.asarray(maps[name])) >= float(result["ods_threshold"])
        scored = score(contours, truths[name], result.attrs["tolerance"])
        write_png(folder / "overlays" / f"{name}.png", overlay(scored))


def write_comparison(result: xr.Dataset, folder: Path) -> None:
    """Write a comparison's scores, table and box plot."""
    save(result, folder / "comparison.nc")
    columns = {"image": result["image"].values} | dict(
        zip(result["model"].values, result["score"].values, strict=True)
    )
    write_table(folder / "images.csv", columns | {"improvement": result["improvement"].values})
    _write_plot(result, folder / "comparison.png")


def _write_plot(result: xr.Dataset, path: Path) -> None:
    with replacing(path) as temporary:
        plot(result, Figure()).savefig(temporary, dpi=150)
