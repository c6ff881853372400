"""One cell on the rig, with each recording made once, when a phenomenon first asks for it."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._harmonics import first_harmonic
from neurosim.analysis._samples import UndefinedError
from neurosim.core._cell import Cell
from neurosim.protocols.battery._carrier import Carrier, best_grating, best_of_kind
from neurosim.protocols.rig._clips import harmonics
from neurosim.protocols.rig._ranges import SCALES, usual_range
from neurosim.protocols.rig._recorder import Recorder
from neurosim.protocols.rig._search import NOTHING
from neurosim.protocols.rig._setups import Setup
from neurosim.protocols.rig._showing import ROUNDING
from neurosim.protocols.rig._stimuli import StimulusKind
from neurosim.protocols.rig._subject import response_labels
from neurosim.protocols.rig._sweep import Sweep
from neurosim.stimuli._drawing import Drawing

#: The fraction of a cell's best response to anything, below which a recording is not trusted. At a
#: contrast c, the limit is c² times this.
NEGLIGIBLE = 0.05
#: Stands for the usual values of a parameter, with more added around a narrow peak.
USUAL: Any = object()

_STEADY = 0.1  # of the peak: a smaller swing over a cycle needs few phases
_TRIALS = 12  # more showings, to measure a noisy cell's spread
_STRIPES = 1.5  # cycles, without which a patch is no grating


class Recipe(NamedTuple):
    """How to make one recording."""

    record: Callable[["Preparation"], xr.Dataset]
    #: Whether it says nothing unless the best grating, or the user's stimulus, drives the cell.
    needs_carrier: bool = True
    #: Whether it is made even then, for its picture.
    always: bool = False


class Preparation:
    """A cell, what is known of it so far, and the means to show it its preferred stimulus.

    ``prep[name]`` makes a recording or recalls it, and ``prep.trusted(name)`` also requires that
    the cell responded. `sweep` varies the carrier, which is the preferred stimulus.
    """

    def __init__(
        self,
        cell: Cell,
        recipes: Mapping[str, Recipe],
        stimulus: StimulusKind | None = None,
        frames: int | None = None,
        seed: int = 0,
        ppd: float | None = None,
    ) -> None:
        self.cell, self.recipes, self.stimulus = cell, recipes, stimulus
        self.frames, self.seed, self.ppd = frames, seed, ppd
        self.recordings: dict[str, xr.Dataset] = {}
        self._refusals: dict[str, str] = {}

    def __getitem__(self, name: str) -> xr.Dataset:
        """Return a recording, or raise `UndefinedError` if this cell cannot have it."""
        if name not in self.recordings and name not in self._refusals:
            recipe = self.recipes[name]
            try:
                if recipe.needs_carrier and not recipe.always:
                    self.trusted("preferred")
                self.recordings[name] = self._with_evoked(recipe.record(self))
            except UndefinedError as error:
                self._refusals[name] = str(error)
        if name in self._refusals:
            raise UndefinedError(self._refusals[name])
        return self.recordings[name]

    def trusted(self, name: str) -> xr.Dataset:
        """Return a recording, unless its responses are too small to mean anything."""
        recording = self[name]
        if "undefined_because" not in recording.attrs:
            recording.attrs["undefined_because"] = self._reason_to_distrust(name, recording)
        if recording.attrs["undefined_because"]:
            raise UndefinedError(recording.attrs["undefined_because"])
        return recording

    @functools.cached_property
    def grating(self) -> Carrier:
        return best_grating(self.cell, self.ppd)

    @functools.cached_property
    def carrier(self) -> Carrier:
        if self.stimulus is None:
            return self.grating
        return best_of_kind(self.cell, self.stimulus, self.ppd)

    def require(self, name: str) -> None:
        """Raise `UndefinedError` unless the carrier has a parameter."""
        self._require_of(self.carrier.drawing, name)

    def held(self, name: str) -> Any:
        """Return the value that a parameter of the carrier is held at."""
        self.require(name)
        return (self.carrier.drawing.defaults | self.carrier.held)[name]

    @functools.cached_property
    def noise(self) -> float:
        """The standard deviation of a single response to the carrier."""
        carrier = self.carrier
        recorder = Recorder.above_blank(
            self.cell, carrier.drawing, carrier.screen, carrier.held, {}
        )
        trials = recorder([{}] * 2)
        if np.ptp(trials) <= ROUNDING * abs(trials + recorder.blank).max():
            trials = np.append(trials, recorder([{}] * 2))  # counts can be equal by chance
            if not np.ptp(trials) > ROUNDING * abs(trials + recorder.blank).max():
                return 0.0
        return float(np.append(trials, recorder([{}] * _TRIALS)).std(ddof=1))

    @functools.cached_property
    def is_modulated(self) -> bool:
        """Whether F1 exceeds the rise in F0, and so is the response, as for a simple cell."""
        if "phase" not in self.carrier.drawing.rules:
            return False
        cycle = self["drifting_grating"]
        rates = cycle["response"].values.clip(0)
        return bool(first_harmonic(rates) > rates.mean() - max(float(cycle["blank"]), 0))

    @functools.cached_property
    def ignores_phase(self) -> bool:
        """Whether the response hardly changes over a cycle, as for a complex cell."""
        if "phase" not in self.carrier.drawing.rules or self.noise:
            return False
        evoked = self["drifting_grating"]["evoked"].values
        return bool(np.ptp(evoked) < _STEADY * evoked.max())

    def sweep(
        self, drawing: Drawing | None = None, /, phases: int = 8, **parameters: Any
    ) -> xr.Dataset:
        """Vary the carrier, or a ``drawing`` made from it, as it drifts through some ``phases``.

        With 0, it stands at its best phase. Three serve a cell that ignores phase, since they
        cancel what is left of F1 and F2.
        """
        carrier, drawing = self.carrier, drawing or self.carrier.drawing
        self._require_of(drawing, *parameters)
        in_time = bool(carrier.screen.memory)
        drifts = "phase" in drawing.rules and "phase" not in parameters and (phases != 0 or in_time)
        period = 180 if drifts and not in_time and self.stimulus is None else 360
        usual = [name for name, values in parameters.items() if values is USUAL]
        for name in usual:
            values = usual_range(name, carrier.screen, dots=False)
            parameters[name] = values[values < period] if name == "orientation" else values
        if drifts:
            count = phases
            if in_time:
                count = 16
            elif self.ignores_phase:
                count = 3
            parameters["phase"] = self.held("phase") + np.arange(count) * 360 / count
        held = {n: v for n, v in carrier.held.items() if n not in parameters and n in drawing.rules}
        setup = Setup(self.cell, carrier.screen, held, NOTHING._replace(best=carrier.held))
        sweep = Sweep(self.cell, drawing, [setup], parameters)
        periods = {"orientation": period, "phase": 360}
        for name in SCALES.keys() & usual:
            sweep.refine(name, periods.get(name), drifts)
        result = sweep.result("tuning").assign_attrs(drift=drifts)
        for name in periods.keys() & result.dims:
            result[name].attrs["period"] = periods[name]
        if not drifts:
            return result
        if result.sizes["phase"] > 4:
            return harmonics(result)
        rates = result[["response", "blank"]].clip(min=0, keep_attrs=True)
        return rates.mean("phase", keep_attrs=True)

    def evoked(self, recording: xr.Dataset) -> xr.DataArray:
        """Return what a stimulus evokes: F1 if it drifts past a simple cell, or else the rise."""
        if "f1" in recording and self.is_modulated:
            return recording["f1"].copy(deep=False)
        rise = recording["response"] - recording.get("blank", 0)
        rise.attrs = response_labels(self.cell, "response above the blank")
        return rise

    def _with_evoked(self, recording: xr.Dataset) -> xr.Dataset:
        if "response" in recording and "evoked" not in recording:
            recording = recording.assign(evoked=self.evoked(recording))
        if "test_alone" in recording and "test_evoked" not in recording:
            alone = self.evoked(recording[["blank"]].assign(response=recording["test_alone"]))
            recording = recording.assign(test_evoked=alone)
        return recording

    def _reason_to_distrust(self, name: str, recording: xr.Dataset) -> str:
        """Say why nothing should rest on a recording, and note on it what is negligible."""
        kinds = self["survey"]["evoked"]
        best, blank = float(kinds.max()), float(abs(recording.get("blank", 0 * kinds)).max())
        error = self.noise / math.sqrt(4 if "f1" in recording else 1)
        least = max(4 * error, 1e-6 * blank, 1e-30)
        recording.attrs |= {"best_response": best, "least_response": least, "noise": error}
        if not best > least:
            return "no stimulus excites the cell"
        if self.recipes[name].needs_carrier:
            try:
                self.trusted("preferred")
            except UndefinedError as reason:
                return str(reason)
        if "evoked" not in recording:
            return ""
        # A drift's mean or F1 is about half of its peak.
        scale = 2 if recording.attrs.get("drift") else 1
        peak = scale * float(recording.get("test_evoked", recording["evoked"]).fillna(0).max())
        contrast = recording.coords.get("contrast", recording.attrs.get("contrast", 1))
        strength = 1 if name == "preferred" else float(np.abs(contrast).max()) ** 2
        shown = recording.attrs.get("stimulus", "stimulus").partition("(")[0].replace("_", " ")
        widened = self._as_stripes() if name == "preferred" else None
        if widened is not None:
            peak, shown = widened, f"{shown}, once it has {_STRIPES:g} cycles,"
        if peak > max(NEGLIGIBLE * best * strength, scale * least):
            return ""
        if error and 0 < peak <= scale * least:
            return f"what the {shown} evokes is lost in the cell's noise"
        winner = kinds.idxmax().item().replace("_", " ")
        share = f"{100 * peak / best:.2g}% of" if peak > scale * least else "nothing, unlike"
        return f"the {shown} evokes {share} the cell's best stimulus ({winner})"

    def _as_stripes(self) -> float | None:
        """Widen a patch of grating that is only a spot, and return the most that it then evokes."""
        held = self.carrier.held
        if self.stimulus is not None or "diameter" not in held:
            return None
        if held["diameter"] * held["frequency"] >= _STRIPES:
            return None
        wider = self.sweep(phase=USUAL, diameter=_STRIPES / held["frequency"])
        return float(self.evoked(wider).max())

    def _require_of(self, drawing: Drawing, *names: str) -> None:
        for name in names:
            if name not in drawing.rules:
                raise UndefinedError(f"the stimulus {self.carrier.still.name} has no {name}")
