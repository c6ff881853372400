"""Protocols on users' own cells, beside the same calls at an earlier commit, on one thread.

Searches are remembered within a process, so every call has a new one. Run as a script, this file
prints the processor seconds of one job, under whichever neurosim is first on the path.
"""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from _rows import show, verdict
from scipy import ndimage

import neurosim as ns
from neurosim import protocols

EARLIER, ROOT = "acc618f", Path(__file__).parents[2]
PLAIDS = {"direction": range(0, 360, 15), "frequency": 1 / 8, "temporal_frequency": 8}


class PooledMT(ns.Cell):
    """Ten motion energies, each pooled over space, and normalized."""

    turns = np.array([-60, -30, 0, 30, 60])
    reach = 12

    @property
    def inputs(self):
        directions = np.concatenate([self.turns, self.turns + 180])
        rates = 8 * abs(np.cos(np.radians(directions)))
        v1 = ns.MotionEnergyCell(3.2, wavelength=8, gamma=1)
        return ns.Population.from_table(v1, direction=directions, temporal_frequency=rates)

    def respond(self, energies):
        pooled = ndimage.gaussian_filter(energies**2, 3, axes=(2, 3))
        toward, away = pooled[:5].sum(0), pooled[5:].sum(0)
        return np.maximum((toward - away) / (toward + away + 0.02), 0) ** 2


class SubunitCell(ns.Cell):
    """A large M cell, and the pooled responses of small ones."""

    inputs = ns.DynamicLGNCell(12, "magno"), ns.Smoothed(6, ns.DynamicLGNCell(2, "magno"))

    def respond(self, centre, subunits):
        return centre + subunits


def adapting_v1():
    moving = ns.SpaceTimeGaborCell(4.3, wavelength=11.1, gamma=0.73, selectivity=0.7)
    normalized = ns.V1Cell(drive=moving, baseline=0.01, pool_exponent=2.25)
    return ns.DelayedNormalization(normalized, 0.01, 0.08, 1, 60)


def plaids_by_hand():
    movies = ns.stimuli.drifting_plaid(ns.Grid((51, 51)), **PLAIDS)
    return protocols.electrode(PooledMT(), movies).sel(time=slice(0.5, None)).mean("time")


#: For each job: its words, the call, and how many times it is timed.
JOBS = {
    "mt": ("direction tuning of an MT cell", lambda: protocols.direction_tuning(PooledMT()), 3),
    "plaids": (
        "24 plaids on that cell",
        lambda: protocols.direction_tuning(PooledMT(), "drifting_plaid", **PLAIDS),
        3,
    ),
    "v1": ("the battery on `V1Cell()`", lambda: protocols.characterize(ns.V1Cell()), 3),
    "y": ("the battery on a Y cell", lambda: protocols.characterize(SubunitCell()), 1),
    "adapting": (
        "the battery on a V1 cell with memory",
        lambda: protocols.characterize(adapting_v1()),
        1,
    ),
    "by hand": ("", plaids_by_hand, 3),
}


@contextlib.contextmanager
def earlier_tree(work):
    """Give a folder with the package as it was at the earlier commit, or None without that."""
    archive = subprocess.run(["git", "archive", EARLIER, "neurosim"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"| {work} | | not measured: needs the commit {EARLIER} | | |")
        yield None
        return
    with tempfile.TemporaryDirectory() as earlier:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(earlier, filter="data")
        yield earlier


def rig():
    with earlier_tree("protocols") as earlier:
        for job in ("mt", "plaids", "v1", "y", "adapting") if earlier else ():
            compare(job, ROOT, f"commit `{EARLIER}`", job, earlier)
    compare("plaids", ROOT, "the same movies under `electrode`", "by hand", ROOT)


def compare(job, tree, peer_name, peer_job, peer_tree):
    work, _, pairs = JOBS[job]
    times = [(seconds(job, tree), seconds(peer_job, peer_tree)) for _ in range(pairs)]
    ratio = np.median([own / other for own, other in times])
    own, other = np.median(times, 0)
    show(f"{work}, one thread", own, peer_name, other, verdict(ratio))


def seconds(job, tree, script=__file__):
    settings = {"PYTHONPATH": str(tree), "NEUROSIM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, script, job], env=os.environ | settings))


def warm_up():
    """Load the libraries and the compiled loops, with cells that no job searches."""
    small = ns.DelayedNormalization(ns.V1Cell(4))
    protocols.electrode(small, ns.stimuli.drifting_grating(ns.Grid((33, 33)), duration=0.1))
    protocols.direction_tuning(ns.MotionEnergyCell(1))
    protocols.characterize(ns.LGNCell(1), frames=500)


if __name__ == "__main__":
    warm_up()
    started = time.process_time()
    JOBS[sys.argv[1]][1]()
    print(time.process_time() - started)
