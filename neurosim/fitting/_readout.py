"""One neuron read out from a population: a pool, a weight for each member, and a time course."""

import math
from typing import Any

import numpy as np
import xarray as xr

from neurosim.cells import WeightedSum
from neurosim.cells.filters._spatial import ReadoutPool
from neurosim.core import Cell, Population
from neurosim.core._cell import Shifted
from neurosim.core._source import own_coords
from neurosim.core._stimulus import ppd_of
from neurosim.fitting._bank_maps import BankMaps, support
from neurosim.fitting._data import Data
from neurosim.fitting._fisher_scoring import descend
from neurosim.fitting._model import OUTPUT_UNKNOWNS, Model, ReportedValue, Values, summed_cell
from neurosim.fitting._readout_search import CLEAR_EVIDENCE, SearchResult, stabilised
from neurosim.fitting._ridge import Ridge
from neurosim.fitting._signal import Signal, convolved, lagged
from neurosim.numerics._arrays import Array

_ROUNDS = 3  # of fitting the weights and the time course in turn
_DIGITS = 7  # of a saved weight, which is all that single precision holds


class Readout(Model):
    """Takes its place from the shared search, and then fits everything else to its own frames."""

    has_intervals = False
    advice = ", so it is given none"

    def __init__(
        self, data: Data, maps: BankMaps, start: SearchResult, last_start: SearchResult
    ) -> None:
        super().__init__(data)
        self.maps, self.start, self._last_start = maps, start, last_start
        self._beat_chance = True
        #: Of each member, in units of the drive for one of its standard deviations.
        self.weights: Array = np.zeros(len(maps.scales))

    def train(self, used: Array) -> bool:
        data, prior, self.course = self.data, self.start.prior, self.start.course
        features = self.maps.pooled(self.start.pool).astype(float)
        target = stabilised(data, used)[used]
        # A mean of more repeats has less noise.
        trust = data.repeats[used] / data.repeats[used].mean()
        for turn in range(_ROUNDS if data.lags > 1 else 1):
            if turn:
                past = lagged(features @ self.weights, data.lags).T[used] @ data.basis
                self.course = data.basis @ _regression(past, target, trust)[0]
                self.course /= self.course[np.abs(self.course).argmax()] or 1
            filtered = convolved(features.T, self.course).T if data.lags > 1 else features
            found, optimism = _regression(prior.of_features(filtered[used]), target, trust)
            self.weights = prior.of_weights(found)
        drive = filtered @ self.weights
        spread = drive[used].std()
        if not spread:
            return self._stay_at_mean(used)
        self.weights, drive = self.weights / spread, drive / spread
        # Each member's covariance with the whole; these sum to 1.
        self._shares = self.weights * ((drive[used] - drive[used].mean()) @ filtered[used])
        self._shares /= used.sum()
        # The nonlinearity is fitted to the drive that each frame would have had if left out, since
        # that is what a new stimulus gets.
        self._drive = drive.copy()
        self._drive[used] -= optimism / spread
        self.add_output(used, self._drive)
        converged = descend(self, used)
        self._drive = drive
        return converged

    def refine(self, used: Array) -> bool:
        return self.train(used)

    def complete(self, beat_chance: bool) -> bool:
        self.start, self._beat_chance = self._last_start, beat_chance
        return super().complete(beat_chance)

    def _stay_at_mean(self, used: Array) -> bool:
        """Predict the mean, for a neuron that never varied."""
        self._drive = np.zeros(len(used))
        self._shares = np.full(len(self.weights), np.nan)
        self.add_output(used, self._drive)
        output = self.values["output"]
        output[OUTPUT_UNKNOWNS.index("log_gain")] = -np.inf
        # The baseline is in units of the mean count, but other responses have a floor of their own.
        output[OUTPUT_UNKNOWNS.index("baseline")] = 1 if self.data.noise == "poisson" else 0
        return True

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        return Signal(self._drive)

    def cell(self) -> Cell:
        maps, pool = self.maps, self.start.pool
        weights = self.weights * maps.scales
        down = maps.rows.gaussian(pool.row, pool.sigma)
        across = maps.columns.gaussian(pool.column, pool.sigma)
        bias = -np.einsum("r,c,rcm,m", down, across, maps.means, weights)
        summed = WeightedSum(maps.on_one_grid, _rounded(weights), float(bias))
        by_row, by_column = maps.sample_weights(pool)
        row, rows = _trimmed(by_row, maps.rows.samples)
        column, columns = _trimmed(by_column, maps.columns.samples)
        centre = round(pool.column - column, 2), round(row - pool.row, 2)
        pooled = ReadoutPool(summed, rows, columns, centre)
        ppd = ppd_of(self.data.shown.stimulus)
        if ppd:
            pooled = pooled.replace(ppd=ppd)
        placed = pooled.shifted(*self.data.place(row, column))
        return self.output_cell(summed_cell(self.data, [placed], [_rounded(self.course)]))

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        pool, maps = self.start.pool, self.maps
        # Sharing samples out among the knots widens every pool a little.
        size = math.sqrt(pool.sigma**2 + (maps.spacing**2 - maps.stride**2) / 6)
        field = self.position(pool.row, pool.column) | {"size": ReportedValue(size, "px", 0)}
        if not self._has_field:
            field = {name: each._replace(value=math.nan) for name, each in field.items()}
        return field | self.output_measures(values)

    def doubt(self) -> str:
        return "" if self._has_field else "no place predicts the neuron clearly better than chance"

    def time_courses(self) -> dict[str, Array]:
        return {"readout": self.course} if self._has_field else {}

    def extras(self) -> xr.Dataset:
        maps, population = self.maps, self.maps.population
        pool = np.zeros(maps.shown.stimulus.shape[-2:], np.float32)
        down, across = maps.sample_weights(self.start.pool)
        pool[np.ix_(maps.rows.samples, maps.columns.samples)] = np.outer(down, across)
        kinds = np.array(kinds_of(population))
        names = list(dict.fromkeys(kinds.tolist()))
        shares = [np.nan] * len(names)
        if self._has_field:
            shares = [self._shares[kinds == name].sum() for name in names]
        variables: dict[str, Any] = {
            "pool": (("y", "x"), pool, _attrs("weight of the pool") | maps.luminance),
            "member_weight": (
                population.dims,
                self.weights.reshape(population.shape).astype(np.float32),
                _attrs("weight, for a member's standard deviation"),
            ),
            "share": ("kind", shares, _attrs("share of the drive's variance")),
        }
        if not maps.shown.interval:
            variables["evidence"] = (), self.start.evidence, _attrs("log Bayes factor for a field")
        places = {dim: maps.shown.stimulus[dim].variable for dim in ("y", "x")}
        return xr.Dataset(variables, own_coords(population) | places | {"kind": names})

    @property
    def _has_field(self) -> bool:
        # The evidence takes frames as independent, which those of a movie are not.
        is_confirmed = self._beat_chance or not self.data.shown.interval
        return self.start.evidence >= CLEAR_EVIDENCE and is_confirmed


