"""Still images, the responses to them and their scenes, as ``neurosim fit`` finds them in files."""

import itertools
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from neurosim.core._stimulus import as_labelled, without_channels
from neurosim.fitting._files import plain_array, saved_array, with_ppd
from neurosim.io import read_movie
from neurosim.io._matlab import NUMERIC, matlab_variables
from neurosim.io._movies import natural_key
from neurosim.io.tables._read import read_tables
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import brief, unknown_name
from neurosim.plumbing._text import read_text

_ARRAY_FILES = (".npy", ".npz", ".mat")
#: Headings of a column that says which image a row is for, and so is no neuron.
_ROW_HEADINGS = ("", "image", "frame", "stimulus", "index")


def is_untimed(path: Path) -> bool:
    """Say whether a stimulus is of a kind that has no times. A saved one speaks for itself."""
    if path.suffix.lower() == ".nc":
        return "time" not in saved_array(path).dims
    return path.is_dir() or path.suffix.lower() in (*_ARRAY_FILES, ".tif", ".tiff")


def read_stills(
    stimulus: Path, spikes: Path, ppd: float | None, groups: str | None, **layout: Any
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return some images and the responses to them. The two files may be one."""
    responses = _responses(spikes, groups, **layout)
    if stimulus.suffix.lower() == ".nc":
        images = as_labelled(saved_array(stimulus), str(stimulus))
    elif stimulus.suffix.lower() in _ARRAY_FILES:
        stack = _only(stimulus, (3,), "images")
        # MATLAB keeps images last, and NumPy first, but files cross from one to the other.
        is_last = stack.shape[2] in responses.shape and stack.shape[0] not in responses.shape
        stack = np.moveaxis(stack, 2, 0) if is_last else stack
        # MATLAB often keeps 8-bit grey levels as doubles.
        is_whole = stack.dtype != np.uint16 and not (stack % 1).any()
        if is_whole and stack.min() >= 0 and 1 < stack.max() <= 255:
            stack = stack.astype(np.uint8)
        images = as_labelled(xr.DataArray(stack, dims=("frame", "y", "x")))
    else:
        images = read_movie(stimulus, frame_rate=1).load().drop_vars("time").rename(time="frame")
        images.attrs.pop("frame_rate", None)
    frames = without_channels(images).isel(y=0, x=0, drop=True)
    if spikes.suffix.lower() == ".nc":
        if frames.dims == ("frame",) and "frame" not in responses.dims:
            responses = _rename_image_dim(responses, frames.size)
    else:
        if len(responses) != frames.size == responses.shape[1] and "unit" not in responses.coords:
            responses = xr.DataArray(responses.values.T, dims=responses.dims)
        if len(responses) != frames.size:
            raise ValueError(
                f"{spikes} must have a row for each of the {frames.size} images in {stimulus} "
                f"(got {' × '.join(map(str, responses.shape))}); if they are a movie, give "
                "--frame-rate or --onsets"
            )
        coords = {}
        for name, each in responses.coords.items():
            is_by_row = each.dims == ("row",)
            coords[name] = (frames.dims, each.values.reshape(frames.shape)) if is_by_row else each
        values = responses.values.reshape(*frames.shape, -1)
        responses = xr.DataArray(values, coords, (*frames.dims, "unit"))
    single = [dim for dim in responses.dims if responses.sizes[dim] == 1]
    return with_ppd(images, ppd), responses.squeeze(single, drop=True)


def read_groups(
    name: str, stimulus: xr.DataArray, responses: xr.DataArray, files: Sequence[Path]
) -> Any:
    """Return each frame's label: from a file of that name, or by that name in the other files."""
    path = Path(name)
    if path.is_file():
        if path.suffix.lower() == ".nc":
            return saved_array(path)
        if path.suffix.lower() in _ARRAY_FILES:
            return _only(path, (1,), "labels")
        lines = [line.strip() for line in read_text(path).strip().splitlines()]
        count = without_channels(stimulus).isel(y=0, x=0).size
        lines = lines[1:] if len(lines) == count + 1 else lines  # below a heading
        if len(lines) == len(set(lines)) and any(set(",;\t") & set(line) for line in lines):
            raise ValueError(f"{path} must have one column, with a label for each frame")
        return [line or None for line in lines]
    known = {str(n): each for n, each in (*responses.coords.items(), *stimulus.coords.items())}
    if name in known:
        return known[name]
    arrays: dict[str, Array] = {}
    for file in files:
        if file.suffix.lower() in (".npz", ".mat"):
            arrays |= _arrays(file)
    if name not in arrays:
        raise ValueError(unknown_name("--groups", "file or variable", name, [*known, *arrays]))
    return arrays[name].squeeze()


def _rename_image_dim(responses: xr.DataArray, count: int) -> xr.DataArray:
    """Call the first dim that has a place for each image ``frame``, as the images do."""
    for dim in responses.dims:
        if responses.sizes[dim] == count:
            return responses.drop_vars([dim], errors="ignore").rename({dim: "frame"})
    return responses


def _responses(path: Path, groups: str | None, **layout: Any) -> xr.DataArray:
    """Return a saved array as it is, and any other file over ``row`` and ``unit``."""
    unused = layout.keys() - {"variable", "sheet", "decimal"}
    if unused:
        flag = "--" + min(unused).replace("_", "-")
        raise ValueError(f"{flag} applies to spike times, and still images have a response each")
    if path.suffix.lower() == ".nc":
        return saved_array(path)
    if path.suffix.lower() in _ARRAY_FILES:
        values = _only(path, (2, 1), "responses", layout.get("variable", ()), groups)
        return xr.DataArray(values.reshape(len(values), -1), dims=("row", "unit"))
    sheets = [layout["sheet"]] if "sheet" in layout else []
    try:
        return _table(path, sheets, layout.get("decimal"), groups)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def _table(path: Path, sheets: list[str], decimal: str | None, groups: str | None) -> xr.DataArray:
    try:
        (table,) = read_tables(
            path, sheets, decimal, of_times=False, labels=[groups or ""]
        ).values()
    except ValueError:  # like a table of times, it may have a single column, or no headings
        (table,) = read_tables(path, sheets, decimal, of_times=True).values()
    table.require_whole_rows()
    units, coords = [], {}
    for column in table.columns:
        if not column.heading and not column.filled().any():  # after a trailing separator
            continue
        if groups and column.heading.lower() == groups.lower():
            coords[groups] = ("row", column.read())
        elif column.heading.lower() in _ROW_HEADINGS:
            _require_in_order(column.read().tolist())
        else:
            units.append(column)
    if not units:
        raise ValueError("it must have a column for each neuron")
    values = np.column_stack([column.numbers() for column in units])
    return xr.DataArray(values, coords | {"unit": [c.heading for c in units]}, ("row", "unit"))


def _require_in_order(labels: list[Any]) -> None:
    """Refuse rows whose numbers or names say that they were sorted in some other way."""
    keys = [natural_key(str(label)) for label in labels]
    if any(one >= other for one, other in itertools.pairwise(keys)):
        raise ValueError(
            f"its rows must be in the order of the images (got {brief(labels)}); if they are, "
            "remove that column"
        )


def _only(
    path: Path, dims: tuple[int, ...], what: str, names: Sequence[str] = (), skip: str | None = None
) -> Array:
    """Return a file's one array with so many dims; or failing that, with the next number."""
    arrays = {name: each.squeeze() for name, each in _arrays(path).items() if name != skip}
    for name in names:
        if name not in arrays:
            raise ValueError(unknown_name(str(path), "variable", name, arrays))
    for count in dims:
        found = [name for name in names or arrays if arrays[name].ndim == count]
        if len(found) == 1:
            return arrays[found[0]]
        if found:
            advice = "choose one with --variable" if what == "responses" else "save one on its own"
            raise ValueError(
                f"{path} has several arrays that could be the {what}, {brief(found)}; {advice}"
            )
    shapes = brief([each.shape for each in arrays.values()])
    raise ValueError(f"{path} must hold the {what} in an array of {dims[0]} dim(s) (got {shapes})")


def _arrays(path: Path) -> dict[str, Array]:
    if path.suffix.lower() == ".npy":
        return {path.stem: plain_array(path)}
    try:
        if path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as archive:
                return dict(archive)
        variables = matlab_variables(path, fields=False).items()
        return {
            n: np.asarray(each.read()) for n, each in variables if each.kind.startswith(NUMERIC)
        }
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"cannot read {path}: {error}") from None
