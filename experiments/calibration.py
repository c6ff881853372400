"""How often each public measure and fit finds something in units that have nothing to find.

No measure is listed. Each function of `neurosim.analysis` is given what its first parameter is
named for, from the simulated experiment that suits it best.
"""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from _common import Numbers, Run, main, panels
from _findings import Check
from scipy.signal import lfilter
from scipy.special import erf

import neurosim as ns
from neurosim import analysis

#: "deaf" units fire Poisson spikes that ignore the stimulus, and "bursty" ones do so in bursts,
#: under a gain that changes from trial to trial. "silent" ones fire about four spikes in a session.
#: "calcium" is a deaf unit as ΔF/F. "untuned" ones respond alike to every stimulus.
NULLS = ("deaf", "bursty", "silent", "calcium", "untuned")
SPONTANEOUS, EVOKED = 8.0, 40.0  # spikes/s
BEFORE, DURATION, LATENCY, HERTZ, STEP = 0.5, 1.0, 0.06, 4.0, 0.01
REPEATS = 10
#: What is given to any function that has a parameter of the name.
KNOWN = {"duration": DURATION, "temporal_frequency": HERTZ, "permutations": 19}


def _gabor(x: Any, y: Any) -> Any:
    return np.exp(-(x**2) / 2 - y**2 / 4) * np.cos(0.6 * x)


def _lobes(direction: Any) -> Any:
    cosine = np.cos(np.radians(direction - 100))
    return np.exp(4 * (cosine - 1)) + 0.3 * np.exp(4 * (-cosine - 1))


def _band(frequency: Any) -> Any:
    return np.exp(-(np.log2(frequency / 2) ** 2) / 1.5)


DIRECTIONS, FREQUENCIES = np.arange(0, 360, 30), 2.0 ** np.arange(-2, 4.1, 0.75)
CONTRASTS, PLACES = np.geomspace(0.02, 1, 8), np.arange(-3, 4)
#: For each: the words by which a docstring calls for it, its stimuli, and a tuned unit's curve.
EXPERIMENTS: dict[str, tuple[str, dict[str, Any], Callable[..., Any]]] = {
    "direction": ("direction orientation", {"direction": DIRECTIONS}, _lobes),
    "frequency": ("frequency octave", {"frequency": FREQUENCIES}, _band),
    "size": (
        "size diameter",
        {"diameter": np.geomspace(0.2, 10, 9)},
        lambda d: 2.5 * erf(d) ** 2 / (1 + 5 * erf(d / 4) ** 2),
    ),
    "contrast": ("contrast", {"contrast": CONTRASTS}, lambda c: c**2 / (c**2 + 0.04)),
    "surround": (
        "surround's",
        {"contrast": CONTRASTS, "surround_contrast": [0, 0.5]},
        lambda c, s: (1 - s) * c**2 / (c**2 + 0.04),
    ),
    "joint": (
        "joint",
        {"direction": DIRECTIONS[::2], "frequency": FREQUENCIES[::2]},
        lambda direction, frequency: _lobes(direction) * _band(frequency),
    ),
    "map": ("receptive_field", {"x": PLACES, "y": PLACES}, _gabor),
    "time": ("flash drifting", {"repeat_of": [0, 1]}, lambda each: 1 + 0 * each),
}


