"""What the engine relies on in every cell."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim import stimuli
from neurosim.core import Cell, Grid, Input, Population, Relay
from neurosim.core._immutable import ingredients
from neurosim.core._locality import reach_faults
from neurosim.core._model_json import from_json, to_json
from neurosim.core._population import is_table
from neurosim.core._recording import frames_of, respond
from neurosim.core._source import members
from neurosim.core._spelling import with_named_inputs
from neurosim.core._stimulus import as_labelled
from neurosim.core._value import Value, subclasses
from neurosim.core._wiring import sees_colour, upstream
from neurosim.engine._box import Box
from neurosim.numerics._luminance import CHANNELS, to_float
from neurosim.plumbing._rules import Rule, unknown_name
from neurosim.protocols import electrode
from neurosim.testing._time_checks import causality, drifting, frame_rate, memory

_TOLERANCE = 1e-6  # of the strongest response, in float64


def check_cell(
    cell: Cell | Population, stimulus: ArrayLike | None = None, *, skip: Iterable[str] = ()
) -> None:
    """Check that a cell behaves as the engine, the protocols and the files need it to.

    The checks are ``labels``, ``finite``, ``input``, ``repeatable``, ``batch``, ``translation``,
    ``reach``, ``tiles``, ``electrode``, ``repr`` and ``saving``; and for a cell with memory,
    ``causality``, ``memory`` and ``frame_rate``.

    Parameters
    ----------
    cell : Cell or Population
    stimulus : array_like, optional
        One image that drives the cell. By default a collage of noise, dots, gratings and shapes.
    skip : sequence of str
        Names of checks to leave out.

    Raises
    ------
    AssertionError
        With a line for each check that failed, saying what to fix.

    Examples
    --------
    >>> ns.testing.check_cell(ns.CORFCell())
    """
    Rule(Cell | Population).check("check_cell.cell", cell)
    skip = [skip] if isinstance(skip, str) else list(skip)
    for name in set(skip) - _CHECKS.keys():
        raise ValueError(unknown_name("check_cell", "check", name, _CHECKS))
    image = _collage(sees_colour(cell)) if stimulus is None else as_labelled(stimulus)
    image = image.copy(data=to_float(image.values).astype(float))
    failures = []
    for name, check in _CHECKS.items():
        try:
            problems = [] if name in skip else list(check(cell, image))
        except Exception as error:
            if "read-only" in str(error):
                raise AssertionError(f"{cell!r} fails:\n- input: {_WRITES}") from error
            problems = [f"it raised {type(error).__name__}: {error}"]
        failures += [f"- {name}: {problem}" for problem in problems[:1]]
    if failures:
        raise AssertionError("\n".join([f"{cell!r} fails:", *failures]))


_WRITES = "respond changes an array that other cells share; write x = x - 1, not x -= 1"


def _collage(colour: bool) -> xr.DataArray:
    grid = Grid((150, 161))
    parts = [
        stimuli.pink_noise(grid),
        *(stimuli.dot_pattern(grid, contrast=sign, jitter=0.1) for sign in (0.6, -0.6)),
        stimuli.square_grating(grid, orientation=2, contrast=0.8),
        stimuli.disc(grid, diameter=40, contrast=0.7),
    ]
    # A little noise everywhere keeps pixels from tying, which rounding would then decide.
    grey = stimuli.mosaic(parts).image + 0.01 * stimuli.white_noise(grid).values
    if not colour:
        return grey
    planes = [grey.values, grey.values[::-1], grey.values[:, ::-1]]
    return xr.DataArray(planes, {"channel": list(CHANNELS)} | grid.coords, ("channel", "y", "x"))


def _differ(found: Any, expected: Any, scale: Any = None) -> bool:
    largest = np.abs(np.nan_to_num(np.asarray(expected if scale is None else scale))).max(initial=0)
    return not np.allclose(found, expected, rtol=0, atol=_TOLERANCE * largest, equal_nan=True)


def _own_code(model: Any) -> list[Cell]:
    return [cell for cell in upstream(members(model)) if not isinstance(cell, Input | Relay)]


def _labels(model: Any, image: xr.DataArray) -> Iterator[str]:
    response = model(image.expand_dims(trial=[1]).astype(np.float32))
    if response.dims != ("trial", *getattr(model, "dims", ()), "y", "x"):
        yield f"the response has the dims {response.dims}; do not override __call__"
    if not isinstance(response.attrs.get("units"), str):
        yield "units must be text, as in units = 'spikes/s'"


def _finite(model: Any, image: xr.DataArray) -> Iterator[str]:
    shown = {"the test image": image, "a black field": 0 * image, "a grey field": 0 * image + 0.5}
    for name, each in (shown | {"one pixel": image[..., :1, :1]}).items():
        with np.errstate(all="ignore"):
            values = model(each).values
        # An angle, such as the winning orientation, is rightly NaN where nothing responds.
        if np.isinf(values).any() or (np.isnan(values).any() and members(model)[0].units != "deg"):
            yield f"the response to {name} is not finite; guard any division, root or logarithm"
    driving = drifting(model, image) if model.total_memory else image
    if not np.nan_to_num(model(driving).values).any():
        yield (
            "the cell is silent, so the other checks prove nothing; pass a stimulus that drives it"
        )


def _input(model: Any, image: xr.DataArray) -> Iterator[str]:
    shown = image.copy(deep=True)
    model(shown)
    if not shown.equals(image):
        yield _WRITES


def _repeatable(model: Any, image: xr.DataArray) -> Iterator[str]:
    if _differ(model(image), model(image)):
        yield ("two calls differ; keep no state, and draw any random numbers from a seed parameter")


def _batch(model: Any, image: xr.DataArray) -> Iterator[str]:
    small = image[..., :48, :48]
    # The engine would give a heavy network one frame at a time, and so hide the fault.
    frames = [small, 0.3 * small.copy(data=small.values[..., ::-1, :]), 1 - small]
    movie = frames_of(xr.concat(frames, "frame"))
    for member in members(model):
        (together,) = respond([member], movie, batch=len(frames))
        if _differ(together[:, 0], [member(frame) for frame in frames]):
            yield (
                "a frame's response depends on the others; in respond, axis 0 is the frame, so "
                "work only along axes 1 and 2"
            )
            return


def _translation(model: Any, image: xr.DataArray) -> Iterator[str]:
    if math.isinf(model.total_reach):
        return
    step = 3 * max(cell.stride for cell in upstream(members(model)))
    margin = dict.fromkeys(("y", "x"), int(model.total_reach) + 2 * step)
    field = image.drop_vars(image.coords.keys() - {"channel"}).pad(margin, constant_values=0.5)
    expected = model(field)
    samples = step // min(cell.stride for cell in members(model))
    if _differ(model(field.roll(y=step, x=-step)), expected.roll(y=samples, x=-samples)):
        yield (
            "moving the stimulus does not move the response; respond must not use positions in "
            "its arrays"
        )


def _reach(model: Any, image: xr.DataArray) -> Iterator[str]:
    return reach_faults(_own_code(model), image, _TOLERANCE)


def _tiles(model: Any, image: xr.DataArray) -> Iterator[str]:
    shown = frames_of(image)
    cells = members(model)
    top, bottom, left, right = shown.box
    halves = [
        respond(cells, shown, Box(*rows, left, right))
        for rows in ((top, 0), (0, bottom))
        if rows[0] < rows[1]
    ]
    for whole, *parts in zip(respond(cells, shown), *halves, strict=True):
        if _differ(np.concatenate(parts, -2), whole):
            yield (
                "tiles differ from the whole image; raise the reach, and use no statistic of the "
                "whole array, such as its maximum"
            )


def _electrode(model: Any, image: xr.DataArray) -> Iterator[str]:
    whole = model(image)
    strength = abs(whole.fillna(0)).max(whole.dims[:-2])
    for place in (strength.isel(strength.argmax(...)), strength[0, 0]):
        x, y = float(place["x"]), float(place["y"])
        if _differ(electrode(model, image, x, y), whole.sel(x=x, y=y), whole):
            yield (
                "the electrode differs from the map; raise the reach, and use no statistic of the "
                "whole array"
            )


def _repr(model: Any, _image: xr.DataArray) -> Iterator[str]:
    for part in ingredients(model):
        if isinstance(part, Population) and is_table(part):  # which prints a summary
            continue
        text, inputs = with_named_inputs(part)
        kinds = {kind.__name__: kind for kind in [*subclasses(Value), type(part), Population]}
        try:
            # This is the cell's own text, from the caller's own code.
            rebuilt = eval(text, kinds | inputs)
        except Exception:
            rebuilt = None
        if rebuilt != part or hash(rebuilt) != hash(part):
            yield (
                "repr does not rebuild it; declare every setting as an annotated parameter, and do "
                "not override __repr__"
            )


def _saving(model: Any, image: xr.DataArray) -> Iterator[str]:
    loaded = from_json(to_json(model))
    before = model(image)
    if loaded != model or _differ(loaded(image), before):
        yield (
            "it changes when saved and loaded; declare every setting as an annotated parameter, "
            "and give the class a name of its own"
        )


_CHECKS: dict[str, Callable[[Any, xr.DataArray], Iterator[str]]] = {
    "labels": _labels,
    "finite": _finite,
    "input": _input,
    "repeatable": _repeatable,
    "batch": _batch,
    "translation": _translation,
    "reach": _reach,
    "tiles": _tiles,
    "electrode": _electrode,
    "causality": causality,
    "memory": memory,
    "frame_rate": frame_rate,
    "repr": _repr,
    "saving": _saving,
}
