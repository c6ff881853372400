"""The Berkeley boundary benchmark."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from neurosim._version import __version__
from neurosim.contours._matching import COUNTS, Matching, Tolerance, as_truth
from neurosim.core._stimulus import as_labelled
from neurosim.numerics._arrays import Array
from neurosim.numerics._luminance import require_finite, to_float
from neurosim.plumbing._deferred import deferred, require_same_names
from neurosim.plumbing._parallel import all_results
from neurosim.plumbing._rules import Rule

_ROUNDING = 1e-6  # by which a float32 map may miss an 8-bit level, or the range 0 to 1


def evaluate(
    maps: Mapping[str, ArrayLike],
    truths: Mapping[str, ArrayLike],
    thresholds: int = 99,
    *,
    tolerance: Tolerance = "berkeley",
    client: Any = None,
) -> xr.Dataset:
    """Score soft contour maps from any detector, as the Berkeley benchmark (BSDS) does.

    Parameters
    ----------
    maps : dict of name to array_like
        Contour strength from 0 to 1, such as `neurosim.io.read_images` gives.
    truths : dict of name to array_like
        The annotators' maps for each name, such as `neurosim.io.read_truths` gives.
    thresholds : int
        How many to try, evenly spaced between 0 and 1.
    tolerance : {"berkeley", "window"}
        See `score`. Precision counts a hit once under either.
    client : dask.distributed.Client, optional
        A cluster to run on, in place of the local cores.

    Returns
    -------
    xarray.Dataset
        ``ods``, the F-measure at the optimal data set scale (ODS), with one threshold for all
        images; ``ois``, that at the optimal image scale (OIS), with the best threshold for each;
        and ``ap``, the average precision (AP). It also has ``precision``, ``recall`` and ``f`` at
        each threshold; each image's best, as ``image_f`` and so on; and all the ``counts``.

    See Also
    --------
    score : The scores of one binary map.
    soft_map : The soft contour map of a model.

    Examples
    --------
    A detector that finds one of two lines has a precision of 1 and a recall of 1/2, so F is 2/3.

    >>> truth = np.zeros((100, 100), bool)
    >>> truth[:, [30, 70]] = True
    >>> found = np.zeros((100, 100))
    >>> found[:, 30] = 0.8
    >>> result = ns.contours.evaluate({"a": found}, {"a": truth})
    >>> float(result.ods_precision), float(result.ods_recall), round(float(result.ods), 3)
    (1.0, 0.5, 0.667)
    """
    count = Rule(int, at_least=1, at_most=10_000).check("evaluate.thresholds", thresholds)
    Rule(Tolerance).check("evaluate.tolerance", tolerance)
    names = require_same_names(maps, truths, "map")
    levels = _official_thresholds(count)
    jobs = [(deferred(maps, name), deferred(truths, name)) for name in names]
    work = functools.partial(_count, thresholds=levels, tolerance=tolerance)
    results = all_results(work, jobs, client, "evaluating", "image")
    problems = [
        f"{name}: {each}"
        for name, each in zip(names, results, strict=True)
        if isinstance(each, str)
    ]
    if problems:
        raise ValueError("; ".join(problems))
    counts, brightness = zip(*results, strict=True)
    bright = [name for name, is_bright in zip(names, brightness, strict=True) if is_bright]
    if bright:
        which = (
            f"{bright[0]} is" if len(bright) == 1 else f"{bright[0]} and {len(bright) - 1} more are"
        )
        warnings.warn(f"{which} mostly bright; maps must be bright on contours only", stacklevel=2)
    summary = summarise(np.array(counts), levels).assign_coords(image=names)
    return summary.assign_attrs(tolerance=tolerance, neurosim_version=__version__)


def _official_thresholds(count: int) -> Array:
    """Return k / (count + 1), rounded as the official program rounds it.

    The last bit decides whether the 8-bit level 85 reaches the threshold 1/3, and so can move a
    precision by 0.006.
    """
    first, last = 1 / (count + 1), 1 - 1 / (count + 1)
    return np.append(first + np.arange(count - 1) * (last - first) / max(count - 1, 1), last)


def as_doubles(strength: Array) -> Array:
    """Make 8-bit levels exact, so that a map scores the same whatever type holds it."""
    levels = np.rint(strength.astype(float) * 255) / 255
    return np.where(np.abs(strength - levels) < _ROUNDING, levels, strength)


def _count(
    job: tuple[Callable[[], Any], Callable[[], Any]], thresholds: Array, tolerance: Tolerance
) -> tuple[Array, bool] | str:
    """Return one image's counts and whether its map is mostly bright, or what is wrong with it."""
    read_map, read_truth = job
    try:
        strength = to_float(as_labelled(read_map(), "the map").values)
        truth = as_truth(read_truth())
        require_finite(strength, "the map")
        if strength.min() < -_ROUNDING or strength.max() > 1 + _ROUNDING:
            raise ValueError(
                f"the map must be from 0 to 1 (got {strength.min():g} to {strength.max():g})"
            )
        counts = Matching(as_doubles(strength), thresholds, truth, tolerance).counts()
        return counts, bool((strength > 0.5).mean() > 0.5)
    except (ValueError, TypeError, OSError) as error:
        return str(error)


