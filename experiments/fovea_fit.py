"""Fit ``ns.human_fovea`` to ModelFest and to edges in noise, and cross-validate it.

The numbers that it reports are the defaults of the cells. It takes about half an hour.
"""

import numpy as np
import xarray as xr
from _common import Run, main, panels
from _psychophysics import (
    EDGES_PPD,
    MODELFEST_PPD,
    ModelFest,
    edge_d_primes,
    edge_trials,
    masks,
    negative_log_likelihoods,
    proportion_correct,
)

import neurosim as ns

#: Every fit starts from these round numbers.
START = {
    "contrast_gain": 40.0,
    "gain_curve": (-0.5, -0.5, 0.0, 0.0),
    "oblique_loss": 0.02,
    "rate": 10.0,
    "rate_curve": (0.0, -1.0),
    "spontaneous": 0.01,
    "exponent": 2.4,
}


def experiment(run: Run) -> None:
    modelfest, trials = ModelFest.read(), edge_trials()
    if run.small:
        modelfest = ModelFest(*(each[10:12] for each in modelfest))
        trials = trials.query("noise == 'none' and edge == 0.15").iloc[[2]]
    numbers = fit(run, modelfest, trials)
    errors = modelfest.errors(with_numbers(numbers, MODELFEST_PPD))
    fovea = with_numbers(numbers, EDGES_PPD)
    predicted = proportion_correct(edge_d_primes(fovea, trials), trials)
    run.report(
        modelfest_rms_db=rms(errors),
        modelfest_errors_db=errors.to_series().to_dict(),
        edges=negative_log_likelihoods(predicted, trials).sum(),
    )
    if not run.small:
        other = proportion_correct(edge_d_primes(fovea, trials, upside_down), trials)
        run.report(edges_in_other_samples=negative_log_likelihoods(other, trials).sum())
    run.show("modelfest", plot_modelfest(modelfest, errors))
    run.show("edges", plot_edges(trials.assign(predicted=predicted)))


def fit(run, modelfest, trials):
    """Return the numbers that fit all the data, and report how fits to parts predict the rest."""
    import _fovea_training as training

    targets = training.targets(modelfest.targets.values, modelfest.thresholds.values)
    conditions = training.conditions(trials, with_transposes)
    steps = run.size(30, 2)
    numbers = training.fitted(START, targets + conditions, steps)
    run.report(numbers=numbers)
    print(f"fitted to all the data: {run.numbers['numbers']}", flush=True)

    def scores(target_residuals, condition_residuals):
        best = negative_log_likelihoods(trials["ncorrect"] / trials["ntrials"], trials)
        edges = trials.assign(score=best + np.square(condition_residuals) / 2)
        return {
            "modelfest_rms_db": training.DECIBELS * rms(target_residuals),
            "edges": edges["score"].sum(),
            "by_noise": edges.groupby("noise")["score"].sum().to_dict(),
        }

    run.report(fitted=scores(*(training.residuals(numbers, e) for e in (targets, conditions))))
    if run.small:
        return numbers
    # Each fold leaves out one kind of noise, and every seventh target.
    kinds = trials["noise"].unique()
    folds = [
        *np.arange(len(targets)) % len(kinds),
        *(list(kinds).index(n) for n in trials["noise"]),
    ]
    data, held_out = targets + conditions, np.full(len(folds), np.nan)
    for fold in range(len(kinds)):
        inside = [each for each, own in zip(data, folds, strict=True) if own != fold]
        outside = [each for each, own in zip(data, folds, strict=True) if own == fold]
        found = training.fitted(START, inside, steps)
        held_out[np.equal(folds, fold)] = training.residuals(found, outside)
    run.report(cross_validated=scores(held_out[: len(targets)], held_out[len(targets) :]))
    return numbers


def with_transposes(noise):
    """Double the samples. The noise has no orientation, so a transposed sample is another one."""
    return np.concatenate([masks(noise), masks(noise).swapaxes(1, 2)])


def upside_down(noise):
    """Return samples in which the edge lies on other noise than it did in the fit."""
    return masks(noise)[:, ::-1]


def with_numbers(numbers, ppd):
    return ns.human_fovea(ppd).map(lambda cell: cell.replace(**numbers))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def plot_modelfest(modelfest: ModelFest, errors: xr.DataArray):
    figure, axes = panels(1, 1, (9, 3.8))
    names, people = modelfest.thresholds["target"].values, 1 / modelfest.thresholds
    axes.plot(names, people, "o", color="0.2", markersize=4, label="mean of 16 people")
    axes.plot(names, people / 10 ** (errors / 20), "_", markersize=9, mew=2, label="human_fovea")
    axes.set(yscale="log", ylabel="contrast sensitivity", xlim=(-1, len(names)))
    axes.tick_params("x", rotation=90, labelsize=8)
    axes.legend(frameon=False)
    return figure


def plot_edges(trials):
    kinds = trials.groupby("noise", sort=False)
    figure, grid = panels(2, 4, (2.3, 2.2), sharey=True)
    for axes, (noise, rows) in zip(grid.flat, kinds, strict=False):
        for colour, (width, each) in enumerate(rows.groupby("edge")):
            seen = each["ncorrect"] / each["ntrials"]
            axes.plot(each["contrasts"], seen, "o", color=f"C{colour}", markersize=4)
            axes.plot(each["contrasts"], each["predicted"], color=f"C{colour}", label=f"{width}°")
        axes.set(title=f"noise: {noise}", xlabel="RMS contrast of the edge")
    for axes in grid[:, 0]:
        axes.set_ylabel("proportion correct")
    grid[-1, -1].axis("off")
    lines = grid[0, 0].get_legend_handles_labels()
    title = "points: people\nlines: human_fovea\n\nwidth of the edge"
    grid[-1, -1].legend(*lines, title=title, loc="center", frameon=False)
    return figure


if __name__ == "__main__":
    main(experiment)
