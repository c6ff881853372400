"""The variables of a MATLAB file of any version, and the arrays of any other HDF5 file."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory

#: MATLAB's classes of plain arrays. int and uint are followed by their bits.
NUMERIC = ("double", "single", "logical", "int", "uint")
_HEADER_BYTES = 128  # of version 5, whose last two show the order of bytes
_READABLE = (*NUMERIC, "char", "cell", "struct")


class Variable(NamedTuple):
    """An array that is read on demand. A cell array gives a list, or a list of its rows."""

    shape: tuple[int, ...]
    read: Callable[[], Any]
    #: Its class in MATLAB, if it has one.
    kind: str = ""

    @property
    def is_readable(self) -> bool:
        return not self.kind or self.kind.startswith(_READABLE)


def matlab_variables(path: Path, fields: bool = True) -> dict[str, Variable]:
    """List the variables, and perhaps the ``fields`` of structs, named as in ``cell/times``."""
    if h5py.is_hdf5(path):  # saved with -v7.3
        with h5py.File(path) as file:
            found = dict(_in_group(file, set()))
        return {name: each for name, each in found.items() if fields or "/" not in name}
    found = {}
    for name, shape, kind in _listed(path):
        if kind == "struct" and fields:
            found |= _fields(name, _load(path, name, shape))
        elif kind.startswith(_READABLE):
            found[name] = Variable(shape, partial(_read, path, name, shape), kind)
        else:
            found[name] = _unreadable(name, kind)
    return {name: each for name, each in found.items() if not name.startswith("__")}


def require_room(size: float) -> None:
    """Refuse to read so many bytes if they would not fit."""
    require_memory(3 * size, "reading the file", "save what is needed in a file of its own")


def _unreadable(name: str, kind: str) -> Variable:
    return Variable((), partial(_refuse, name, kind), kind)


def _refuse(name: str, kind: str) -> None:
    way = {"duration": "seconds(x)", "string": "cellstr(x)", "sparse": "full(x)"}.get(kind)
    raise ValueError(
        f"{name} is a MATLAB {kind}, which cannot be read; save it as a plain array"
        + (f", as {way} gives" if way else "")
    )


def _as_lists(items: list[Any], shape: tuple[int, ...]) -> list[Any]:
    sizes = [size for size in shape if size > 1]
    if len(sizes) > 2:
        raise ValueError(f"a cell array may have no more than two dims (got shape {shape})")
    if len(sizes) < 2 or not items:
        return items
    return [items[start : start + sizes[1]] for start in range(0, len(items), sizes[1])]


def _scipy(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call one of SciPy's readers, and report a damaged file as a ValueError."""
    import scipy.io

    try:
        return function(*arguments, **options)
    except (scipy.io.matlab.MatReadError, IndexError, TypeError) as error:
        raise ValueError(f"it is not a whole MATLAB file: {error}") from None


