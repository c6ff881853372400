"""What a fit gives back."""

import functools
import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim.analysis.spikes._clocks import frame_edges
from neurosim.core import Cell, Population
from neurosim.core._population import with_columns
from neurosim.fitting._data import Shown, as_shown
from neurosim.numerics._arrays import Array
from neurosim.plumbing._digits import to_precision, with_error
from neurosim.plumbing._rules import unknown_name
from neurosim.protocols import electrode

SCORES = ("correlation", "explained_variance", "bits_per_spike", "noise_ceiling")
_LONG_TABLE = 10  # rows, beyond which a mean is printed too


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
        ``weights``, ``time_course`` and ``nonlinearity``. A readout has its ``pool``, each
        ``member_weight``, the ``share`` of each kind of cell, and for still images the
        ``evidence`` for a field.

    See Also
    --------
    neurosim.fit : Make a fit.
    Fits : Several fits, by neuron or by model.

    Examples
    --------
    A simulated neuron lies 3 pixels right of the middle.

    >>> images = np.random.default_rng(0).random((1000, 1, 15))
    >>> rate = 300 * ns.protocols.electrode(ns.LGNCell(sigma=2), images, x=3)
    >>> fit = ns.fit("centre-surround", images, np.random.default_rng(1).poisson(rate))
    >>> fit.converged, round(float(fit.parameters["estimate"].sel(parameter="x")), 1)
    (True, 3.0)
    >>> print(f"{np.corrcoef(fit.predict(images), rate)[0, 1]:.2f}")
    1.00
    """

    cell: Cell
    results: xr.Dataset

    @property
    def scores(self) -> xr.Dataset:
        """The scores on held-out frames, each with its standard error under ``_error``."""
        names = []
        for name in SCORES:
            names += [name, f"{name}_error"]
        return self.results[names]

    @property
    def parameters(self) -> xr.Dataset:
        """The ``estimate`` of each parameter, and its interval from ``low`` to ``high``."""
        return self.results[["estimate", "low", "high"]]

    @property
    def converged(self) -> bool:
        """Whether the optimiser converged."""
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
        shown = as_shown(stimulus)
        (values,) = _predictions([self], self.cell, shown).T
        return shown.label(values, *_prediction_labels([self]))

    def __repr__(self) -> str:
        results = self.results
        lines = [f"Fit of {results.attrs['model']}"]
        lines += [f"  note: {note}" for note in notes_of(results)]
        for name in SCORES:
            score = results[name]
            if "reason" not in score.attrs:
                value, error = with_error(float(score), float(results[f"{name}_error"]))
                line = f"  {score.attrs['long_name']}, held out: {value} ± {error}"
                lines.append(line.removesuffix(" ± nan"))
        lines += [
            f"  {name}: {value}  ({within})" for name, value, within in parameter_rows(results)
        ]
        return "\n".join(lines)


def _predictions(fits: list[Fit], cells: Cell | Population, shown: Shown) -> Array:
    """Return the (frame, fit) predictions of some fits to one stimulus, from their ``cells``."""
    first = fits[0].results
    if "time" in first.dims and not shown.interval and "frame" in shown.template.dims:
        raise ValueError("this fit is to a movie, so give the stimulus a dim time, in seconds")
    frames = shown.stimulus
    orders = zip("yx", first.attrs.get("label_order", ""), label_order(frames), strict=False)
    for dim, fitted, own in orders:
        if fitted != own:  # the cell knows rows and columns, as they lay when it was fitted
            frames = frames.isel({dim: slice(None, None, -1)})
    responses = electrode(cells, frames).values.astype(float).reshape(-1, len(fits))
    lengths = np.full(len(responses), shown.interval or first.attrs["duration"])
    if shown.irregular.any():  # a frame that stayed on the screen collects more spikes
        lengths = np.where(shown.irregular, np.diff(frame_edges(shown.template["time"])), lengths)
    are_counts = [each.results.attrs["noise"] == "poisson" for each in fits]
    responses[:, are_counts] *= lengths[:, None]
    return responses


def _prediction_labels(fits: list[Fit]) -> tuple[str, str]:
    """Return the name and the units of a prediction."""
    others = [each.cell.units for each in fits if each.results.attrs["noise"] != "poisson"]
    return ("expected response", others[0]) if others else ("expected count", "1")


def label_order(stimulus: xr.DataArray) -> str:
    """Say whether y and x rise or fall along their dims, as in "-+"."""
    return "".join("+" if stimulus[dim][-1] > stimulus[dim][0] else "-" for dim in "yx")


def notes_of(results: xr.Dataset) -> list[str]:
    """List what a fit warned of."""
    return results.attrs.get("leakage", "").splitlines() + results.attrs["notes"].splitlines()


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

    See Also
    --------
    compare : A paired test between the models.
    Fit : One model fitted to one neuron.

    Examples
    --------
    >>> images = np.random.default_rng(0).random((1000, 1, 15))
    >>> rate = 300 * ns.protocols.electrode(ns.LGNCell(sigma=2), images, x=3)
    >>> counts = np.random.default_rng(1).poisson(rate)
    >>> fits = ns.fit(["centre-surround", "linear"], images, counts)
    >>> list(fits), fits["linear"].converged
    (['centre-surround', 'linear'], True)
    >>> fits.parameters["estimate"].sel(parameter="x").values.round()
    array([3., 3.])
    """

    def __init__(self, fits: list[Fit], labels: Mapping[Hashable, list[Any]]) -> None:
        keys = (each if len(each) > 1 else each[0] for each in itertools.product(*labels.values()))
        self._fits, self._labels = dict(zip(keys, fits, strict=True)), dict(labels)

    @property
    def scores(self) -> xr.Dataset:
        """Every fit's scores, along the neurons' dim and ``model``."""
        shape = tuple(map(len, self._labels.values()))
        scores = [each.scores for each in self.values()]
        variables = {}
        for name in scores[0]:
            values = np.reshape([each[name] for each in scores], shape)
            attrs = _in_common([each[name].attrs for each in scores])
            variables[name] = tuple(self._labels), values, attrs
        return xr.Dataset(variables, self._labels)

    @property
    def parameters(self) -> xr.Dataset:
        """Every fit's parameters. One that a model does not have is NaN."""
        every_name = (each.results["parameter"].values for each in self.values())
        names = list(dict.fromkeys(itertools.chain.from_iterable(every_name)))
        table = np.full((3, len(self), len(names)), np.nan)
        units: dict[int, str] = {}
        for number, each in enumerate(self.values()):
            own = each.parameters
            places = [names.index(name) for name in own["parameter"].values]
            table[:, number, places] = [own[column].values for column in own.data_vars]
            units |= dict(zip(places, own["units"].values, strict=True))
        dims = (*self._labels, "parameter")
        columns = table.reshape(3, *map(len, self._labels.values()), -1)
        return xr.Dataset(
            {n: (dims, v) for n, v in zip(("estimate", "low", "high"), columns, strict=True)},
            self._labels
            | {"parameter": names, "units": ("parameter", [units[n] for n in sorted(units)])},
        )

    @functools.cached_property
    def results(self) -> xr.Dataset:
        """The results of one model's fits, along the neurons' dim, without their nonlinearities."""
        if "model" in self._labels:
            raise ValueError("each model has results of its own; choose one with .by_model()")
        (dim,) = self._labels
        own = [fit.results for fit in self.values()]
        parts = [each.drop_dims("level").drop_vars(["units", "reason"]) for each in own]
        joined = xr.concat(
            parts, dim, data_vars="all", coords="minimal", compat="override", join="outer"
        )
        joined = joined.reindex(parameter=self.parameters["parameter"].values)
        for name in ("converged", "trusted", "notes"):
            joined[name] = dim, [each.attrs[name] for each in own]
        joined.attrs = _in_common([each.attrs for each in own])
        return joined.assign(self.scores).assign_coords(self.parameters.coords)

    @functools.cached_property
    def cell(self) -> Population:
        """The fitted cells, as a population with the same labels.

        The neurons of one readout are individuals, so protocols measure each at its own optimum.
        """
        cells = [each.cell for each in self.values()]
        labels = {str(dim): each for dim, each in self._labels.items()}
        population = Population.from_cells(cells, **labels)
        if len(labels) > 1 or not all("pool" in each.results.data_vars for each in self.values()):
            return population
        scores = [float(each.results["correlation"]) for each in self.values()]
        return with_columns(population, correlation=[None if np.isnan(s) else s for s in scores])

    def predict(self, stimulus: ArrayLike) -> xr.DataArray:
        """Return every fit's prediction, as `Fit.predict` does. What they share is computed once.

        Parameters
        ----------
        stimulus : xarray.DataArray
            A movie, or still images.

        Returns
        -------
        xarray.DataArray
            Over the stimulus's leading dims, then the neurons' dim and ``model``.
        """
        shown, fits = as_shown(stimulus), list(self.values())
        like, (name, units) = shown.template, _prediction_labels(fits)
        values = _predictions(fits, self.cell, shown)
        return xr.DataArray(
            values.reshape(*like.shape, *self.cell.shape),
            {**like.coords.variables, **self._labels},
            (*like.dims, *self._labels),
            name,
            {"long_name": name, "units": units},
        )

    def by_model(self) -> dict[str, Any]:
        """Return each model's `Fit`, or its `Fits` if there are several neurons."""
        names = self._labels.get("model")
        if names is None:
            return {next(iter(self.values())).results.attrs["model"]: self}
        neurons = {dim: each for dim, each in self._labels.items() if dim != "model"}
        fits = list(self.values())
        if not neurons:
            return dict(zip(names, fits, strict=True))
        return {name: Fits(fits[n :: len(names)], neurons) for n, name in enumerate(names)}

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
        lines = ["Fits, scored on held-out frames"]
        leakage = next(iter(self.values())).results.attrs.get("leakage")
        if leakage:
            lines.append(f"  note: {leakage}")
        lines.append(str(table.round(3)))
        if len(table) > _LONG_TABLE and "correlation" in table:
            for name, each in self.by_model().items():
                mean = float(each.scores["correlation"].mean())
                lines.append(f"mean correlation of {name}: {mean:.3f}")
        return "\n".join(lines)


def _in_common(attrs: list[dict[Any, Any]]) -> dict[Any, Any]:
    """Return the attributes on which all agree."""
    common = {}
    for key, value in attrs[0].items():
        if all(each.get(key) == value for each in attrs):
            common[key] = value
    return common
