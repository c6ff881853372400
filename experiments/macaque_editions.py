"""The two editions of ``macaque_v1``: their scores, contrast responses, and rates under images.

It measures with the ordinary protocols, on seeds that ``macaque_tuning.py`` never draws.
"""

import time

import numpy as np
import pandas as pd
from _common import Numbers, Run, main, panels
from _findings import Check
from macaque_tuning import half_peak_contrast
from tqdm import tqdm

import neurosim as ns
from neurosim import protocols

EDITIONS = (1, 2)
#: The neurons of each edition whose best grating is searched for, at about 2 s each.
SEARCHED = {1: 40, 2: 120}
CONTRASTS = np.array([0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1])
#: A neuron responds if its mean rate rises by this many spikes/s.
RESPONSE = 1.0
NOISE_SD = 0.15  # of white noise on mid-grey: an RMS contrast of 0.3
RINGACH_VARIANCES = {"simple": 0.44, "complex": 0.66}


def scores(run: Run, edition: int, seed: int) -> tuple[dict, pd.DataFrame]:
    """Return a population's scores, and each neuron's circular variance and F1/F0."""
    neurons = ns.macaque_v1(run.size(1000, 8), ppd=run.size(32, 4), seed=seed, edition=edition)
    started = time.process_time(), time.perf_counter()
    result = protocols.macaque_similarity(neurons)
    cells = pd.DataFrame(result["value"].values.T, columns=result["property"].values)
    cells = cells.assign(kind=neurons.table["kind"].to_numpy()).dropna(subset="f1_f0")
    measured = np.where(cells["f1_f0"] > 1, "simple", "complex")
    variance = cells["circular_variance"]
    return {
        "score": result["score"],
        "cpu_seconds": time.process_time() - started[0],
        "wall_seconds": time.perf_counter() - started[1],
        "circular variance by F1/F0": variance.groupby(measured).median().to_dict(),
        "circular variance by kind": variance.groupby(cells["kind"]).median().to_dict(),
        "similarity": result["similarity"].to_series().to_dict(),
    }, cells


def contrast_responses(cell: ns.Cell) -> dict[str, np.ndarray]:
    """Return the rise of the mean rate at `CONTRASTS`, for the best grating in two sizes."""
    best = protocols.preferred_stimulus(cell)
    grating = {name: float(best[name]) for name in ("orientation", "frequency", "x0", "y0")}
    sizes = protocols.size_tuning(cell, drift=True, **grating)["response"]
    curves = {}
    for name, diameter in (("best patch", sizes.idxmax()), ("large", sizes["diameter"].max())):
        result = protocols.contrast_tuning(
            cell, drift=True, contrast=CONTRASTS, diameter=float(diameter), **grating
        )
        curves[name] = (result["response"] - result["blank"]).values
    return curves


def contrast_figures(rises: np.ndarray) -> dict:
    """Summarize (neuron, contrast) rises above the blank."""
    at = dict(zip(CONTRASTS, rises.T, strict=True))
    driven = rises.max(1) > RESPONSE
    peaks = rises[driven].max(1)
    halves = [half_peak_contrast(curve, CONTRASTS) for curve in rises[driven]]
    return {
        "driven": driven.mean(),
        "half-peak contrast, quartiles": np.percentile(halves, [25, 50, 75]),
        "median response at 0.5, over the peak": np.median(at[0.5][driven] / peaks),
        "respond at 1%": np.mean(at[0.01] > RESPONSE),
        "respond at 3%": np.mean(at[0.03] > RESPONSE),
        "rise at all at 1%": np.mean(at[0.01] > 1e-3),
        "rise at all at 3%": np.mean(at[0.03] > 1e-3),
    }


