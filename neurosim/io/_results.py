"""Results as netCDF files that plain xarray opens."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import xarray as xr
from xarray.backends import H5NetCDFStore
from xarray.backends.common import ArrayWriter

from neurosim.analysis._reasons import mergeable
from neurosim.core import _model_json
from neurosim.core._recording import Recording
from neurosim.io import _attributes, _dtypes, _escapes
from neurosim.io._lazy_values import write_lazy_values
from neurosim.io._sheltered_file import sheltered
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._versions import require_readable

#: Version 2 adds escapes. A file that needs none is written as version 1.
FORMAT_VERSION = 2

Result = xr.DataArray | xr.Dataset | xr.DataTree | Recording

_VERSION, _KIND, _CONTENT = "neurosim_format_version", "neurosim_kind", "neurosim_content"
_ESCAPES = "neurosim_escapes"
_UNNAMED = "__xarray_dataarray_variable__"  # what xarray itself calls a DataArray with no name


def write(thing: Result | _model_json.Model, path: Path) -> None:
    """Write a result, or a model as JSON within an otherwise empty file."""
    content: Any = None
    if isinstance(thing, xr.DataTree):
        kind = "DataTree"
        groups = {node.path: node.to_dataset(False) for node in thing.subtree}
    elif isinstance(thing, Recording):
        kind = "Recording"
        content = [(name, array.name) for name, array in thing.items()]
        groups = {"/": xr.Dataset()}
        for number, (name, array) in enumerate(thing.items()):
            groups[_group(number, name)] = _as_dataset(array)
    elif isinstance(thing, xr.DataArray):
        kind = "DataArray"
        content = [thing.name]
        groups = {"/": _as_dataset(thing)}
    elif isinstance(thing, xr.Dataset):
        kind = "Dataset"
        groups = {"/": thing}
    else:
        kind = "model"
        content = _model_json.to_json(thing)
        groups = {"/": xr.Dataset()}
    groups, escapes = _escapes.escape(groups)
    header = {_VERSION: FORMAT_VERSION if escapes else 1, _KIND: kind, _CONTENT: content}
    if escapes:
        header[_ESCAPES] = escapes
    groups["/"] = groups["/"].assign_attrs(header)
    stored = {
        name: _dtypes.encode(_with_attrs(group, _attributes.encode))
        for name, group in groups.items()
    }
    # `to_netcdf` would open the file again for each group, and read all the groups before it.
    with sheltered(path) as file, h5netcdf.File(file, "w", decode_vlen_strings=True) as opened:
        for name, group in stored.items():
            writer = ArrayWriter()
            group.dump_to_store(H5NetCDFStore(opened, group=name, mode="a"), writer=writer)
            write_lazy_values(writer, file)
            file.raise_any_error()


def read(path: Path) -> Any:
    """Read a file into memory. One that another program wrote is a Dataset or a DataTree."""
    with h5py.File(path) as file:
        require_memory(_unpacked_size(file), f"loading {path}", "open it lazily, with xarray")
        is_ours = _VERSION in file.attrs
    opened = xr.open_groups(
        path, engine="h5netcdf", decode_times=not is_ours, decode_timedelta=False
    )
    try:
        require_readable("it", opened["/"].attrs.get(_VERSION, 1), FORMAT_VERSION)
        groups = {
            name: _with_attrs(_dtypes.decode(each.load()), _attributes.decode)
            for name, each in opened.items()
        }
    finally:
        for each in opened.values():
            each.close()
    header = groups["/"].attrs
    version, kind, content = (header.pop(name, None) for name in (_VERSION, _KIND, _CONTENT))
    if version == 2:
        groups = _escapes.restore(groups, header.pop(_ESCAPES))
    if kind == "model":
        return _model_json.from_json(content)
    if kind == "Recording":
        return Recording(
            {
                name: _as_array(groups[_group(number, name)], own_name)
                for number, (name, own_name) in enumerate(content)
            }
        )
    if kind == "DataArray":
        return _as_array(groups["/"], content[0])
    return xr.DataTree.from_dict(groups) if kind == "DataTree" or len(groups) > 1 else groups["/"]


def _unpacked_size(file: h5py.File) -> int:
    """Add up what the header declares, since a small file can stand for a huge array."""
    sizes = []

    def measure(_name: str, item: Any) -> None:
        # A dim without a coordinate is stored as an array that is never read.
        if isinstance(item, h5py.Dataset) and "not a netCDF var" not in str(item.attrs.get("NAME")):
            sizes.append(math.prod(item.shape or ()) * item.dtype.itemsize)

    file.visititems(measure)
    return sum(sizes)


def _group(number: int, name: str) -> str:
    return f"/{name}" if name.isidentifier() else f"/response-{number}"


def _as_dataset(array: xr.DataArray) -> xr.Dataset:
    name = array.name
    usable = (
        isinstance(name, str) and name.isidentifier() and name not in (*array.coords, *array.dims)
    )
    return array.to_dataset(name=name if usable else _UNNAMED)


def _as_array(dataset: xr.Dataset, name: Any) -> xr.DataArray:
    (array,) = dataset.data_vars.values()
    array.name = name
    return mergeable(array)


def _with_attrs(dataset: xr.Dataset, convert: Callable[[Mapping[Any, Any]], Any]) -> xr.Dataset:
    converted = dataset.copy(deep=False)
    # An old encoding could round new values, and drop_encoding() would copy them.
    converted.attrs, converted.encoding = convert(converted.attrs), {}
    for variable in converted.variables.values():
        variable.attrs, variable.encoding = convert(variable.attrs), {}
    return converted
