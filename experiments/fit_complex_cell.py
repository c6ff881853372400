"""Fits to a macaque complex cell under flickering bars.

The cell is from Rust, Schwartz, Movshon and Simoncelli (2005).
The first 60,000 frames are fitted, and the next 12,000 scored.
"""

import os
import time
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
from _common import Numbers, Run, main
from _findings import Check

import neurosim as ns

FRAME = 0.010000275  # seconds


def experiment(run: Run) -> None:
    path = Path(os.environ.get("NEUROSIM_DATA", "."), "v1-complex-cell", "544l029.p21_stc.mat")
    if not path.exists():
        raise FileNotFoundError(
            f"Download {path.name} from https://github.com/pillowlab/subunit_mele into "
            "v1-complex-cell, in the folder that NEUROSIM_DATA names"
        )
    cut, end = run.size((60_000, 72_000), (6000, 7000))
    with h5py.File(path) as file:
        bars, counts = file["stim"][:, :end].T, file["spikes_per_frm"][:end, 0]
    movie = xr.DataArray(bars[:, None] > 0, {"time": FRAME * np.arange(end)}, ("time", "y", "x"))
    memory = run.size(None, 0.12)
    for model in run.size(("linear", "subunits"), ("subunits",)):
        started = time.process_time()
        fit = ns.fit(model, movie, counts, held_out=np.arange(end) >= cut, memory=memory)
        figures = {
            "seconds": time.process_time() - started,
            "correlation": fit.scores["correlation"],
            "correlation_error": fit.scores["correlation_error"],
            "filters": fit.results["filter"],
        }
        run.report(**{model: figures})
    run.show("subunits", ns.plot(fit))


def findings(numbers: Numbers, check: Check) -> None:
    subunits = numbers["subunits"]
    check.quoted(
        "fitting.md", "r = {} ± {} in", subunits["correlation"], subunits["correlation_error"]
    )
    check.quoted("fitting.md", "and `linear` reaches {}", numbers["linear"]["correlation"])


if __name__ == "__main__":
    main(experiment, findings)
