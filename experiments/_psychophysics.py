"""Human thresholds: the data sets, their stimuli, and how a population is scored on them."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binom, norm

import neurosim as ns

MODELFEST_PPD, EDGES_PPD = 120, 44
#: ModelFest's thresholds are at 84% correct in two intervals.
MODELFEST_D_PRIME = 1.41
_EDGES_SIDE, _EDGE_HEIGHT_DEG, _NOISE_CONTRAST = 176, 0.5, 0.2
_SOURCES = {
    "modelfest.npz": "ModelFest (Carney et al. 1999), as the package stimupy has it",
    "edges_in_noise.txt": "https://github.com/computational-psychology/schmittwilken2024_edge-sensitivity",
    "edge_masks.npz": "16 masks of each kind from the same repository as edges_in_noise.txt",
    "foley_dipper.json": "Foley's (1994) thresholds from https://github.com/caiyancheng/VFM_HVS_CVPR2025",
}


def path(name: str) -> Path:
    found = Path(os.environ.get("NEUROSIM_DATA", "."), "psychophysics", name)
    if not found.exists():
        raise FileNotFoundError(
            f"Download {_SOURCES[name]} into psychophysics/{name}, in the folder that "
            "NEUROSIM_DATA names; docs/models/human-fovea.md gives the layout"
        )
    return found


class ModelFest(NamedTuple):
    """The 43 targets as luminance at full contrast, and the mean observer's thresholds."""

    targets: xr.DataArray
    thresholds: xr.DataArray

    @classmethod
    def read(cls) -> "ModelFest":
        with np.load(path("modelfest.npz")) as data:
            labels = {"target": data["names"]}
            luminance = 0.5 + 0.5 * data["contrast"].astype(np.float32)
            thresholds = 10 ** -data["log10_sensitivity"].mean((0, 2))
        targets = xr.DataArray(luminance, labels, ("target", "y", "x"))
        return cls(targets, xr.DataArray(thresholds, labels))

    def errors(self, neurons: Any) -> xr.DataArray:
        """Return by how many dB each threshold of the neurons exceeds that of people."""
        found = ns.protocols.threshold(
            neurons, self.targets, d_prime=MODELFEST_D_PRIME, multiples=()
        )
        return 20 * np.log10(found["threshold"] / self.thresholds)


def edge_trials() -> pd.DataFrame:
    """Return the pooled counts of Schmittwilken, Wichmann and Maertens (2024), by condition."""
    return pd.read_csv(path("edges_in_noise.txt"), sep=" ")


def edge(width_deg: float) -> np.ndarray:
    """Return a horizontal Cornsweet edge above the centre, as contrast with an RMS of 1."""
    rows = np.arange(_EDGES_SIDE) + 0.5 - (_EDGES_SIDE / 2 - _EDGE_HEIGHT_DEG * EDGES_PPD)
    ramp = 1 - (np.abs(rows) - 0.5) / round(width_deg * EDGES_PPD)
    profile = np.sign(rows) * ramp.clip(0)
    return np.tile(profile[:, None] / profile.std(), _EDGES_SIDE).astype(np.float32)


def masks(noise: str) -> np.ndarray:
    """Return the 16 samples of one kind of noise, as luminance."""
    if noise == "none":
        return np.full((4, _EDGES_SIDE, _EDGES_SIDE), 0.5, np.float32)
    with np.load(path("edge_masks.npz")) as data:
        return 0.5 + 0.5 * _NOISE_CONTRAST * data[noise].astype(np.float32)


def edge_d_primes(neurons: Any, trials: pd.DataFrame, samples: Any = masks) -> np.ndarray:
    """Return the d' of each condition, in the ``samples`` of its noise."""
    found = pd.Series(np.nan, trials.index)
    for (noise, width), rows in trials.groupby(["noise", "edge"]):
        target, contrasts = 0.5 + 0.5 * edge(width), rows["contrasts"].tolist()
        result = ns.protocols.threshold(neurons, target, samples(noise), multiples=contrasts)
        found[rows.index] = result["d_prime"].values
    return found.to_numpy()


def proportion_correct(d_primes: Any, trials: pd.DataFrame) -> np.ndarray:
    """Return the chance of choosing the right one of two places, with the observers' lapses."""
    lapses = trials["lambda"].to_numpy()
    return lapses + (1 - 2 * lapses) * norm.cdf(np.divide(d_primes, np.sqrt(2)))


def negative_log_likelihoods(proportions: Any, trials: pd.DataFrame) -> np.ndarray:
    return -binom.logpmf(trials["ncorrect"], trials["ntrials"], proportions)
