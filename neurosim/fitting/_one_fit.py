"""One model and one neuron: train, score, fit to everything, and label the result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from neurosim._version import __version__
from neurosim.analysis._responses import mean_of
from neurosim.core import Cell
from neurosim.core._spelling import described
from neurosim.fitting._any_cell import AnyCell
from neurosim.fitting._blocks import checking_frames, held_frames
from neurosim.fitting._centre_surround import DifferenceOfGaussians
from neurosim.fitting._data import Data, NoiseName, Shown, noise_of
from neurosim.fitting._family import Family
from neurosim.fitting._free_filters import Linear, Subunits
from neurosim.fitting._gabor import Gabor
from neurosim.fitting._held_out_scores import held_out_scores
from neurosim.fitting._indicator import Decay, apparent_decay
from neurosim.fitting._intervals import parameter_table
from neurosim.fitting._model import Model
from neurosim.fitting._result import Fit, label_order
from neurosim.fitting._signal import Signal
from neurosim.numerics._arrays import Array

MODELS: dict[str, type[Model]] = {
    "centre-surround": DifferenceOfGaussians,
    "gabor": Gabor,
    "linear": Linear,
    "subunits": Subunits,
}

_BINS = 24  # of the drive, in which the nonlinearity is reported
_ABOVE_CHANCE = 2.5  # standard errors, by which a held-out correlation shows that there is a field
_DIED_AWAY = 0.2  # of a time course's peak power


#: Makes a model for some data, to be trained without the fold of this number.
Builder: TypeAlias = Callable[[Data, int], Model]


@dataclass(frozen=True)
class Task:
    """What all the fits of one call share. Calling it makes one of them."""

    shown: Shown
    free: tuple[str, ...]
    position: tuple[float, float] | None
    noise: NoiseName | None
    memory: float | None
    duration: float
    #: The frames that are held out of each fit that is scored.
    folds: list[Array]
    groups: Array | None
    confidence: float
    units: str | None

    def __call__(self, job: tuple[str | Cell, Array]) -> Fit:
        kind, trials = job
        data = self.data(trials, noise_of(trials, self.noise, self.units))
        folds = [held_frames(data, held) for held in self.folds]

        def build(own: Data, _fold: int) -> Model:
            if isinstance(kind, str):
                return MODELS[kind](own)
            return AnyCell(Family(own, kind, self.free, self.position))

        return self.fit(kind if isinstance(kind, str) else described(kind, 200), build, data, folds)

    def data(self, trials: Array, noise: NoiseName) -> Data:
        units = "spikes/s" if noise == "poisson" else self.units or "a.u."
        return Data(self.shown, trials, noise, self.memory, self.duration, units, self.groups)

    def fit(self, model_name: str, build: Builder, data: Data, folds: list[Array]) -> Fit:
        """Predict each fold from the other frames, and then fit to all of them."""
        held, predicted = np.any(folds, 0), np.zeros(len(data.response))
        for number, fold in enumerate(folds):
            model, decay, converged = _trained(build, number, data, data.usable & ~fold)
            # Frames that are never held out keep the prediction of the last fit.
            own = fold | ~held
            predicted[own] = decay.applied(model.expected(model.values).value)[own]
        scores = held_out_scores(data, predicted, held)
        curve = _nonlinearity(model, folds[-1] if folds[-1].any() else data.usable)
        if held.any():
            converged = model.complete(not _is_chance(scores))

        doubt, notes = _doubt_and_notes(model, data, scores, converged)
        name, units = ("spike count", "1") if data.noise == "poisson" else ("response", data.units)
        frames = {
            "response": self.shown.label(mean_of(data.trials.T), name, units),
            "predicted": self.shown.label(predicted, f"predicted {name}", units),
            "held_out": self.shown.label(held, "held out", "1"),
        }
        if self.groups is not None:
            frames["group_number"] = self.shown.label(self.groups, "group", "1")
        table = parameter_table(model, self.confidence, doubt, decay.frames)
        parts = [scores, table, curve, _filters(model), model.extras()]
        results = xr.merge(
            [*parts, _without_clashes(xr.Dataset(frames), parts)], combine_attrs="override"
        )
        results.attrs = {
            "protocol": "fit",
            "model": model_name,
            "noise": data.noise,
            "trials": len(data.trials),
            "duration": self.shown.interval or self.duration,
            "confidence": self.confidence,
            "converged": int(converged),
            "trusted": int(not doubt),
            "notes": "\n".join(notes),
            "frames_left_out": int(np.sum(~data.usable[data.lags - 1 :])),
            "label_order": label_order(self.shown.stimulus),
            "neurosim_version": __version__,
        }
        return Fit(decay.after(model.cell(), data), results)


def _trained(build: Builder, fold: int, data: Data, used: Array) -> tuple[Model, Decay, bool]:
    """Train a model; for a slow signal, both with a decay and without, and keep the better."""

    def train(decay: Decay, frames: Array) -> tuple[Model, Decay, bool]:
        model = build(decay.undone(data), fold)
        return model, decay, model.train(decay.within(frames))

    slow = apparent_decay(data, used)
    if slow is None:
        return train(Decay(), used)
    checking = checking_frames(data, used, 4)

    def error(trained: tuple[Model, Decay, bool]) -> float:
        model, decay, _ = trained
        predicted = decay.applied(model.expected(model.values).value)
        return float(np.square(predicted - data.response)[checking].sum())

    model, decay, _ = min((train(d, used & ~checking) for d in (slow, Decay())), key=error)
    return model, decay, model.refine(decay.within(used))


def _without_clashes(frames: xr.Dataset, others: list[xr.Dataset]) -> xr.Dataset:
    """Rename whatever labels of the stimulus the result needs for itself."""
    taken = set().union(*(each.variables for each in others))
    return frames.rename({n: f"stimulus_{n}" for n in taken & {*frames.coords, *frames.dims}})


def _is_chance(scores: xr.Dataset) -> bool:
    return bool(scores["correlation"] <= _ABOVE_CHANCE * scores["correlation_error"].fillna(0))


def _doubt_and_notes(
    model: Model, data: Data, scores: xr.Dataset, converged: bool
) -> tuple[str, list[str]]:
    """Return any reason to distrust a fit's parameters, and all that the user is warned of."""
    if _is_chance(scores):
        doubt = "the model predicts the held-out frames no better than chance"
        notes = [doubt + _advice(data, converged)]
    elif not converged:
        doubt = "the fit did not converge"
        notes = [doubt + _advice(data, converged)]
    else:
        doubt, notes = model.doubt(), _short_memory_notes(model)
        if doubt:
            notes.insert(0, doubt + model.advice)
    if data.note:
        notes.append(data.note)
    return doubt, notes


