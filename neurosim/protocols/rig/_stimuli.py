"""Which drawing a stimulus's name stands for, and the parameters that it has in time."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from neurosim.numerics._luminance import luma
from neurosim.plumbing._rules import Rule, brief, is_sequence
from neurosim.protocols.rig._scenes import through_aperture
from neurosim.protocols.rig._screen import Screen
from neurosim.stimuli._catalogue import GENERATORS, named_generator
from neurosim.stimuli._drawing import Drawing

StimulusKind: TypeAlias = str | Callable[..., Any]

_FLASH_RULES = {"duration": Rule(float | None, above=0, units="s")}
_DRIFT_RULES = {
    "temporal_frequency": Rule(float, at_least=0, at_most=1000, units="Hz"),
    "speed": Rule(float | None, above=0, units="px/s"),
}
#: The parameters that say how fast a grating drifts. Either sets the other.
DRIFT_RATES = tuple(_DRIFT_RULES)
#: In hertz: how fast a grating drifts if nothing says otherwise.
DEFAULT_DRIFT_RATE = 4.0


class Timed(Drawing):
    """A still stimulus with the parameters that say how it is shown in time."""


def in_time(drawing: Drawing) -> Drawing:
    """Give a still stimulus the parameters of a flash, and a grating those of its drift too."""
    if drawing.is_movie or isinstance(drawing, Timed):
        return drawing
    drifts = {"phase", "frequency"} <= drawing.rules.keys()
    more = _FLASH_RULES | (_DRIFT_RULES if drifts else {})
    for name in more:
        if name in drawing.rules:
            raise ValueError(
                f"{drawing.name} must leave the name {name!r} to the protocol; rename it"
            )

    def ignoring_time(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*grid: Any, **parameters: Any) -> Any:
            own = {name: value for name, value in parameters.items() if name not in more}
            return function(*grid, **own)

        return call

    fields = {each.name: getattr(drawing, each.name) for each in dataclasses.fields(drawing)}
    fields["draw"] = ignoring_time(drawing.draw)
    fields["rules"] = drawing.rules | more
    fields["defaults"] = drawing.defaults | dict.fromkeys(more)
    if drifts:
        fields["defaults"]["temporal_frequency"] = DEFAULT_DRIFT_RATE
    if drawing.background:
        fields["background"] = ignoring_time(drawing.background)
    return Timed(**fields)


#: How each built-in generator is shown: a grating always has an aperture, by default wide open.
BUILT_IN = {
    drawing: through_aperture(drawing) if "frequency" in drawing.rules else drawing
    for drawing in map(Drawing.of, GENERATORS.values())
}
_TIMED = {drawing: in_time(drawing) for drawing in BUILT_IN.values()}


def is_built_in(drawing: Drawing) -> bool:
    """Say whether a drawing is one of ours, just as `as_drawing` gives it."""
    return drawing in _TIMED or drawing in _TIMED.values()


def as_drawing(stimulus: StimulusKind, timed: object = False) -> Drawing:
    """Return the drawing of a generator, of its name, or of a user's function.

    If ``timed``, a still stimulus drifts or is flashed.
    """
    if isinstance(stimulus, str):
        stimulus = named_generator(stimulus)
    if not callable(stimulus):
        raise TypeError(
            "stimulus must be the name of a generator, or a function of a grid and parameters "
            f"(got {brief(stimulus)}); to show finished images, use electrode()"
        )
    drawing = Drawing.of(stimulus)
    drawing = BUILT_IN.get(drawing, drawing)
    if not timed:
        return drawing
    return _TIMED.get(drawing) or in_time(drawing)


def has_a_place(drawing: Drawing) -> bool:
    """Say whether a stimulus can be centred on a receptive field."""
    return {"x0", "y0"} <= drawing.rules.keys()


def is_periodic(drawing: Drawing) -> bool:
    """Say whether a drawing is a movie with a temporal frequency, as a counterphase grating is."""
    return drawing.is_movie and "temporal_frequency" in drawing.rules


def drift_rate(drawing: Drawing, parameters: Mapping[str, Any]) -> float:
    """Return the cycles per second at which a stimulus drifts, or 0."""
    if not isinstance(drawing, Timed) or "temporal_frequency" not in drawing.rules:
        return 0
    speed = parameters["speed"]
    return speed * parameters["frequency"] if speed else parameters["temporal_frequency"]


def with_timing(
    drawing: Drawing, parameters: Mapping[str, Any], drift: bool
) -> tuple[dict[str, Any], bool]:
    """Return the parameters of a sweep, with one cycle of phases if it drifts, and whether it does.

    Shown in time, a grating drifts unless it is given one phase, and then it is flashed.
    """
    if isinstance(drawing, Timed) and "temporal_frequency" in drawing.rules:
        rates = np.atleast_1d(parameters.get("temporal_frequency", 1))
        if (rates == 0).any() and rates.any():
            raise ValueError(
                "a temporal_frequency of 0 is a flash, so it cannot be in a sweep of drifts"
            )
        if "phase" not in parameters:
            drift = drift or bool(rates.all())
        elif not is_sequence(parameters["phase"]) and not drift:
            if rates.any() and any(name.startswith(DRIFT_RATES) for name in parameters):
                raise ValueError("a drifting grating goes through every phase; leave the phase out")
            parameters = {"temporal_frequency": 0.0, **parameters}
    if not drift:
        return dict(parameters), drift
    if "phase" in parameters or "phase" not in drawing.rules:
        raise ValueError("drift needs a stimulus with a phase, and sweeps that phase itself")
    return {**parameters, "phase": np.arange(0, 360, 22.5)}, drift


def blank_level(drawing: Drawing, screen: Screen, parameters: Mapping[str, Any]) -> float:
    """Return the luminance that a stimulus is drawn on; if it does not say, that at its rim."""
    if drawing.background:
        return drawing.background(**parameters)
    image = drawing.image(screen, dict(parameters))
    image = image[0] if drawing.is_movie else image
    image = luma(*image) if image.ndim == 3 else image
    rim = np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])
    median = np.median(rim)
    is_rim_uniform = np.mean(abs(rim - median) < 0.01) > 0.7
    # A pattern that runs off the screen has no one luminance there.
    return float(median if is_rim_uniform else image.mean())