def kinds_of(population: Population) -> list[str]:
    """Return each member's kind: its label under ``kind``, or else the name of its type."""
    table = population.table
    if "kind" in table:
        return [str(each) for each in table["kind"]]
    return [type(c.source if isinstance(c, Shifted) else c).__name__ for c in population]


def _regression(features: Array, target: Array, trust: Array) -> tuple[Array, Array]:
    """Return the ridge weights, and what each frame's prediction owes to its own response."""
    root = np.sqrt(trust)
    features = (features - np.average(features, 0, trust)) * root[:, None]
    target = (target - np.average(target, 0, trust)) * root * (np.ptp(target) > 0)
    ridge = Ridge(features)
    weights, (strength,), _ = ridge.solve(target[:, None])
    leverages = ridge.leverages(strength)
    errors = (target - features @ weights[:, 0]) / root
    return weights[:, 0], errors * leverages / (1 - leverages)


def _trimmed(weights: Array, samples: Array) -> tuple[int, tuple[float, ...]]:
    """Return the row or column in the middle of the weights that are not 0, and those weights."""
    within = support(weights)
    return int(samples[(within.start + within.stop) // 2]), _rounded(weights[within])


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{each:.{_DIGITS}g}") for each in values)


def _attrs(name: str) -> dict[str, Any]:
    return {"long_name": name, "units": "1"}
