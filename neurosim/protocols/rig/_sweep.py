"""Sweeping: every combination of some parameters, shown a batch at a time."""

import functools
import math
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._harmonics import HARMONICS
from neurosim.core._source import members, own_coords, own_dims, own_shape
from neurosim.numerics._arrays import Array
from neurosim.plumbing._degrees import in_degrees
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._parallel import all_results
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._clips import (
    CYCLE,
    Clip,
    image_or_clip,
    is_still_rising,
    movie_harmonics,
)
from neurosim.protocols.rig._ranges import more_values
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search_cache import is_first_time
from neurosim.protocols.rig._setups import Setup
from neurosim.protocols.rig._showing import batch_size, blank_response, play, present
from neurosim.protocols.rig._stimuli import Timed, blank_level, drift_rate, is_periodic
from neurosim.protocols.rig._subject import MOST_STIMULI, Subject, protocol_attrs, response_labels
from neurosim.stimuli._drawing import Drawing, Setting, coordinate

_MOST_REFINEMENTS = 7
_MOVIES_IN_JOB = 4 * CYCLE  # so that the phases of one drifting grating come together
_MOST_GROWTH = 4  # times the stimuli of a joint sweep
_CUT_SHORT = (
    "the circuit's response is still rising when the flash ends, so the peak that was recorded is "
    "too low; raise the circuit's settling_time, which sets the length of a flash, or give a "
    "duration"
)


