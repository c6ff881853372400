"""The wiring of the lateral contour network.

It was chosen by fitting on three quarters of BSDS train and scoring on the rest.
"""

import math
from collections.abc import Callable

import numpy as np
from _lateral_features import ORIENTATIONS, Bank, crests, curvatures, features, halved, weighed

import neurosim as ns
from neurosim.cells import FlankPool, Smoothed

ALONG, ACROSS = 90, 0  # degrees from a cell's orientation
STEPS = 2

#: For each fitted layer, by name, one row for each unit: its weights, then its bias.
Weights = dict[str, np.ndarray]
#: Gives those rows for a layer, from its name, its number of units, and the banks that feed it.
Rows = Callable[[str, int, list[Bank]], np.ndarray]


def circuit(rows: Rows, lateral: bool = True) -> dict[str, ns.Population]:
    """Return each fitted layer, over unit and orientation. ``output`` is a contour's log odds."""
    layers = {}

    def layer(name: str, banks: list[Bank], units: int, output: str = "rectified") -> list[Bank]:
        """Weigh the banks alike at each orientation."""
        hypercolumns = zip(*map(_at_each_orientation, banks), strict=True)
        inputs = list(map(ns.Population.from_cells, hypercolumns))
        made = [
            [ns.WeightedSum(each, weights, bias, output) for each in inputs]
            for *weights, bias in rows(name, units, banks).tolist()
        ]
        cells = [cell for bank in made for cell in bank]
        layers[name] = ns.Population.from_cells(cells, unit=range(units), orientation=ORIENTATIONS)
        return made

    fine, coarse = features()
    local = layer("local", fine, 8)
    context = layer("context", [list(map(halved, bank)) for bank in local] + coarse, 16)
    for step in range(STEPS):
        heard = neighbours(context) if lateral else []
        context = layer(f"step{step + 1}", context + heard, 16)
    feedback = layer("feedback", context, 4, "linear")
    close = [
        *flanks(local[0], ACROSS, 3, 0.7),
        *flanks(local[1], ALONG, 4, 0.7),
        strongest(local[2]),
    ]
    inputs = [*local, *(close if lateral else []), *map(doubled, feedback)]
    layer("output", layer("readout", inputs, 8), 1, "linear")
    return layers


def neighbours(units: list[Bank]) -> list[Bank]:
    """Return what the cells at one place hear from other places and orientations."""
    return [
        *flanks(units[0], ALONG, 5, 2),
        # Further off, nearby orientations count too, so that a contour may curve.
        *flanks(broadened(units[1]), ALONG, 12, 3),
        *flanks(broadened(units[2]), ALONG, 22, 4),
        *flanks(units[3], ACROSS, 4.5, 1),
        *flanks(units[4], ACROSS, 9, 3),
        *flanks(strongest(units[5]), ACROSS, 16, 5),
        strongest(units[6]),
        smoothed(strongest(units[7]), 4),
        smoothed(strongest(units[8]), 10),
        orthogonal(units[9]),
    ]


def flanks(bank: Bank, turn: float, distance: float, sigma: float) -> list[Bank]:
    """Return the weaker and the stronger of two Gaussian pools, on opposite sides."""
    stride, weaker, stronger = bank[0].stride, [], []
    for pool, angle in zip(_at_each_orientation(smoothed(bank, sigma)), ORIENTATIONS, strict=True):
        # Each flank lies on its nearest sample.
        right = round(distance / stride * math.cos(math.radians(angle + turn)))
        up = round(distance / stride * math.sin(math.radians(angle + turn)))
        place = math.degrees(math.atan2(up, right)), [stride * math.hypot(right, up)]
        weaker.append(FlankPool(pool, *place, "weakest"))
        stronger.append(FlankPool(pool, *place, "strongest"))
    return [weaker, stronger]


def broadened(bank: Bank) -> Bank:
    """Add to each orientation the two beside it."""
    return [weighed([bank[i - 2], bank[i - 1], bank[i]], [1, 1, 1]) for i in (*range(1, 8), 0)]


def orthogonal(bank: Bank) -> Bank:
    return bank[4:] + bank[:4]


def strongest(bank: Bank) -> Bank:
    return [ns.Population.from_cells(bank).max()]


def smoothed(bank: Bank, sigma: float) -> Bank:
    return [Smoothed(sigma, cell) for cell in bank]


def doubled(bank: Bank) -> Bank:
    return [cell.resampled(cell.stride // 2) for cell in bank]


def network(weights: Weights, lateral: bool = True) -> ns.Network:
    """Wire the fitted circuit, and read a contour's strength and orientation from it."""
    layers = circuit(lambda name, *_: weights[name], lateral)
    odds = ns.Population.from_cells(layers["output"]).max()
    smooth = Smoothed(0.8, odds.resampled(1))
    # The ridge's own shape thins it better than the winning orientation does, at bends above all.
    angles = [15 * step for step in range(12)]
    ridge = ns.Population.from_cells(crests(curvatures(smooth), angles), orientation=angles)
    return ns.Network(
        strength=ns.WeightedSum(ns.Population.from_cells([smooth]), [1], output="logistic"),
        orientation=ridge.idxmax("orientation"),
    )


def _at_each_orientation(bank: Bank) -> Bank:
    return bank * (len(ORIENTATIONS) // len(bank))
