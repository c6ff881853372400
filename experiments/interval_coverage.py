"""How often the 95% intervals of fits and measures hold the truth, on simulated trials."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check
from scipy.special import erf

from neurosim import analysis


class Trials(NamedTuple):
    """How a cell is recorded."""

    count: int
    #: Spikes in a trial at the peak, above a spontaneous tenth of that.
    peak: float
    #: The variance of a gain that changes from trial to trial; 0 gives Poisson counts.
    gain_variance: float


CONDITIONS = {
    "Poisson, 10 trials, 40 spikes": Trials(10, 40, 0),
    "Poisson, 5 trials, 10 spikes": Trials(5, 10, 0),
    "over-dispersed, 10 trials, 40 spikes": Trials(10, 40, 0.1),
    "over-dispersed, 5 trials, 10 spikes": Trials(5, 10, 0.2),
}
SPONTANEOUS = 0.1


def axis(name: str, values: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values, {name: values})


ORIENTATION = axis("orientation", np.arange(0, 180, 15))
DIRECTION = axis("direction", np.arange(0, 360, 22.5))
PHASE = axis("phase", np.arange(0, 360, 22.5))
FREQUENCY = axis("frequency", np.geomspace(0.25, 16, 13))
DIAMETER = axis("diameter", np.geomspace(0.15, 10, 12))
CONTRAST = axis("contrast", np.array([0, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1]))
SURROUND = axis("surround_contrast", np.array([0, 0.1, 0.5]))
Y, X = axis("y", np.arange(10, -11, -1)), axis("x", np.arange(-10, 11))


def lobe(angle: xr.DataArray, kappa: float) -> xr.DataArray:
    return np.exp(kappa * (np.cos(np.radians(angle)) - 1))


def by_surround(*values: float) -> xr.DataArray:
    return SURROUND.copy(data=list(values))


def driven(gain=1.0, sigma=0.02, offset=0.0) -> xr.DataArray:
    return (gain * CONTRAST**2 / (sigma + CONTRAST**2) - offset).clip(min=0)


def gabor() -> xr.DataArray:
    u = (X - 1) * np.cos(np.pi / 6) + Y * np.sin(np.pi / 6)
    v = Y * np.cos(np.pi / 6) - (X - 1) * np.sin(np.pi / 6)
    return np.exp(-(u**2) / 18 - v**2 / 32) * np.cos(2 * np.pi * 0.12 * u + 1)


def with_model(fit: Callable, model: str) -> Callable:
    return functools.partial(fit, model=model)


TUNED = lobe(2 * (ORIENTATION - 70), 2.5)
SATURATING = CONTRAST**2 / (CONTRAST**2 + 0.15**2)
CENTRE, WIDER = erf(DIAMETER / 0.7), erf(DIAMETER / 2.8)
SUPPRESSED = 1.7 * CENTRE**2 / (1 + 1.5 * WIDER**2)
BAND_PASS = np.exp(-(np.log2(FREQUENCY / 2.2) ** 2) / (2 * 0.8**2))

#: Each analysis, and a response above the spontaneous rate that peaks near 1.
FITS = {
    "von Mises, one lobe": (analysis.fit_von_mises, TUNED),
    "von Mises, two lobes": (
        analysis.fit_von_mises,
        lobe(DIRECTION - 100, 5) + 0.4 * lobe(DIRECTION - 280, 5),
    ),
    "Naka-Rushton, rising": (analysis.fit_naka_rushton, SATURATING),
    "Naka-Rushton, falling": (analysis.fit_naka_rushton, 1 - SATURATING),
    "size, ratio": (analysis.fit_size_tuning, SUPPRESSED),
    "size, difference": (
        with_model(analysis.fit_size_tuning, "difference"),
        1.5 * (CENTRE - 0.6 * WIDER),
    ),
    "surround, response gain": (analysis.fit_surround_contrast, driven(by_surround(1, 0.7, 0.4))),
    "surround, contrast gain": (
        with_model(analysis.fit_surround_contrast, "contrast-gain"),
        driven(sigma=by_surround(0.01, 0.03, 0.1)),
    ),
    "surround, subtraction": (
        with_model(analysis.fit_surround_contrast, "subtraction"),
        driven(offset=by_surround(0.05, 0.2, 0.4)),
    ),
    "Gabor": (analysis.fit_gabor, gabor()),
}
MEASURES = {
    "preferred orientation": (analysis.preferred_value, TUNED),
    "preferred frequency": (analysis.preferred_value, BAND_PASS),
    "full width at half height": (analysis.full_width_half_height, TUNED),
    "half-width at 1/√2": (analysis.half_width_root_two, TUNED),
    "octave bandwidth": (analysis.octave_bandwidth, BAND_PASS),
    "circular variance": (analysis.circular_variance, TUNED),
    "orthogonal ratio": (analysis.orthogonal_ratio, TUNED),
    "F1/F0, simple": (analysis.f1_f0, np.cos(np.radians(PHASE)).clip(min=0)),
    "F1/F0, complex": (analysis.f1_f0, 0.8 + 0.2 * np.cos(np.radians(PHASE))),
    "suppression index": (analysis.suppression_index, SUPPRESSED),
    "suppression index, none": (analysis.suppression_index, CENTRE**2),
    "summation diameter": (analysis.summation_diameter, SUPPRESSED),
    "summation diameter, plateau": (analysis.summation_diameter, CENTRE**2),
    "circular variance, untuned": (analysis.circular_variance, 1 + 0 * TUNED),
    "F1/F0, unmodulated": (analysis.f1_f0, 1 + 0 * PHASE),
}


def record(
    shape: xr.DataArray, trials: Trials, cells: int, random: np.random.Generator
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the expected responses, and the trials of some cells that all have them."""

    def counts(mean: xr.DataArray) -> xr.DataArray:
        mean = mean.expand_dims(cell_number=cells).expand_dims(trial=trials.count, axis=-1)
        spread = trials.gain_variance
        gain = random.gamma(1 / spread, spread, mean.shape) if spread else 1
        return mean.copy(data=random.poisson(gain * mean.values))

    if "x" in shape.dims:  # a map is signed, as the departure from a known background
        return trials.peak * shape, counts(trials.peak * (1 + shape)) - trials.peak
    rates, blank = trials.peak * (SPONTANEOUS + shape), xr.DataArray(trials.peak * SPONTANEOUS)
    return rates.assign_coords(blank=blank), counts(rates).assign_coords(blank=counts(blank))


