"""Taking tuning curves from whatever holds them, and labelling what is measured on each."""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.core._source import PREFIX
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule, brief, unknown_name

Responses: TypeAlias = xr.Dataset | xr.DataArray | ArrayLike
Along: TypeAlias = str | ArrayLike | None

SILENT = "the cell is silent"
_ORIENTATION = re.compile(r"(orientations?|(\b|_)(ori|theta))(_deg(rees)?)?$", re.IGNORECASE)
_FULL_TURN = re.compile(r"(direction|phase|hue|(\b|_)dir)s?(_deg(rees)?)?$", re.IGNORECASE)


class UndefinedError(Exception):
    """Raised with the reason why a curve has no such measure."""


class Curve(NamedTuple):
    """Responses ``y`` at increasing stimulus values ``x``, which repeat after any ``period``."""

    x: Array
    y: Array
    period: float | None

    @classmethod
    def of(cls, x: Array, y: Array, period: float | None) -> "Curve":
        """Leave out missing responses, and average those to the same stimulus."""
        recorded = ~np.isnan(y)
        x, y = x[recorded], y[recorded]
        if not len(x):
            raise UndefinedError("every response is missing")
        if period:
            x = x.min() + np.round(x - x.min(), 9) % period
        values, group = np.unique(np.round(x, 12), return_inverse=True)
        return cls(values, np.bincount(group, y) / np.bincount(group), period)

    def rectified(self) -> "Curve":
        if self.y.max() <= 0:
            raise UndefinedError(SILENT)
        return self._replace(y=np.maximum(self.y, 0))

    @property
    def is_closed(self) -> bool:
        """Whether the samples go all the way round the period."""
        if not self.period or len(self.x) < 3:
            return False
        steps = np.sort(self._steps)
        # One sample may be missing from a well-sampled cycle, but not a part of the cycle.
        return bool(steps[-1] <= max(1.5 * steps[-2], self.period / 6) + 1e-9)

    @property
    def shares(self) -> Array:
        """The part of the cycle that each sample stands for."""
        return (self._steps + np.roll(self._steps, 1)) / (2 * self._steps.sum())

    def around_peak(self) -> tuple[Array, Array, int]:
        """Return x, y and the index of the peak; a closed curve runs a cycle to either side."""
        peak = int(self.y.argmax())
        if not (self.is_closed and self.period):
            return self.x, self.y, peak
        x = np.concatenate([self.x - self.period, self.x, self.x + self.period])
        return x, np.tile(self.y, 3), peak + len(self.x)

    @property
    def _steps(self) -> Array:
        return np.diff(self.x, append=self.x[0] + self.period)


def as_responses(responses: Responses, variable: str = "response") -> xr.DataArray:
    """Return the responses in a result or an array, as floats, averaged over any trials."""
    if isinstance(responses, xr.Dataset):
        if variable not in responses:
            names = map(str, responses.data_vars)
            raise ValueError(unknown_name("the Dataset", "variable", variable, names))
        responses = responses[variable].assign_attrs(responses.attrs | responses[variable].attrs)
    labelled = responses if isinstance(responses, xr.DataArray) else xr.DataArray(responses)
    if labelled.dtype.kind not in "biuf" or not labelled.size or not labelled.ndim:
        raise ValueError(
            f"responses must be one or more curves of numbers (got {brief(responses)})"
        )
    if np.isinf(labelled.values).any():
        raise ValueError("responses must not be infinite; mark a missing one as NaN")
    labelled = labelled.astype(float)
    return labelled.mean("trial", keep_attrs=True) if "trial" in labelled.dims else labelled


def select(responses: Responses, along: Along, usual: str = "") -> tuple[xr.DataArray, Hashable]:
    """Return labelled responses and their stimulus dim, by default the one named ``usual``."""
    labelled = as_responses(responses)
    if along is not None and not isinstance(along, str):
        values, dim = np.asarray(along), usual or "stimulus"
        if values.shape != labelled.shape[-1:]:
            raise ValueError(
                f"along must give the stimulus value of each of the {labelled.shape[-1]} "
                f"responses (got shape {values.shape})"
            )
        dim = dim if dim not in labelled.dims else str(labelled.dims[-1])
        labelled = labelled.rename({labelled.dims[-1]: dim}).assign_coords({dim: values})
    else:
        dim = along or _only_dim(labelled, usual)
        if dim not in labelled.coords:
            if along and along not in labelled.dims:
                raise ValueError(unknown_name("responses", "dim", dim, map(str, labelled.dims)))
            raise ValueError("responses have no stimulus values; give them as along=[...]")
        if dim not in labelled.dims and labelled[dim].ndim == 1:  # such as frequency_cpd
            labelled = labelled.swap_dims({labelled[dim].dims[0]: dim})
    if labelled[dim].dtype.kind not in "iuf" or not np.isfinite(labelled[dim]).all():
        raise ValueError(f"{dim} must be finite numbers (got {brief(labelled[dim].values)})")
    if dim not in labelled.dims:
        raise ValueError(f"responses must vary along {dim} (got the one value)")
    return labelled.transpose(..., dim), dim


