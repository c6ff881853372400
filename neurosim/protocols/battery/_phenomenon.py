"""A property of real neurons, declared so that any model can be tested for it."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._samples import UndefinedError
from neurosim.core._cell import Cell
from neurosim.core._immutable import common_ppd
from neurosim.core._source import members
from neurosim.plumbing._rules import Rule, brief, unknown_name
from neurosim.protocols.battery._preparation import Preparation, Recipe
from neurosim.protocols.battery._reading import Reading, as_picture, family, nowhere, number
from neurosim.protocols.battery._recordings import RECORDINGS
from neurosim.protocols.rig._search_cache import search_cache
from neurosim.protocols.rig._stimuli import StimulusKind
from neurosim.protocols.rig._subject import Model, as_subject

_RESAMPLES = 16  # of a noisy cell's recordings
_SURE = 2.5  # standard deviations between a noisy measure and its bound


class Finding(NamedTuple):
    """What one cell does about one phenomenon."""

    verdict: str
    value: float
    reason: str
    picture: xr.Dataset | None = None


@dataclasses.dataclass(frozen=True)
class Phenomenon:
    """A property of real neurons, and the test that says whether a model has it.

    `PHENOMENA` holds the built-in ones. Call one on a model for its verdict, `check` it in a test,
    or give it to `characterize`.

    Parameters
    ----------
    name : str
    recording : str, tuple of str, or callable
        The names of recordings in the result of `characterize`, which are then shared. Or a
        function from a cell to a Dataset, such as a protocol.
    measure : callable
        Takes each recording, and returns a number. NaN makes the verdict undefined. A recording's
        variable ``evoked`` is the response above the blank, or F1 for a simple cell under a drift.
    relation : {"<", ">"}
    bound : float
        A model shows the phenomenon if the measure stands in that relation to this.
    quantity : str
        What the measure is, in a few words.
    stimulus, reason, paper : str
        What is shown, why the bound lies there, and who reported the phenomenon.
    provided : str
        Any further condition that the measure imposes.
    topic : str
        A heading for it.
    number : int
        Its place among the 30 of Sawada and Petrov (2017), or 0.
    scored : bool
        Whether it counts towards a model's score.

    See Also
    --------
    characterize : Test models for every phenomenon at once.

    Examples
    --------
    >>> sharp = ns.protocols.Phenomenon(
    ...     "sharp tuning", "grating_orientation", ns.analysis.full_width_half_height, "<", 30
    ... )
    >>> sharp(ns.GaborEnergyCell(gamma=0.25)).verdict.item()
    'shows'
    """

    name: str
    recording: str | tuple[str, ...] | Callable[[Cell], xr.Dataset]
    measure: Callable[..., Any]
    relation: Literal["<", ">"]
    bound: float
    quantity: str = "the measure"
    _: dataclasses.KW_ONLY
    stimulus: str = ""
    reason: str = ""
    paper: str = ""
    provided: str = ""
    topic: str = "other"
    number: int = 0
    scored: bool = True

    def __post_init__(self) -> None:
        kinds = {"relation": Literal["<", ">"], "bound": float, "number": int, "scored": bool}
        texts = ("name", "quantity", "stimulus", "reason", "paper", "provided", "topic")
        for name, kind in (kinds | dict.fromkeys(texts, str)).items():
            Rule(kind).check(f"Phenomenon.{name}", getattr(self, name))
        if not self.name.strip(". "):
            raise ValueError("Phenomenon.name must not be empty")
        if not callable(self.measure):
            raise TypeError(f"Phenomenon.measure must be a function (got {brief(self.measure)})")
        if not callable(self.recording):
            for name in Rule(tuple[str, ...]).check("Phenomenon.recording", recording_names(self)):
                if name not in RECORDINGS:
                    raise ValueError(unknown_name("the battery", "recording", name, RECORDINGS))

    @property
    def criterion(self) -> str:
        """The test, in words."""
        also = f", and {self.provided}" if self.provided else ""
        return f"{self.quantity} {self.relation} {self.bound:.3g}{also}"

    @search_cache()
    def __call__(
        self, model: Model, stimulus: StimulusKind | None = None, ppd: float | None = None
    ) -> xr.Dataset:
        """Test one model, with only the recordings that this phenomenon needs.

        Parameters
        ----------
        model, stimulus, ppd
            As for `characterize`.

        Returns
        -------
        xarray.Dataset
            The ``verdict``: "shows", "lacks" or "undefined"; the ``evidence``; any ``reason``; and
            the ``curve`` that was judged, as in the ``curves`` of `characterize`.
        """
        cell = members(as_subject(model))[0]
        prep = Preparation(cell, recipes([self]), stimulus, ppd=common_ppd((cell,), ppd))
        found = judge(self, prep)
        result = xr.Dataset() if found.picture is None else found.picture
        result = result.assign(verdict=found.verdict, evidence=found.value, reason=found.reason)
        return result.assign_attrs(phenomenon=self.name, criterion=self.criterion)

    def check(self, model: Model, stimulus: StimulusKind | None = None) -> None:
        """Raise an AssertionError, which gives the evidence, unless a model shows this.

        Parameters
        ----------
        model, stimulus
            As for `characterize`.
        """
        result = self(model, stimulus)
        verdict, reason = result["verdict"].item(), result["reason"].item()
        if verdict == "undefined":
            raise AssertionError(f"{self.name} is undefined for {brief(model)}: {reason}")
        if verdict == "lacks":
            found = f"{float(result['evidence']):.3g}"
            if reason:
                found += f", and {reason}"
            raise AssertionError(
                f"{brief(model)} lacks {self.name}: it needs {self.criterion} (got {found})"
            )


def recording_names(phenomenon: Phenomenon) -> tuple[str, ...]:
    """Return the names of the recordings that a phenomenon is read from."""
    if callable(phenomenon.recording):
        return (f"for {phenomenon.name}",)
    given = phenomenon.recording
    return (given,) if isinstance(given, str) else given


def recipes(phenomena: Iterable[Phenomenon]) -> dict[str, Recipe]:
    """Return the battery's recordings, and those that some phenomena bring."""

    def own(phenomenon: Phenomenon, record: Callable[[Cell], Any]) -> Recipe:
        def checked(prep: Preparation) -> xr.Dataset:
            result = record(prep.cell)
            if isinstance(result, xr.DataArray):
                result = result.to_dataset(name="response")
            if not isinstance(result, xr.Dataset):
                raise TypeError(
                    f"the recording of {phenomenon.name!r} must return a Dataset, as a protocol "
                    f"does (got {brief(result)})"
                )
            return result.copy()

        return Recipe(checked, needs_carrier=False)

    known = dict(RECORDINGS)
    for each in phenomena:
        if callable(each.recording):
            known[recording_names(each)[0]] = own(each, each.recording)
    return known


