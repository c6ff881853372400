"""How well binary contours agree with ground truth."""

import warnings
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.contours._detect import soft_map
from neurosim.contours._matching import COUNTS, Matching, Tolerance, as_truth
from neurosim.contours._readout import ContourModel
from neurosim.contours._thinning import LOW, zeta_threshold
from neurosim.core._stimulus import as_labelled
from neurosim.core._value import Value, parameter
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite
from neurosim.numerics._ridges import survival_levels
from neurosim.plumbing._rules import require_distinct

SCORES = {
    "precision": "precision",
    "recall": "recall",
    "f": "F-measure",
    "mcc": "Matthews correlation coefficient",
    "performance": "performance P",
}
_ZETAS = tuple(np.geomspace(0.002, 1, 64).round(5).tolist())


def score(contours: ArrayLike, truth: ArrayLike, tolerance: Tolerance = "window") -> xr.Dataset:
    """Match contour pixels one-to-one with each annotator's, and score the result.

    Parameters
    ----------
    contours : array_like
        One binary map, which is read as ``truth`` is.
    truth : array_like
        One annotator's map, or a stack of them. Unless they are boolean, the rarer of the two
        levels is the contours.
    tolerance : {"window", "berkeley"}
        ``"window"`` pairs pixels within a 5×5 window, and counts a hit once for each annotator.
        ``"berkeley"`` thins the contours, pairs pixels within 0.0075 of the image's diagonal, and
        for precision counts a hit once.

    Returns
    -------
    xarray.Dataset
        ``precision``, ``recall``, the F-measure ``f``, the Matthews correlation coefficient
        ``mcc``, and ``performance``, which is hits / (hits + false alarms + misses); the counts
        behind them; and the maps ``hits``, ``false_alarms`` and ``misses``, which `neurosim.plot`
        overlays.

    See Also
    --------
    evaluate : The Berkeley benchmark, for soft maps of many images.
    Measure : One of these scores, as a function of a model and an image.

    Examples
    --------
    >>> truth = np.eye(20, dtype=bool)
    >>> float(ns.contours.score(np.eye(20, k=2), truth).recall)
    0.9
    """
    labelled = as_labelled(contours, "contours")
    values = labelled.values
    require_finite(values, "contours")
    if values.ndim != 2 or ((values != values.min()) & (values != values.max())).any():
        raise ValueError("contours must be one binary map; threshold a soft one with hysteresis()")
    found, drawn = as_truth(values)[0], as_truth(truth)
    matching = Matching(found.astype(np.float32), np.ones(1), drawn, tolerance)
    (counts,) = matching.counts()
    for name, marks in (("contours", found), ("truth", drawn)):
        if marks.mean() > 0.5:
            warnings.warn(f"{name} is mostly True; it must be True on contours only", stacklevel=2)
    variables: dict[str, Any] = {
        name: ((), value, {"long_name": SCORES[name], "units": "1"})
        for name, value in scores_of(counts, values.size, tolerance).items()
    }
    for name, count in zip(COUNTS, counts, strict=True):
        variables[name] = ((), count, {"long_name": name.replace("_", " "), "units": "px"})
    for name, marks in zip(("hits", "false_alarms", "misses"), matching.maps(), strict=True):
        variables[name] = (("y", "x"), marks, {"long_name": name.replace("_", " "), "units": "1"})
    return xr.Dataset(
        variables, labelled.coords, {"tolerance": tolerance, "neurosim_version": __version__}
    )


def scores_of(counts: Array, pixels: int, tolerance: Tolerance) -> dict[str, Array]:
    """Turn counts into scores. One that is 0 / 0 is NaN."""
    hits, truth, matched, detected = np.moveaxis(counts.astype(float), -1, 0)
    false, missed = detected - matched, truth - hits
    rest = np.maximum(pixels - hits - false - missed, 0)  # the true negatives
    with np.errstate(invalid="ignore"):
        precision = matched / detected if tolerance == "berkeley" else hits / (hits + false)
        recall = hits / truth
        zero_or_nan = 0 / (truth + detected)  # NaN only if both maps are empty
        f = np.where(hits > 0, 2 * precision * recall / (precision + recall), zero_or_nan)
        spread = np.sqrt((hits + false) * truth * (rest + false) * (rest + missed))
        # Finding nothing where there is something is no better than chance.
        mcc = np.where(spread > 0, (hits * rest - false * missed) / spread, zero_or_nan)
        performance = hits / (hits + false + missed)
    return dict(zip(SCORES, (precision, recall, f, mcc, performance), strict=True))


class Measure(Value):
    """A contour score for `~neurosim.compare` and `~neurosim.grid_search`.

    Called with a model, an image and its ground truth, it computes the response once and gives the
    score at each ζ of `hysteresis`.

    Parameters
    ----------
    score : {"f", "mcc", "performance", "precision", "recall"}
        Which result of `score` to give.
    tolerance : {"window", "berkeley"}
        See `score`.
    zeta : sequence of float
        Fractions of the ridge pixels that start a contour; not a dot cell's spacing. By default 64
        values from 0.002 to 1, which stand for every threshold.

    See Also
    --------
    score : Every score of one binary map.
    neurosim.compare : A paired test of two models on such a measure.

    Examples
    --------
    The ground truth has two lines, and the image has an edge at only one of them.

    >>> edge = ns.stimuli.edge(ns.Grid((40, 41)))
    >>> truth = np.zeros((40, 41), bool)
    >>> truth[:, [5, 20]] = True
    >>> recall = ns.contours.Measure("recall", zeta=[0.1, 0.2])
    >>> recall("corf", edge, truth).values.tolist()
    [0.5, 0.5]
    """

    score: Literal["f", "mcc", "performance", "precision", "recall"] = "f"
    tolerance: Tolerance = "window"
    zeta: tuple[float, ...] = parameter(_ZETAS, above=0, at_most=1)

    def validate(self) -> None:
        require_distinct("Measure.zeta", self.zeta)

    def __call__(self, model: ContourModel, image: ArrayLike, truth: ArrayLike) -> xr.DataArray:
        thinned = soft_map(model, image).values
        if thinned.ndim != 2:
            raise ValueError(f"a contour score needs one image (got shape {thinned.shape})")
        thresholds = zeta_threshold(thinned, np.array(self.zeta))
        matching = Matching(
            survival_levels(thinned, LOW), thresholds, as_truth(truth), self.tolerance
        )
        values = scores_of(matching.counts(), thinned.size, self.tolerance)[self.score]
        attrs = {"long_name": f"{SCORES[self.score]}, {self.tolerance} tolerance", "units": "1"}
        return xr.DataArray(values, {"zeta": list(self.zeta)}, attrs=attrs)