@dataclass
class Sweep:
    """The responses to every combination of some parameters, with the rest held by each setup.

    Making a sweep records it. `refine` then adds values, and `result` labels it as a Dataset.
    """

    subject: Subject
    drawing: Drawing
    setups: Sequence[Setup]
    parameters: Mapping[str, Any]
    client: Any = None
    #: Gives the clips to show for each stimulus, if the whole of their ``time`` is to be kept.
    clips: Callable[[Screen, dict[str, Any]], list[Clip]] | None = None

    def __post_init__(self) -> None:
        self.ppd = self.setups[0].screen.ppd
        self.settings = self.drawing.settings(self.parameters, self.ppd)
        #: (each swept parameter, any time or harmonic, member).
        self.responses = self._record(self.settings)
        self.blank = self._record_blank()

    @property
    def swept(self) -> list[Setting]:
        return [each for each in self.settings if each.swept]

    @property
    def _mean_responses(self) -> Array:
        """The responses, with only the F0 of a periodic movie."""
        return self.responses[..., 0, :] if is_periodic(self.drawing) else self.responses

    def refine(self, name: str, period: float | None, drift: bool) -> None:
        """Add values of one parameter until the peaks along it are resolved."""
        axis = [each.name for each in self.swept].index(name)
        hints = [each.found.best[name] for each in self.setups if name in each.found.best]
        growth = _MOST_GROWTH + min(len(self.setups), _MOST_GROWTH)
        most = growth * (self.responses.shape[axis] + 32)
        for _ in range(_MOST_REFINEMENTS):
            setting, evoked = self.swept[axis], self._mean_responses - self.blank
            if drift:  # the last swept parameter is the phase
                evoked = evoked.max(-2, keepdims=True)
            curves = np.moveaxis(evoked, (-1, axis), (0, -1))
            curves = curves.reshape(len(curves), -1, len(setting.values))
            more = more_values(name, np.array(setting.values), curves, period, hints).tolist()
            if not more or len(setting.values) + len(more) > most:
                break
            responses = self._record(self._with_values(name, more))
            order = np.argsort(setting.values + more)
            self.responses = np.concatenate([self.responses, responses], axis).take(order, axis)
            self.settings = self._with_values(name, sorted(setting.values + more))
            if self.blank.shape[axis] > 1:
                self.blank = self._record_blank()

    def strongest(self) -> list[dict[str, Any]]:
        """Return each member's best stimulus, for a sweep of one setup."""
        peaks = np.nan_to_num(self.responses.max(-2) if self.clips else self._mean_responses)
        numbers = peaks.reshape(-1, peaks.shape[-1]).argmax(0)
        return [_stimulus(self.drawing, self.setups[0], self.settings, n) for n in numbers.tolist()]

    def result(self, protocol: str) -> xr.Dataset:
        """Label the ``response`` and the ``blank``, with where and at what they were recorded."""
        subject, names = self.subject, [each.name for each in self.swept]

        def labelled(dims: list[str], values: Array, long_name: str) -> tuple[Any, ...]:
            shaped = values.reshape(values.shape[:-1] + own_shape(subject))
            return (*dims, *own_dims(subject)), shaped, response_labels(subject, long_name)

        # The blank keeps only the dims along which it varies.
        blank_dims = [name for axis, name in enumerate(names) if self.blank.shape[axis] > 1]
        constant_axes = tuple(axis for axis, name in enumerate(names) if name not in blank_dims)
        dims = [*names, "time"] if self.clips else names
        variables = {
            "response": labelled(dims, self._mean_responses.copy(), "response"),
            "blank": labelled(blank_dims, self.blank.squeeze(constant_axes), "response to a blank"),
        }
        if is_periodic(self.drawing):
            for order, name in enumerate(HARMONICS):
                variables[f"f{order}"] = labelled(dims, self.responses[..., order, :], name)
        return xr.Dataset(variables, self._coords(), self._attrs(protocol))

    def _held_names(self) -> list[str]:
        """Return the name of each parameter that any setup holds."""
        held: dict[str, Any] = {}
        for setup in self.setups:
            held |= setup.held
        return list(held)

    def _coords(self) -> dict[Hashable, Any]:
        """Return the members' labels, the swept values, and any held values that vary by member."""
        coords: dict[Hashable, Any] = own_coords(self.subject)
        for each in self.swept:
            coords[each.name] = coordinate(each)
            coords |= in_degrees(each.name, coords[each.name], self.ppd)
        if len(self.setups) > 1:
            for name in self._held_names():
                coords |= self._own_values(name)
        return coords

    def _attrs(self, protocol: str) -> dict[str, Any]:
        """Return the attributes that say what was shown, and to which model."""
        first, settings = self.setups[0], list(self.settings)
        for name in self._held_names():
            if len(self.setups) == 1:
                settings.append(self._setting(name, first.held[name]))
            else:  # it is a coordinate, as a swept parameter is
                settings.append(self._setting(name, None)._replace(swept=True))
        drawing = self.drawing
        if isinstance(drawing, Timed) and any(each.parameter == "speed" for each in settings):
            # A speed overrides the default temporal frequency, which must not be reported.
            drawing = replace(drawing, defaults=drawing.defaults | {"temporal_frequency": None})
        attrs = drawing.describe(first.screen, settings)
        for name, rule in self.drawing.rules.items():
            if isinstance(attrs.get(name), int | float):
                converted = in_degrees(name, ((), attrs[name], {"units": rule.units}), self.ppd)
                attrs |= {str(alias): value for alias, (_, value, _) in converted.items()}
        attrs |= protocol_attrs(protocol, self.subject, first.screen)
        if len(self.setups) == 1 and not math.isnan(first.found.response):
            attrs["search_contrast"] = first.found.dimming
        return attrs

    def _record(self, settings: list[Setting]) -> Array:
        """Show every combination of the settings, in jobs that threads or a cluster share."""
        shape = tuple(len(each.values) for each in settings if each.swept)
        count = math.prod(shape)
        names = " and ".join(each.name for each in settings if each.swept)
        Rule(int, at_most=MOST_STIMULI).check(f"the number of stimuli, from {names},", count)
        cells = len(members(self.subject))
        require_memory(12 * count * cells, "the sweep", f"give fewer values of {names}")
        in_time = self.drawing.is_movie or isinstance(self.drawing, Timed)
        jobs = []  # each is the number of a setup, and the numbers of some stimuli
        for number, setup in enumerate(self.setups):
            size = _MOVIES_IN_JOB if in_time else batch_size(setup.screen)
            for start in range(0, count, size):
                jobs.append((number, range(start, min(start + size, count))))
        work = functools.partial(_record_job, self.drawing, self.setups, settings, self.clips)
        results = all_results(work, jobs, self.client, "recording", "batch")
        parts = [part for part, _ in results]
        # The warning is given here, since a job may have run in another process.
        if any(is_cut_short for _, is_cut_short in results) and is_first_time(_CUT_SHORT):
            warnings.warn(_CUT_SHORT, stacklevel=2)
        responses = np.empty((count, *parts[0].shape[1:-1], cells), np.float32)
        for (number, stimuli), part in zip(jobs, parts, strict=True):
            responses[stimuli.start : stimuli.stop, ..., number : number + part.shape[-1]] = part
        return responses.reshape(*shape, *responses.shape[1:])

    def _record_blank(self) -> Array:
        """Return the blank responses, along those swept parameters that change the background."""
        settings = []
        for each in self.settings:
            if each.parameter in ("mean", "contrast"):
                settings.append(each)
            else:  # it leaves the background alone, so one value stands for all
                settings.append(each._replace(values=each.values[:1]))
        shape = tuple(len(each.values) for each in settings if each.swept)
        parts = []
        for setup in self.setups:
            levels = []
            for number in range(math.prod(shape)):
                stimulus = _stimulus(self.drawing, setup, settings, number)
                levels.append(round(blank_level(self.drawing, setup.screen, stimulus), 6))
            by_level = {
                each: blank_response(setup.subject, setup.screen, each) for each in set(levels)
            }
            parts.append(np.array([by_level[each] for each in levels]))
        blank = np.concatenate(parts, 1).reshape(*shape, -1)
        for axis in range(len(shape)):
            first = blank.take([0], axis)
            if np.allclose(blank, first, rtol=1e-5, atol=1e-7):
                blank = first
        return blank

    def _with_values(self, name: str, values: list[float]) -> list[Setting]:
        """Return the settings, with other values for one parameter."""
        changed: dict[str, Any] = {"labels": values, "values": values}
        return [each._replace(**changed) if each.name == name else each for each in self.settings]

    def _setting(self, name: str, value: Any) -> Setting:
        return Setting(name, name, self.drawing.rules[name].units, [value], [value], swept=False)

    def _own_values(self, name: str) -> dict[Hashable, Any]:
        """Return a coordinate of what each member was held at. No aperture is an infinite one."""
        values = [setup.held.get(name, self.drawing.defaults[name]) for setup in self.setups]
        held = np.reshape([np.inf if v is None else v for v in values], own_shape(self.subject))
        own = (own_dims(self.subject), held, coordinate(self._setting(name, 0))[2])
        return {name: own} | in_degrees(name, own, self.ppd)


