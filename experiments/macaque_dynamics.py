"""The latencies and direction selectivity of ``macaque_v1(edition=2, dynamic=True)``."""

import time

import numpy as np
import pandas as pd
from _common import Numbers, Run, main, panels
from _findings import Check
from tqdm import tqdm

import neurosim as ns
from neurosim import analysis, protocols

#: In seconds: when the two kinds of V1 kernel peak, in De Valois (2000).
MACAQUE_PEAKS = (0.068, 0.093)
STRONG = 0.5  # a direction index at which the preferred response is three times the null one


def measure(cell: ns.Cell) -> dict[str, float]:
    directions = protocols.direction_tuning(cell)
    flashes = protocols.flash_response(cell, duration=0.25, contrast=[0.1, 1])
    faint, full = flashes.sel(contrast=0.1), flashes.sel(contrast=1)
    return {
        "onset": float(analysis.latency(full, height=0.1)),
        "latency": float(analysis.latency(full)),
        "latency at a contrast of 0.1": float(analysis.latency(faint)),
        "transience": float(analysis.transience(full)),
        "direction index": float(analysis.direction_index(directions)),
        "preferred temporal frequency": directions.attrs["temporal_frequency"],
    }


def experiment(run: Run) -> None:
    neurons = ns.macaque_v1(run.size(100, 1), ppd=run.size(16, 4), seed=1, edition=2, dynamic=True)
    started = time.process_time()
    cells = pd.DataFrame(map(measure, tqdm(neurons.cells, disable=None)))
    run.report(
        percentiles=cells.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).to_dict(),
        undefined=cells.isna().sum().to_dict(),
        strongly_selective=np.mean(cells["direction index"] > STRONG),
        cpu_seconds=time.process_time() - started,
    )

    figure, (left, right) = panels(1, 2)
    left.hist(1000 * cells["latency"], np.arange(30, 151, 10))
    for peak in MACAQUE_PEAKS:
        left.axvline(1000 * peak, color="k", linestyle="--")
    left.set(xlabel="time to half of the peak (ms)", ylabel="neurons")
    right.hist(cells["direction index"], np.linspace(0, 1, 11))
    right.set(xlabel="direction index", ylabel="neurons")
    run.show("histograms", figure)


def findings(numbers: Numbers, check: Check) -> None:
    latency = numbers["percentiles"]["latency"]
    check.quoted(
        "macaque.md",
        "half its peak in {} ms, and nine neurons in ten take {} to {} ms",
        *[1000 * latency[share] for share in ("0.5", "0.05", "0.95")],
    )
    faint = numbers["percentiles"]["latency at a contrast of 0.1"]
    check.quoted("macaque.md", "the median latency is {} ms", 1000 * faint["0.5"])
    check.quoted("macaque.md", "above 0.5 in {}% of", 100 * numbers["strongly_selective"])


if __name__ == "__main__":
    main(experiment, findings)
