"""Storing the data types that netCDF lacks in ones that it has, and getting them back.

What is stored follows the CF conventions, so a reader that ignores our notes has the same values.
"""

import json
import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.coders import CFDatetimeCoder, CFTimedeltaCoder

from neurosim.io._messages import warn

#: A variable's attribute that says, as JSON, what its stored form leaves out.
_NOTES = "neurosim_encoding"
#: The CF name of each resolution that xarray's dates can have.
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def encode(dataset: xr.Dataset) -> xr.Dataset:
    """Return a dataset whose types every netCDF-4 library can read. Lazy values stay lazy."""
    return _with_variables(dataset, _encoded)


def decode(dataset: xr.Dataset) -> xr.Dataset:
    """Undo `encode`, in a dataset that was read with its times left as numbers."""
    return _with_variables(dataset, _decoded)


def _encoded(name: Hashable, variable: xr.Variable) -> xr.Variable:
    dtype = variable.dtype
    if not isinstance(dtype, np.dtype):
        raise TypeError(
            f"{name!r} cannot be saved as pandas' type {dtype}; convert it with astype, to "
            "numbers, text, or dates without a time zone"
        )
    if dtype.type is np.longdouble:
        warn(f"{name!r} is rounded to float64, netCDF's widest type")
        return variable.to_base_variable().astype(np.float64)
    stored = variable.to_base_variable()
    notes: dict[str, Any] = {}
    if dtype.type is np.float16:
        stored = stored.astype(np.float32)
        notes["dtype"] = "float16"
    if dtype.kind == "M":
        # Whole ticks from 1970 are exact at any date, as xarray's own choice is not.
        notes["resolution"] = resolution = np.datetime_data(dtype)[0]
        stored.encoding = {"units": f"{_TIME_UNITS[resolution]} since 1970-01-01", "dtype": "int64"}
    if dtype.kind in "mM" and "units" in stored.attrs:  # CF needs that attribute for the ticks
        notes["units"] = stored.attrs.pop("units")
    if dtype.kind == "O":
        missing = np.flatnonzero(pd.isna(stored.values))  # which xarray writes as empty text
        if missing.size:
            notes["missing"] = missing.tolist()
    if not notes:
        return variable
    stored.attrs[_NOTES] = json.dumps(notes)
    return stored


def _decoded(name: Hashable, variable: xr.Variable) -> xr.Variable:
    # Another program may have changed the values and kept the notes, so none may lose a value.
    notes = json.loads(variable.attrs.pop(_NOTES, "{}"))
    if str(variable.attrs.get("dtype")).startswith("timedelta64"):  # xarray's own mark
        variable = CFTimedeltaCoder().decode(variable, name).load()
    elif "since" in str(variable.attrs.get("units")):
        coder = CFDatetimeCoder(time_unit=notes.get("resolution", "ns"))
        variable = coder.decode(variable, name).load()
    if "units" in notes:
        variable.attrs["units"] = notes["units"]
    if notes.get("dtype") == "float16" and variable.dtype == np.float32:
        with np.errstate(over="ignore"):
            narrow = variable.to_base_variable().astype(np.float16)
        if narrow.equals(variable):
            return narrow
    if "missing" in notes and variable.dtype.kind in "OU":
        texts = variable.values.astype(object)
        was_missing = np.isin(np.arange(texts.size), notes["missing"]).reshape(texts.shape)
        texts[was_missing & (texts == "")] = np.nan
        return xr.Variable(variable.dims, texts, variable.attrs)
    return variable


def _with_variables(
    dataset: xr.Dataset, convert: Callable[[Hashable, xr.Variable], xr.Variable]
) -> xr.Dataset:
    old = dataset.variables
    new = {name: convert(name, variable) for name, variable in old.items()}
    if all(new[name] is old[name] for name in old):
        return dataset
    with warnings.catch_warnings():
        # pandas has no index of float16, which xarray says again each time that it makes one.
        warnings.filterwarnings("ignore", ".*does not support the `float16`")
        return xr.Dataset(new, attrs=dataset.attrs).set_coords(list(dataset.coords))
