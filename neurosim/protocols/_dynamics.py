"""Experiments in time: direction, rate of change, flashes and adaptation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.core._grid import Grid
from neurosim.numerics._arrays import Array
from neurosim.numerics._temporal import frames_in
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule, is_sequence, require_distinct
from neurosim.protocols._tuning import tuning
from neurosim.protocols.rig._clips import Clip, blank_and_stimulus
from neurosim.protocols.rig._search_cache import search_cache
from neurosim.protocols.rig._setups import Optimum, set_up, warn_if_members_differ
from neurosim.protocols.rig._showing import ROUNDING
from neurosim.protocols.rig._stimuli import DEFAULT_DRIFT_RATE, StimulusKind, as_drawing
from neurosim.protocols.rig._subject import Model, Subject, as_subject, response_labels
from neurosim.protocols.rig._sweep import Sweep

_BEFORE = 0.05  # seconds of blank screen before a flash
_LONGEST_AFTER = 0.5  # seconds of blank screen after it
_RAISED = 0.01  # of the peak response to a test; frames with less are not averaged


def direction_tuning(
    model: Model, stimulus: StimulusKind = "sine_grating", **options: Any
) -> xr.Dataset:
    """Drift a grating, or move a bar, an edge or dots, in each direction.

    Parameters
    ----------
    model, **options
        As for `tuning`. The dim is ``direction``, in degrees: 0 is rightward and 90 upward.
    stimulus : str or callable
        A still grating, which drifts at the preferred ``temporal_frequency``, or a movie such as
        ``"moving_bar"``. What passes the field gives its peak response, and the rest their mean.

    See Also
    --------
    speed_tuning : Vary the rate of drift, in pixels per second.
    neurosim.analysis.direction_index : Measure the direction selectivity.

    Examples
    --------
    >>> curve = ns.protocols.direction_tuning(ns.MotionEnergyCell(direction=210))
    >>> round(float(ns.analysis.preferred_value(curve)))
    210
    """
    stimulus = _as_still(stimulus)
    drawing = as_drawing(stimulus)
    if drawing.is_movie:
        return tuning(model, "direction", stimulus=stimulus, **options)
    if "frequency" not in drawing.rules:
        raise ValueError(
            f"{drawing.name} cannot drift; give a grating, or a movie such as 'moving_bar'"
        )
    if "direction" in options:
        options["orientation"] = options.pop("direction")
    if not as_subject(model).total_memory and not options.keys() & {"speed", "speed_deg"}:
        options.setdefault("temporal_frequency", DEFAULT_DRIFT_RATE)
    result = tuning(model, "orientation", stimulus=stimulus, drift=True, **options)
    result = result.rename(orientation="direction")
    result["direction"].attrs["long_name"] = "direction"
    return result


def temporal_frequency_tuning(
    model: Model, stimulus: StimulusKind = "sine_grating", **options: Any
) -> xr.Dataset:
    """Drift the preferred grating faster and faster.

    Parameters
    ----------
    model, stimulus, **options
        As for `tuning`. The dim is ``temporal_frequency``, in hertz.

    See Also
    --------
    speed_tuning : Vary the rate of drift, in pixels per second.
    frequency_tuning : Vary a grating's spatial frequency.

    Examples
    --------
    >>> curve = ns.protocols.temporal_frequency_tuning(ns.MotionEnergyCell(temporal_frequency=8))
    >>> round(float(ns.analysis.preferred_value(curve)))
    8
    """
    return tuning(model, "temporal_frequency", stimulus=_as_still(stimulus), **options)


def speed_tuning(
    model: Model, stimulus: StimulusKind = "sine_grating", **options: Any
) -> xr.Dataset:
    """Vary the speed of the preferred grating, or of a moving stimulus.

    Sweep ``frequency`` too, to see whether the cell is tuned to speed or to temporal frequency.

    Parameters
    ----------
    model, stimulus, **options
        As for `direction_tuning`. The dim is ``speed``, in pixels per second.

    See Also
    --------
    temporal_frequency_tuning : Vary the rate of drift, in hertz.
    direction_tuning : Vary the direction of motion.

    Examples
    --------
    The best speed is the wavelength times the best temporal frequency.

    >>> cell = ns.MotionEnergyCell(wavelength=5, temporal_frequency=8)
    >>> round(float(ns.analysis.preferred_value(ns.protocols.speed_tuning(cell))))
    40
    """
    return tuning(model, "speed", stimulus=_as_still(stimulus), **options)


@search_cache()
def flash_response(
    model: Model,
    stimulus: StimulusKind = "sine_grating",
    *,
    duration: float = 0.5,
    frame_rate: float = 500.0,
    optimum: Optimum = None,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Turn the preferred stimulus on and off again, and follow the response in time.

    Parameters
    ----------
    model, stimulus, optimum, grid, ppd, client, **parameters
        As for `tuning`. A grating stands still, at its best phase.
    duration : float
        Of the flash, in seconds. It starts at time 0.
    frame_rate : float
        In hertz.

    Returns
    -------
    xarray.Dataset
        The ``response`` over any swept parameters and then ``time``, and the ``blank``.

    See Also
    --------
    adaptation : Measure how one flash weakens the response to the next.
    neurosim.analysis.latency : Measure when the response begins.
    neurosim.analysis.transience : Measure how much of the peak is lost by the end.

    Examples
    --------
    >>> flash = ns.protocols.flash_response(ns.DynamicLGNCell(kind="magno"), "disc")
    >>> round(float(ns.analysis.transience(flash)), 2)
    1.0
    """
    subject = as_subject(model)
    on = _frames("flash_response.duration", duration, frame_rate)
    before = frames_in(_BEFORE, 1 / frame_rate)
    after = frames_in(min(max(subject.total_memory, _BEFORE), _LONGEST_AFTER), 1 / frame_rate)
    order = np.repeat([0, 1, 0], [before, on, after])
    rig = _Rig(optimum, grid, ppd, client)
    result = _flashed("flash_response", subject, stimulus, parameters, rig, [order], frame_rate)
    times = (np.arange(len(order)) - before) / frame_rate
    labels = {"long_name": "time from the onset", "units": "s"}
    return result.assign_coords(time=("time", times, labels)).assign_attrs(
        flash_duration=on / frame_rate
    )


