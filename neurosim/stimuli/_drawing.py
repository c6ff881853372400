"""A function that draws one image or movie, and sweeps over its checked parameters."""

import dataclasses
import functools
import inspect
import math
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.core._grid import Grid
from neurosim.core._recording import BACKGROUND
from neurosim.core._stimulus import colour_planes
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import CHANNELS, to_float
from neurosim.plumbing._degrees import IN_DEGREES, aliases
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, brief, is_sequence, unknown_name
from neurosim.plumbing._signatures import as_written
from neurosim.stimuli._limits import LARGEST, MOST_IMAGES, checked, require_few_values
from neurosim.stimuli._parameters import Duration, FrameRate, Precision
from neurosim.stimuli._timing import frame_count, frame_times, time_coordinate

_WORKING_BYTES = 40  # for each pixel of the image that is being drawn
_FRAME_BYTES = 16  # for each pixel of each frame of the movie that is being drawn
_TIMING = {"duration": Duration, "frame_rate": FrameRate}


class Setting(NamedTuple):
    """What was given for one parameter."""

    #: The name that it was given under, such as ``diameter_deg``.
    name: str
    #: The name that the drawing function knows.
    parameter: str
    units: str | None
    labels: list[Any]
    #: The labels, converted to pixels.
    values: list[Any]
    swept: bool


