"""Reading the stimulus back from single trials of a population."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from neurosim.analysis._responses import Along, Responses
from neurosim.analysis._samples import UndefinedError
from neurosim.analysis._units import find_second_units, in_second_units, units_of
from neurosim.analysis.populations._ensemble import Ensemble
from neurosim.numerics._arrays import Array
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule, brief

_LEAST_SPREAD = 0.1  # of the mean neuron's, so that one that seldom fires is not trusted blindly
_LEAST_SHRINKAGE = 1e-6  # keeps the covariance invertible


def decode(
    responses: Responses,
    along: Along = None,
    estimator: Any = None,
    *,
    folds: int = 5,
    period: float | None = None,
    seed: int = 0,
    permutations: int = 0,
) -> xr.Dataset:
    """Decode the stimulus from single trials of a population, with cross-validation.

    Each trial is read by a decoder that was trained on other trials. The default is linear
    discriminant analysis (LDA).

    It needs scikit-learn, from the extra ``decoding``.

    Parameters
    ----------
    responses : xarray.Dataset or xarray.DataArray
        With a ``trial`` dim, as from `~neurosim.protocols.spike_counts` or `spike_responses`.
        Neurons lie along a population's dims, or ``unit``, ``neuron`` or ``cell``, and must all
        have seen the same stimuli. A trial that lacks a neuron's response is left out.
    along : str or array_like, optional
        What to decode. Each value of any other stimulus dim gets its own decoder.
    estimator : scikit-learn classifier or regressor, optional
        A copy is fitted in each fold, so put any scaling or selection in a pipeline. A regressor
        learns an angle as its cosine and sine. By default, a linear discriminant with a shrunken
        covariance, on the square roots of rates.
    folds : int
        Each stimulus's trials are cut into this many runs, and each run is held out in turn.
    period : float, optional
        Of a circular dim. By default as recorded, or as its name suggests.
    seed : int
        For the permutations, and for an estimator whose ``random_state`` is None.
    permutations : int
        How many times to shuffle the stimuli among the trials and decode again, for a p-value.
        Each takes as long as the decoding itself, and the least p is 1 / (permutations + 1).

    Returns
    -------
    xarray.Dataset
        The ``accuracy`` beside ``chance``, and the ``confusion``: how often each stimulus was
        ``decoded`` as each. For a quantity, also the root mean square ``error`` in its units, the
        short way round a circle; and ``chance_error``, that of the best constant guess. Every
        stimulus has equal weight. A regressor is right when it is nearest to the true stimulus.
        Permutations give ``p``, the chance of such an accuracy if the stimulus made no difference.

    See Also
    --------
    fisher_information : Find the limit on the precision of any unbiased decoder.
    d_prime : Measure how well two stimuli can be told apart.

    Examples
    --------
    >>> v1 = ns.Population(ns.GaborCell(rectify=True), orientation=range(0, 360, 30))
    >>> edges = ns.stimuli.edge(ns.Grid((33, 33)), orientation=range(0, 360, 45))
    >>> result = ns.analysis.decode(ns.protocols.spike_counts(ns.protocols.electrode(v1, edges)))
    >>> float(result.accuracy), float(result.chance)
    (1.0, 0.125)
    """
    Rule(int, at_least=2).check("decode.folds", folds)
    Rule(int, at_least=0).check("decode.seed", seed)
    Rule(int, at_least=0).check("decode.permutations", permutations)
    ensemble = Ensemble.of(responses, along, period)
    if ensemble.recorded.sizes["trial"] < 2:
        raise ValueError(
            "decode needs two or more trials of each stimulus, along the dim 'trial'; "
            "protocols.spike_counts draws them for a model"
        )
    template = _checked(estimator, ensemble, seed)
    dim, kept, count = ensemble.dim, ensemble.kept, len(ensemble.stimuli)
    shape = tuple(kept.values())
    require_memory(8 * count**2 * int(np.prod(shape)), "the confusion", "decode fewer stimuli")
    scores, confusion = np.full((4, *shape), np.nan), np.full((*shape, count, count), np.nan)
    reasons, p_values = np.full(shape, "", object), np.full(shape, np.nan)
    for index in np.ndindex(shape):
        try:
            trials = ensemble.trials(index)
            shown, guessed = _held_out(template, ensemble, trials, folds)
            scores[:, *index], confusion[index] = _scores(ensemble, shown, guessed)
            by_chance = _shuffled_accuracies(template, ensemble, trials, folds, permutations, seed)
            as_good = np.sum(by_chance >= scores[0, *index] - 1e-12)
            p_values[index] = (1 + as_good) / (1 + permutations)
        except UndefinedError as error:
            reasons[index] = str(error)
    units = units_of(ensemble.recorded[dim])
    own = {"units": units} if units else {}
    described = [
        ("accuracy", {"long_name": "accuracy", "units": "1"}),
        ("chance", {"long_name": "accuracy by chance", "units": "1"}),
    ]
    if ensemble.is_metric:
        described += [
            ("error", {"long_name": "RMS error"} | own),
            ("chance_error", {"long_name": "RMS error of the best constant guess"} | own),
        ]
    variables: dict[Hashable, Any] = {}
    known = find_second_units(ensemble.recorded, [dim]) if ensemble.is_metric else {}
    for (name, attrs), values in zip(described, scores, strict=False):
        variables[name] = xr.Variable(list(kept), values, attrs)
        variables |= in_second_units(name, variables[name], known)
    if permutations:
        variables["p"] = (list(kept), p_values, {"long_name": "permutation p-value", "units": "1"})
    fraction = {"long_name": "fraction of trials", "units": "1"}
    variables["confusion"] = ((*kept, dim, "decoded"), confusion, fraction)
    coords = ensemble.coords | {
        dim: (dim, ensemble.stimuli, ensemble.recorded[dim].attrs),
        "decoded": ("decoded", ensemble.stimuli, {"long_name": f"decoded {dim}"} | own),
        "reason": (list(kept), reasons.astype(str)),
    }
    name = "linear discriminant" if template is None else " ".join(repr(template).split())
    return xr.Dataset(variables, coords, ensemble.attrs | {"estimator": name, "folds": folds})


def _checked(estimator: Any, ensemble: Ensemble, seed: int) -> Any:
    """Return a seeded copy of an estimator that suits the stimuli, or None for the default."""
    base = import_extra("sklearn.base", "decoding")
    if estimator is None:
        return None
    is_estimator = isinstance(estimator, base.BaseEstimator)
    if not (is_estimator and (base.is_classifier(estimator) or base.is_regressor(estimator))):
        raise TypeError(
            "decode.estimator must be a scikit-learn classifier or regressor, such as "
            f"LogisticRegression() (got {brief(estimator)})"
        )
    if base.is_regressor(estimator) and not ensemble.is_metric:
        raise ValueError(f"{ensemble.dim} only names the stimuli, so it needs a classifier")
    seeds = {}
    for name, value in estimator.get_params().items():
        if value is None and "random_state" in name:
            seeds[name] = seed
    return base.clone(estimator).set_params(**seeds)


def _held_out(
    template: Any, ensemble: Ensemble, trials: list[Array], folds: int
) -> tuple[Array, Array]:
    """Return the number of each trial's stimulus, and its guess: a number, or a value if metric."""
    repeats = np.array([len(each) for each in trials])
    if (repeats == 1).any() or np.count_nonzero(repeats) < 2:
        raise UndefinedError("a stimulus has fewer than two complete trials")
    rates, shown = np.concatenate(trials), np.repeat(np.arange(len(trials)), repeats)
    # Runs of trials, since neighbours in a recording share its slow drifts.
    fold = np.concatenate([np.arange(each) * min(folds, each) // max(each, 1) for each in repeats])
    if template is None and rates.min() >= 0:
        rates = np.sqrt(rates)  # which makes Poisson noise about the same for every stimulus
    guessed = np.empty(len(rates))
    for number in progress(range(fold.max() + 1), "decoding", "fold"):
        test = fold == number
        guessed[test] = _guess(template, ensemble, rates[~test], shown[~test], rates[test])
    return shown, guessed


def _shuffled_accuracies(
    template: Any, ensemble: Ensemble, trials: list[Array], folds: int, count: int, seed: int
) -> Array:
    """Decode again with the trials dealt out at random, so many times."""
    random, rates = np.random.default_rng(seed), np.concatenate(trials)
    cuts = np.cumsum([len(each) for each in trials])[:-1]
    accuracies = []
    for _ in progress(range(count), "permuting", "permutation"):
        shuffled = np.split(random.permutation(rates), cuts)
        shown, guessed = _held_out(template, ensemble, shuffled, folds)
        scores, _confusion = _scores(ensemble, shown, guessed)
        accuracies.append(scores[0])
    return np.array(accuracies)


def _guess(template: Any, ensemble: Ensemble, rates: Array, shown: Array, test: Array) -> Array:
    """Train a decoder on ``rates`` and the stimuli ``shown``, and decode the ``test`` trials."""
    from sklearn.base import clone, is_regressor

    def learn(target: Array) -> Array:
        return np.ravel(clone(template).fit(rates, target).predict(test))

    if template is None or not is_regressor(template):
        numbers = _discriminant(rates, shown, test) if template is None else learn(shown)
        return ensemble.stimuli[numbers] if ensemble.is_metric else numbers
    if not ensemble.period:
        return learn(ensemble.stimuli[shown])
    per_unit = 2 * np.pi / ensemble.period
    angles = per_unit * ensemble.stimuli[shown]
    return np.arctan2(learn(np.sin(angles)), learn(np.cos(angles))) / per_unit


def _discriminant(rates: Array, shown: Array, test: Array) -> Array:
    """Return the stimulus whose mean is nearest to each test trial, given the pooled noise.

    scikit-learn's own discriminant shrinks a covariance for each stimulus: a slow and poor estimate
    with hundreds of stimuli, and more neurons than trials.
    """
    import scipy.linalg
    from sklearn.covariance import ledoit_wolf

    numbers, starts = np.unique(shown, return_index=True)
    groups = np.split(rates, starts[1:])
    means = np.array([each.mean(0) for each in groups])
    noise = np.concatenate([_helmert_contrasts(each) for each in groups])
    weights = means
    if len(noise) > 2 and np.abs(noise).max() > 1e-9 * np.abs(means).max():
        size = rates.shape[1]
        require_memory(40 * size**2, f"the covariance of {size:,} neurons", "give an estimator")
        spread = np.sqrt(np.mean(noise**2, 0))
        spread = spread.clip(_LEAST_SPREAD * spread.mean())
        covariance = ledoit_wolf(noise / spread, assume_centered=True)[0]
        covariance[np.diag_indices(size)] += _LEAST_SHRINKAGE
        factor = scipy.linalg.cho_factor(covariance)
        weights = scipy.linalg.cho_solve(factor, (means / spread).T).T / spread
    return numbers[np.argmax(test @ weights.T - np.sum(means * weights, 1) / 2, 1)]


def _helmert_contrasts(trials: Array) -> Array:
    """Return each trial less the mean of those before it, scaled to the noise of one trial.

    Unlike residuals, these are uncorrelated, as the choice of shrinkage assumes.
    """
    before = np.arange(1, len(trials))[:, None]
    return (trials[1:] - trials[:-1].cumsum(0) / before) * np.sqrt(before / (before + 1))


def _scores(ensemble: Ensemble, shown: Array, guessed: Array) -> tuple[list[float], Array]:
    """Return the accuracy, the error and what chance gives for each; and the confusion."""
    stimuli, period = ensemble.stimuli, ensemble.period

    def squared(apart: Array) -> Array:
        if period:  # the short way round the circle
            apart = (apart + period / 2) % period - period / 2
        return apart**2

    present, repeats = np.unique(shown, return_counts=True)
    weights = np.repeat(1 / repeats, repeats)
    errors = [np.nan, np.nan]
    if ensemble.is_metric:
        values = stimuli[present]
        # Round a circle, the best guess is the mean for one of the places where it can be cut.
        guesses = values.mean() + (period or 0) * np.arange(len(values)) / len(values)
        errors = [
            np.sqrt(np.average(squared(guessed - stimuli[shown]), weights=weights)),
            np.sqrt(squared(guesses[:, None] - values).mean(1).min()),
        ]
        guessed = present[squared(guessed[:, None] - values).argmin(1)]
    confusion = np.full((len(stimuli), len(stimuli)), np.nan)
    confusion[present] = 0
    np.add.at(confusion, (shown, guessed.astype(int)), 1)
    confusion[present] /= repeats[:, None]
    return [confusion[present, present].mean(), 1 / len(present), *errors], confusion