@search_cache()
def adaptation(
    model: Model,
    stimulus: StimulusKind = "sine_grating",
    *,
    interval: float | Sequence[float] = (0.02, 0.04, 0.08, 0.16, 0.32, 0.64),
    adapter_duration: float = 0.5,
    duration: float = 0.1,
    frame_rate: float = 200.0,
    optimum: Optimum = None,
    grid: Grid | None = None,
    ppd: float | None = None,
    client: Any = None,
    **parameters: Any,
) -> xr.Dataset:
    """Flash the preferred stimulus twice, and see how much the first showing weakens the second.

    Parameters
    ----------
    model, stimulus, frame_rate, optimum, grid, ppd, client, **parameters
        As for `flash_response`.
    interval : float or sequence of float
        The blank between the adapter and the test, in seconds.
    adapter_duration, duration : float
        Of the adapter and of the test, in seconds.

    Returns
    -------
    xarray.Dataset
        The ``response`` that the test adds to what the adapter leaves, and that to the
        ``test_alone``, each on top of the ``blank``; and their ``ratio`` above it, which is 1 for a
        linear cell. Each is a mean over the frames in which the test alone raises the response.

    See Also
    --------
    flash_response : Follow the response to one flash in time.

    Examples
    --------
    This cell's response is more than halved 20 ms after the adapter, and has recovered by 320 ms.

    >>> cell = ns.DynamicLGNCell(kind="magno")
    >>> result = ns.protocols.adaptation(cell, "disc", interval=[0.02, 0.32])
    >>> [round(each, 1) for each in result.ratio.values.tolist()]
    [0.4, 1.0]
    """
    gaps = Rule(tuple[float, ...], at_least=0).check(
        "adaptation.interval", interval if is_sequence(interval) else [interval]
    )
    subject, test = as_subject(model), _frames("adaptation.duration", duration, frame_rate)
    adapter = _frames("adaptation.adapter_duration", adapter_duration, frame_rate)
    pauses = [_frames("adaptation.interval", gap, frame_rate) if gap else 0 for gap in gaps]
    require_distinct("adaptation.interval, in frames,", pauses)
    after = frames_in(min(subject.total_memory, _LONGEST_AFTER), 1 / frame_rate)

    def order(with_adapter: bool, pause: int, with_test: bool) -> Array:
        return np.repeat([0, with_adapter, 0, with_test, 0], [1, adapter, pause, test, after])

    # The first run is the test alone. Then, for each pause, come the adapter with and without it.
    orders = [order(with_adapter=False, pause=0, with_test=True)]
    for pause in pauses:
        orders.append(order(with_adapter=True, pause=pause, with_test=True))
        orders.append(order(with_adapter=True, pause=pause, with_test=False))
    rig = _Rig(optimum, grid, ppd, client)
    recorded = _flashed(
        "adaptation", subject, stimulus, parameters, rig, orders, frame_rate, test + after
    )
    blank = recorded["blank"]
    courses = recorded["response"].coarsen(time=test + after).construct(time=("run", "frame"))
    alone = courses.isel(run=0) - blank
    added = courses.isel(run=slice(1, None, 2)) - courses.isel(run=slice(2, None, 2))
    raised = alone > np.maximum(_RAISED * alone.max("frame"), ROUNDING * abs(blank))
    frames = raised.sum("frame")
    alone = alone.where(raised, 0).sum("frame") / frames.clip(min=1)
    added = added.where(raised, 0).sum("frame") / frames.clip(min=1)
    added = added.rename(run="interval").transpose("interval", ...)
    variables = {
        "response": (added + blank, response_labels(subject, "response to the test")),
        "test_alone": (alone + blank, response_labels(subject, "response to the test alone")),
        "ratio": (
            added / alone.where(frames > 0),
            {"long_name": "response relative to the test alone", "units": "1"},
        ),
    }
    labels = {"long_name": "interval", "units": "s"}
    result = recorded.drop_dims("time").assign_coords(
        interval=("interval", np.divide(pauses, frame_rate), labels)
    )
    result = result.assign({n: (v.dims, v.values, attrs) for n, (v, attrs) in variables.items()})
    result.attrs |= {"flash_duration": test / frame_rate, "adapter_duration": adapter / frame_rate}
    return result if is_sequence(interval) else result.squeeze("interval")


