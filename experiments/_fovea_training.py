"""Fitting the numbers of `ns.human_fovea` to thresholds, with gradients from `ns.to_torch`.

The filters and the pools have no fitted number. So their responses are computed once, and kept for
the neurons that a target reaches. Only each cell's last step, its firing rate, is run again.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from _psychophysics import EDGES_PPD, MODELFEST_D_PRIME, MODELFEST_PPD, edge
from scipy.optimize import least_squares
from scipy.special import xlogy
from torch.nn.utils import parameters_to_vector, vector_to_parameters
from tqdm import tqdm

import neurosim as ns

DURATION = 0.25  # seconds; the default of protocols.threshold
#: What an error on ModelFest is divided by, in dB, to weigh it against the edges' deviance. It
#: was chosen so that both scores are good.
DECIBELS = 0.45
#: The multiples of a human threshold at which a ModelFest target is shown. A table needs four rows.
_MULTIPLES = (0.0, 0.87, 1.0, 1.15)
#: Neurons are left out if a target gives them under this share of the energy that it gives the best
#: of all, or the best at their own frequency.
_OF_ALL, _OF_BAND = 1e-4, 1e-2
_TINY = 1e-12  # spikes; the gradient of a division by less would overflow

FovealCell = type(ns.human_fovea(8).cells[0])


class ListedNeurons(FovealCell):  # type: ignore[misc, valid-type]
    """The cells' own firing rate, for a table with a row for each image and a column for each cell.

    The table comes as a colour image. Red is the energy, and green the pool. The first four rows of
    blue are each cell's frequency, orientation, eccentricity and area.
    """

    @property
    def inputs(self) -> tuple[ns.Cell, ...]:
        return ns.Input("red"), ns.Input("green"), ns.Input("blue")

    @property
    def reach(self) -> float:
        return math.inf

    def respond(self, energy: Any, pool: Any, labels: Any) -> Any:
        return self.firing_rate(energy, pool, *(labels[:, row : row + 1] for row in range(4)))


class Tabulator:
    """Makes the tables that `ListedNeurons` takes, at one scale of the display."""

    def __init__(self, ppd: float) -> None:
        self.ppd, self.cells = ppd, ns.human_fovea(ppd).cells
        inputs = [each for cell in self.cells for each in cell.inputs]
        self.network = ns.Network(**{f"input_{n}": each for n, each in enumerate(inputs)})

    def maps(self, images: np.ndarray) -> list[list[np.ndarray]]:
        """Return for each cell its (image, place) energy, pool and eccentricity."""
        maps = [each.values.reshape(len(images), -1) for each in self.network.run(images).values()]
        return [maps[start : start + 3] for start in range(0, len(maps), 3)]

    def reached_by(self, target: np.ndarray) -> list[np.ndarray]:
        """Return for each cell the places at which a target drives it."""
        energies = [energy[0] for energy, _, _ in self.maps(target[None])]
        peaks = pd.Series([each.max() for each in energies])
        of_band = peaks.groupby([cell.frequency for cell in self.cells]).transform("max")
        least = np.maximum(_OF_ALL * peaks.max(), _OF_BAND * of_band)
        return [each > floor for each, floor in zip(energies, least, strict=True)]

    def table(self, images: np.ndarray, reached: list[np.ndarray]) -> torch.Tensor:
        parts = []
        for cell, maps, kept in zip(self.cells, self.maps(images), reached, strict=True):
            energy, pool, eccentricity = (each[:, kept] for each in maps)
            labels = np.zeros_like(energy)
            labels[0], labels[1] = cell.frequency * self.ppd, cell.orientation
            labels[2], labels[3] = eccentricity[0] / self.ppd, (cell.stride * cell.frequency) ** 2
            parts.append(np.stack([energy, pool, labels]))
        return torch.from_numpy(np.concatenate(parts, -1))[None]


class Target(NamedTuple):
    """One target of ModelFest, near the threshold of people."""

    table: torch.Tensor

    def residual(self, module: Any) -> torch.Tensor:
        """Return the error of the threshold in dB, from d' and its slope, over `DECIBELS`."""
        blank, *shown = DURATION * module(self.table)[0, 0]
        squares = [((each - blank) ** 2 / ((each + blank) / 2 + _TINY)).sum() for each in shown]
        below, at, above = (each.log() / 2 for each in squares)
        slope = (above - below) / math.log10(_MULTIPLES[3] / _MULTIPLES[1])
        return 20 * (math.log(MODELFEST_D_PRIME) - at) / slope / DECIBELS


