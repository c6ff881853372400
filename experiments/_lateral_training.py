"""Fitting all of the lateral network's weights at once to annotators' contours."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
import xarray as xr
from _lateral_features import Bank
from _lateral_network import Weights, circuit
from _soap import Soap
from scipy import ndimage
from torch.nn.functional import softplus
from tqdm import tqdm, trange

import neurosim as ns

RATE, DECAY = 0.016, 0.02
TARGET_SIGMA = 1.2  # pixels
CONTOUR_WEIGHT = 3
PRIOR = -2.0  # the log odds of a contour, to start from

_LEAST_SPREAD = 0.2  # keeps the weights of a nearly constant input from starting huge


class Example(NamedTuple):
    """One photograph, and how much of a contour every second pixel should be."""

    image: xr.DataArray
    target: torch.Tensor


class Layer:
    """A layer's weights, which are fitted to inputs that are standardised as they are at first."""

    def __init__(self, name: str, units: int, inputs: np.ndarray, random: Any) -> None:
        """Start at random, given some (bank, sample) responses of the inputs."""
        self.mean = torch.tensor(inputs.mean(1))
        self.spread = torch.tensor(inputs.std(1)).clamp(min=_LEAST_SPREAD)
        #: Whether each unit starts as a copy of the input of its number.
        self.carries = name.startswith("step")
        size, bias = {"feedback": (0.3, 0), "output": (0.3, PRIOR)}.get(name, (1, 0.2))
        if self.carries:
            size, bias = 0.2, 0
        weights = random.normal(0, size / math.sqrt(len(inputs)), (units, len(inputs)))
        start = np.column_stack([weights, [bias] * units])
        self.fitted = torch.tensor(start, dtype=torch.float32, requires_grad=True)

    def weights_and_bias(self) -> tuple[torch.Tensor, torch.Tensor]:
        weights = self.fitted[:, :-1] / self.spread
        bias = self.fitted[:, -1] - weights @ self.mean
        return weights + self.carries * torch.eye(*weights.shape), bias

    def rows(self) -> np.ndarray:
        return torch.column_stack(self.weights_and_bias()).detach().double().numpy().round(5)


def exposed(image: Any) -> Any:
    """Take the 99.9th percentile as white, which `soft_map` does only for the shipped weights."""
    return image / np.float32(np.percentile(image, 99.9))


def examples(dataset: Any) -> list[Example]:
    """Prepare BSDS's photographs, whose corners lie on samples of the network's output."""
    made = []
    for name in tqdm(dataset, "targets", delay=2, leave=False, disable=None):
        image, truth = dataset[name]
        distances = np.array([ndimage.distance_transform_edt(~each)[::2, ::2] for each in truth])
        drawn = np.exp(-(distances**2) / (2 * TARGET_SIGMA**2))
        # Recall counts every annotator, but precision needs only one.
        target = torch.from_numpy(0.8 * drawn.mean(0) + 0.2 * drawn.max(0)).float()
        made.append(Example(exposed(image).transpose("channel", "y", "x"), target))
    return made


def fit(photographs: list[Example], steps: int, seed: int = 0, lateral: bool = True) -> Weights:
    """Minimise the cross-entropy of the strongest orientation.

    One thread does it, since the order of a sum decides its rounding, which the descent amplifies.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        return _descend(photographs, steps, np.random.default_rng(seed), lateral)
    finally:
        torch.set_num_threads(threads)


def _descend(
    photographs: list[Example], steps: int, random: np.random.Generator, lateral: bool
) -> Weights:
    layers: dict[str, Layer] = {}

    def start(name: str, units: int, banks: list[Bank]) -> np.ndarray:
        layers[name] = Layer(name, units, _samples(banks, photographs[:24]), random)
        return layers[name].rows()

    network = ns.Network(**circuit(start, lateral))
    # A unit has the same weights at every orientation.
    free = {f"{name}.{part}": "unit" for name in layers for part in ("weights", "bias")}
    module = ns.to_torch(network, free)

    descents = {layer: Soap(layer.fitted, DECAY) for layer in layers.values()}
    shuffled = _shuffled(photographs, random)
    for step in trange(steps, desc="fitting", delay=2, leave=False, disable=None):
        image, target = next(shuffled)
        # The descent is in standardised weights, so the module's own are computed from those.
        values = {}
        for name, layer in layers.items():
            weights, bias = layer.weights_and_bias()
            values[f"{name}_weights"], values[f"{name}_bias"] = weights.squeeze(), bias.squeeze()
        shown = torch.from_numpy(image.values)[None]
        odds = torch.func.functional_call(module, values, shown, strict=True)["output"][0].amax(0)
        misses, false_alarms = target * softplus(-odds), (1 - target) * softplus(odds)
        (CONTOUR_WEIGHT * misses + false_alarms).mean().backward()
        rate = RATE * min((step + 1) / 40, 1, (steps - step) / (0.8 * steps))
        for layer, descent in descents.items():
            descent.step(rate / 2 if layer.carries else rate)
    return {name: layer.rows() for name, layer in layers.items()}


def _samples(banks: list[Bank], photographs: list[Example]) -> np.ndarray:
    """Return (bank, sample) responses at the first orientation, which is like any other."""
    first = ns.Population.from_cells(bank[0] for bank in banks)
    return np.hstack([first(each.image).values.reshape(len(banks), -1) for each in photographs])


def _shuffled(photographs: list[Example], random: np.random.Generator) -> Iterator[Example]:
    while True:
        for number in random.permutation(len(photographs)):
            yield photographs[number]