def judge(phenomenon: Phenomenon, prep: Preparation) -> Finding:
    """Give the verdict on one cell."""
    try:
        recordings = [prep.trusted(name) for name in recording_names(phenomenon)]
        reading = _read(phenomenon, recordings)
    except UndefinedError as error:
        return Finding("undefined", math.nan, str(error))
    picture = as_picture(reading, phenomenon.bound, phenomenon.relation) if reading.curves else None
    if prep.noise and not _is_sure(phenomenon, recordings, reading):
        reason = f"the cell is too noisy to tell; the measure was {reading.value:.3g}"
        return Finding("undefined", math.nan, reason, picture)
    verdict = "shows" if _holds(phenomenon, reading.value) and not reading.unmet else "lacks"
    return Finding(verdict, reading.value, reading.unmet, picture)


def _holds(phenomenon: Phenomenon, value: float) -> bool:
    return value < phenomenon.bound if phenomenon.relation == "<" else value > phenomenon.bound


def _read(phenomenon: Phenomenon, recordings: list[xr.Dataset]) -> Reading:
    result = phenomenon.measure(*recordings)
    if isinstance(result, Reading):
        return result._replace(value=number(result.value))
    if np.ndim(result) or np.asarray(result).dtype.kind not in "biuf":
        raise TypeError(
            f"the measure of {phenomenon.name!r} must return one number (got {brief(result)})"
        )
    evoked, curves = recordings[0].get("evoked"), {}
    if evoked is not None and evoked.ndim in (1, 2):
        curves = {"": evoked} if evoked.ndim == 1 else family(evoked, str(evoked.dims[-1]))
    return Reading(number(result), curves, place=nowhere)


def _is_sure(phenomenon: Phenomenon, recordings: list[xr.Dataset], reading: Reading) -> bool:
    """Add the cell's own noise once more, and see whether the verdict could be due to noise."""
    random, values = np.random.default_rng(0), []
    unmet = {bool(reading.unmet)}  # whether the further condition failed, in each resample

    def shaken(recording: xr.Dataset) -> xr.Dataset:
        names = [n for n in ("response", "evoked", "test_evoked", "test_alone") if n in recording]
        error = recording.attrs["noise"]
        return recording.assign(
            {n: recording[n].copy(data=random.normal(recording[n], error)) for n in names}
        )

    for _ in range(_RESAMPLES):
        try:
            again = _read(phenomenon, list(map(shaken, recordings)))
        except UndefinedError:
            continue
        values.append(again.value)
        unmet.add(bool(again.unmet))
    if len(values) < _RESAMPLES / 2 or not np.isfinite(values).all():
        return False
    if unmet == {True}:  # it lacks the phenomenon, whatever the value
        return True
    # Noise moves a peak or a gap one way, and did so in the recording too.
    # Adding it again made it √2 times as large.
    unbiased = reading.value - (np.mean(values) - reading.value) / (math.sqrt(2) - 1)
    spread = _SURE * np.std(values)
    ends = {_holds(phenomenon, v) for v in (reading.value, unbiased - spread, unbiased + spread)}
    return ends == {False} or (ends == {True} and unmet == {False})
