"""What the engine relies on in every cell."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import signal

from neurosim.core import Cell, Circuit, Population
from neurosim.core._hooks import read_kernel
from neurosim.core._immutable import parts_in_order
from neurosim.core._locality import CIRCUIT_TOLERANCE, maps_of, reach_faults
from neurosim.core._model_json import from_json, to_json
from neurosim.core._population import is_table
from neurosim.core._recording import frames_of, respond
from neurosim.core._source import members, nodes_of
from neurosim.core._spelling import with_named_inputs
from neurosim.core._value import Value, subclasses
from neurosim.core._wiring import afferents, has_state, upstream
from neurosim.engine._box import Box
from neurosim.engine._circuits import NoSteadyStateError
from neurosim.numerics._arrays import Array, differ
from neurosim.plumbing._rules import Rule, unknown_name
from neurosim.protocols import electrode
from neurosim.testing._gradient_check import gradient
from neurosim.testing._time_checks import causality, fading, frame_rate, memory, mixing_of_frames
from neurosim.testing._trial import Trial, trial_for

_TOLERANCE = 1e-6  # of the strongest response, in float64
_CHUNKING = 2e-2  # of it, by which a kernel's tail may depend on how a movie is cut into chunks
_SAMPLES = 8  # along each side, at which a stated kernel is tried
_SPARE_BORDER = 32  # pixels, so that too short a reach is not taken for a use of positions
_CIRCUIT_FRAMES = 3
_SMALL = np.s_[..., :48, :48]  # a corner of the image, for checks that need no more

_WRITES = "respond changes an array that other cells share; write x = x - 1, not x -= 1"
_SILENT = "the cell is silent, so the other checks prove nothing; pass a stimulus that drives it"


def check_cell(
    cell: Cell | Population, stimulus: ArrayLike | None = None, *, skip: Iterable[str] = ()
) -> None:
    """Check that a cell behaves as the engine, the protocols and the files need it to.

    The checks are ``labels``, ``finite``, ``input``, ``repeatable``, ``kernel``, ``batch``,
    ``translation``, ``reach``, ``tiles``, ``electrode``, ``repr`` and ``saving``; and for a cell
    with memory, ``causality``, ``memory`` and ``frame_rate``. A check that would only fail as a
    consequence of an earlier one is left out, so each line of a failure names a cause.

    A `~neurosim.Circuit` goes through the same checks, on movies that start with a blank. It fails
    if it runs away, or if its inputs have an effect beyond the ``reach`` that it declares. One that
    has no steady state for a still image, as an integrator has not, still passes.

    Where PyTorch is installed, ``gradient`` checks that `~neurosim.to_torch` gives your cell's own
    responses, and gradients that agree with finite differences. A cell for which it refuses to give
    a gradient still passes.

    Parameters
    ----------
    cell : Cell, Population or Circuit
    stimulus : array_like or xarray.DataArray, optional
        An image or a movie that drives the cell; of several, the strongest is used. By default it
        is a collage of noise, dots, gratings and shapes, which moves for a cell with memory.
    skip : sequence of str
        Names of checks to leave out.

    Raises
    ------
    AssertionError
        With a line for each check that failed, saying what to fix.

    See Also
    --------
    cells : Random cells of one type, for tests of your own properties.

    Examples
    --------
    A cell that passes gives no output.

    >>> ns.testing.check_cell(ns.LGNCell())

    A failure names the check, and says what to do.

    >>> ns.testing.check_cell(ns.LGNCell(), np.zeros((20, 20)))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: LGNCell(...) fails:
    - finite: the cell is silent, so the other checks prove nothing; pass a stimulus that drives it
    """
    Rule(Cell | Population).check("check_cell.cell", cell)
    skip = [skip] if isinstance(skip, str) else list(skip)
    for name in skip:
        if name not in _CHECKS:
            raise ValueError(unknown_name("check_cell", "check", name, _CHECKS))
    trial = trial_for(cell, stimulus)
    failures = []
    for name, check in _CHECKS.items():
        if name in skip:
            continue
        try:
            problem = next(check(trial), None)
        except Exception as error:
            if "read-only" in str(error):
                raise AssertionError(f"{cell!r} fails:\n- input: {_WRITES}") from error
            problem = f"it raised {type(error).__name__}: {error}"
            skip += _CHECKS  # which would all meet the same error
        if problem:
            failures.append(f"- {name}: {problem}")
            skip += _COMPARISONS if problem == _SILENT else _CONSEQUENCES.get(name, [])
            skip.append("gradient")  # which relies on all the others
    if failures:
        raise AssertionError("\n".join([f"{cell!r} fails:", *failures]))


def _differ(found: Any, expected: Any, scale: Any = None, tolerance: float = _TOLERANCE) -> bool:
    return differ(found, expected, tolerance, scale)


def _tolerance(model: Any) -> float:
    return CIRCUIT_TOLERANCE if has_state(model) else _TOLERANCE


def _labels(trial: Trial) -> Iterator[str]:
    model, image, shown = trial
    if not all(isinstance(cell.units, str) for cell in members(model)):
        yield "units must be text, as in units = 'spikes/s'"
    if has_state(model):
        image = shown.isel(time=0, drop=True)
    response = model(image[_SMALL].expand_dims(trial=[1]).astype(np.float32))
    if response.dims != ("trial", *getattr(model, "dims", ()), "y", "x"):
        yield f"the response has the dims {response.dims}; do not override __call__"


def _finite(trial: Trial) -> Iterator[str]:
    model, image, shown = trial
    small = image[_SMALL]
    tried = {"the test image": image, "a black field": 0 * small, "a grey field": 0 * small + 0.5}
    tried["one pixel"] = image[..., :1, :1]
    if model.total_memory:
        tried["a movie"] = fading(trial)
    for name, each in tried.items():
        try:
            with np.errstate(all="ignore"):
                values = model(each).values
        except NoSteadyStateError:  # which is no fault, as long as the movies can start
            continue
        # An angle, such as the winning orientation, is rightly NaN where nothing responds.
        if np.isinf(values).any() or (np.isnan(values).any() and members(model)[0].units != "deg"):
            yield f"the response to {name} is not finite; guard any division, root or logarithm"
    # Rounding error changes with the precision by a factor of millions, and a response does not.
    double, single = (float(abs(model(shown.astype(t))).fillna(0).max()) for t in ("f8", "f4"))
    if not single / 100 < double < single * 100:
        yield _SILENT


def _input(trial: Trial) -> Iterator[str]:
    shown = trial.shown.copy(deep=True)
    trial.model(shown)
    if not shown.equals(trial.shown):
        yield _WRITES


def _repeatable(trial: Trial) -> Iterator[str]:
    if _differ(trial.model(trial.shown), trial.model(trial.shown)):
        yield "two calls differ; keep no state, and draw any random numbers from a seed parameter"


def _kernel(trial: Trial) -> Iterator[str]:
    for cell in trial.own_code:
        kernel = None if isinstance(cell, Circuit) else read_kernel(cell)
        if kernel is None:
            continue
        # Inputs of both signs and beyond 1 show any rectifier or ceiling.
        side = 2 * max(nodes_of(cell)[0].margin, max(kernel.shape) // 2) + _SAMPLES
        maps = 4 * np.random.default_rng(0).standard_normal((2, side, side))
        found = _middle(np.asarray(cell.respond(maps)))
        if not _differ(found, _middle(signal.correlate(maps, kernel[None], "same"))):
            continue
        advice = "correct the weights, or make them None if the cell is not linear"
        if not _differ(found, _middle(signal.convolve(maps, kernel[None], "same"))):
            advice = "respond convolves, so state kernel[::-1, ::-1]"
        yield f"{type(cell).__name__}.respond is not the sum that linear_kernel states; {advice}"


def _middle(maps: Array) -> Array:
    """Return the middle samples of square maps, which are alike with a margin and without."""
    first = (maps.shape[-1] - _SAMPLES) // 2
    return maps[:, first : first + _SAMPLES, first : first + _SAMPLES]


def _batch(trial: Trial) -> Iterator[str]:
    advice = "in respond, axis 0 is the frame, so work only along axes 1 and 2"
    small = trial.image[_SMALL]
    frames = [small, 0.3 * small.copy(data=small.values[..., ::-1, :]), 1 - small]
    stills = frames_of(xr.concat(frames, "frame"))
    for cell in _stages_without_memory(trial.model):
        # The engine would give a heavy network one frame at a time, and so hide the fault.
        (together,) = respond([cell], stills, batch=len(frames))
        if _differ(together[:, 0], [cell(frame) for frame in frames]):
            yield f"a frame's response depends on the others; {advice}"
    for circuit in [each for each in trial.own_code if isinstance(each, Circuit) and each.reach]:
        with contextlib.suppress(NoSteadyStateError):
            (together,) = respond([circuit], stills, batch=len(frames))
            alone = np.reshape([circuit(frame) for frame in frames], together.shape)
            if _differ(together, alone, tolerance=CIRCUIT_TOLERANCE):
                yield (
                    f"in {type(circuit).__name__}, a frame's response depends on the others; in "
                    "rate_of_change, axis -3 is the frame, so link positions along the last two"
                )
    for cell in mixing_of_frames(trial):
        yield (
            f"in {type(cell).__name__}, a frame's response depends on the others; {advice}, or "
            "give the cell a memory"
        )


def _stages_without_memory(model: Any) -> list[Cell]:
    """Return the members without memory, and for the others, the last cells before any."""
    last = [cell for cell in members(model) if not cell.total_memory]
    for cell in upstream(members(model)):
        if cell.total_memory:
            last += [each for each in afferents(cell) if not each.total_memory]
    return list(dict.fromkeys(last))


def _translation(trial: Trial) -> Iterator[str]:
    model, _, shown = trial
    if math.isinf(model.total_reach):
        return
    step = 3 * max(cell.stride for cell in upstream(members(model)))
    margin = int(model.total_reach) + 2 * step + _SPARE_BORDER
    if has_state(model):  # which is slow at so many positions, so only the first frames are shown
        shown = shown.isel(time=slice(_CIRCUIT_FRAMES), missing_dims="ignore")
    unlabelled = shown.drop_vars(shown.coords.keys() - {"channel", "time"})
    field = unlabelled.pad(y=margin, x=margin, mode="wrap")
    moved = field.roll(y=step, x=-step)
    for cell, before, after in zip(
        members(model), maps_of(model, field), maps_of(model, moved), strict=True
    ):
        samples = step // cell.stride
        inside = slice(margin // cell.stride, -margin // cell.stride)
        expected = np.roll(before, (samples, -samples), (1, 2))
        if _differ(
            after[:, inside, inside], expected[:, inside, inside], expected, _tolerance(model)
        ):
            yield (
                "moving the stimulus does not move the response; respond must not use positions in "
                "its arrays"
            )


def _reach(trial: Trial) -> Iterator[str]:
    return reach_faults(trial.own_code, trial.shown, _TOLERANCE)


def _tiles(trial: Trial) -> Iterator[str]:
    model, _, shown = trial
    top, bottom, left, right = Box.of_image(*shown.shape[-2:])
    halves = [
        maps_of(model, shown, Box(*rows, left, right))
        for rows in ((top, 0), (0, bottom))
        if rows[0] < rows[1]
    ]
    for whole, *parts in zip(maps_of(model, shown), *halves, strict=True):
        if _differ(np.concatenate(parts, -2), whole, tolerance=_tolerance(model)):
            yield (
                "tiles differ from the whole image; raise the reach, and use no statistic of the "
                "whole array, such as its maximum"
            )


def _electrode(trial: Trial) -> Iterator[str]:
    model, _, shown = trial
    whole = model(shown)
    tolerance = _CHUNKING if model.total_memory else _TOLERANCE
    strength = abs(whole.fillna(0)).max(whole.dims[:-2])
    for place in (strength.isel(strength.argmax(...)), strength[0, 0]):
        x, y = float(place["x"]), float(place["y"])
        if _differ(electrode(model, shown, x, y), whole.sel(x=x, y=y), whole, tolerance):
            yield (
                "the electrode differs from the map; raise the reach, and use no statistic of the "
                "whole array"
            )


def _repr(trial: Trial) -> Iterator[str]:
    for part in parts_in_order(trial.model):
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


def _saving(trial: Trial) -> Iterator[str]:
    model, _, shown = trial
    loaded = from_json(to_json(model))
    if loaded != model or _differ(loaded(shown), model(shown)):
        yield (
            "it changes when saved and loaded; declare every setting as an annotated parameter, "
            "and give the class a name of its own"
        )


#: Each check yields advice on the faults that it finds. Only the first is reported.
_CHECKS: dict[str, Callable[[Trial], Iterator[str]]] = {
    "labels": _labels,
    "finite": _finite,
    "input": _input,
    "repeatable": _repeatable,
    "kernel": _kernel,
    "batch": _batch,
    "causality": causality,
    "memory": memory,
    "frame_rate": frame_rate,
    "translation": _translation,
    "reach": _reach,
    "tiles": _tiles,
    "electrode": _electrode,
    "repr": _repr,
    "saving": _saving,
    "gradient": gradient,
}
#: The checks that compare two responses, which means nothing for a silent or a noisy cell.
_COMPARISONS = sorted(_CHECKS.keys() - {"labels", "finite", "input", "repr"})
#: For each fault, the later checks that it would make fail with the wrong advice.
_CONSEQUENCES = {
    "repeatable": _COMPARISONS,
    "kernel": ["electrode"],
    "batch": ["frame_rate", "electrode"],
    "causality": ["memory", "frame_rate", "electrode"],
    "memory": ["frame_rate", "electrode"],
    "translation": ["reach", "tiles", "electrode"],
    "reach": ["tiles", "electrode"],
    "tiles": ["electrode"],
}
