"""Descriptions of how a surround changes size tuning and contrast response."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import erf

from neurosim.analysis._responses import (
    Along,
    Blank,
    Responses,
    curve_dims,
    gather,
    magnitudes,
    select,
)
from neurosim.analysis._units import units_of
from neurosim.analysis.fits._fitting import fit
from neurosim.analysis.fits._least_squares import RESPONSE, Function, Parameter
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

SizeModel = Literal["ratio", "difference"]
ContrastModel = Literal["response-gain", "contrast-gain", "subtraction"]


def fit_size_tuning(
    responses: Responses, along: Along = None, *, model: SizeModel = "ratio", blank: Blank = None
) -> xr.Dataset:
    """Fit a ratio of Gaussians (RoG) or a difference of Gaussians (DoG) to size tuning.

    At the size ``x``, with ``L = erf(x / σ)`` for the centre and the wider surround, the ratio is
    ``K_c L_c² / (1 + K_s L_s²)`` and the difference is ``K_c L_c − K_s L_s``. Each ``L`` rises to
    1, so that the suppression is ``1 − 1 / (1 + K_s)`` for the ratio and ``K_s / K_c`` for the
    difference. Either is added to the blank.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. The widths come out in the units of the sizes.
    model : {"ratio", "difference"}

    Returns
    -------
    xarray.Dataset
        ``centre_gain``, ``centre_width``, ``suppression`` and ``width_ratio``, with their
        intervals; ``surround_gain`` and ``surround_width``, which follow from them; and the rest as
        for `fit_von_mises`.

    See Also
    --------
    suppression_index : Measure the suppression without a model.
    compare_fits : Say which of the two models the data favour.

    References
    ----------
    Gbenro (2009), eqs. 5–14.

    Examples
    --------
    >>> from scipy.special import erf
    >>> sizes = np.geomspace(0.25, 16, 10)
    >>> rates = 40 * erf(sizes / 1.5) ** 2 / (1 + 3 * erf(sizes / 4) ** 2)
    >>> fit = ns.analysis.fit_size_tuning(rates, along=sizes)
    >>> [round(float(fit[name]), 2) for name in ("centre_width", "surround_width", "suppression")]
    [1.5, 4.0, 0.75]
    """
    Rule(SizeModel).check("fit_size_tuning.model", model)
    recorded, dim = select(gather(responses, blank), along, "diameter")
    sizes, units = magnitudes(recorded[dim]), units_of(recorded[dim]) or "1"

    def predict(x: Array, gain: Any, width: Any, suppression: Any, ratio: Any) -> Array:
        centre, surround = erf(x[0] / width), erf(x[0] / (width * ratio))
        if model == "difference":
            return gain * (centre - suppression * surround)
        return gain * centre**2 / (1 + suppression / (1 - suppression) * surround**2)

    def starts(x: Array, y: Array) -> Iterator[tuple[float, ...]]:
        for width, *surround in itertools.product(
            np.geomspace(sizes[0], sizes[-1], 8), (0.1, 0.5, 0.8), (1.5, 3, 8)
        ):
            shape = predict(x, 1, width, *surround)
            yield shape @ y / (shape @ shape), width, *surround

    parameters = {
        "centre_gain": Parameter(RESPONSE, 0),
        "centre_width": Parameter(units, sizes[0] / 10, 10 * sizes[-1]),
        "suppression": Parameter("1", 0, 0.999 if model == "ratio" else 2),
        "width_ratio": Parameter("1", 1, 100),
    }

    def derive(
        centre_gain: float, centre_width: float, suppression: float, width_ratio: float
    ) -> dict[str, float]:
        gain = suppression / (1 - suppression) if model == "ratio" else suppression * centre_gain
        return {"surround_gain": gain, "surround_width": centre_width * width_ratio}

    function = Function(parameters, predict, starts, derive=derive, on_blank=True)
    derived = {"surround_gain": "1" if model == "ratio" else RESPONSE, "surround_width": units}
    return fit(f"{model} of Gaussians", function, recorded, [dim], derived=derived)


def fit_surround_contrast(
    responses: Responses,
    along: Along = None,
    surround: str | ArrayLike = "surround_contrast",
    *,
    model: ContrastModel = "response-gain",
    blank: Blank = None,
) -> xr.Dataset:
    """Fit ``K · (c / √(σ + c²))^β`` to contrast curves that were recorded under several surrounds.

    The function is added to the blank.

    Parameters
    ----------
    responses, along, blank
        See `neurosim.analysis`. ``along`` gives the centre's contrasts ``c``.
    surround : str or array_like
        The dim of the surround's contrast, or its value for each row of a plain matrix.
    model : {"response-gain", "contrast-gain", "subtraction"}
        What the surround changes: the ``gain`` K, the ``sigma`` σ, or an ``offset`` that is
        subtracted before rectification.

    Returns
    -------
    xarray.Dataset
        ``gain``, ``sigma``, ``exponent`` and any ``offset``, the one that changes along the
        surround's dim; and the rest as for `fit_von_mises`.

    See Also
    --------
    fit_naka_rushton : Fit one contrast response function.
    compare_fits : Say which of the three models the data favour.

    References
    ----------
    Gbenro (2009), eqs. 2–4, with the centre's contrast in the numerator.

    Examples
    --------
    This surround halves the response at every contrast.

    >>> contrasts = np.array([0.03, 0.06, 0.12, 0.25, 0.5, 1])
    >>> rates = np.outer([40, 20], contrasts**2 / (0.04 + contrasts**2))
    >>> fit = ns.analysis.fit_surround_contrast(rates, along=contrasts, surround=[0, 0.5])
    >>> fit.gain.values.round(1).tolist()
    [40.0, 20.0]
    """
    Rule(ContrastModel).check("fit_surround_contrast.model", model)
    recorded, dim = select(gather(responses, blank), along, "contrast")
    if not isinstance(surround, str):
        rows = curve_dims(recorded, [dim])
        if not rows or np.shape(surround) != (recorded.sizes[rows[-1]],):
            raise ValueError(
                "surround must have a value for each row of responses "
                f"(got shape {np.shape(surround)})"
            )
        recorded = recorded.rename({rows[-1]: "surround_contrast"}).assign_coords(
            surround_contrast=np.asarray(surround)
        )
        surround = "surround_contrast"
    recorded = select(recorded, surround)[0].sortby(surround)
    levels, highest = recorded[surround].values, magnitudes(recorded[dim])[-1]
    units = units_of(recorded[dim]) or "1"
    shared = {
        "gain": Parameter(RESPONSE, 0),
        "sigma": Parameter(
            "1" if units == "1" else f"{units}²", 1e-8 * highest**2, 100 * highest**2
        ),
        "exponent": Parameter("1", 0.1, 20),
        "offset": Parameter(RESPONSE, 0),
    }
    varying = {"response-gain": "gain", "contrast-gain": "sigma", "subtraction": "offset"}[model]
    fixed = [name for name in ("gain", "sigma", "exponent") if name != varying]
    names = [f"{varying}_{number}" for number in range(len(levels))]

    def predict(x: Array, *values: Array) -> Array:
        surrounds, contrasts = x
        named = {"offset": 0.0} | dict(zip(fixed, values, strict=False))
        by_level = np.concatenate(values[len(fixed) :], -1)
        named[varying] = by_level[..., np.searchsorted(levels, surrounds)]
        drive = (contrasts / np.sqrt(named["sigma"] + contrasts**2)) ** named["exponent"]
        return np.maximum(named["gain"] * drive - named["offset"], 0)

    def starts(_x: Array, _y: Array) -> Iterator[Sequence[float]]:
        for half, exponent in itertools.product((0.05, 0.2, 0.6), (1, 2, 4)):
            start = {
                "gain": 1.1,
                "sigma": (half * highest) ** 2,
                "exponent": exponent,
                "offset": 0.05,
            }
            yield [start[name] for name in fixed] + [start[varying]] * len(levels)

    parameters = {name: shared[name] for name in fixed} | dict.fromkeys(names, shared[varying])
    function = Function(parameters, predict, starts, on_blank=True)
    result = fit(model, function, recorded, [surround, dim])
    gathered = result[names].to_dataarray(surround).assign_coords({surround: result[surround]})
    gathered.attrs = {"long_name": varying, "units": result[names[0]].attrs["units"]}
    return result.drop_vars(names).assign({varying: gathered})


def compare_fits(*fits: xr.Dataset) -> xr.Dataset:
    """Say which of several fits to the same responses the data favour.

    The fits are ranked by the corrected Akaike information criterion (AICc). Each one's weight is
    proportional to ``exp(−AICc / 2)``, and the weights sum to 1.

    Parameters
    ----------
    *fits : xarray.Dataset
        The results of two or more different fits.

    Returns
    -------
    xarray.Dataset
        For each ``fit``, its ``aicc``, ``r_squared``, ``fitted`` curve and Akaike ``weight``, which
        is its share of the evidence; and the name of the one that is ``favoured``. A fit that
        failed is no evidence either way, so then the weights are NaN, and ``"none"`` is favoured.

    See Also
    --------
    fit_size_tuning : Fit one of two models of size tuning.
    fit_surround_contrast : Fit one of three models of what a surround does to contrast response.

    Examples
    --------
    >>> curve = ns.protocols.size_tuning(ns.GaborCell())
    >>> fits = (ns.analysis.fit_size_tuning(curve, model=name) for name in ("ratio", "difference"))
    >>> ns.analysis.compare_fits(*fits).favoured.item()
    'ratio of Gaussians'
    """
    names = [each.attrs.get("fit") for each in fits]
    if len(fits) < 2 or None in names or len(set(names)) < len(names):
        raise ValueError("compare_fits needs the results of two or more different fits")
    data = [each["response"].drop_vars("reason") for each in fits]
    if not all(each.equals(data[0]) for each in data):
        raise ValueError("fits can be compared only on the same responses")
    if len({each.attrs.get("blank_subtracted", False) for each in fits}) > 1:
        raise ValueError("fits can be compared only if all or none of them take the blank")
    parts = [each[["aicc", "r_squared", "fitted"]].drop_vars("reason") for each in fits]
    result = xr.concat(parts, "fit").assign_coords(fit=names).assign(response=data[0])
    evidence = np.e ** ((result["aicc"].min("fit") - result["aicc"]) / 2)
    result["weight"] = (evidence / evidence.sum("fit", skipna=False)).assign_attrs(
        long_name="Akaike weight", units="1"
    )
    result["favoured"] = result["weight"].idxmax("fit", fill_value="none").astype(str)
    result.attrs = {name: value for name, value in fits[0].attrs.items() if name != "fit"}
    return result
