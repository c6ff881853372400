"""Tuning the distributions from which ``macaque_v1(edition=2)`` draws its neurons.

Each round draws neurons, and records them with the real protocol. Other distributions are then
judged without recording again, by weighting each recorded neuron by how much likelier they make
it (importance sampling). The best of them are drawn from in the next round.

The result, ``spreads``, is the table in ``neurosim/cells/v1/_macaque_spreads.py``.
"""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from _common import Run, main, panels
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from tqdm import tqdm

import neurosim as ns

#: Where the search starts, set by hand from edition 1's values and one trial round. Each quantity
#: is log-normal, with a median for each kind of cell, and is clipped to limits that are not tuned.
#: Its median goes as the neuron's frequency, over `MIDDLE_FREQUENCY`, to the power ``slope``.
START = pd.DataFrame.from_dict(
    {
        "frequency_cpd": (2.7, 2.7, 0.7, 0, 0.71, 16),
        "width": (0.45, 0.45, 0.35, 0, 0.27, 2),
        "length": (0.38, 0.38, 0.45, 0, 0.12, 2),
        "mixing_odds": (0.12, 0.7, 1.0, 0, 0.001, 100),
        "untuned_odds": (0.12, 0.45, 1.3, 0, 0.001, 100),
        "threshold": (0.005, 0.005, 0.5, 0, 0.001, 0.02),
        "exponent": (1.8, 1.8, 0.25, 0, 1, 4),
        "semi_saturation": (0.35, 0.35, 0.4, 0, 0.08, 1.5),
        "surround_strength": (0.7, 0.7, 1.3, 0, 0.01, 30),
        "surround_deg": (0.5, 0.5, 0.6, 0, 0.15, 1.4),
        "gain": (90, 65, 0.55, 0, 8, 400),
        "spontaneous": (0.5, 1.5, 1.6, 0, 0.01, 40),
    },
    orient="index",
    columns=["simple", "complex", "sd", "slope", "low", "high"],
)
SIMPLE_SHARE, MIDDLE_FREQUENCY, MOST_UNTUNED = 0.45, 2.7, 0.8
#: The numbers that are tuned: a column of the table, or "median" for both kinds, and its rows.
BY_KIND = ["width", "length", "mixing_odds", "untuned_odds", "exponent", "gain", "spontaneous"]
ALIKE = ["frequency_cpd", "semi_saturation", "surround_strength", "surround_deg"]
FREE = {
    "simple": BY_KIND,
    "complex": BY_KIND,
    "median": ALIKE,
    "sd": [*BY_KIND[:-1], "frequency_cpd", "surround_strength", "surround_deg"],
    "slope": ["width", "length", "surround_deg"],
}
#: The medians that are aimed at, beside the score. `contrast_measures` reads about a tenth below
#: the protocols, so these contrasts put theirs inside the monkey's recalled range of 0.2 to 0.33.
#: The rest are those of Ringach, Shapley and Hawken (2002).
MEDIANS = {
    "half-peak contrast, best patch": 0.26,
    "half-peak contrast, large": 0.2,
    "circular variance, simple": 0.44,
    "circular variance, complex": 0.66,
    "best rate": 33.8,
    "spontaneous rate": 0.82,
}
#: What the search pays, in units of the score: for the squared error in the share of neurons below
#: each median; for the noise of resting on few neurons; and for a squared step away from `START`.
MEDIAN_COST, NOISE_COST, STEP_COST = 1.0, 0.3, 0.0005
KEPT_ROUNDS = 5
FIRST_SEED = 1000  # far from the seeds on which the result is checked
CONTRASTS = [0, 0.05, 0.1, 0.15, 0.22, 0.32, 0.45, 0.65, 1]


class Sample(NamedTuple):
    """The neurons of one round."""

    spreads: pd.DataFrame
    is_simple: np.ndarray
    #: The (neuron, quantity) logarithms, before they are clipped.
    logs: np.ndarray
    #: Each neuron's scored properties, and the measures of `MEDIANS`.
    measures: pd.DataFrame