def _advice(data: Data, converged: bool) -> str:
    if not converged:
        return "; try a simpler model, fewer free parameters, or another start"
    if "frame" in data.shown.template.dims and data.groups is None:
        return "; the frames were taken as still images, so if they are a movie, give it a dim time"
    return "; check that the responses line up with the stimulus, or try another model"


def _short_memory_notes(model: Model) -> list[str]:
    """Say if the response outlasts the time course that it was allowed."""
    courses = (model.filters() or model.time_courses()).values()
    data = model.data
    if data.lags < 4 or not courses:
        return []
    power = np.sum([(each.reshape(data.lags, -1) ** 2).sum(1) for each in courses], 0)
    last_eighth = power[-max(data.lags // 8, 1) :]
    if last_eighth.mean() < _DIED_AWAY * power.max():
        return []
    seconds = data.lags * (data.shown.interval or 0)
    return [f"the time course has not died away after {seconds:.3g} s; give a longer memory"]


def _nonlinearity(model: Model, frames: Array) -> xr.Dataset:
    """Return the fitted curve, and the mean response of frames with a similar drive."""
    data, values = model.data, model.values
    if model.has_output:
        drive, drive_units = model.drive(values).value, "1"
    else:
        drive, drive_units = model.expected(values).value / data.exposure, data.units
    order = np.flatnonzero(frames)[np.argsort(drive[frames])]
    # Most spikes come from the few strongest drives, so the bins are finer there.
    cuts = np.unique((len(order) * np.sqrt(np.linspace(0, 1, _BINS + 1)[1:-1])).astype(int))
    bins = [each for each in np.split(order, cuts) if len(each)]
    middles = np.array([drive[each].mean() for each in bins])
    curve = middles
    if model.has_output:
        curve = model.output(values, Signal(middles)).value / data.exposure
    observed = [data.response[each].mean() / data.exposure for each in bins]
    attrs = {"long_name": "response", "units": data.units}
    return xr.Dataset(
        {"nonlinearity": ("level", curve, attrs), "observed": ("level", observed, attrs)},
        {"drive": ("level", middles, {"long_name": "drive", "units": drive_units})},
    )


def _filters(model: Model) -> xr.Dataset:
    data, found = model.data, xr.Dataset()
    attrs = {"long_name": "weight", "units": "1"}
    filters, courses = model.filters(), model.time_courses()
    if filters:
        places = {dim: data.shown.stimulus[dim].variable for dim in ("y", "x")}
        found["weights"] = xr.DataArray(
            np.array(list(filters.values()), np.float32),
            {"filter": list(filters), **places},
            ("filter", "lag", "y", "x"),
            attrs=attrs,
        )
    if data.lags > 1 and courses:
        found["time_course"] = xr.DataArray(
            list(courses.values()), {"part": list(courses)}, ("part", "lag"), attrs=attrs
        )
    if "lag" in found.dims:
        lags = np.arange(data.lags) * (data.shown.interval or 0)
        found.coords["lag"] = "lag", lags, {"long_name": "lag", "units": "s"}
    return found