class Condition(NamedTuple):
    """One edge at one contrast in samples of one noise, and how often people found it."""

    without: torch.Tensor
    with_edge: torch.Tensor
    correct: float
    trials: float
    lapse: float

    def residual(self, module: Any) -> torch.Tensor:
        """Return the signed root of the binomial deviance."""
        counts = (DURATION * module(each)[0, 0] for each in (self.without, self.with_edge))
        z = d_prime_in_noise(*counts).double() / math.sqrt(2)
        lapse = max(self.lapse, 1e-6)
        predicted = lapse + (1 - 2 * lapse) * torch.special.ndtr(z)
        seen = self.correct / self.trials
        best = xlogy(seen, seen) + xlogy(1 - seen, 1 - seen)
        gap = best - seen * predicted.log() - (1 - seen) * (1 - predicted).log()
        return torch.sign(predicted - seen) * (2 * self.trials * gap + 1e-9).sqrt()


def d_prime_in_noise(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    """Do as `ns.analysis.d_prime` does with (sample, neuron) mean counts, on tensors."""
    others = len(first) - 1
    changes, means = second - first, (first + second) / 2
    offsets = [each - each.mean(0) for each in (first, second)]
    squares = (offsets[0] ** 2 + offsets[1] ** 2) / 2
    variances = (squares.sum(0) - squares * len(first) / others) / (others - 1)
    totals = means.sum(0) - means + others * variances.clamp(0)
    weights = (changes.sum(0) - changes) / (totals + _TINY)
    shared = sum((weights * each).sum(1).var() for each in offsets) / 2
    noise = (weights**2 * means).sum(1) + shared
    return ((weights * changes).sum(1).mean() / (noise.mean() + _TINY).sqrt()).clamp(0)


def targets(luminance: np.ndarray, thresholds: np.ndarray) -> list[Target]:
    tabulator, made = Tabulator(MODELFEST_PPD), []
    for image, threshold in zip(tqdm(luminance, "targets", disable=None), thresholds, strict=True):
        images = np.stack([0.5 + float(m * threshold) * (image - 0.5) for m in _MULTIPLES])
        made.append(Target(tabulator.table(images, tabulator.reached_by(images[-1]))))
    return made


def conditions(trials: pd.DataFrame, samples: Any) -> list[Condition]:
    tabulator, made = Tabulator(EDGES_PPD), {}
    for (noise, width), rows in tqdm(trials.groupby(["noise", "edge"]), "edges", disable=None):
        masks, step = samples(noise), 0.5 * edge(width)
        reached = tabulator.reached_by(0.5 + 0.01 * step)
        without = tabulator.table(masks, reached)
        for index, row in rows.iterrows():
            table = tabulator.table(masks + np.float32(row["contrasts"]) * step, reached)
            made[index] = Condition(without, table, row["ncorrect"], row["ntrials"], row["lambda"])
    return [made[index] for index in trials.index]


def residuals(numbers: dict[str, Any], data: Sequence[Target | Condition]) -> np.ndarray:
    module = ns.to_torch(ListedNeurons(frequency_cpd=4, ppd=EDGES_PPD, **numbers))
    return np.array([float(each.residual(module)) for each in data])


def fitted(start: dict[str, Any], data: Sequence[Target | Condition], steps: int) -> dict[str, Any]:
    """Return the numbers that give the least sum of squared residuals, searching from a start."""
    module = ns.to_torch(ListedNeurons(frequency_cpd=4, ppd=EDGES_PPD, **start), free=list(start))
    leaves = list(module.parameters())
    bar = tqdm(desc="fitting", unit="step", leave=False, disable=None)

    def load(values: np.ndarray) -> None:
        vector_to_parameters(torch.tensor(values).float(), leaves)

    def misses(values: np.ndarray) -> np.ndarray:
        load(values)
        bar.update()
        with torch.no_grad():
            return np.array([float(each.residual(module)) for each in data])

    def jacobian(values: np.ndarray) -> np.ndarray:
        load(values)
        rows = (torch.autograd.grad(each.residual(module), leaves) for each in data)
        return np.array([parameters_to_vector(row).numpy() for row in rows], float)

    first = parameters_to_vector(leaves).detach().double().numpy()
    best = least_squares(misses, first, jacobian, ftol=1e-3, x_scale=0.1, max_nfev=steps)
    bar.close()
    if not best.success:
        tqdm.write(f"the fit was stopped after {steps} steps, before it had converged")
    load(best.x)
    cell = module.to_model()
    return {name: cell.parameters[name] for name in start}
