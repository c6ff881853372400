"""Measuring whole recordings: fits to real units, and the command on a large session.

Run as a script, this file prints the processor seconds of the fits, under whichever neurosim is
first on the path.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _rig import EARLIER, ROOT, earlier_tree, seconds
from _rows import show, verdict

import neurosim as ns
from neurosim import analysis

UNITS, SPIKES, TRIALS = 400, 10_000_000, 1200


def recordings():
    fits()
    command()


def fits():
    work = "`fit_von_mises` on 41 macaque units, one thread"
    gratings = Path(os.environ.get("NEUROSIM_DATA", "."), "v1-gratings").resolve()
    if not gratings.exists():
        print(f"| {work} | | not measured: needs v1-gratings under NEUROSIM_DATA | | |")
        return
    with earlier_tree(work) as earlier:
        if earlier:
            times = [
                [seconds(gratings, tree, __file__) for tree in (ROOT, earlier)] for _ in range(3)
            ]
            own, other = np.median(times, 0)
            show(
                work,
                own,
                f"commit `{EARLIER}`",
                other,
                verdict(np.median(np.divide(*np.transpose(times)))),
            )


def command():
    work = f"`neurosim measure` on {UNITS} units and {SPIKES:,} spikes, from CSV"
    if not Path("/proc/self/status").exists():
        print(f"| {work} | | not measured: needs Linux | | |")
        return
    script = (
        "import atexit, sys; from neurosim.cli import main\n"
        "atexit.register(lambda: print(open('/proc/self/status').read())); main(sys.argv[1:])"
    )
    arguments = ["measure", "spikes.csv", "trials.csv", "--temporal-frequency", "4", "-o", "out"]
    with tempfile.TemporaryDirectory() as folder:
        write_session(Path(folder))
        started = time.perf_counter()
        said = subprocess.check_output(
            [sys.executable, "-c", script, *arguments], cwd=folder, text=True
        )
        taken = time.perf_counter() - started
    megabytes = int(said.partition("VmHWM:")[2].split()[0]) * 1.024e-3
    print(f"| {work} | {taken:.0f} s | | | {megabytes:,.0f} MB at most |")


def write_session(folder):
    """Simulate 40 minutes of gratings. Every unit is tuned, and a few fire most of the spikes."""
    random = np.random.default_rng(0)
    onsets, directions = 1 + 2.0 * np.arange(TRIALS), random.permutation(TRIALS) % 12 * 30
    shares = random.lognormal(0, 1.3, UNITS)
    parts = []
    for unit, count in enumerate(random.multinomial(SPIKES, shares / shares.sum())):
        drive = np.exp(3 * np.cos(np.radians(directions - random.uniform(0, 360))))
        evoked = random.choice(onsets, count // 3, p=drive / drive.sum())
        evoked += random.uniform(0.05, 1, len(evoked))
        times = np.append(evoked, random.uniform(0, 2 * TRIALS, count - len(evoked)))
        parts.append(pd.DataFrame({"unit": unit, "time (s)": times.round(5)}))
    pd.concat(parts).sort_values("time (s)").to_csv(folder / "spikes.csv", index=False)
    trials = pd.DataFrame({"onset": onsets, "duration": 1, "direction": directions})
    trials.to_csv(folder / "trials.csv", index=False)


if __name__ == "__main__":
    files = Path(sys.argv[1])
    table = pd.read_csv(files / "trials.csv")
    spikes = ns.io.read_spikes(files / "spikes.csv", time_units="ms")
    trials = analysis.align_spikes(
        spikes, table.StimOnset / 1000, 2, before=0.5, direction=table.Dir
    )
    curves = analysis.spike_responses(trials, blank=(-0.5, 0))
    analysis.fit_von_mises(curves.isel(unit=5))  # which loads the libraries
    started = time.process_time()
    analysis.fit_von_mises(curves)
    print(time.process_time() - started)
