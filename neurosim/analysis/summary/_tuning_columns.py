"""The measures that suit each kind of stimulus, as columns of the table of units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._curves import Curve, harmonic
from neurosim.analysis._responses import Blank, gather, select
from neurosim.analysis._samples import UNTUNED
from neurosim.analysis._significance import CHANCE
from neurosim.analysis._units import MOST_RADIANS, degrees_in, period_of, stimulus_kind, units_of
from neurosim.analysis.fits._naka_rushton import fit_naka_rushton
from neurosim.analysis.fits._surround import fit_size_tuning
from neurosim.analysis.fits._von_mises import fit_von_mises, lobe
from neurosim.analysis.measures._dynamics import direction_index
from neurosim.analysis.measures._measuring import CurveMeasure, measure
from neurosim.analysis.measures._tuning import (
    circular_variance,
    full_width_half_height,
    octave_bandwidth,
    orthogonal_ratio,
    preferred_value,
    summation_diameter,
    suppression_index,
)
from neurosim.numerics._arrays import Array

_LEAST_EXPLAINED = 0.5  # r², below which the width of a fitted lobe is not that of the curve


class MeasureColumn(NamedTuple):
    """A measure of each unit, with its 95% interval and the reason wherever it is undefined."""

    values: Array
    lower: Array | None
    upper: Array | None
    reasons: Array
    units: str = "1"

    @classmethod
    def of(cls, found: xr.DataArray) -> "MeasureColumn":
        missing = np.full(found.shape, np.nan)
        lower, upper = (
            found.coords.get(f"{found.name}_{end}", missing) for end in ("lower", "upper")
        )
        units = found.attrs.get("units", "1")
        return cls(found.values, np.array(lower), np.array(upper), found["reason"].values, units)

    @classmethod
    def of_fit(cls, fit: xr.Dataset, name: str) -> "MeasureColumn":
        lower, upper = fit["interval"].sel(parameter=name).values.T
        return cls(fit[name].values, lower, upper, fit["reason"].values, fit[name].attrs["units"])

    def reversed_by(self, function: Callable[[Array], Array]) -> "MeasureColumn":
        """Apply a function that falls, so that the ends of the interval change places."""
        assert self.lower is not None
        assert self.upper is not None
        return self._replace(
            values=function(self.values), lower=function(self.upper), upper=function(self.lower)
        )

    def undefined_where(self, mask: Array, reason: str | Array) -> "MeasureColumn":
        values, lower, upper = (np.where(mask, np.nan, each) for each in self[:3])  # type: ignore[arg-type]
        return MeasureColumn(values, lower, upper, np.where(mask, reason, self.reasons), self.units)


def tuning_columns(
    curves: xr.Dataset, name: str, p_tuned: Array, keeps_blank: bool
) -> tuple[dict[str, MeasureColumn], xr.Dataset | None]:
    """Measure each unit's curve along one stimulus, and return any fit to those that are tuned.

    Vector indices are of the whole rate if ``keeps_blank``, and otherwise of what is above it.
    """
    values, kind, is_tuned = curves[name], stimulus_kind(curves[name]), p_tuned < CHANCE
    why_not = np.where(np.isnan(p_tuned), "no stimulus was repeated", UNTUNED)
    tuned = curves.where(xr.DataArray(is_tuned, dims="unit"))
    fit = None
    columns: dict[str, MeasureColumn] = {}
    if is_nominal(values):
        return _of_nominal(curves, name, is_tuned, np.where(is_tuned, "", why_not)), None
    if kind in ("direction", "orientation"):
        columns, fit = _of_angles(curves, tuned, name, False if keeps_blank else None)
    elif kind == "contrast" and values.min() >= 0:
        fit = fit_naka_rushton(tuned, name)
        c50 = MeasureColumn.of_fit(fit, "c50")
        c50 = c50.undefined_where(
            c50.values > float(values.max()), "the response does not saturate"
        )
        columns["c50"] = c50.undefined_where(
            fit["r_max"].values < 0, "the response falls with contrast"
        )
    elif kind == "size" and values.min() >= 0:
        fit = fit_size_tuning(tuned, name)
        columns[f"preferred_{name}"] = MeasureColumn.of(summation_diameter(curves, name))
        columns["suppression_index"] = MeasureColumn.of(suppression_index(curves, name))
    else:
        columns[f"preferred_{name}"] = MeasureColumn.of(preferred_value(curves, name))
        if kind in ("spatial frequency", "temporal frequency"):
            columns[f"{name}_bandwidth"] = MeasureColumn.of(octave_bandwidth(curves, name))
        else:
            columns[f"{name}_width"] = MeasureColumn.of(full_width_half_height(curves, name))
    for fitted in columns.keys() & {"c50", "half_width"}:
        columns[fitted] = columns[fitted].undefined_where(~is_tuned, why_not)
    return columns, fit


def is_nominal(values: xr.DataArray) -> bool:
    """Say whether a condition's sorted values only name stimuli, with nothing between them."""
    kind = stimulus_kind(values)
    if values.dtype.kind not in "iuf" or values.size < 3:
        return True
    if kind in ("direction", "orientation", "other", None):
        are_counted = bool((np.diff(values.values) == 1).all()) and values.values[0] in (0, 1)
        return are_counted and "units" not in values.attrs
    return False


