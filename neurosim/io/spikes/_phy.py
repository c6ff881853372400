"""The folders that Kilosort writes and Phy curates."""

import csv
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurosim.io.spikes._variables import load_array
from neurosim.numerics._arrays import Array
from neurosim.plumbing._text import read_text

#: Each file's labels replace those of the files before it.
_LABEL_FILES = ("cluster_KSLabel.tsv", "cluster_groups.csv", "cluster_group.tsv")
_SAMPLE_RATE = re.compile(r"^sample_rate\s*=\s*([^#\n]*)", re.MULTILINE)


def phy_units(folder: Path, sample_rate: float | None) -> tuple[list[Array], dict[str, Any]]:
    """Return each cluster's times in seconds, and the columns that describe the clusters."""
    names = [folder / f"spike_{each}.npy" for each in ("clusters", "templates")]
    sorting = next(filter(Path.exists, names), None)
    if not sorting or not (folder / "spike_times.npy").exists():
        raise ValueError("a Phy or Kilosort folder has spike_times.npy and spike_clusters.npy")
    samples, clusters = (load_array(each).ravel() for each in (folder / "spike_times.npy", sorting))
    if len(samples) != len(clusters):
        raise ValueError(f"it has {len(samples):,} spike times, and clusters for {len(clusters):,}")
    if samples.dtype.kind not in "iu" and (samples % 1).any():
        raise ValueError("spike_times.npy must hold sample numbers, and it has fractions")
    units, trains = grouped(samples / _sample_rate(folder, sample_rate), clusters)
    labels: dict[str, str] = {}
    for path in filter(Path.exists, (folder / name for name in _LABEL_FILES)):
        rows = csv.reader(read_text(path).replace(",", "\t").splitlines(), delimiter="\t")
        labels |= {row[0].strip(): row[1].strip() for row in rows if row[1:] and row[1].strip()}
    return trains, {"unit": units, "label": [labels.get(str(each), "unsorted") for each in units]}


def grouped(times: Array, labels: Array) -> tuple[Array, list[Array]]:
    """Return the distinct labels, and the times that have each."""
    distinct, places = numbered(labels)
    ends = np.cumsum(np.bincount(places, minlength=len(distinct)))
    return distinct, np.split(times[np.argsort(places, kind="stable")], ends)[:-1]


def numbered(labels: Array) -> tuple[Array, Array]:
    """Return the distinct labels in order, and where each label is among them."""
    native = np.asarray(labels, labels.dtype.newbyteorder("="))
    places, distinct = pd.factorize(native, sort=True, size_hint=1024, use_na_sentinel=False)
    if distinct.dtype.kind in "uf" and not (distinct % 1).any():
        distinct = distinct.astype(np.int64)
    distinct = distinct.astype(str) if distinct.dtype == object else distinct
    # Small numbers take less memory, and NumPy sorts them far more quickly.
    return distinct, places.astype(np.min_scalar_type(len(distinct)))


def _sample_rate(folder: Path, given: float | None) -> float:
    path = folder / "params.py"  # read as text, and never run
    found = _SAMPLE_RATE.findall(read_text(path)) if path.exists() else []
    try:
        stated = float(found[-1])
    except (IndexError, ValueError):
        stated = math.nan
    rate = given or stated
    if not 0 < rate < math.inf:
        raise ValueError(
            "it has no params.py that states the sample rate as a plain number; give sample_rate= "
            "in hertz"
        )
    # A rate that was calibrated against another clock differs a little from the nominal one.
    if abs(rate - stated) > 0.01 * rate:
        raise ValueError(f"sample_rate is {rate:g}, but its params.py says {stated:g}")
    return rate
