"""Statistics of one unit's trials: responsiveness, reliability and recording quality."""

import numpy as np

from neurosim.analysis._noise import passes_f_test
from neurosim.analysis._significance import excess_p_value
from neurosim.numerics._arrays import Array

#: Seconds. A shorter interval cannot be one neuron's; it is SpikeInterface's default too.
REFRACTORY_PERIOD = 0.0015
#: The number of runs of trials into which a recording is cut for the presence ratio.
STRETCHES = 10
_BEYOND_DOUBT = 0.001  # a significance level that is low, since a recording has many units


def change_p_value(
    responses: Array, blanks: Array, is_paired: bool, seconds: tuple[float, float] | None
) -> float:
    """Test whether the mean response differs from the blank, either way, by a t-test.

    Rates that were counted for so many ``seconds`` must also pass the exact test for Poisson
    spikes, since a few spikes in windows of unequal length mislead a t-test.
    """
    from scipy.special import stdtr

    if is_paired:
        known = ~np.isnan(responses + blanks)
        responses, blanks = responses[known], blanks[known]
    responses, blanks = responses[~np.isnan(responses)], blanks[~np.isnan(blanks)]
    if min(len(responses), len(blanks)) < 2:
        return np.nan
    if is_paired:
        variance, freedom = np.var(responses - blanks, ddof=1) / len(blanks), len(blanks) - 1
    else:
        # A few blank trials that happen to agree must not pass for a blank without noise.
        spread = responses.var(ddof=1)
        variance = spread / len(responses) + max(blanks.var(ddof=1), spread) / len(blanks)
        freedom = len(responses) + len(blanks) - 2
    change = abs(responses.mean() - blanks.mean())
    p = 2 * stdtr(freedom, -change / np.sqrt(variance)) if variance else float(not change)
    if seconds is None:
        return float(p)
    counts = np.array([responses.sum(), blanks.sum()]) * seconds
    times = np.array([len(responses), len(blanks)]) * seconds
    exact = 2 * excess_p_value(counts, times, counts[::-1], times[::-1]).min()
    return float(min(max(p, exact), 1))


def split_half_reliability(repeats: Array) -> float:
    """Correlate the mean responses of the odd and the even (stimulus, repeat) trials."""
    pairs = []
    for row in repeats:
        known = row[~np.isnan(row)]
        if len(known) > 1:
            pairs.append((known[::2].mean(), known[1::2].mean()))
    if len(pairs) < 3 or not np.ptp(pairs, axis=0).all():
        return np.nan
    return float(np.corrcoef(np.transpose(pairs))[0, 1])


def drift(responses: Array, conditions: Array) -> float:
    """Return the rank correlation of time with each trial's departure from its condition's mean.

    The trials are in the order of time.
    """
    from scipy.stats import rankdata

    known = ~np.isnan(responses)
    responses, conditions = responses[known], np.unique(conditions[known], return_inverse=True)[1]
    if len(responses) < 3:
        return np.nan
    means = np.bincount(conditions, responses) / np.bincount(conditions)
    departures = (responses - means[conditions]).round(9)
    if not np.ptp(departures):
        return np.nan
    return float(np.corrcoef(rankdata(departures), np.arange(len(departures)))[0, 1])


def presence_ratio(counts: Array) -> float:
    """Return the share of equal runs of trials, in the order of time, that have any spike."""
    counts = counts[~np.isnan(counts)]
    if not len(counts):
        return np.nan
    return float(
        np.mean([run.any() for run in np.array_split(counts, min(STRETCHES, len(counts)))])
    )


def refractory_violations(trains: list[Array]) -> float:
    """Return the share of the interspike intervals within trials that are too short."""
    intervals = np.concatenate([train[1:] - train[:-1] for train in trains])
    return float(np.mean(intervals < REFRACTORY_PERIOD - 1e-9)) if intervals.size else np.nan


def unlocked_modulation(responses: Array, cycles: int) -> float:
    """Return how much of the first harmonic (F1) is lost when the trials are averaged.

    ``responses`` are (trial, bin), over a whole number of ``cycles``. F1 is lost if its phase
    differs between trials, which shows as more scatter at its frequency than at those beside it.
    The result is 0 unless that is beyond doubt.
    """
    responses = responses[np.isfinite(responses).all(1)]
    trials, bins = responses.shape
    if trials < 3 or cycles < 2 or cycles + 1 >= bins / 2:
        return 0.0
    terms = 2 * np.fft.rfft(responses)[:, [cycles, cycles - 1, cycles + 1]] / bins
    # A gain that fluctuates scales F1 together with the mean, and loses none of it.
    design = np.column_stack([np.ones(trials), responses.mean(1)])
    residuals = terms - design @ np.linalg.lstsq(design, terms, rcond=None)[0]
    scatter, *beside = np.sum(abs(residuals) ** 2, 0) / (trials - 2)
    noise = np.mean(beside)
    freedom = 2 * (trials - 2)  # each term has a real and an imaginary part
    if not passes_f_test(freedom * scatter, freedom, noise, 2 * freedom, _BEYOND_DOUBT):
        return 0.0
    locked = abs(terms[:, 0].mean())
    return float(np.sqrt(locked**2 + scatter - noise) - locked)
