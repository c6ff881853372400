"""Simulated recordings whose truth is known, and files as labs save them."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

DIRECTIONS = np.arange(0, 360, 30)


def schedule(repeats=10, seed=0, **conditions):
    """Cross some conditions in a random order, with a trial of a second every two."""
    conditions = conditions or {"direction": DIRECTIONS}
    index = pd.MultiIndex.from_product(conditions.values(), names=list(conditions))
    table = pd.concat([index.to_frame(index=False)] * repeats)
    table = table.sample(frac=1, random_state=seed, ignore_index=True)
    return table.assign(onset=1 + 2.0 * np.arange(len(table)))


def lobes(direction, preferred=90, opposite=0.0, kappa=4):
    cosine = np.cos(np.radians(np.asarray(direction, float) - preferred))
    return np.exp(kappa * (cosine - 1)) + opposite * np.exp(kappa * (-cosine - 1))


def train(table, evoked=0, spontaneous=5, latency=0.0, seed=0):
    """Draw Poisson spikes. Each rate may have a value for each trial."""
    random, onsets = np.random.default_rng(seed), table["onset"].to_numpy()
    parts = []
    for rate, start, length in [(spontaneous, -1, 2), (evoked, latency, 1 - latency)]:
        counts = random.poisson(np.broadcast_to(rate, onsets.shape) * length)
        parts.append(np.repeat(onsets, counts) + start + length * random.random(counts.sum()))
    return np.sort(np.concatenate(parts))


def calcium(spikes, seconds, rate=30, tau=0.3, size=0.05):
    """Return the ΔF/F of an indicator that rises by ``size`` with each spike."""
    counts = np.histogram(spikes, np.arange(round(seconds * rate) + 1) / rate)[0]
    return lfilter([size], [1, -np.exp(-1 / (rate * tau))], counts)


def write_nwb(path, fill):
    """Write an NWB file, after ``fill(nwb, pynwb)`` has put its contents in."""
    pynwb = pytest.importorskip("pynwb")
    nwb = pynwb.NWBFile("a session", "a", datetime.datetime.now(datetime.UTC))
    fill(nwb, pynwb)
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    return path