@dataclasses.dataclass(frozen=True, eq=False)
class Drawing:
    """A function that draws one image or one movie, with the rules of its parameters."""

    name: str
    draw: Callable[..., Any]
    rules: dict[str, Rule]
    defaults: dict[str, Any]
    #: Gives the luminance that the stimulus is drawn on, from the same parameters.
    background: Callable[..., float] | None = None
    takes_any: bool = False

    @classmethod
    def of(
        cls, function: Callable[..., Any], background: Callable[..., float] | None = None
    ) -> "Drawing":
        """Return the drawing behind a generator, or read one from a plain function's signature."""
        generator: Any = function
        # A user's wrapper of a generator has a copy of its attributes, but draws something else.
        if hasattr(generator, "drawing") and generator.drawing.draw is generator.__wrapped__:
            return generator.drawing
        declared = list(inspect.signature(function).parameters.values())[1:]
        named = [p for p in declared if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        named = [each for each in named if as_written(each.annotation) is not Precision]
        rules = {each.name: _rule(as_written(each.annotation)) for each in named}
        if _TIMING.keys() <= rules.keys():
            rules |= {n: _rule(kind) for n, kind in _TIMING.items() if rules[n] == Rule()}
        return cls(
            getattr(function, "__name__", type(function).__name__),
            function,
            rules,
            {each.name: each.default for each in named if each.default is not each.empty},
            background,
            takes_any=any(each.kind is each.VAR_KEYWORD for each in declared),
        )

    @functools.cached_property
    def is_movie(self) -> bool:
        """Whether it draws frames along a first dim, as any with a duration and frame rate does."""
        return _TIMING.keys() <= self.rules.keys()

    @functools.cached_property
    def aliases(self) -> dict[str, str]:
        """For each name in degrees, the parameter in pixels."""
        return aliases(self.rules)

    def combination(self, settings: list[Setting], number: int) -> dict[str, Any]:
        """Return the parameters of one image of a sweep, the last setting varying fastest."""
        chosen = dict(self.defaults)
        for setting in reversed(settings):
            number, index = divmod(number, len(setting.values))
            chosen[setting.parameter] = setting.values[index]
        return chosen

    def ground(self, image: Array, parameters: dict[str, Any]) -> float:
        """Return the luminance that an image is drawn on; failing that, its mean."""
        return self.background(**parameters) if self.background else float(image.mean())

    def settings(self, given: Mapping[str, Any], ppd: float | None) -> list[Setting]:
        """Check the parameters that were given, and convert them to pixels."""
        if ppd is not None:
            checked(Rule(float, at_least=1 / LARGEST, at_most=LARGEST), "ppd", ppd)
        settings = [self._setting(name, value, ppd) for name, value in given.items()]
        for name in given.keys() & self.aliases.keys():
            if self.aliases[name] in given:
                raise TypeError(f"{self.name} takes {self.aliases[name]} or {name}, not both")
        for name in self.rules.keys() - self.defaults.keys() - {s.parameter for s in settings}:
            raise TypeError(f"{self.name} needs the parameter {name!r}")
        return settings

    def __call__(self, grid: Grid, settings: list[Setting], dtype: Any) -> xr.DataArray:
        """Draw every combination of the swept settings, and label the result."""
        swept = [each for each in settings if each.swept]
        shape = tuple(len(each.values) for each in swept)
        times = self._times(settings)
        frames = 1 if times is None else len(times)
        self._require_room(grid, swept, frames, dtype.itemsize)
        backgrounds = np.empty(shape)
        for number in progress(range(math.prod(shape)), "drawing", "image"):
            chosen = self.combination(settings, number)
            image = self.image(grid, chosen)
            if number == 0:  # only an image shows whether the drawing has colour
                has_colour = image.ndim == 3 + self.is_movie
                self._require_room(grid, swept, frames, dtype.itemsize * (3 if has_colour else 1))
                images = np.empty(shape + image.shape, dtype)
            index = np.unravel_index(number, shape)
            images[index], backgrounds[index] = image, self.ground(image, chosen)
        dims = [each.name for each in swept]
        coords = {each.name: coordinate(each) for each in swept} | grid.coords
        if self.background:
            coords[BACKGROUND] = _without_constant_dims(xr.Variable(dims, backgrounds))
        attrs = {"long_name": "luminance", "units": "1"} | self.describe(grid, settings)
        if times is not None:
            dims, coords = [*dims, "time"], coords | {"time": time_coordinate(times)}
        if has_colour:
            dims, coords = [*dims, "channel"], coords | {"channel": list(CHANNELS)}
        return xr.DataArray(images, coords, (*dims, "y", "x"), self.name, attrs)

    def describe(self, grid: Grid, settings: list[Setting]) -> dict[str, Any]:
        """Return the attributes that say how a stimulus was made."""
        given = {each.parameter for each in settings}
        fixed = {
            name: value
            for name, value in self.defaults.items()
            if name not in given and value is not None
        }
        fixed |= {each.name: each.labels[0] for each in settings if not each.swept}
        shown = [f"{each.name}=…" for each in settings if each.swept]
        shown += [f"{name}={brief(value)}" for name, value in fixed.items()]
        attrs = {n: v for n, v in fixed.items() if isinstance(v, int | float | str | None)}
        attrs |= {"stimulus": f"{self.name}({', '.join(shown)})", "neurosim_version": __version__}
        return attrs | ({"ppd": grid.ppd} if grid.ppd else {})

    def _times(self, settings: list[Setting]) -> Array | None:
        if not self.is_movie:
            return None
        for each in settings:
            if each.swept and each.parameter in _TIMING:
                raise ValueError(
                    f"{self.name}.{each.name} must be one value, since a sweep shares its time "
                    "axis; draw a movie for each"
                )
        chosen = self.combination(settings, 0)
        return frame_times(chosen["duration"], chosen["frame_rate"])

    def _require_room(
        self, grid: Grid, swept: list[Setting], frames: int, pixel_bytes: int
    ) -> None:
        count, pixels = math.prod(len(each.values) for each in swept), math.prod(grid.shape)
        what = f"{self.name} on a grid of {brief(grid.shape)}"
        if pixels > LARGEST:
            raise ValueError(f"{what} would have over {LARGEST:g} pixels; use a smaller grid")
        require_memory(pixels * _WORKING_BYTES, what, "use a smaller grid")
        names = [each.name for each in swept]
        if self.is_movie:
            names.append("time")
        count *= frames
        what += f", with {count:,} images over {' × '.join(names)},"
        advice = "draw a part of the sweep at a time, as protocols.tuning does"
        if count > MOST_IMAGES:
            raise ValueError(f"{what} is above the limit of {MOST_IMAGES:,} images; {advice}")
        if swept:
            require_memory(pixels * (count * pixel_bytes + _WORKING_BYTES), what, advice)

    def _setting(self, name: str, value: Any, ppd: float | None) -> Setting:
        """Check the value or the sweep that was given under one name, and convert it to pixels."""
        parameter = self.aliases.get(name, name)
        if parameter not in self.rules and not self.takes_any:
            raise TypeError(
                unknown_name(self.name, "parameter", name, [*self.rules, *self.aliases])
            )
        rule, scale = self.rules.get(parameter, Rule()), 1.0
        if name != parameter:
            if ppd is None:
                raise ValueError(f"{self.name}.{name} needs degrees; give the Grid a ppd")
            _, units, power = IN_DEGREES[rule.units or ""]
            rule, scale = rule.rescaled(ppd**-power, units), ppd**power
        if is_sequence(value):
            require_few_values(f"{self.name}.{name}", value)
        swept = is_sequence(value) and (rule.kind is Any or not rule.fits(value))
        given = value if swept else [value]
        labels = [checked(rule, f"{self.name}.{name}", each) for each in given]
        if not labels:
            raise ValueError(f"{self.name}.{name} must not be empty")
        if len(set(labels)) < len(labels):
            raise ValueError(f"{self.name}.{name} must not repeat a value (got {brief(value)})")
        values = labels
        if scale != 1:
            values = [None if label is None else label * scale for label in labels]
            for each in values:  # the product can still be too large
                checked(Rule(units=rule.units), f"{self.name}.{name}, in pixels,", each)
        return Setting(name, parameter, rule.units, labels, values, swept)

    def image(self, grid: Grid, parameters: dict[str, Any]) -> Array:
        """Draw one ([time,] [channel,] y, x) image or movie, from a value for every parameter."""
        frames: tuple[int, ...] = ()
        if self.is_movie:
            frames = (frame_count(parameters["duration"], parameters["frame_rate"]),)
            require_memory(
                _FRAME_BYTES * math.prod(frames + grid.shape),
                f"{self.name}, with {frames[0]:,} frames on a grid of {brief(grid.shape)},",
                "use a shorter duration, a lower frame_rate or a smaller grid",
            )
        drawn = self.draw(grid, **parameters)
        image = self._by_labels(drawn) if isinstance(drawn, xr.DataArray) else np.asarray(drawn)
        if image.shape == frames + grid.shape and image.dtype == np.float64:
            return image
        is_colour_last = image.shape == (*frames, *grid.shape, len(CHANNELS))
        if is_colour_last and image.shape[-3:] != (len(CHANNELS), *grid.shape):
            image = np.moveaxis(image, -1, -3)
        colours = (len(CHANNELS),) if image.ndim == len(frames) + 3 else ()
        shape = (*frames, *colours, *grid.shape)
        sizes = zip(image.shape[::-1], shape[::-1], strict=False)
        fits = image.ndim <= len(shape) and all(size in (1, wanted) for size, wanted in sizes)
        if image.dtype.kind not in "biuf" or not fits:
            in_time = f", after one of {frames[0]:,} frames" if frames else ""
            raise ValueError(
                f"{self.name} must return numbers in the grid's shape, {grid.shape}, after any dim "
                f"of three colours{in_time} (got {image.dtype} in shape {image.shape})"
            )
        return np.broadcast_to(to_float(image), shape)

    def _by_labels(self, drawn: xr.DataArray) -> Array:
        """Put a labelled image in the order ([time,] [channel,] y, x), if those are its dims."""
        order = ["time", "y", "x"] if self.is_movie else ["y", "x"]
        if not set(drawn.dims) <= {*order, "channel"}:
            return drawn.values
        planes = [plane.variable.set_dims(order).values for plane in colour_planes(drawn)]
        return planes[0] if len(planes) == 1 else np.stack(planes, axis=-3)


def coordinate(setting: Setting) -> tuple[str, Array, dict[str, str]]:
    """Return the coordinate of a swept parameter."""
    numbers = all(isinstance(label, int | float) for label in setting.labels)
    labels = np.array(setting.labels if numbers else list(map(str, setting.labels)))
    attrs = {"long_name": setting.parameter.replace("_", " ")}
    return setting.name, labels, attrs | ({"units": setting.units} if setting.units else {})


def _rule(annotation: Any) -> Rule:
    """Return the rule that a parameter's annotation declares, or one that accepts anything."""
    if typing.get_origin(annotation) is typing.Annotated:
        kind, *notes = typing.get_args(annotation)
        for note in notes:
            if isinstance(note, Rule):
                return dataclasses.replace(note, kind=kind)
    elif annotation is bool or typing.get_origin(annotation) is typing.Literal:
        return Rule(annotation)
    return Rule()


def _without_constant_dims(variable: xr.Variable) -> xr.Variable:
    for dim in variable.dims:
        if (variable == variable.isel({dim: 0})).all():
            variable = variable.isel({dim: 0})
    return variable