def _of_nominal(
    curves: xr.Dataset, name: str, is_tuned: Array, reasons: Array
) -> dict[str, MeasureColumn]:
    """Name the best of some stimuli. Two opposite or orthogonal angles also have an index."""
    values, kind = curves[name], stimulus_kind(curves[name])
    best = values.values[curves["response"].fillna(-np.inf).argmax(name).values]
    labels = np.where(is_tuned, best, "" if best.dtype.kind in "OU" else np.nan)
    columns = {f"preferred_{name}": MeasureColumn(labels, None, None, reasons)}
    if kind in ("direction", "orientation") and values.dtype.kind in "iuf":
        apart = round(degrees_in(values) * float(np.ptp(values.values)))
        if values.size == 2 and apart == 180:
            columns["dsi"] = MeasureColumn.of(direction_index(curves, name))
        elif values.size == 2 and apart == 90:
            columns["osi"] = _orientation_index(curves, name)
    return columns


def _orientation_index(curves: xr.Dataset, name: str) -> MeasureColumn:
    """Measure the OSI, ``(preferred − orthogonal) / (preferred + orthogonal)``, above the blank."""
    ratio = MeasureColumn.of(orthogonal_ratio(curves, name, blank=None))
    return ratio.reversed_by(lambda each: (1 - each.clip(0)) / (1 + each.clip(0)))


def _of_angles(
    curves: xr.Dataset, tuned: xr.Dataset, name: str, vector_blank: Blank
) -> tuple[dict[str, MeasureColumn], xr.Dataset]:
    """Measure orientation tuning, and direction tuning if the angles go round the whole turn."""
    degrees = degrees_in(curves[name])
    units = units_of(curves[name]) or "deg"
    if not units_of(curves[name]) and np.abs(curves[name].values).max() < MOST_RADIANS:
        raise ValueError(f"{name} looks like radians; label it so, as in '{name} (rad)'")
    # Gratings that drift are often listed by an "orientation" that goes round the whole turn.
    is_whole_turn = degrees * (period_of(curves[name], None, oriented=True) or 0) > 270
    fit = fit_von_mises(tuned, name, period=360 if is_whole_turn else 180)
    columns = {}
    orientation = MeasureColumn.of(preferred_value(curves, name, period=180))
    if is_whole_turn:
        columns["preferred_direction"] = MeasureColumn.of(preferred_value(curves, name, period=360))
        # A direction that is averaged without its opposite would pull the peak of a selective cell.
        angles = degrees * curves[name].values
        are_parallel = np.abs((angles[:, None] - angles + 90) % 180 - 90) < 1
        shown = curves["response"].notnull().values @ are_parallel.astype(int)
        orientation = orientation.undefined_where(
            (shown == 1).any(1), "a direction lacks its opposite"
        )
    columns["preferred_orientation"] = orientation
    columns = {key: each._replace(units=units) for key, each in columns.items()}
    width = MeasureColumn.of_fit(fit, "kappa").reversed_by(lambda kappa: _half_widths(fit, kappa))
    width = width.undefined_where(
        (fit["r_squared"].values < _LEAST_EXPLAINED) & ~np.isnan(width.values),
        "von Mises lobes describe the curve poorly",
    )
    is_trough = fit["amplitude"].values < 0
    columns["half_width"] = width.undefined_where(is_trough, "the cell is suppressed")._replace(
        units="deg"
    )
    columns["osi"] = _orientation_index(curves, name)
    variance = MeasureColumn.of(circular_variance(curves, name, blank=vector_blank))
    columns["osi_vector"] = variance.reversed_by(lambda each: 1 - each)
    if is_whole_turn:
        columns["dsi"] = MeasureColumn.of(direction_index(curves, name))
        columns["dsi_vector"] = MeasureColumn.of(_direction_vector(curves, name, vector_blank))
    return columns, fit


def _half_widths(fit: xr.Dataset, kappa: Array) -> Array:
    """Return where each fitted curve falls halfway to its lowest point, at some concentration.

    The fit's own ``half_width`` is that of one lobe, which is far wider where two overlap.
    """
    widths = np.full(len(kappa), np.nan)
    for unit in np.flatnonzero(~np.isnan(kappa)):
        period, main, opposite = (
            fit[name].values[unit] for name in ("period", "amplitude", "opposite_amplitude")
        )
        angles = np.linspace(0, period / 2, 3601)
        curve = lobe(angles, kappa[unit], period)
        if period == 360 and main:
            curve += opposite / main * lobe(angles - 180, kappa[unit], period)
        widths[unit] = angles[np.argmax(curve <= (curve[0] + curve.min()) / 2)]
    return widths


def _direction_vector(curves: xr.Dataset, name: str, blank: Blank) -> xr.DataArray:
    """Measure the vector direction selectivity index, ``|Σ r e^{iθ}| / Σ r``."""
    recorded, dim = select(gather(curves, blank), name)
    turn = 360 / degrees_in(recorded[dim])

    def compute(curve: Curve) -> Array:
        mean, amplitude = harmonic(curve._replace(y=curve.y.clip(0)), turn, "directions")
        return np.clip(amplitude / (2 * mean), 0, 1)

    return measure(
        CurveMeasure("dsi_vector", compute, limits=(0, 1), when_flat=0), recorded, dim, turn
    )
