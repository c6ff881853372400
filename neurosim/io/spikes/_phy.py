"""The folders that Kilosort writes and Phy curates."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurosim.io._messages import warn
from neurosim.io.spikes._labels import in_groups, numbered
from neurosim.io.spikes._variables import load_array
from neurosim.io.tables._numbers import is_missing
from neurosim.io.tables._read import read_tables
from neurosim.numerics._arrays import Array
from neurosim.plumbing._text import read_text

_SAMPLE_RATE = re.compile(r"^sample_rate\s*=\s*([^#\n]*)", re.MULTILINE)
#: What the curator's verdict is called, and Kilosort's.
_CURATED, _AUTOMATIC = "group", "KSLabel"


def phy_units(
    folder: Path, sample_rate: float | None, curated: bool
) -> tuple[list[Array], dict[str, Any]]:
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
    rate = _sample_rate(folder, sample_rate)
    units, places = numbered(clusters)
    trains = in_groups(samples, places, len(units))
    for train in trains:
        train /= rate
    columns = _cluster_columns(folder, units)
    label = np.full(len(units), "unsorted")
    for name in [_CURATED] if curated else [_AUTOMATIC, _CURATED]:
        if name in columns:
            label = np.where(columns[name] != "", columns[name], label)
    return trains, {"unit": units, "label": label} | columns


def _cluster_columns(folder: Path, units: Array) -> dict[str, Array]:
    """Return what the tables of clusters say of each unit."""
    # Phy writes cluster_info.tsv as a summary, and reads only the others, so those come later.
    paths = [*folder.glob("cluster_info.tsv"), *folder.glob("cluster_groups.csv")]
    paths += sorted(set(folder.glob("cluster_*.tsv")) - set(paths))
    found: dict[str, dict[float, Any]] = {}
    for path in sorted(paths, key=_is_group_file):
        try:
            for name, known in _cluster_table(path).items():
                found.setdefault(name, {}).update(known)
        except ValueError as error:
            if _is_group_file(path) or path.name == "cluster_KSLabel.tsv":
                raise ValueError(f"in {path.name}, {error}") from None
            warn(f"{path.name} is left out, since {error}")
    columns = {}
    for name, known in found.items():
        values = pd.Series([known.get(unit, np.nan) for unit in units.tolist()])
        if values.dtype.kind != "f" or name in (_CURATED, _AUTOMATIC):
            values = np.array([known.get(unit, "") for unit in units.tolist()], str)
        elif values.notna().all() and not (values % 1).any():
            values = values.astype(int)
        columns[f"file_{name}" if name in ("unit", "label", "spike") else name] = np.asarray(values)
    return columns


def _cluster_table(path: Path) -> dict[str, dict[float, Any]]:
    """Return each column of one table, as the values that it has for each cluster."""
    if not re.search(r"\d", read_text(path)):  # only headings, as before any curation
        return {}
    (table,) = read_tables(path, decimal=".", of_times=True).values()
    ids, *columns = sorted(table.columns, key=lambda each: each.name not in ("cluster_id", "id"))
    found = {}
    for column in columns:
        name = column.heading
        # Kilosort copies its own labels to cluster_group.tsv, under their own heading.
        if _is_group_file(path) and column is columns[0] and name != _AUTOMATIC:
            name = _CURATED
        given = ~column.where(is_missing)
        if name and given.any():
            is_verdict = name in (_CURATED, _AUTOMATIC)
            values = (column.names()[column.codes] if is_verdict else column.read())[given].tolist()
            found[name] = dict(zip(ids.numbers()[given].tolist(), values, strict=True))
    return found


def _is_group_file(path: Path) -> bool:
    return path.name in ("cluster_group.tsv", "cluster_groups.csv")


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
