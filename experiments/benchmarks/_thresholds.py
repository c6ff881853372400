"""The 43 thresholds of ModelFest, beside an observer that is written by hand."""

import sys
from pathlib import Path

import numpy as np
from _rows import memory_row, row
from scipy.optimize import brentq

import neurosim as ns

ONE_IN = 11  # of the targets, that the observer by hand is timed on


def targets():
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from _psychophysics import ModelFest

    return ModelFest.read().targets


def by_hand(fovea, images):
    """Find each threshold with SciPy, from the population's whole maps."""
    blank = fovea(np.full_like(images[0], 0.5))

    def miss(log_contrast, image):
        shown = fovea(0.5 + float(np.exp(log_contrast)) * (image - 0.5))
        return np.log(float(ns.analysis.d_prime(blank, shown, duration=0.25)))

    return [np.exp(brentq(miss, np.log(1e-3), 0, (each,), xtol=2e-3)) for each in images]


def thresholds():
    work = "43 ModelFest thresholds of `human_fovea`"
    try:
        shown, fovea = targets(), ns.human_fovea()
    except FileNotFoundError:
        print(f"| {work} | | not measured: psychophysics is not under NEUROSIM_DATA | | |")
        return
    row(
        work,
        lambda: ns.protocols.threshold(fovea, shown, multiples=()),
        "`brentq` on whole maps",
        lambda: by_hand(fovea, shown.values[::ONE_IN]),
        1,
        warm_peer=False,
        one_in=ONE_IN,
    )
    memory_row(
        "the same with psychometric functions, from a new process",
        "from _thresholds import ns, targets\nns.protocols.threshold(ns.human_fovea(), targets())",
    )