class _Rig(NamedTuple):
    """The options of a protocol that are passed on to the rig."""

    optimum: Optimum
    grid: Grid | None
    ppd: float | None
    client: Any


def _flashed(
    protocol: str,
    subject: Subject,
    stimulus: StimulusKind,
    parameters: dict[str, Any],
    rig: _Rig,
    orders: list[Array],
    frame_rate: float,
    scored: int | None = None,
) -> xr.Dataset:
    """Record the last frames of some runs of blank (0) and stimulus (1), one after the other."""
    optimum, grid, ppd, client = rig
    drawing = as_drawing(stimulus, subject.total_memory)
    if drawing.is_movie:
        raise ValueError(f"{protocol} takes a still stimulus; to show a movie, use electrode()")
    if subject.total_memory and "temporal_frequency" in drawing.rules:
        parameters = parameters | {"temporal_frequency": 0.0}
    setups = set_up(subject, drawing, parameters, grid, ppd, optimum)

    def clips(screen: Any, shown: dict[str, Any]) -> list[Clip]:
        pictures = blank_and_stimulus(drawing, screen, shown)
        return [
            Clip(pictures, each, 1 / frame_rate, scored or len(each), "peak") for each in orders
        ]

    sweep = Sweep(subject, drawing, setups, parameters, client, clips)
    note = warn_if_members_differ(setups[0], drawing, sweep.strongest, optimum, drawing)
    return sweep.result(protocol).assign_attrs(note, frame_rate=frame_rate)


def _frames(name: str, seconds: float, frame_rate: float) -> int:
    """Check a duration, and return it as a number of frames."""
    Rule(float, above=0).check("frame_rate", frame_rate)
    count = round(Rule(float, above=0).check(name, seconds) * frame_rate)
    require_memory(100 * count + 50 * frame_rate, name, "shorten it, or lower the frame_rate")
    if not count:
        raise ValueError(f"{name} must be a frame or more, {1 / frame_rate:g} s (got {seconds:g})")
    return count


def _as_still(stimulus: StimulusKind) -> StimulusKind:
    """Take a drifting grating as the still one, whose preferred values the rig can find."""
    return "sine_grating" if as_drawing(stimulus) is as_drawing("drifting_grating") else stimulus
