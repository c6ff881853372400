"""Fitting ``v1-bank``: beside ``gabor`` on real neurons, and as the recording grows."""

import sys
import warnings
from pathlib import Path

import numpy as np
from _rows import memory_row, row

import neurosim as ns

ONE_IN = 5  # of the neurons, that gabor is timed on


def simulated(images, neurons):
    """Return pink noise, and the counts of complex cells at random places."""
    random = np.random.default_rng(0)
    noise = ns.stimuli.pink_noise(ns.Grid((33, 33)), frame=range(images)).values.clip(0, 1)
    x, y, angles = random.uniform([-9, -9, 0], [9, 9, 180], (neurons, 3)).T
    cells = ns.Population.from_table(ns.GaborEnergyCell(2.5), x=x, y=y, orientation=angles)
    drive = ns.protocols.electrode(cells, noise).values
    return noise, random.poisson(2 * drive / drive.mean())


def fit(model, *data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of neurons that are hard to predict
        return ns.fit(model, *data, **options)


def real_neurons():
    work = "`v1-bank` on 206 macaque neurons"
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from _v1_natural import recordings

    try:
        images, counts, scenes = recordings()
    except FileNotFoundError:
        print(f"| {work} | | not measured: v1-natural is not under NEUROSIM_DATA | | |")
        return

    def one_by_one():
        for each in counts.values.T[::ONE_IN]:
            fit("gabor", images, each, groups=scenes)

    def together():
        fit("v1-bank", images, counts, groups=scenes)

    row(work, together, "`gabor`, one by one", one_by_one, 1, warm_peer=False, one_in=ONE_IN)


def readouts():
    real_neurons()
    for name, smaller, larger in (
        ("neurons, 100 to 1,000", (300, 100), (300, 1000)),
        ("images, 500 to 5,000", (500, 20), (5000, 20)),
    ):
        few, many = simulated(*smaller), simulated(*larger)
        row(
            f"`v1-bank` on ten times the {name}",
            lambda data=many: fit("v1-bank", *data),
            "the smaller run",
            lambda data=few: fit("v1-bank", *data),
            1,
            warm_peer=False,
        )
    memory_row(
        "`v1-bank` on 10,000 images and 1,000 neurons",
        "from _readouts import fit, simulated\nfit('v1-bank', *simulated(10_000, 1000))",
    )