def rates(kind: str, experiment: str, stimuli: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the times within a trial, and the true (trial, time) rates of a kind of unit."""
    times = STEP * np.arange(-round(2 * BEFORE / STEP), round(DURATION / STEP))
    since = times + STEP / 2 - LATENCY
    course, drive = (since > 0) * 1.0, np.full(len(stimuli), float(kind == "untuned"))
    if kind == "tuned":
        drive = EXPERIMENTS[experiment][2](*stimuli.to_numpy().T)
        if experiment == "time":
            course *= (1 + np.cos(2 * np.pi * HERTZ * since)) * (1 + 2 * np.exp(-since / 0.1)) / 2
    rest = 4 / (len(stimuli) * 2 * DURATION) if kind == "silent" else SPONTANEOUS
    return times, rest + EVOKED * np.outer(drive, course)


@functools.lru_cache(maxsize=64)
def trials(kind: str, experiment: str, units: int) -> xr.DataArray:
    """Simulate a session, and cut it into trials as a user would."""
    random = np.random.default_rng(
        [(*NULLS, "tuned").index(kind), list(EXPERIMENTS).index(experiment)]
    )
    stimuli = pd.MultiIndex.from_product(EXPERIMENTS[experiment][1].values()).to_frame(index=False)
    stimuli.columns = list(EXPERIMENTS[experiment][1])
    stimuli = pd.concat([stimuli] * REPEATS).sample(frac=1, random_state=0, ignore_index=True)
    times, expected = rates(kind, experiment, stimuli)
    table = stimuli.assign(onset=-times[0] + STEP * len(times) * np.arange(len(stimuli)))
    if kind == "calcium":
        counts = random.poisson(STEP * expected.ravel(), (units, expected.size))
        signal = lfilter([0.1], [1, -np.exp(-STEP / 0.5)], counts - STEP * SPONTANEOUS)[:, ::4]
        signal += random.normal(0, 0.1, signal.shape)
        traces = ns.io.read_traces(signal, frame_rate=1 / (4 * STEP), delta_f=False)
        return analysis.align_traces(traces, table, DURATION, before=BEFORE)
    trains = []
    for _ in range(units):
        gain = random.gamma(4, 1 / 12, (len(stimuli), 1)) if kind == "bursty" else 1
        bins = np.repeat(np.arange(expected.size), random.poisson(STEP * gain * expected).ravel())
        spikes = STEP * (bins + random.random(len(bins)))
        if kind == "bursty":  # of three spikes on average, 4 ms apart
            sizes = random.geometric(1 / 3, len(spikes))
            places = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
            spikes = np.repeat(spikes, sizes) + 0.004 * places
        trains.append(spikes)
    whole = xr.DataArray(np.full((units, max(map(len, trains))), np.nan), dims=("unit", "spike"))
    for row, train in zip(whole.values, trains, strict=True):
        row[: len(train)] = train
    whole.attrs = {"start": 0.0, "stop": STEP * expected.size}
    return analysis.align_spikes(whole, table, DURATION, before=BEFORE)


@functools.lru_cache(maxsize=64)
def responses(kind: str, experiment: str, units: int) -> xr.Dataset | xr.DataArray:
    recorded = trials(kind, experiment, units)
    if experiment == "time":
        return recorded if kind == "calcium" else analysis.psth(recorded, STEP, by=[])
    summarise = analysis.trace_responses if kind == "calcium" else analysis.spike_responses
    return summarise(recorded, blank=(-BEFORE, 0))


def exact(kind: str, experiment: str) -> xr.DataArray:
    """Return the responses that endless trials would give."""
    index = pd.MultiIndex.from_product(
        EXPERIMENTS[experiment][1].values(), names=list(EXPERIMENTS[experiment][1])
    )
    times, expected = rates(kind, experiment, index.to_frame())
    expected = expected - SPONTANEOUS * (kind == "calcium")
    if experiment == "time":
        return xr.DataArray(expected[0], {"time": times}, attrs={"model": kind})
    means = pd.Series(expected[:, times >= 0].mean(1), index).to_xarray()
    return means.assign_coords(blank=expected[0, 0])


def _call(function: Callable[..., Any], given: Any) -> Any:
    names = inspect.signature(function).parameters
    known = KNOWN if "time" in given.dims else {"permutations": KNOWN["permutations"]}
    return function(given, **{name: each for name, each in known.items() if name in names})


def _findings(result: Any, truth: Any) -> np.ndarray:
    """Say for each unit whether a result claims something other than the truth."""
    if isinstance(result, xr.Dataset):
        if "p" in result:
            return (result["p"] <= 0.05).values
        # A fit, or an index without an interval, claims that there is something to describe.
        name = "interval" if "interval" in result else next(iter(result))
        others = [dim for dim in result[name].dims if dim != "unit"]
        return (result[name].notnull().any(others) & ~truth[name].notnull().any().item()).values
    if "standard_error" in result.coords:
        apart = result[::2]  # neighbours share trials
        return abs(apart.values.sum()) > 1.96 * np.linalg.norm(apart["standard_error"])
    lower, upper = (result[f"{result.name}_{end}"] for end in ("lower", "upper"))
    holds = (lower <= float(truth) + 1e-9) & (float(truth) - 1e-9 <= upper)
    return (result.notnull() & ~holds).values


def of_responses(function: Callable[..., Any], kind: str, units: int) -> np.ndarray:
    words = f"{function.__doc__}".lower()
    experiment = max(EXPERIMENTS, key=lambda e: _suitability(words, e))
    given = responses(kind, experiment, units)
    if "unit" not in _call(function, given.isel(unit=[0, 1])).dims:  # it measures a population
        groups = (given.isel(unit=slice(first, first + 4)) for first in range(0, units, 4))
        return np.concatenate([_findings(_call(function, each), None).ravel() for each in groups])
    truth = _call(function, exact("deaf" if kind == "tuned" else kind, experiment))
    return _findings(_call(function, given), truth)


def _suitability(words: str, experiment: str) -> float:
    cues, stimuli, _ = EXPERIMENTS[experiment]
    opening = words.partition("returns\n")[0]
    # What is not a plain tuning curve is called for by one rare word, which outweighs the rest.
    is_plain = len(stimuli) == 1 and experiment != "time"
    return sum(map(opening.count, cues.split())) * (1 if is_plain else 100)


def of_trials(function: Callable[..., Any], kind: str, units: int) -> np.ndarray:
    """Judge a table by its tests. An untuned unit does respond."""
    table = function(trials(kind, "direction", units))
    return (table[["p_tuned"] if kind == "untuned" else ["p_tuned", "p_responsive"]] < 0.05).values


def of_stimulus(function: Callable[..., Any], kind: str, units: int) -> np.ndarray:
    """Show flickering bars, to which an untuned unit is as deaf as any."""
    random = np.random.default_rng(len(kind))
    bars = random.normal(0.5, 0.15, (4000, 4))
    drive = np.roll(bars[:, 1] - 0.5, 2).clip(0) * 4 if kind == "tuned" else np.zeros(len(bars))
    rest = 0.001 if kind == "silent" else 0.1
    counts = random.poisson(rest + drive[:, None] ** 2 * 4, (len(bars), units)).astype(float)
    if kind == "bursty":
        counts *= random.geometric(1 / 3, counts.shape)
    if kind == "calcium":
        counts = lfilter([1], [1, -0.9], counts, axis=0) + random.normal(0, 0.3, counts.shape)
    result = function(bars, xr.DataArray(counts, dims=("time", "unit")), 0.04, frame_rate=100)
    found = result["exceeds_null" if "exceeds_null" in result else "significant"]
    return found.any([dim for dim in found.dims if dim != "unit"]).values


def of_scores(function: Callable[..., Any], kind: str, units: int) -> np.ndarray:
    """Compare the counts during each trial with those in the same length of time before it."""
    recorded = trials("deaf" if kind == "untuned" else kind, "time", units)
    summarise = analysis.trace_responses if kind == "calcium" else analysis.spike_responses
    during, before = (summarise(recorded, window, by=[]) for window in [(0, BEFORE), (-BEFORE, 0)])
    name = "trial_responses" if kind == "calcium" else "counts"
    pairs = zip(during[name].values, before[name].values, strict=True)
    return np.array([function(*pair, alternative="two-sided")["p"] < 0.05 for pair in pairs])


def of_two_stimuli(function: Callable[..., Any], kind: str, units: int) -> np.ndarray:
    """Tell two directions apart, from groups of four units."""
    given, found = responses(kind, "direction", units), []
    for first in range(0, units, 4):
        group = given.isel(unit=slice(first, first + 4))
        result = function(group.sel(direction=0), group.sel(direction=90))
        found.append(result > 1.96 * result["standard_error"])
    return np.array(found)


#: How a function is judged, by the name of its first parameter, or by its having a baseline.
JUDGES = {
    "responses": of_responses,
    "responses_a": of_two_stimuli,
    "receptive_field": of_responses,
    "trials": of_trials,
    "stimulus": of_stimulus,
    "baseline": of_scores,
}


def judged() -> list[str]:
    """Name the public functions that have a judge."""
    return [name for name in analysis.__all__ if _judge(name)]


def share_found(name: str, kind: str, units: int) -> float:
    """Return the share of a kind of unit in which a public function finds something."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return float(_judge(name)(getattr(analysis, name), kind, units).mean())


def _judge(name: str) -> Any:
    first, *others = inspect.signature(getattr(analysis, name)).parameters
    return JUDGES.get("baseline" if "baseline" in others else first)


def experiment(run: Run) -> None:
    names = judged()[: run.size(None, 2)]
    figure, axes = panels(1, 1, (6, 6))
    for row, name in enumerate(names):
        shares = {kind: 100 * share_found(name, kind, run.size(400, 4)) for kind in NULLS}
        run.report(**{name: shares | {"tuned": 100 * share_found(name, "tuned", run.size(100, 4))}})
        for number, (kind, share) in enumerate(shares.items()):
            label = None if row else kind
            axes.plot(share, row + 0.14 * (number - 2), ".", color=f"C{number}", label=label)
    axes.axvline(5, color="0.7", zorder=0)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="false findings (%)", ylim=(len(names) - 0.5, -0.5))
    figure.legend(loc="outside lower center", ncols=len(NULLS))
    run.show("false-findings", figure)


def findings(numbers: Numbers, check: Check) -> None:
    for name, shares in numbers.items():
        text = f"| `{name}` |" + " {} |" * len(NULLS)
        check.quoted("measures.md", text, *[shares[kind] for kind in NULLS])
        check.that(f"{name} finds every tuned unit", shares["tuned"] == 100)


if __name__ == "__main__":
    main(experiment, findings)