def held(
    truth: xr.DataArray | xr.Dataset, found: xr.DataArray | xr.Dataset
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield whether each cell's interval holds each true value, leaving out the undefined."""
    if isinstance(found, xr.DataArray):
        ends = {"value": (truth, found[f"{found.name}_lower"], found[f"{found.name}_upper"])}
    else:
        # Without noise an interval closes on the value, whichever variable holds that.
        ends = {
            name: (truth.interval.sel(parameter=name).mean(), *found.interval.sel(parameter=name).T)
            for name in truth.parameter.values
        }
    for name, (value, lower, upper) in ends.items():
        inside = (lower.values <= float(value) + 1e-9) & (float(value) - 1e-9 <= upper.values)
        yield str(name), inside[lower.notnull().values]


def experiment(run: Run) -> None:
    conditions = list(CONDITIONS)[: run.size(4, 1)]
    figure, (left, right) = panels(1, 2, (5.5, 4.5), sharex=True)
    for axes, cases, cells in (
        (left, FITS, run.size(300, 2)),
        (right, MEASURES, run.size(1000, 4)),
    ):
        for row, (name, (analyse, shape)) in enumerate(cases.items()):
            figures = {}
            for number, condition in enumerate(conditions):
                random = np.random.default_rng([row, number])
                expected, trials = record(shape, CONDITIONS[condition], cells, random)
                inside = dict(held(analyse(expected), analyse(trials)))
                each = {key: 100 * float(hits.mean()) for key, hits in inside.items()}
                overall = 100 * float(np.concatenate(list(inside.values())).mean())
                defined = 100 * min(map(len, inside.values())) / cells
                figures[condition] = {"all": overall, "defined": defined} | each
                height = np.full(len(each), row + 0.18 * (number - 1.5))
                label = None if row or axes is right else condition
                axes.plot(each.values(), height, ".", color=f"C{number}", label=label)
            run.report(**{name: figures})
        axes.axvspan(92, 98, color="0.92", zorder=0)
        axes.set_yticks(range(len(cases)), list(cases))
        axes.set(xlabel="intervals that hold the truth (%)", ylim=(len(cases) - 0.5, -0.5))
    left.set_title("fits: a dot for each parameter")
    right.set_title("measures")
    figure.legend(loc="outside lower center", ncols=2)
    run.show("coverage", figure)


def findings(numbers: Numbers, check: Check) -> None:
    for name, by_condition in numbers.items():
        text, figures = f"| {name} |", []
        for found in by_condition.values():
            figures.append(found["all"])
            if name in FITS:
                each = [share for key, share in found.items() if key not in ("all", "defined")]
                figures += [min(each), max(each)]
            text += " {} ({}–{}) |" if name in FITS else " {} |"
        defined = min(found["defined"] for found in by_condition.values())
        check.quoted("measures.md", text + " {} |", *figures, defined)


if __name__ == "__main__":
    main(experiment, findings)