def _stimulus(
    drawing: Drawing, setup: Setup, settings: list[Setting], number: int
) -> dict[str, Any]:
    """Return all the parameters of one stimulus of a sweep."""
    return drawing.combination(settings, number) | setup.held


def _record_job(
    drawing: Drawing,
    setups: Sequence[Setup],
    settings: list[Setting],
    clips: Any,
    job: tuple[int, range],
) -> tuple[Array, bool]:
    """Draw and show the stimuli of one job, and return the (stimulus, ..., member) responses.

    Also say whether a flash whose length was not the user's choice ended too soon for a circuit.
    """
    setup_number, numbers = job
    setup = setups[setup_number]
    stimuli = [_stimulus(drawing, setup, settings, number) for number in numbers]
    subject, screen = setup.subject, setup.screen
    if clips:
        runs = (clip for each in stimuli for clip in clips(screen, each))
        courses = [course[-clip.scored :] for clip, course in play(subject, screen, runs)]
        return np.concatenate(courses).reshape(len(stimuli), -1, len(members(subject))), False
    if any(drift_rate(drawing, each) for each in stimuli):
        return _record_drifting(drawing, setup, stimuli), False
    images: Any = (image_or_clip(drawing, screen, each, CYCLE) for each in stimuli)
    is_flashed = isinstance(drawing, Timed)
    if screen.has_state and is_flashed and all(each["duration"] is None for each in stimuli):
        peaks, courses = [], []
        for clip, course in play(subject, screen, images):
            peaks.append(clip.strength(course))
            courses.append(course)
        return np.array(peaks), is_still_rising(np.array(courses))
    if not is_periodic(drawing):
        return present(subject, screen, images, len(stimuli)), False
    played = zip(play(subject, screen, images), stimuli, strict=True)
    harmonics = [movie_harmonics(course, clip, each) for (clip, course), each in played]
    return np.array(harmonics), False


def _record_drifting(drawing: Drawing, setup: Setup, stimuli: list[dict[str, Any]]) -> Array:
    """Drift each grating once, and read the responses as it passes through each of its phases."""
    keys = []
    for each in stimuli:
        without_phase = each | {"phase": None} if drift_rate(drawing, each) else each
        keys.append(tuple(without_phase.values()))
    gratings: dict[tuple[Any, ...], dict[str, Any]] = {}
    for key, stimulus in zip(keys, stimuli, strict=True):
        gratings.setdefault(key, stimulus)
    clips: Any = (image_or_clip(drawing, setup.screen, each, CYCLE) for each in gratings.values())
    played = play(setup.subject, setup.screen, clips)
    cycles = {}
    for key, (clip, course) in zip(gratings, played, strict=True):
        # At a given speed, a user's grating with no spatial frequency does not drift but flashes.
        cycles[key] = course if clip.summary == "cycle" else [clip.strength(course)] * CYCLE
    responses = []
    for key, stimulus in zip(keys, stimuli, strict=True):
        turned = gratings[key]["phase"] - stimulus["phase"]
        frame, later = divmod(round(turned * CYCLE / 360, 9), 1)
        before, after = cycles[key][int(frame) % CYCLE], cycles[key][int(frame + 1) % CYCLE]
        responses.append((1 - later) * before + later * after)
    return np.array(responses)
