"""Gbenro (2009): its ratio and difference of Gaussians, on size tuning recorded in the cat.

The retinal and LGN cells are those of Alexander, Alitto, Fisher, Rathbun, Weyand and Usrey (2022).
"""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check

import neurosim as ns
from neurosim import analysis

MODELS = ("ratio", "difference")
DECISIVE = 0.9  # of the evidence


def drifting_runs() -> dict[str, Path]:
    """Return each pair's first size tuning run with a drifting grating."""
    folder = Path(os.environ.get("NEUROSIM_DATA", "."), "cat-lgn")
    runs: dict[str, Path] = {}
    for path in sorted(folder.glob("*_area-*.mat")):
        if setting(path, "temporal_frequency"):
            runs.setdefault(path.name.split("_")[1], path)
    if not runs:
        raise FileNotFoundError(
            "Download the area runs from https://github.com/scottiealexander/PairsDB.jl into "
            "cat-lgn, in the folder that NEUROSIM_DATA names"
        )
    return runs


def setting(path: Path, name: str) -> float:
    return ns.io.read_trials(path, value=f"parameters/{name}").value.item()


def size_tuning(path: Path) -> xr.Dataset:
    spikes = ns.io.read_spikes(path, ["retina", "lgn"], time_units="s")
    trials = ns.io.read_trials(path, onset="stimulus", diameter_deg="values")
    aligned = analysis.align_spikes(spikes, trials, setting(path, "stimulus_duration"), before=1)
    hertz = setting(path, "temporal_frequency")
    return analysis.spike_responses(aligned, blank=(-1, 0), temporal_frequency=hertz)


def experiment(run: Run) -> None:
    runs = list(drifting_runs().items())[: run.size(None, 1)]
    results = {pair: size_tuning(path) for pair, path in runs}
    # The ratio squares its centre, so it could win on the smallest discs with no help from its
    # surround. The last measure leaves those out.
    for measure in run.size(("f1", "f0", "f1-large-discs"), ("f1",)):
        figure, grid = panels(2, len(runs), (2.6, 2.3), squeeze=False)
        cells = {}
        for column, (pair, result) in zip(grid.T, results.items(), strict=True):
            for axes, unit in zip(column, result.unit.values, strict=True):
                curve = result.sel(unit=unit)
                curve = curve if measure == "f0" else curve.f1
                if measure == "f1-large-discs":
                    curve = curve[int((curve > curve.max() / 2).values.argmax()) :]
                fits = analysis.compare_fits(
                    *(analysis.fit_size_tuning(curve, model=model) for model in MODELS)
                )
                cells[f"{pair} {unit}"] = fits
                axes.plot(fits.diameter, fits.response, "o", color="0.2", markersize=3)
                axes.plot(fits.diameter, fits.fitted.transpose(..., "fit"), label=MODELS)
                axes.set(xscale="log", title=f"{pair} {unit}", xlabel="diameter (deg)")
        grid[0, 0].legend(frameon=False)
        figure.supylabel(f"{measure[:2].upper()} (spikes/s)")
        run.show(measure, figure)
        weights = np.array([fits.weight for fits in cells.values()])
        explained = np.array([fits.r_squared for fits in cells.values()])
        compared = np.isfinite(weights).all(1)
        summary = {
            "weight_of_ratio": dict(zip(cells, weights[:, 0], strict=True)),
            "compared": compared.sum(),
            "favoured": dict(zip(MODELS, (weights > 0.5).sum(0), strict=True)),
            "decisively": dict(zip(MODELS, (weights > DECISIVE).sum(0), strict=True)),
            "median_r_squared": dict(zip(MODELS, np.median(explained[compared], 0), strict=True)),
        }
        run.report(**{measure: summary})


def findings(numbers: Numbers, check: Check) -> None:
    rows = {
        "f1": "first harmonic (F1)",
        "f0": "before the stimulus as baseline",
        "f1-large-discs": "that gives half the peak",
    }
    for measure, row in rows.items():
        found = numbers[measure]
        check.quoted(
            "claims.md",
            row + " | {} of {} | {}; {} | {}; {} |",
            found["favoured"]["ratio"],
            found["compared"],
            *found["decisively"].values(),
            *found["median_r_squared"].values(),
        )


if __name__ == "__main__":
    main(experiment, findings)
