"""Write the files that the manual's examples read: simulated recordings, and a photograph.

Run it in the folder where you want them. A file that is already there is kept.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.cbook import get_sample_data
from scipy.signal import lfilter

import neurosim as ns

SPONTANEOUS = 4  # spikes/s
NOISE_RATE = 50  # frames/s


def write_stand_ins(folder):
    random = np.random.default_rng(0)
    trials, spikes = grating_session(random)
    frames, noise_spikes = noise_session(random)
    cells, neuropil = imaging_session(spikes)
    writers = {
        "tuning.csv": lambda path: tuning_table(random).to_csv(path, index=False),
        "trials.csv": lambda path: trials.to_csv(path, index=False),
        "spikes.csv": lambda path: spikes.to_csv(path, index=False, float_format="%.4f"),
        "noise.npy": lambda path: np.save(path, frames),
        "noise_spikes.txt": lambda path: np.savetxt(path, noise_spikes, "%.4f", header="time (s)"),
        "suite2p/plane0/F.npy": lambda path: np.save(path, cells),
        "suite2p/plane0/Fneu.npy": lambda path: np.save(path, neuropil),
        # The US Navy's portrait of Grace Hopper: public domain, and shipped with Matplotlib.
        "photo.jpg": lambda path: shutil.copyfile(get_sample_data("grace_hopper.jpg", False), path),
    }
    for name, write in writers.items():
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write(folder / name)


def lobe(angle, preferred, kappa):
    return np.exp(kappa * (np.cos(np.radians(angle - preferred)) - 1))


def tuning_table(random):
    """Three cells that prefer 40°, 90° and 140°, with eight trials of a second each."""
    rows = []
    for cell, preferred, kappa in [("a", 40, 4), ("b", 90, 1.5), ("c", 140, 6)]:
        evoked = {angle: 35 * lobe(2 * angle, 2 * preferred, kappa) for angle in range(0, 180, 10)}
        for angle, rate in (evoked | {"blank": 0}).items():
            rows += [(cell, angle, count) for count in random.poisson(SPONTANEOUS + rate, 8)]
    return pd.DataFrame(rows, columns=["Cell", "Orientation (deg)", "Rate (spikes/s)"])


def grating_session(random):
    """A simple cell that prefers 90° and a complex one that prefers 210°, under drift at 4 Hz."""
    onsets, directions = 1 + 2 * np.arange(120), random.permutation(np.arange(120) % 12 * 30)
    time = np.arange(0, 2, 0.001) - 1  # around each onset
    is_driven = time > 0.04
    courses = {1: (90, np.pi * np.sin(2 * np.pi * 4 * (time - 0.04)).clip(0)), 2: (210, 1)}
    spikes = []
    for unit, (preferred, course) in courses.items():
        rate = SPONTANEOUS + 40 * np.outer(lobe(directions, preferred, 3), course * is_driven)
        trial, step = np.nonzero(random.random(rate.shape) < rate * 0.001)
        spikes += [(unit, each) for each in onsets[trial] + time[step]]
    trials = pd.DataFrame({"Onset (s)": onsets, "Direction (deg)": directions})
    return trials, pd.DataFrame(spikes, columns=["Unit", "Time (s)"])


def imaging_session(spikes):
    """The same two cells, as a calcium indicator would show them at 30 frames/s."""
    random, edges = np.random.default_rng(1), np.arange(0, 241, 1 / 30)
    counts = [np.histogram(own, edges)[0] for _, own in spikes.groupby("Unit")["Time (s)"]]
    signal = lfilter([0.05], [1, -np.exp(-1 / (30 * 0.2))], counts)  # which decays in 0.2 s
    neuropil = random.normal(80, 2, signal.shape)
    return 150 * (1 + signal) + 0.7 * neuropil + random.normal(0, 5, signal.shape), neuropil


def noise_session(random):
    """An on-centre LGN cell under 40 s of flickering checks."""
    movie = ns.stimuli.noise_movie(
        ns.Grid((10, 10)), duration=40, frame_rate=NOISE_RATE, update_rate=NOISE_RATE
    )
    rate = SPONTANEOUS + 2000 * ns.protocols.electrode(ns.DynamicLGNCell(sigma=2), movie).values
    frames = np.repeat(movie.time.values, random.poisson(rate / NOISE_RATE))
    return movie.values, np.sort(frames + random.uniform(0, 0.99 / NOISE_RATE, len(frames)))


if __name__ == "__main__":
    write_stand_ins(Path())
