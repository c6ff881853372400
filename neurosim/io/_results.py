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
from neurosim.io._delayed_errors import DelayedErrorFile, open_delaying_errors
from neurosim.io._netcdf_encoding import (
    decode_attrs,
    decode_dtypes,
    encode_attrs,
    encode_dtypes,
    escape,
    unescape,
)
from neurosim.plumbing._memory import affordable, require_memory
from neurosim.plumbing._versions import require_readable

#: Version 2 adds escapes. A file that needs none is written as version 1.
FORMAT_VERSION = 2

Result = xr.DataArray | xr.Dataset | xr.DataTree | Recording

_VERSION, _KIND, _CONTENT = "neurosim_format_version", "neurosim_kind", "neurosim_content"
_ESCAPES = "neurosim_escapes"
_UNNAMED = "__xarray_dataarray_variable__"  # what xarray itself calls a DataArray with no name

_BATCH_BYTES = 256 * 2**20  # twice Dask's usual chunk; a batch is all that is held at once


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
    groups, escapes = escape(groups)
    header = {_VERSION: FORMAT_VERSION if escapes else 1, _KIND: kind, _CONTENT: content}
    if escapes:
        header[_ESCAPES] = escapes
    groups["/"] = groups["/"].assign_attrs(header)
    stored = {
        name: encode_dtypes(_with_attrs(group, encode_attrs)) for name, group in groups.items()
    }
    # `to_netcdf` would open the file again for each group, and read all the groups before it.
    with (
        open_delaying_errors(path) as file,
        h5netcdf.File(file, "w", decode_vlen_strings=True) as opened,
    ):
        for name, group in stored.items():
            writer = ArrayWriter()
            group.dump_to_store(H5NetCDFStore(opened, group=name, mode="a"), writer=writer)
            _write_lazy_values(writer, file)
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
            name: _with_attrs(decode_dtypes(each.load()), decode_attrs)
            for name, each in opened.items()
        }
    finally:
        for each in opened.values():
            each.close()
    header = groups["/"].attrs
    version, kind, content = (header.pop(name, None) for name in (_VERSION, _KIND, _CONTENT))
    if version == 2:
        groups = unescape(groups, header.pop(_ESCAPES))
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


def _write_lazy_values(writer: ArrayWriter, file: DelayedErrorFile) -> None:
    """Compute and write the arrays that xarray has put off, never holding them whole."""
    if not writer.sources or _runs_in_this_process(writer.sources):
        writer.sync()
        return
    import dask
    from dask.array.core import slices_from_chunks

    def write_batch(batch: list[tuple[Any, Any, Any]]) -> None:
        computed = dask.compute(*(chunk for chunk, _, _ in batch))
        for values, (_, target, region) in zip(computed, batch, strict=True):
            target[region] = values
        file.raise_any_error()

    # An open file cannot be sent to workers, so their chunks are fetched and written from here.
    room = affordable(_BATCH_BYTES)
    batch, size = [], 0
    for source, target in zip(writer.sources, writer.targets, strict=True):
        chunks, regions = source.to_delayed().flat, slices_from_chunks(source.chunks)
        for chunk, region in zip(chunks, regions, strict=True):
            batch.append((chunk, target, region))
            size += source.itemsize * math.prod(part.stop - part.start for part in region)
            if size >= room:
                write_batch(batch)
                batch, size = [], 0
    write_batch(batch)


def _runs_in_this_process(arrays: list[Any]) -> bool:
    from dask import base, local, threaded

    return base.get_scheduler(collections=arrays) in (threaded.get, local.get_sync)