def summarise(counts: Array, thresholds: Array) -> xr.Dataset:
    """Derive the benchmark's figures from (image, threshold, count) counts."""
    totals = counts.sum(0)
    recall, precision, f = _recall_precision_f(totals)
    ods_threshold, ods_recall, ods_precision, ods = _best_between(thresholds, totals)
    _, _, f_by_image = _recall_precision_f(counts)
    best = counts[range(len(counts)), f_by_image.argmax(1)]
    ois_recall, ois_precision, ois = _recall_precision_f(best.sum(0))
    per_image = np.transpose([_best_between(thresholds, each) for each in counts])
    # Of thresholds with equal recall, the highest stands.
    recalls, first = np.unique(recall[::-1], return_index=True)
    # The average precision sums the curve at recalls 0.01 apart.
    curve = np.interp(np.arange(101) / 100, recalls, precision[::-1][first], left=0, right=0)
    detects_any = totals[:, COUNTS.index("detected_total")] > 0
    figures = {
        "ods": ((), ods, "F at the optimal data set scale"),
        "ois": ((), ois, "F at the optimal image scale"),
        "ap": ((), 0.01 * curve.sum() if len(recalls) > 1 else 0.0, "average precision"),
        "ods_threshold": ((), ods_threshold, "threshold of the ODS"),
        "ods_recall": ((), ods_recall, "recall at the ODS"),
        "ods_precision": ((), ods_precision, "precision at the ODS"),
        "ois_recall": ((), ois_recall, "recall at the OIS"),
        "ois_precision": ((), ois_precision, "precision at the OIS"),
        "recall": ("threshold", recall, "recall"),
        "precision": ("threshold", np.where(detects_any, precision, np.nan), "precision"),
        "f": ("threshold", f, "F-measure"),
        "counts": (("image", "threshold", "count"), counts, "pixels"),
    }
    for name, values in zip(("threshold", "recall", "precision", "f"), per_image, strict=True):
        figures[f"image_{name}"] = ("image", values, f"{name} at the image's best F")
    return xr.Dataset(
        {
            name: (dims, values, {"long_name": label, "units": "1"})
            for name, (dims, values, label) in figures.items()
        },
        {"threshold": thresholds.round(12), "count": list(COUNTS)},
    )


def _recall_precision_f(counts: Array) -> tuple[Array, Array, Array]:
    """Return the recall, precision and F-measure of `COUNTS`."""
    recall = counts[..., 0] / np.maximum(counts[..., 1], 1)
    precision = counts[..., 2] / np.maximum(counts[..., 3], 1)
    return recall, precision, _f_measure(recall, precision)


def _f_measure(recall: Array, precision: Array) -> Array:
    return 2 * recall * precision / np.where(recall + precision > 0, recall + precision, 1)


def _best_between(thresholds: Array, counts: Array) -> tuple[float, ...]:
    """Return the threshold, recall, precision and F where F peaks, between thresholds too."""
    steps = np.arange(len(thresholds))
    fine = np.linspace(0, steps[-1], 99 * steps[-1] + 1)
    threshold, recall, precision = (
        np.interp(fine, steps, each) for each in (thresholds, *_recall_precision_f(counts)[:2])
    )
    f = _f_measure(recall, precision)
    return tuple(float(each[f.argmax()]) for each in (threshold, recall, precision, f))
