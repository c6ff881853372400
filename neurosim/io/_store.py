"""Saving and loading any result or model."""

import os
import warnings
from pathlib import Path
from typing import Any

from neurosim import cells  # noqa: F401  (defines the built-in types that files name)
from neurosim.core import _model_json
from neurosim.io import _results
from neurosim.io._animations import ANIMATIONS, write_animation
from neurosim.io._atomic import replacing, write_text
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import brief
from neurosim.plumbing._text import read_text

_HDF5 = b"\x89HDF"
_MOST_JSON = 1_000_000_000
_JSON_GROWTH = 10  # bytes of memory for each byte of the file
#: Names that promise a format which a result would not have, and how to get that format.
_OTHER_FORMATS = {
    **dict.fromkeys(
        (".csv", ".tsv", ".xls", ".xlsx"), "; for a table, use result.to_dataframe().to_csv(path)"
    ),
    **dict.fromkeys(
        (".png", ".jpg", ".jpeg", ".pdf", ".svg", ".tif", ".tiff"),
        "; for a figure, use plot(result).savefig(path)",
    ),
}


def save(thing: _results.Result | _model_json.Model, path: str | os.PathLike[str]) -> None:
    """Save a result as netCDF, or a cell, population or network as JSON.

    The file is replaced whole or not at all, and missing folders are made.

    Parameters
    ----------
    thing : DataArray, Dataset, DataTree, Recording, Cell, Population or Network
    path : path
        By convention ``.nc`` for a result and ``.json`` for a model. A model that is given
        ``.nc`` is wrapped in netCDF. With ``.gif`` or ``.mp4``, an array over ``time``, ``y`` and
        ``x`` becomes an animation to look at, which does not keep its values.

    See Also
    --------
    load : Read the file back.
    neurosim.io.write_nwb : Write spike times as NWB, for other programs.

    Examples
    --------
    A result keeps its labels and its units.

    >>> import xarray as xr
    >>> rates = xr.DataArray([4.0, 20.0], {"orientation": [0, 90]}, attrs={"units": "spikes/s"})
    >>> ns.save(rates, "results/tuning.nc")
    >>> loaded = ns.load("results/tuning.nc")
    >>> print(float(loaded.sel(orientation=90)), loaded.units)
    20.0 spikes/s
    """
    if not isinstance(thing, _results.Result | _model_json.Model):
        raise TypeError(
            "save takes a labelled result, a cell, a population or a network, and then the path "
            f"(got {brief(thing)})"
        )
    path = Path(path)
    if path.suffix.lower() in ANIMATIONS:
        write_animation(thing, path)
        return
    if isinstance(thing, _model_json.Model) and path.suffix.lower() != ".nc":
        write_text(path, _model_json.to_json(thing))
        return
    misnamed = f"a result is saved as netCDF, so name it .nc (got {path.name})"
    if path.suffix.lower() == ".json":
        raise ValueError(misnamed)
    advice = _OTHER_FORMATS.get(path.suffix.lower())
    if advice:  # only a warning, since scripts may rely on such a name being accepted
        warnings.warn(misnamed + advice, stacklevel=2)
    with replacing(path) as temporary:
        _results.write(thing, temporary)


def load(path: str | os.PathLike[str]) -> Any:
    """Load a result, a cell, a population or a network that `save` wrote.

    Loading never runs or imports code that the file names, so define or import your own cell
    types first.

    Parameters
    ----------
    path : path
        A netCDF or JSON file. Its contents show which it is, whatever its extension.

    Returns
    -------
    DataArray, Dataset, DataTree, Recording, Cell, Population or Network
        The same kind of object as was saved. A result is read into memory whole.

    See Also
    --------
    save : Write such a file.
    neurosim.io.read_responses : Read recorded responses from a table.

    Examples
    --------
    >>> ns.save(ns.cells.GaborCell(orientation=30), "cell.json")
    >>> float(ns.load("cell.json").orientation)
    30.0
    """
    path = Path(path)
    with path.open("rb") as file:
        is_netcdf = file.read(len(_HDF5)) == _HDF5
    try:
        if is_netcdf:
            return _results.read(path)
        return _model_json.from_json(_json_text(path))
    except RecursionError:
        raise ValueError(f"cannot load {path}: its contents are nested too deeply") from None
    except LookupError as error:
        raise ValueError(f"cannot load {path}: it is damaged, at {error}") from error
    except (ValueError, TypeError, OSError, OverflowError) as error:
        raise ValueError(f"cannot load {path}: {error}") from error


def _json_text(path: Path) -> str:
    size = path.stat().st_size
    if size > _MOST_JSON:
        raise ValueError(f"it is not a result, and a model has at most {_MOST_JSON:,} bytes")
    require_memory(_JSON_GROWTH * size, f"reading {path} as a model", "check that it is one")
    try:
        text = read_text(path)
    except ValueError:
        text = ""
    if not text.lstrip().startswith("{"):
        raise ValueError("it is not a saved result or model")
    return text
