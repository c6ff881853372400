"""Similarity to macaque V1: our population beside ResNet-50, and relations it was not tuned to.

ResNet-50 needs ``pip install '.[torch]' huggingface_hub safetensors``, and fetches 100 MB.
"""

import csv
import os
from pathlib import Path

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check
from scipy.stats import spearmanr

import neurosim as ns

LAYERS = ("maxpool", "layer1", "layer2.0", "layer2.1", "layer2")
RESNET_PPD = 224 / 8
PUBLISHED = {"ResNet-50": 0.842, "best of 233 networks": 0.883}
#: No scored histogram involves both measures of any pair.
PAIRS = (
    ("f1_f0", "circular_variance"),
    ("f1_f0", "orthogonal_ratio"),
    ("f1_f0", "orientation_bandwidth"),
    ("f1_f0", "largest_f0"),
    ("f1_f0", "spontaneous"),
    ("spontaneous", "circular_variance"),
    ("spontaneous", "largest_f0"),
    ("largest_f0", "circular_variance"),
)


def ringach_cells() -> dict[str, np.ndarray] | None:
    path = Path(os.environ.get("NEUROSIM_DATA", "")) / "v1-cells" / "ringach_2002_cells.csv"
    if not path.exists():
        return None
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    rows = [row for row in rows if float(row["maxdc"]) > float(row["spont"]) + 5]
    variance, width, ratio, f0, f1, blank = (
        np.array([float(row[name]) for row in rows])
        for name in ("orivar", "bw", "po", "maxdc", "maxfirst", "spont")
    )
    return {
        "circular_variance": variance,
        "orientation_bandwidth": np.where(width > 90, np.nan, width),
        "orthogonal_ratio": ratio,
        "largest_f0": f0,
        "f1_f0": f1 / f0,
        "spontaneous": blank,
    }


def relations(run: Run, v1: ns.Population, result: xr.Dataset) -> None:
    ours = {name: result["value"].sel(property=name).values for name in result["property"].values}
    side = 1 + 2 * int(v1.table[["x", "y"]].abs().max(axis=None))
    ours["spontaneous"] = ns.protocols.electrode(v1, np.full((side, side), 0.5)).values
    samples = {"macaque": ringach_cells(), "model": ours}
    figure, grid = panels(1, 2, sharex=True, sharey=True)
    for axes, (name, cells) in zip(grid, samples.items(), strict=True):
        axes.set(title=name, xlabel="F1 / F0", ylabel="circular variance")
        if cells is None:
            continue
        modulation, variance = cells["f1_f0"], cells["circular_variance"]
        axes.plot(modulation, variance, ".", markersize=3)
        found = {
            f"{a} with {b}": spearmanr(cells[a], cells[b], nan_policy="omit").statistic
            for a, b in PAIRS
        }
        for kind, chosen in (("simple", modulation > 1), ("complex", modulation <= 1)):
            found[f"median variance, {kind}"] = np.median(variance[chosen])
        run.report(**{f"{name} relations": found})
    run.show("relations", figure)


def resnet_scores(run: Run) -> dict[str, xr.Dataset]:
    try:
        from _resnet import resnet50
    except ImportError as error:
        run.report(resnet=f"not run: {error}")
        return {}
    model = resnet50()
    return {
        layer: ns.protocols.macaque_similarity(ns.torch_layer(model, layer), ppd=RESNET_PPD)
        for layer in LAYERS
    }


def experiment(run: Run) -> None:
    v1 = ns.macaque_v1(run.size(1000, 16), ppd=run.size(32, 6), seed=0)
    results = {"macaque_v1": ns.protocols.macaque_similarity(v1)}
    run.show("histograms", ns.plot(results["macaque_v1"]))
    relations(run, v1, results["macaque_v1"])
    if not run.small:
        results |= resnet_scores(run)
    scores = {name: float(each["score"]) for name, each in results.items()}
    flat = float(results["macaque_v1"]["flat_score"])
    run.report(scores=scores, flat=flat, published=PUBLISHED)
    run.report(**{n: each["similarity"].to_series().to_dict() for n, each in results.items()})

    figure, axes = panels(1, 1, (6, 3))
    axes.plot(list(scores), list(scores.values()), "o")
    for name, level in (PUBLISHED | {"flat histogram": flat}).items():
        axes.axhline(level, color="0.7", linewidth=0.8)
        axes.annotate(name, (-0.4, level), va="bottom", color="0.4", fontsize=8)
    axes.set(ylabel="similarity to macaque V1", xlim=(-0.5, len(scores) - 0.5), ylim=(0.6, 1))
    run.show("scores", figure)


def findings(numbers: Numbers, check: Check) -> None:
    check.quoted("macaque.md", "also tuned to them | {} |", numbers["scores"]["macaque_v1"])
    check.quoted("macaque.md", "| a flat histogram | {} |", numbers["flat"])


if __name__ == "__main__":
    main(experiment, findings)