def _listed(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """Return the name, shape and class of each variable in a file before version 7.3."""
    import scipy.io

    try:
        return list(_scipy(scipy.io.whosmat, path))
    except ValueError:  # which one object, such as a string, is enough to cause
        pass
    listed: list[tuple[str, tuple[int, ...], str]] = []
    for part in _one_by_one(path):
        try:
            listed += _scipy(scipy.io.whosmat, part)
        except ValueError:  # an object, whose name and class are within it
            loaded = _scipy(scipy.io.loadmat, part).values()
            records = [each[0] for each in loaded if type(each).__name__ == "MatlabOpaque"]
            listed += [(_text(record[0]), (), _text(record[2])) for record in records]
    return listed


def _one_by_one(path: Path) -> Iterator[io.BytesIO]:
    """Yield each variable as a file of its own. It starts with its type, and then its size."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header[-2:] not in (b"IM", b"MI"):
            raise ValueError("it is not a whole MATLAB file")
        while True:
            tag = file.read(8)
            if not tag:
                return
            size = int.from_bytes(tag[4:], "little" if header.endswith(b"IM") else "big")
            if file.tell() + size > path.stat().st_size:
                raise ValueError("it is not a whole MATLAB file")
            require_room(size)
            yield io.BytesIO(header + tag + file.read(size))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _load(path: Path, name: str, shape: tuple[int, ...]) -> Any:
    import scipy.io

    require_room(8 * math.prod(shape))
    with warnings.catch_warnings():
        # mat_dtype keeps doubles that MATLAB packed as bytes, but drops any imaginary part.
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            return _scipy(scipy.io.loadmat, path, variable_names=[name], mat_dtype=True)[name]
        except np.exceptions.ComplexWarning:
            return _scipy(scipy.io.loadmat, path, variable_names=[name])[name]


def _read(path: Path, name: str, shape: tuple[int, ...]) -> Any:
    return _values(name, _load(path, name, shape))


def _object_class(array: Any) -> str | None:
    """Return the class of what SciPy gives in place of a plain array."""
    kind = type(array).__name__
    if kind == "MatlabOpaque":
        return _text(array[0][2])
    if not isinstance(array, np.ndarray):
        return "sparse"
    return {"MatlabFunction": "function", "MatlabObject": "object"}.get(kind)


def _values(name: str, array: Any) -> Any:
    kind = _object_class(array)
    if kind:
        _refuse(name, kind)
    if array.dtype.names:
        _refuse(name, "cell array of structs")
    if array.dtype != object:
        return array
    return _as_lists([_values(name, each) for each in array.ravel()], array.shape)


def _fields(name: str, array: Any) -> dict[str, Variable]:
    """Flatten a struct into a variable for each field, however deeply that is nested."""
    kind = _object_class(array)
    if kind:
        return {name: _unreadable(name, kind)}
    if not array.dtype.names:
        return {name: Variable(array.shape, partial(_values, name, array))}
    found: dict[str, Variable] = {}
    for field in array.dtype.names:
        found |= _fields(
            f"{name}/{field}", array[field].item() if array.size == 1 else array[field]
        )
    return found


def _hdf5_class(item: Any) -> str:
    return "sparse" if "MATLAB_sparse" in item.attrs else _text(item.attrs.get("MATLAB_class", ""))


def _in_group(group: Any, seen: set[Any]) -> Iterator[tuple[str, Variable]]:
    seen.add(group.id)  # since a link may lead back
    path = Path(group.file.filename)
    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        name, kind = item.name[1:], _hdf5_class(item)
        if kind and not kind.startswith(_READABLE):
            yield name, _unreadable(name, kind)
        elif isinstance(item, h5py.Group) and item.id not in seen:
            yield from _in_group(item, seen)
        elif isinstance(item, h5py.Dataset):
            shape = _hdf5_shape(item, kind)
            yield name, Variable(shape, partial(_read_hdf5, path, name), kind)


def _hdf5_shape(item: Any, kind: str) -> tuple[int, ...]:
    """Return the shape that an array will have when it is read."""
    shape = (0, 0) if item.attrs.get("MATLAB_empty") else item.shape or ()
    if kind:  # MATLAB stores its arrays transposed
        shape = shape[::-1]
    return shape[:1] if kind == "char" else shape  # a text for each row


def _read_hdf5(path: Path, name: str) -> Any:
    with h5py.File(path) as file:
        return _hdf5_values(name, file[name], depth=0)


def _hdf5_values(name: str, item: Any, depth: int) -> Any:
    kind = _hdf5_class(item)
    if kind and not kind.startswith((*_READABLE, "canonical empty")):
        _refuse(name, kind)
    if not isinstance(item, h5py.Dataset) or depth > 2:
        _refuse(name, "cell array of structs or cells")
    if item.attrs.get("MATLAB_empty"):  # it holds its shape in place of values
        return np.array([""]) if kind == "char" else np.empty(0)
    require_room(8 * math.prod(item.shape or ()))
    # MATLAB stores its arrays transposed. The field of a struct array has no class to say so.
    is_cell = h5py.check_ref_dtype(item.dtype) is not None
    array: Array = np.asarray(item[()]).T if kind or is_cell else np.asarray(item[()])
    if is_cell:
        cells = [_hdf5_values(name, item.file[each], depth + 1) for each in array.ravel()]
        return _as_lists(cells, array.shape)
    if kind == "char":
        rows = np.atleast_2d(array).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    return array.astype(bool) if kind == "logical" else array