def log_medians(spreads: pd.DataFrame, is_simple: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Return the (neuron, quantity) means of the logarithms, given each log frequency."""
    simple, complex_, _, slope = spreads.to_numpy().T[:4]
    by_kind = np.where(is_simple[:, None], np.log(simple), np.log(complex_))
    return by_kind + np.outer(frequency - np.log(MIDDLE_FREQUENCY), slope)


def log_density(spreads: pd.DataFrame, is_simple: np.ndarray, logs: np.ndarray) -> np.ndarray:
    sd = spreads["sd"].to_numpy()
    scores = (logs - log_medians(spreads, is_simple, logs[:, 0])) / sd
    return -0.5 * (scores**2).sum(1) - np.log(sd).sum()


def draw(spreads: pd.DataFrame, n: int, ppd: float, seed: int) -> tuple[np.ndarray, ...]:
    """Draw as `macaque_v1` does, and return the kinds, the logarithms and the cells' parameters."""
    even, bell = np.random.default_rng(seed).spawn(2)
    _, _, orientation, phase, kind = even.random((n, 5)).T
    is_simple = kind < SIMPLE_SHARE
    scatter = spreads["sd"].to_numpy() * bell.standard_normal((n, len(spreads)))
    frequency = np.log(spreads.loc["frequency_cpd", "simple"]) + scatter[:, 0]
    logs = log_medians(spreads, is_simple, frequency) + scatter
    clipped = np.exp(logs).clip(spreads["low"].to_numpy(), spreads["high"].to_numpy())
    table = pd.DataFrame(clipped, columns=spreads.index)
    table["wavelength"] = wavelength = np.maximum(ppd / table.pop("frequency_cpd"), 2.4)
    for name in ("width", "length"):
        table[name] = table[name].clip(np.maximum(0.7 / wavelength, 0.1), ppd / wavelength)
    mixing, untuned = table.pop("mixing_odds"), table.pop("untuned_odds")
    mixing = mixing / (1 + mixing) / 2
    table["linearity"] = np.where(is_simple, 1 - mixing, mixing)
    table["untuned"] = MOST_UNTUNED * untuned / (1 + untuned)
    table["surround_sigma"] = ppd * table.pop("surround_deg")
    return is_simple, logs, table.assign(orientation=180 * orientation, phase=360 * phase)


def population(table: pd.DataFrame) -> ns.Population:
    (neuron,) = ns.macaque_v1(1, ppd=32, field_deg=0, edition=2).cells
    return ns.Population.from_table(type(neuron.source), table)


def half_peak_contrast(rates: np.ndarray, contrasts: ArrayLike = CONTRASTS) -> float:
    """Return where the rise above the blank, which is the first rate, reaches half of its peak."""
    rise = np.maximum.accumulate(rates - rates[0])
    return float(np.interp(rise[-1] / 2, rise, contrasts)) if rise[-1] > 0 else np.nan


def contrast_measures(table: pd.DataFrame, wavelength: float) -> pd.DataFrame:
    """Turn and scale every neuron to prefer one grating, so that all can be recorded at once."""
    surround = (table["surround_sigma"] * wavelength / table["wavelength"]).clip(1, 5 * wavelength)
    alike = table.assign(wavelength=wavelength, orientation=0.0, surround_sigma=surround)
    neurons, grid = population(alike), ns.Grid((int(32 * wavelength) + 1,) * 2)
    gratings = ns.stimuli.sine_grating(
        grid, frequency=1 / wavelength, contrast=CONTRASTS, phase=range(0, 360, 45)
    )
    by_size = []
    for cycles in (0.7, 1, 1.4, 2, 2.8, 4, 5.6, 50):
        patches = ns.stimuli.aperture(gratings, diameter=cycles * wavelength)
        rates = ns.protocols.electrode(neurons, patches).mean("phase")
        by_size.append(rates.transpose(..., "contrast").values)
    curves = np.stack(by_size, 1)  # (neuron, size, contrast)
    best = curves[np.arange(len(curves)), curves[..., -1].argmax(1)]
    return pd.DataFrame(
        {
            "half-peak contrast, best patch": map(half_peak_contrast, best),
            "half-peak contrast, large": map(half_peak_contrast, curves[:, -1]),
            "best rate": best[:, -1],
            "spontaneous rate": best[:, 0],
        }
    )


def record(run: Run, spreads: pd.DataFrame, seed: int) -> tuple[Sample, xr.Dataset]:
    ppd = run.size(32, 4)
    is_simple, logs, table = draw(spreads, run.size(1500, 12), ppd, seed)
    result = ns.protocols.macaque_similarity(population(table), ppd=ppd)
    measures = pd.DataFrame(result["value"].values.T, columns=result["property"].values)
    measures = measures.join(contrast_measures(table, run.size(8.0, 2.5)))
    # The protocol scales each population's rates in its own way. Undo that, to compare rounds.
    measures["largest_f0"] *= measures["best rate"].median() / MEDIANS["best rate"]
    variance, modulation = measures["circular_variance"], measures["f1_f0"]
    measures["circular variance, simple"] = variance.where(modulation > 1)
    measures["circular variance, complex"] = variance.where(modulation <= 1)
    return Sample(spreads, is_simple, logs, measures), result


class Histogram:
    """One of the monkey's histograms, to compare with weighted neurons as the protocol would."""

    def __init__(self, monkey: xr.Dataset, values: pd.Series) -> None:
        counts = monkey["macaque_count"].dropna("bin").values
        edges = monkey["edges"].dropna("edge").values
        self.is_measured = values.notna().to_numpy()
        self.bins = np.digitize(values.dropna(), edges[1:-1])
        self.below = counts.cumsum() / counts.sum()
        self.ceiling = float(monkey["ceiling"])
        # The protocol's resampling, as fixed noise, which makes the score smooth in the weights.
        drawn = np.random.default_rng(0).multinomial(counts.sum(), counts / counts.sum(), 200)
        self.noise = drawn.cumsum(1) / counts.sum() - self.below

    def similarity(self, weights: np.ndarray) -> float:
        counts = np.bincount(self.bins, weights[self.is_measured], len(self.below))
        if not counts.any():
            return 0.0
        gaps = abs(counts.cumsum() / counts.sum() + self.noise - self.below).max(1)
        return (1 - gaps.mean() / max(1 - self.below[0], self.below[-2])) / self.ceiling


def moved(steps: np.ndarray) -> pd.DataFrame:
    """Return `START` after a step in each of `FREE`. A step of 1 is a large one for any of them."""
    table, remaining = START.to_numpy(float, copy=True), iter(steps)
    for column, names in FREE.items():
        for name in names:
            row, step = table[START.index.get_loc(name)], next(remaining)
            if column == "slope":
                row[3] += step * row[2]
            elif column == "sd":
                row[2] *= np.exp(step / 2)
            else:
                kinds = {"simple": [0], "complex": [1], "median": [0, 1]}[column]
                row[kinds] *= np.exp(step * row[2])
    return pd.DataFrame(table, START.index, START.columns)


def improved(steps: np.ndarray, samples: list[Sample], monkey: xr.Dataset, most: int) -> np.ndarray:
    """Return the steps that do best on the recorded neurons, after at ``most`` so many tries."""
    is_simple = np.concatenate([each.is_simple for each in samples])
    logs = np.concatenate([each.logs for each in samples])
    measures = pd.concat([each.measures for each in samples])
    # Together, the neurons were drawn from an even mixture of the rounds' distributions.
    as_drawn = logsumexp([log_density(each.spreads, is_simple, logs) for each in samples], 0)
    names = monkey["property"].values
    histograms = [Histogram(monkey.sel(property=name), measures[name]) for name in names]
    sides = np.sign(measures[list(MEDIANS)] - pd.Series(MEDIANS)).fillna(0).to_numpy()

    def cost(steps: np.ndarray) -> float:
        weights = softmax(log_density(moved(steps), is_simple, logs) - as_drawn)
        score = np.mean([each.similarity(weights) for each in histograms])
        misses = (weights @ sides) / (2 * weights @ abs(sides) + 1e-12)
        return (
            MEDIAN_COST * (misses**2).sum()
            + NOISE_COST * np.linalg.norm(weights)
            + STEP_COST * (steps**2).sum()
            - score
        )

    return minimize(cost, steps, method="L-BFGS-B", options={"maxiter": most, "eps": 1e-4}).x


def experiment(run: Run) -> None:
    steps, samples, history = np.zeros(sum(map(len, FREE.values()))), [], []
    started = time.process_time()
    for number in tqdm(range(run.size(8, 1)), "rounds", disable=None):
        sample, result = record(run, moved(steps), FIRST_SEED + number)
        samples.append(sample)
        history.append({"score": float(result["score"]), **sample.measures[list(MEDIANS)].median()})
        steps = improved(steps, samples[-KEPT_ROUNDS:], result, run.size(40, 1))
    rounds = pd.DataFrame(history)
    run.report(
        spreads=dict(zip(START.index, moved(steps).to_numpy(), strict=True)),
        rounds=rounds.to_dict("list"),
        cpu_seconds=time.process_time() - started,
    )

    figure, (left, right) = panels(1, 2, (4.5, 3.2))
    left.plot(rounds["score"], "o-")
    left.set(xlabel="round", ylabel="similarity of newly drawn neurons")
    for name, target in MEDIANS.items():
        right.plot(rounds[name] / target, "o-", label=name, markersize=3)
    right.axhline(1, color="0.7", linewidth=0.8)
    right.set(xlabel="round", ylabel="median, over its target")
    right.legend(fontsize=7)
    run.show("rounds", figure)


if __name__ == "__main__":
    main(experiment)