def magnitudes(coordinate: xr.DataArray) -> Array:
    """Return the positive stimulus values in order, such as sizes or contrasts."""
    values = np.sort(coordinate.values)
    if values[0] < 0 or values[-1] == 0:
        raise ValueError(
            f"{coordinate.name} must be 0 or more, and not all 0 "
            f"(got {values[0]:g} to {values[-1]:g})"
        )
    return values[values > 0]


def period_of(coordinate: xr.DataArray, period: float | None, oriented: bool) -> float | None:
    """Return the given period, or the one that a protocol recorded, or guess it for an angle.

    An angle is known by its name, or because what is measured is ``oriented``.
    """
    if period is not None:
        return Rule(float, above=0).check("period", period)
    name = str(coordinate.name)
    if "period" in coordinate.attrs:
        return coordinate.attrs["period"]
    if _FULL_TURN.search(name):
        return 360
    if oriented or _ORIENTATION.search(name):
        return 180 if np.ptp(coordinate.values) <= 180 else 360
    return None


def measure(
    compute: Callable[[Curve], float],
    name: str,
    responses: Responses,
    along: Along,
    *,
    usual: str = "",
    period: float | None = None,
    oriented: bool = False,
    units: str | None = "1",
) -> xr.DataArray:
    """Apply ``compute`` to each curve. With no ``units``, the measure has the stimulus's."""
    labelled, dim = select(responses, along, usual)
    x, period = labelled[dim].values.astype(float), period_of(labelled[dim], period, oriented)
    values, reasons = each_with_reason(
        lambda y: compute(Curve.of(x, y, period).rectified()), labelled.values, 1
    )
    units = units or labelled[dim].attrs.get("units")
    attrs = {"long_name": name.replace("_", " ")} | ({"units": units} if units else {})
    coords = remaining_coords(labelled, [dim]) | {"reason": (labelled.dims[:-1], reasons)}
    return xr.DataArray(values, coords, labelled.dims[:-1], name, attrs | origin(labelled))


def each_with_reason(
    compute: Callable[[Array], Any], data: Array, core_dims: int, shape: tuple[int, ...] = ()
) -> tuple[Array, Array]:
    """Loop over the leading dims, giving NaN and the reason wherever the result is undefined."""
    leading = data.shape[:-core_dims]
    values, reasons = np.full(leading + shape, np.nan), np.full(leading, "", object)
    for index in np.ndindex(leading):
        try:
            values[index] = compute(data[index])
        except UndefinedError as error:
            reasons[index] = str(error)
    return values, reasons.astype(str)


def remaining_coords(labelled: xr.DataArray, dims: Sequence[Hashable]) -> dict[Hashable, Any]:
    """Return the coordinates that do not lie along any of ``dims``."""
    return {n: c.variable for n, c in labelled.coords.items() if not set(c.dims) & set(dims)}


def origin(labelled: xr.DataArray) -> dict[str, Any]:
    """Return the attributes that say where responses came from."""
    kept = {
        key: labelled.attrs[key] for key in ("model", "stimulus", "seed") if key in labelled.attrs
    }
    return kept | {"neurosim_version": __version__}


def _only_dim(labelled: xr.DataArray, usual: str) -> str:
    dims = list(map(str, labelled.dims))
    named = [dim for dim in dims if dim in (usual, f"{usual}_deg", f"{usual}_cpd")]
    choices = named or [dim for dim in dims if not dim.startswith(PREFIX)] or dims
    if len(choices) > 1 and any(dim in labelled.coords for dim in choices):
        raise ValueError(f"responses vary along {' and '.join(choices)}; choose one with along=")
    return choices[-1]
