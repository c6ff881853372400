"""Fitting the colour network's readout to annotators' contours."""

import numpy as np
import torch
from _colour_network import boundary_cell
from scipy import ndimage
from torch.nn.functional import binary_cross_entropy_with_logits
from tqdm import tqdm, trange

import neurosim as ns

INTERNEURONS = 10
BATCH, RATE = 512, 0.01


def examples(population, dataset, per_image, seed=0):
    """Sample (pixel, orientation, feature) responses, each pixel's target, and its weight."""
    random, responses, targets, weights = np.random.default_rng(seed), [], [], []
    for name in tqdm(dataset, "features", delay=2, leave=False, disable=None):
        image, truth = dataset[name]
        # The share of annotators who drew a contour here, falling off over the matching tolerance.
        distances = np.array([ndimage.distance_transform_edt(~each) for each in truth])
        target = np.exp(-(distances**2) / (2 * 1.7**2)).mean(0).ravel()
        chance = 0.06 + target
        chosen = random.choice(target.size, per_image, replace=False, p=chance / chance.sum())
        maps = population(image).values
        responses.append(np.moveaxis(maps.reshape(*maps.shape[:2], -1)[..., chosen], -1, 0))
        targets.append(target[chosen])
        # This undoes half of the bias towards contours; the rest spreads the scores out.
        weights.append(chance[chosen] ** -0.5)
    return tuple(np.concatenate(each).astype(np.float32) for each in (responses, targets, weights))


def fit(responses, targets, weights, steps, seed=0):
    """Minimise the cross-entropy of the strongest orientation's output, with Adam."""
    random = np.random.default_rng(seed)
    _, orientations, count = responses.shape
    centre = responses[::20].mean((0, 1))
    # Whitening makes the descent quick, since the features are much alike.
    spectrum, vectors = np.linalg.eigh(np.cov((responses[::20] - centre).reshape(-1, count).T))
    vectors *= np.sign(vectors.sum(0))  # each library picks its own signs, and so its own start
    whiten = (vectors / np.sqrt(spectrum + 1e-3 * spectrum.mean())).astype(np.float32)
    start = (
        random.normal(0, 0.3 / np.sqrt(count), (count, INTERNEURONS)),
        np.zeros(INTERNEURONS),
        np.resize([0.3, -0.3], INTERNEURONS),
        -1.5,
    )
    # The sampled features are shown as images of one row, with a pixel for each.
    pixels = ns.Population.from_cells(ns.Input().shifted(n - count // 2) for n in range(count))
    free = dict.fromkeys(["population.weights", "population.bias", "weights", "bias"], "each")
    module = ns.to_torch(boundary_cell(pixels, start), free, position=(0, 0))
    optimiser = torch.optim.Adam(module.parameters(), RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, steps)
    for _ in trange(steps, desc="fitting", delay=2, leave=False, disable=None):
        batch = random.integers(len(targets), size=BATCH)
        white = (responses[batch] - centre).reshape(-1, count) @ whiten
        odds = module(torch.from_numpy(white)[:, None, None]).reshape(BATCH, orientations).amax(1)
        goal = torch.from_numpy(targets[batch]), torch.from_numpy(weights[batch])
        optimiser.zero_grad()
        binary_cross_entropy_with_logits(odds, *goal, reduction="sum").backward()
        optimiser.step()
        schedule.step()
    cell = module.to_model()
    hidden = whiten @ np.transpose([each.weights for each in cell.population])
    hidden_bias = np.array([each.bias for each in cell.population]) - centre @ hidden
    return hidden, hidden_bias, np.array(cell.weights), np.float64(cell.bias)