def image_rates(neurons: ns.Population, photographs: np.ndarray) -> dict:
    """Return the mean rates under grey, photographs and white noise, in spikes/s."""
    noise = np.random.default_rng(0).normal(0.5, NOISE_SD, photographs.shape)
    blank = protocols.electrode(neurons, np.full(photographs.shape[1:], 0.5))
    found = {"spontaneous": blank.mean()}
    for name, images in (("photographs", photographs), ("noise", noise)):
        rates = protocols.electrode(neurons, images)
        found[name] = rates.mean()
        found[f"{name}, share below spontaneous"] = (rates < 0.99 * blank).mean()
    return found


def experiment(run: Run) -> None:
    side = run.size(321, 65)  # the shorter side of every photograph
    photographs = np.stack([each.image.values[:side, :side] for each in run.bsds("val").values()])
    figure, grid = panels(2, 3, sharex="col", sharey="col")
    for edition, (*by_size, right) in zip(EDITIONS, grid, strict=True):
        neurons = ns.macaque_v1(run.size(300, 2), ppd=run.size(32, 4), seed=1, edition=edition)
        found = {"images": image_rates(neurons, photographs)}
        count = run.size(SEARCHED[edition], 1)
        searched = tqdm(neurons.cells[:count], f"edition {edition}", disable=None)
        curves = [contrast_responses(cell) for cell in searched]
        for size, axes in zip(curves[0], by_size, strict=True):
            rises = np.array([each[size] for each in curves])
            found[size] = contrast_figures(rises)
            driven = rises[rises.max(1) > RESPONSE]
            low, middle, high = np.percentile(driven.T / driven.max(1), [25, 50, 75], axis=1)
            axes.axvspan(0.2, 0.33, color="0.9")
            axes.fill_between(CONTRASTS, low, high, alpha=0.3)
            axes.plot(CONTRASTS, middle)
            axes.axhline(0.5, color="0.6", linewidth=0.8)
            axes.set(title=f"edition {edition}, {size}", xlabel="contrast", ylabel="share of peak")

        seeds = [1] if edition == 1 else run.size([1, 2, 3], [1])
        for seed in seeds:
            found[f"seed {seed}"], cells = scores(run, edition, seed)
        right.plot(cells["f1_f0"], cells["circular_variance"], ".", markersize=2, alpha=0.5)
        for kind, span in (("complex", (0, 1)), ("simple", (1, 2))):
            ours = cells.loc[cells["f1_f0"].between(*span), "circular_variance"].median()
            right.plot(span, [ours] * 2, "C1")
            right.plot(span, [RINGACH_VARIANCES[kind]] * 2, "k--")
        right.set(title="medians; macaque dashed", xlabel="F1 / F0", ylabel="circular variance")
        run.report(**{f"edition {edition}": found})
    run.show("contrast", figure)


def findings(numbers: Numbers, check: Check) -> None:
    page = "macaque.md"
    scores = [numbers["edition 2"][f"seed {seed}"]["score"] for seed in (1, 2, 3)]
    check.quoted(page, "these histograms | {} to {} |", min(scores), max(scores))

    # The table gives edition 2 before edition 1.
    editions = numbers["edition 2"], numbers["edition 1"]
    for row, size in (("as we recall it", "best patch"), ("in a large grating |", "large")):
        medians = [found[size]["half-peak contrast, quartiles"][1] for found in editions]
        check.quoted(page, row + " | {}, tuned | {} |", *medians)
    shares = [100 * found["best patch"]["respond at 3%"] for found in editions]
    check.quoted(page, "at a contrast of 3% | | {}% | {}% |", *shares)
    for kind, macaque in RINGACH_VARIANCES.items():
        medians = [found["seed 1"]["circular variance by F1/F0"][kind] for found in editions]
        check.quoted(page, f"| {macaque} |" + " {}, tuned | {} |", *medians)
    for row, name in (("rate, in spikes/s", "spontaneous"), ("(BSDS `val`)", "photographs")):
        check.quoted(page, row + " | | {} | {} |", *[found["images"][name] for found in editions])


if __name__ == "__main__":
    main(experiment, findings)
