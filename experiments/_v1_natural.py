"""Macaque V1 under natural images: the recordings, their folds, and how a model is scored on them.

They are those of Coen-Cagli, Kohn and Schwartz (2015), as prepared by Kindel, Christensen and
Zylberberg (2019).
"""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from _common import Run, panels
from matplotlib.figure import Figure
from scipy.io import loadmat

import neurosim as ns

#: The files do not give the counting window. As we recall the experiment, it was 0.1 s.
WINDOW = 0.1
#: The form of ``v1-bank`` was chosen on these recordings, and on no others.
TUNING = ("01", "02", "05")
FOLDS = 5


class Recordings(NamedTuple):
    """The 8-bit images, the (frame, unit) mean counts of 20 repeats, and each image's scene."""

    images: np.ndarray
    counts: xr.DataArray
    scenes: np.ndarray

    def of(self, *names: str) -> "Recordings":
        """Keep the neurons of some recordings."""
        return self._replace(counts=self.counts[:, self.counts["recording"].isin(names).values])

    def fit(self, model: Any, **options: Any) -> Any:
        """Fit a named model or a readout, and score every image while its scene is held out."""
        options = options or {"groups": self.scenes, "folds": self.scenes % FOLDS}
        with warnings.catch_warnings():
            # Some neurons are predicted no better than chance. They count in every mean.
            warnings.filterwarnings("ignore", ".*(than chance|not converge)", RuntimeWarning)
            is_population = isinstance(model, ns.Population)
            return ns.fit(
                model, self.images, self.counts, readout=is_population, duration=WINDOW, **options
            )


def folder() -> Path:
    return Path(os.environ.get("NEUROSIM_DATA", "."), "v1-natural")


def recordings(run: Run | None = None) -> Recordings:
    """Return every recording in the folder. A small run gets a few neurons and coarse images."""
    paths = sorted(folder().glob("recording*.mat"))
    if not paths:
        raise FileNotFoundError(
            "Download the recordings from https://github.com/jzlab/v1_predictor into v1-natural, "
            "as recording01.mat and so on, in the folder that NEUROSIM_DATA names"
        )
    files = {path.stem.removeprefix("recording"): loadmat(path) for path in paths}
    names = [name for name, each in files.items() for _ in each["activity"].T]
    counts = xr.DataArray(
        np.hstack([each["activity"] for each in files.values()]),
        {"unit": range(len(names)), "recording": ("unit", names)},
        ("frame", "unit"),
    )
    images = next(iter(files.values()))["images"]
    # Each run of nine images has four rotations of one scene, four of another, and a third scene.
    numbers = np.arange(len(images))
    scenes = 3 * (numbers // 9) + np.minimum(numbers % 9 // 4, 2)
    if run is not None and run.small:
        return Recordings(images[:, 4:29:3, 4:29:3], counts[:, ::35], scenes)
    return Recordings(images, counts, scenes)


def mean_r(fits: Any) -> float:
    return float(fits.scores["correlation"].mean())


def draw_gains(gains: dict[str, dict[str, Any]]) -> Figure:
    """Draw the intervals of some paired tests."""
    figure, axes = panels(1, 1, (6.5, 1 + 0.26 * len(gains)))
    for place, each in enumerate(gains.values()):
        axes.plot([each["low"], each["high"]], [place, place], "C0")
        axes.plot(each["difference"], place, "C0o")
    axes.axvline(0, color="0.7")
    axes.set_yticks(range(len(gains)), gains)
    axes.set_ylim(len(gains) - 0.5, -0.5)
    axes.set_xlabel("gain in mean correlation, with its 95% interval")
    return figure


def gain(better: Any, worse: Any) -> dict[str, Any]:
    """Return the paired test of two models' correlations."""
    test = ns.fitting.compare({"one": better, "other": worse}).sel(model="one", versus="other")
    return {name: test[name] for name in ("difference", "low", "high", "p_value", "share_better")}
