"""Least-squares fits from several starts, with intervals and goodness of fit."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.analysis._curves import (
    SILENT,
    UndefinedError,
    each_with_reason,
    origin,
    remaining_coords,
)
from neurosim.numerics._arrays import Array

#: Stands for the units of the response, in which a parameter scales with the data.
RESPONSE = "response"

_REFINED_STARTS = 4
_ROUNDS = 4
_SETTLED = 1e-3  # the share of the squared error that one more round may still remove
_STATISTICS = {"r_squared": "r²", "aicc": "corrected Akaike information criterion"}


class Parameter(NamedTuple):
    """The units and bounds of a fitted parameter."""

    units: str = "1"
    lower: float = -np.inf
    upper: float = np.inf


@dataclass(frozen=True)
class Function:
    """A function to fit. ``x`` is (stimulus dim, sample), and ``y`` is scaled to peak at ±1."""

    name: str
    parameters: Mapping[str, Parameter]
    #: ``predict(x, *parameters)``.
    predict: Callable[..., Array]
    #: ``starts(x, y)`` gives parameters to start from.
    starts: Callable[[Array, Array], Iterable[Sequence[float]]]
    #: Picks one among equivalent sets of parameters, such as angles a turn apart.
    canonical: Callable[..., Sequence[float]] = lambda *values: values


def fit(function: Function, labelled: xr.DataArray, dims: Sequence[Hashable]) -> xr.Dataset:
    """Fit each curve or surface along ``dims``."""
    labelled = labelled.transpose(..., *dims)
    others, names = labelled.dims[: -len(dims)], list(function.parameters)
    grids = np.meshgrid(*(labelled[dim].values for dim in dims), indexing="ij")
    x = np.reshape(grids, (len(dims), -1)).astype(float)
    count = len(names)
    packed, reasons = each_with_reason(
        lambda y: np.concatenate(_fit_one(function, x, y.ravel())),
        labelled.values,
        len(dims),
        (2 * count + len(_STATISTICS) + x.shape[1],),
    )
    best, margin, statistics, fitted = np.split(
        packed, [count, 2 * count, 2 * count + len(_STATISTICS)], axis=-1
    )
    response_units = labelled.attrs.get("units", "a.u.")
    variables: dict[str, Any] = {}
    for number, (name, parameter) in enumerate(function.parameters.items()):
        units = response_units if parameter.units == RESPONSE else parameter.units
        variables[name] = (others, best[..., number], _labels(name.replace("_", " "), units))
    for number, (name, long_name) in enumerate(_STATISTICS.items()):
        variables[name] = (others, statistics[..., number], _labels(long_name, "1"))
    _, lower, upper = zip(*function.parameters.values(), strict=True)
    interval = np.stack([np.maximum(best - margin, lower), np.minimum(best + margin, upper)], -1)
    variables |= {
        "interval": ((*others, "parameter", "bound"), interval, _labels("95% interval", "various")),
        "response": (labelled.dims, labelled.values, _labels("response", response_units)),
        "fitted": (labelled.dims, fitted.reshape(labelled.shape), _labels("fit", response_units)),
    }
    coords = remaining_coords(labelled, []) | {"reason": (others, reasons)}
    coords |= {"parameter": names, "bound": ["lower", "upper"]}
    return xr.Dataset(variables, coords, origin(labelled) | {"fit": function.name})


def _labels(long_name: str, units: str) -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def _fit_one(function: Function, x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """Return the parameters, their 95% margins, the statistics and the fitted values."""
    from scipy.optimize import least_squares

    recorded = ~np.isnan(y)
    known_x, known_y, count = x[:, recorded], y[recorded], len(function.parameters)
    if len(known_y) <= count:
        raise UndefinedError(f"{count} parameters need more than {len(known_y)} responses")
    scale = np.abs(known_y).max()
    if not scale:
        raise UndefinedError(SILENT)
    if np.ptp(known_y) <= 1e-4 * scale:
        raise UndefinedError("the responses are flat")
    known_y = known_y / scale
    units, lower, upper = zip(*function.parameters.values(), strict=True)

    def residuals(values: Array) -> Array:
        return function.predict(known_x, *values) - known_y

    def refine(start: Array) -> Any:
        # Along a valley with no lowest point, the parameters drift on after the curve has settled.
        cost = np.inf
        for _ in range(_ROUNDS):
            found = least_squares(
                residuals, start, bounds=(lower, upper), x_scale="jac", max_nfev=200
            )
            if found.success or found.cost > (1 - _SETTLED) * cost:
                return found
            start, cost = found.x, found.cost
        return None

    with np.errstate(all="ignore"):  # trial steps may overflow, and are then rejected
        starts = [np.clip(each, lower, upper) for each in function.starts(known_x, known_y)]
        starts = [each for each in starts if np.isfinite(residuals(each)).all()]
        starts.sort(key=lambda each: np.sum(residuals(each) ** 2))
        tries = [refine(each) for each in starts[:_REFINED_STARTS]]
        converged = [each for each in tries if each is not None]
        if not converged:
            raise UndefinedError("the fit did not converge")
        best = min(converged, key=lambda each: each.cost)
        fitted = scale * function.predict(x, *best.x)
    scales = np.where(np.array(units) == RESPONSE, scale, 1)
    squares, n = 2 * best.cost, len(known_y)
    r_squared = 1 - squares / np.sum((known_y - known_y.mean()) ** 2)
    k = count + 1  # the noise is fitted too
    aicc = (
        n * np.log(max(squares / n, 1e-14) * scale**2) + 2 * k * n / (n - k - 1)
        if n > k + 1
        else np.nan
    )
    values = np.array(function.canonical(*best.x))
    return (
        scales * values,
        scales * _margins(best.jac, squares),
        np.array([r_squared, aicc]),
        fitted,
    )


def _margins(jacobian: Array, squares: float) -> Array:
    """Return half of each 95% interval, from the curvature at the optimum."""
    from scipy.special import stdtrit

    freedom = jacobian.shape[0] - jacobian.shape[1]
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    _, singular, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    # The floor makes the interval vast for a parameter that the data do not determine.
    spread = np.linalg.norm(directions / np.maximum(singular, 1e-12)[:, None], axis=0) / norms
    return stdtrit(freedom, 0.975) * np.sqrt(squares / freedom) * spread
