"""One reader for spike times."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._units import seconds_per
from neurosim.analysis.spikes._observation import NO_GAPS, UNOBSERVED, gap_coordinate
from neurosim.analysis.spikes._spike_times import Trains
from neurosim.io._messages import naming, warn
from neurosim.io.spikes._layout import find_trains
from neurosim.io.spikes._nwb import is_nwb, nwb_units
from neurosim.io.spikes._phy import phy_units
from neurosim.io.spikes._variables import require_no_sheet, variables_in
from neurosim.plumbing._rules import Rule, unknown_name

#: The columns in which sorters and NWB files keep their verdict on a unit, and the usual verdicts.
_VERDICT_COLUMNS = ("label", "quality", "group", "KSLabel")
_VERDICTS = ("good", "mua", "noise", "unsorted")


def read_spikes(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    variable: str | Sequence[str] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    time_units: str | None = None,
    sample_rate: float | None = None,
    label: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    curated: bool = False,
) -> xr.DataArray:
    r"""Read spike times from NWB, a Phy or Kilosort folder, MATLAB, NumPy, text or a workbook.

    Nothing in a file is run. Where its units or layout are in doubt, the error names the argument
    that settles it. NWB needs the extra ``nwb``.

    Parameters
    ----------
    path : path or list of path
        Each file of a list is a unit, or adds its own units, unless ``by`` starts with ``"trial"``.
    variable : str or list of str, optional
        The variable or column of times, if there is a choice. A list gives a ``unit`` for each.
        A struct's field is named as in ``"cell/times"``, and a column without a heading as ``"0"``.
    by : str or list of str, optional
        The columns that give each spike's unit or trial; by default those named so. Several may
        name a unit together, as in ``["channel", "unit"]``. For a cell array, a list of variables
        or files, or the rows of a matrix, what each is: ``"unit"`` or ``"trial"``. Where there are
        both, the rows or the files come first, as in ``["unit", "trial"]``.
    time_units : {"s", "ms", "us"}, optional
        Needed unless the format says, or a name such as ``time (s)`` or ``spikes_ms``. For an NWB
        file, it overrides the seconds that the format prescribes.
    sample_rate : float, optional
        In hertz, for times that are sample numbers. A Phy folder states it in ``params.py``.
    label : str or list of str, optional
        Keep only the units with this ``label`` or ``quality``, such as ``"good"``. In a Phy folder,
        a cluster that the curator did not mark has Kilosort's label.
    sheet : str or int, optional
        Which sheet of a workbook, by name or from 0, if several hold numbers.
    decimal : {".", ","}, optional
        The decimal mark of a table. By default its numbers show which it is.
    curated : bool
        In a Phy folder, take only the curator's labels. Any other cluster is then ``"unsorted"``.

    Returns
    -------
    xarray.DataArray
        Seconds along ``spike``, after ``unit`` and ``trial`` where the file has them. Shorter
        trains end in NaN. What the file says of each unit, such as its ``label``, is a coordinate.
        So is the time that an NWB file marks as ``unobserved``, by its ``invalid_times`` or by a
        unit's ``obs_intervals``.

    See Also
    --------
    read_trials : The onsets and conditions that go with the spikes.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("spikes.csv").write_text("Channel,Unit,Time (ms)\n1,1,100\n2,1,250\n1,1,300\n")
    >>> spikes = ns.io.read_spikes("spikes.csv", by=["Channel", "Unit"])
    >>> spikes.unit.values.tolist(), spikes.values.tolist()
    (['1/1', '2/1'], [[0.1, 0.3], [0.25, nan]])
    """
    options: dict[str, Any] = {
        "variable": variable,
        "time_units": time_units,
        "label": label,
        "sample_rate": sample_rate,
        "sheet": sheet,
        "decimal": decimal,
        "curated": curated,
    }
    if isinstance(path, str | os.PathLike):
        return read_trains(Path(path), by=by, **options).padded()
    return _of_files([Path(each) for each in path], _names(by), options).padded()


def read_trains(
    path: Path,
    variable: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    time_units: str | None = None,
    sample_rate: float | None = None,
    label: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    curated: bool = False,
) -> Trains:
    """Read what `read_spikes` does from one file, without padding the trains."""
    Rule(float | None, above=0).check("read_spikes.sample_rate", sample_rate)
    Rule(bool).check("read_spikes.curated", curated)
    with naming(path):
        if curated and not path.is_dir():
            raise ValueError("only a Phy folder has a curator's labels")
        if path.is_dir() or is_nwb(path):
            require_no_sheet(sheet)
            if variable or by or (time_units if path.is_dir() else sample_rate):
                raise ValueError("its format fixes the layout and the units, so give neither")
            if path.is_dir():
                times, columns = phy_units(path, sample_rate, curated)
                gaps = [NO_GAPS] * len(times)
            else:
                times, columns, gaps = nwb_units(path, seconds_per(time_units, "time_units"))
            if any(np.isinf(each).any() for each in times):
                raise ValueError("spike times must be finite")
            kept = _kept(columns, _names(label))
            coords: Any = {name: ("unit", np.asarray(c)[kept]) for name, c in columns.items()}
            coords |= gap_coordinate([gaps[index] for index in kept], "unit")
            trains = Trains.of([times[index] for index in kept], {"unit": len(kept)}, coords)
        else:
            if label is not None:
                raise ValueError("only NWB files and Phy folders have labels")
            # The pattern matches Kilosort's spike_clusters.npy and spike_templates.npy.
            if path.name == "spike_times.npy" and any(path.parent.glob("spike_[ct][le]*.npy")):
                raise ValueError("it mixes the spikes of all clusters; read its folder instead")
            variables = variables_in(path, sheet, decimal, _names(by) or [])
            trains = find_trains(variables, _names(variable), _names(by), time_units, sample_rate)
    return Trains(trains.times, trains.labels.assign_attrs(source=path.name))


def _names(given: str | Sequence[str] | None) -> list[str] | None:
    if given is None:
        return None
    return [str(given)] if isinstance(given, str | int) else list(map(str, given))


def _kept(columns: dict[str, Any], wanted: list[str] | None) -> Any:
    """Return the indexes of the units that have one of the wanted labels."""
    if wanted is None:
        return np.arange(len(columns["unit"]))
    found = [np.asarray(columns[name], str) for name in _VERDICT_COLUMNS if name in columns]
    # A column called label may hold names, beside a quality that holds the verdicts.
    fitting = [each for each in found if np.isin(each, wanted).any()]
    if set(wanted) <= set(_VERDICTS):
        fitting = [each for each in found if np.isin(each, _VERDICTS).any()]
    labels = next(iter(fitting or found), np.array([]))
    kept = np.flatnonzero(np.isin(labels, wanted))
    if not kept.size:
        raise ValueError(
            unknown_name("it", "unit labelled", " or ".join(wanted), np.unique(labels).tolist())
        )
    return kept


def _of_files(paths: list[Path], by: list[str] | None, options: dict[str, Any]) -> Trains:
    """Join several files along ``unit``, or along ``trial``."""
    dim = "unit"
    if by and by[0] in ("unit", "trial"):
        dim, by = by[0], by[1:] or None
    times: list[Any] = []
    parts: list[xr.DataArray] = []
    for path, name in zip(paths, _short_names(paths), strict=True):
        trains = read_trains(path, by=by, **options)
        # Each train's number goes through the join, so that labels pair the files' trains.
        numbers = len(times) + np.arange(trains.labels.size).reshape(trains.labels.shape)
        part = trains.labels.copy(data=numbers)
        times += trains.times
        if dim == "trial" and ("trial" in part.dims or UNOBSERVED in part.coords):
            raise ValueError(f"{path} has trials or gaps of its own, so it cannot be one trial")
        if dim == "trial":
            part = part.reset_coords(drop=True).expand_dims(trial=[len(parts)])
        elif "unit" in part.dims:
            part = part.assign_coords(unit=[f"{name}/{each}" for each in part["unit"].values])
        else:
            part = part.expand_dims(unit=[name])
        if UNOBSERVED not in part.coords:
            part.coords[UNOBSERVED] = ""
        parts.append(part.assign_coords(file=(dim, [name] * part.sizes[dim])))
    if len({frozenset(part.dims) for part in parts}) > 1:
        raise ValueError("some of the files have units or trials of their own, and some do not")
    shared = set.intersection(*(set(part.coords) for part in parts))
    parts = [part.drop_vars(set(part.coords) - shared) for part in parts]
    joined = xr.concat(parts, dim, coords="different", compat="equals", join="outer", fill_value=-1)
    if dim == "unit" and (joined < 0).any():
        warn("a trial that one file lacks is taken as shown without a spike")
    if not (joined[UNOBSERVED] != "").any():
        joined = joined.drop_vars(UNOBSERVED)
    joined = joined.transpose(*(each for each in ("unit", "trial") if each in joined.dims))
    times.append(np.empty(0))  # for the number -1
    ordered = [times[number] for number in joined.values.ravel()]
    return Trains.of(ordered, joined.sizes, joined.coords, {"source": f"{len(paths)} files"})


def _short_names(paths: list[Path]) -> list[str]:
    """Name files by their stems, or by their folders too if the stems repeat."""
    whole = [path.resolve() for path in paths]
    if not paths or len(set(whole)) < len(whole):
        raise ValueError("a list of files must have one or more, each only once")
    if len({path.stem for path in whole}) == len(whole):
        return [path.stem for path in whole]
    return [path.relative_to(os.path.commonpath(whole)).as_posix() for path in whole]
