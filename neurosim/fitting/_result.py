"""What a fit gives back."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis.spikes._clocks import frame_edges
from neurosim.core import Cell
from neurosim.fitting._data import as_shown
from neurosim.plumbing._digits import to_precision, with_error
from neurosim.plumbing._rules import unknown_name
from neurosim.protocols import electrode

SCORES = ("correlation", "explained_variance", "bits_per_spike", "noise_ceiling")


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model fitted to one neuron. `~neurosim.plot` draws it.

    Attributes
    ----------
    cell : Cell
        Fitted to all the frames. It responds in spikes/s, or after least squares in the units of
        the responses. An electrode at its default place records the neuron.
    results : xarray.Dataset
        The `scores` and `parameters`; each frame's ``response``, whether it was ``held_out``, and
        what was ``predicted`` before those frames were used; and as the model has them, its
        ``weights``, ``time_course`` and ``nonlinearity``.
    """

    cell: Cell
    results: xr.Dataset

    @property
    def scores(self) -> xr.Dataset:
        """The scores on held-out frames, each with its standard error under ``_error``."""
        return self.results[[name + end for name in SCORES for end in ("", "_error")]]

    @property
    def parameters(self) -> xr.Dataset:
        """The ``estimate`` of each parameter, and its interval from ``low`` to ``high``."""
        return self.results[["estimate", "low", "high"]]

    @property
    def converged(self) -> bool:
        """Whether the search came to rest."""
        return bool(self.results.attrs["converged"])

    def predict(self, stimulus: ArrayLike) -> xr.DataArray:
        """Return the expected count in each frame; after least squares, the expected response.

        Parameters
        ----------
        stimulus : xarray.DataArray
            A movie, whose frames may jitter and may have another rate; or still images.

        Returns
        -------
        xarray.DataArray
            Over the stimulus's leading dims.
        """
        shown, attrs = as_shown(stimulus), self.results.attrs
        if "time" in self.results.dims and not shown.interval and "frame" in shown.template.dims:
            raise ValueError("this fit is to a movie, so give the stimulus a dim time, in seconds")
        frames = shown.stimulus
        orders = zip("yx", attrs.get("label_order", ""), label_order(frames), strict=False)
        for dim, fitted, own in orders:
            if fitted != own:  # the cell knows rows and columns, as they lay when it was fitted
                frames = frames.isel({dim: slice(None, None, -1)})
        response = electrode(self.cell, frames).values.astype(float)
        if attrs["noise"] == "poisson":
            if shown.irregular.any():  # a frame that stayed on the screen collects more spikes
                lengths = np.diff(frame_edges(shown.template["time"]))
                response *= np.where(shown.irregular, lengths / shown.interval, 1)
            return shown.label(
                response * (shown.interval or attrs["duration"]), "expected count", "1"
            )
        return shown.label(response, "expected response", self.cell.units)

    def __repr__(self) -> str:
        results = self.results
        lines = [f"Fit of {results.attrs['model']}"]
        lines += [f"  note: {note}" for note in results.attrs["notes"].splitlines()]
        for name in SCORES:
            if "reason" not in (score := results[name]).attrs:
                value, error = with_error(float(score), float(results[f"{name}_error"]))
                lines.append(f"  {score.attrs['long_name']}, held out: {value} ± {error}")
        lines += [
            f"  {name}: {value}  ({within})" for name, value, within in parameter_rows(results)
        ]
        return "\n".join(lines)


def label_order(stimulus: xr.DataArray) -> str:
    """Say whether y and x rise or fall along their dims, as in "-+"."""
    return "".join("+" if stimulus[dim][-1] > stimulus[dim][0] else "-" for dim in "yx")


def parameter_rows(results: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """Spell each parameter's name, value and interval, or why it has none."""
    columns = ("parameter", "estimate", "units", "low", "high", "reason")
    for name, value, units, low, high, reason in zip(
        *(results[c].values for c in columns), strict=True
    ):
        estimate, first, last = to_precision(value, low, high)
        yield (
            str(name),
            f"{estimate} {units}".removesuffix(" 1"),
            str(reason) or f"{first} to {last}",
        )


class Fits(Mapping[Any, Fit]):
    """Several fits on the same blocks, by neuron, by model, or by ``(neuron, model)``.

    Parameters
    ----------
    fits : sequence of Fit
        With the last dim changing fastest.
    labels : dict of str to list
        Of each dim.
    """

    def __init__(self, fits: list[Fit], labels: Mapping[Hashable, list[Any]]) -> None:
        keys = (each if len(each) > 1 else each[0] for each in itertools.product(*labels.values()))
        self._fits, self._labels = dict(zip(keys, fits, strict=True)), dict(labels)

    @property
    def scores(self) -> xr.Dataset:
        """Every fit's scores, along the neurons' dim and ``model``."""
        shape = tuple(map(len, self._labels.values()))
        scores = [each.scores for each in self.values()]
        return xr.Dataset(
            {
                name: (
                    tuple(self._labels),
                    np.reshape([s[name] for s in scores], shape),
                    _shared(scores, name),
                )
                for name in scores[0]
            },
            self._labels,
        )

    def __getitem__(self, key: Any) -> Fit:
        if key not in self._fits:
            raise KeyError(unknown_name("Fits", "fit", key, map(str, self._fits)))
        return self._fits[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        table = self.scores[list(SCORES)].to_dataframe().dropna(axis=1, how="all")
        return f"Fits, scored on held-out frames\n{table.round(3)}"


def _shared(scores: list[xr.Dataset], name: Hashable) -> dict[str, Any]:
    attrs = [each[name].attrs for each in scores]
    return {
        key: value for key, value in attrs[0].items() if all(a.get(key) == value for a in attrs)
    }
