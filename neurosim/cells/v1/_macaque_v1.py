"""A population of individual neurons, as varied as those of macaque V1."""

import numpy as np
from scipy.special import expit

from neurosim.cells.v1._macaque_cell import MacaqueCell
from neurosim.cells.v1._macaque_continuous import ContinuousMacaqueCell
from neurosim.cells.v1._macaque_dynamic import DynamicMacaqueCell
from neurosim.cells.v1._macaque_spreads import (
    MIDDLE_FREQUENCY,
    MOST_UNTUNED,
    SIMPLE_SHARE,
    SPREADS,
)
from neurosim.core._population import Population, require_room
from neurosim.numerics._arrays import Array
from neurosim.plumbing._rules import Rule

#: Edition 1's mean and spread of the logarithm of each parameter, or for a share, of its logit.
#: They were tuned to the histograms that `macaque_similarity` scores, by a coordinate search for
#: which experiments/ has no script. "simple" and "complex" give each kind's ``linearity``.
_FIRST_SPREADS = {
    "frequency_cpd": (1.0, 0.7),
    "width": (-0.88, 0.35),
    "length": (-1.01, 0.45),
    "simple": (2.5, 0.62),
    "complex": (-1.0, 1.5),
    "untuned": (-2.25, 1.31),
    "threshold": (-3.0, 0.25),
    "exponent": (0.45, 0.3),
    "semi_saturation": (-0.3, 0.43),
    "surround_strength": (0.6, 1.5),
    "surround_deg": (-0.65, 0.75),
    "gain": (3.56, 0.52),
    "spontaneous": (0.0, 1.58),
}
_FIRST_SIMPLE_SHARE = 0.5
#: Edition 1's limits: on each draw in standard deviations, on the frequency in cycles/deg, on the
#: surround's σ in degrees, and on the threshold.
_FIRST_MOST_DEVIATIONS = 2.5
_FIRST_LOWEST_FREQUENCY = 0.5
_FIRST_SURROUND_LIMITS = (0.18, 1.4)
_FIRST_HIGHEST_THRESHOLD = 0.5

_SHORTEST_WAVE = 2.4  # pixels, a little above the Nyquist limit of 2
#: An envelope's σ is at least this many pixels, or they would miss it, and this many wavelengths.
_LEAST_SIGMA_PIXELS = 0.7
_LEAST_SIGMA_WAVELENGTHS = 0.1  # the least that `MacaqueCell` takes
_AS_DRAWN = ("exponent", "semi_saturation", "surround_strength", "gain", "spontaneous")

#: The median delay in seconds, the spread of its logarithm, and its limits. They are our choice.
#: With the cells' own 30 ms, they span the V1 kernels that peak at 68 and 93 ms (De Valois 2000).
_DELAY = 0.042
_DELAY_SD = 0.3
_DELAY_LIMITS = (0.02, 0.09)
#: The direction bias is a uniform number from −1 to 1, to this power. It is our choice, and makes
#: about a quarter of the neurons strongly selective, which is V1's share as we recall it.
_BIAS_POWER = 3


def macaque_v1(
    n: int,
    *,
    ppd: float,
    seed: int = 0,
    field_deg: float = 2.0,
    edition: int = 1,
    dynamic: bool = False,
) -> Population:
    """Draw simple and complex cells with surrounds, as varied as those of macaque V1.

    The distributions of the parameters were tuned to the very histograms that
    `~neurosim.protocols.macaque_similarity` scores, so a high score is a fit and no prediction.

    Parameters
    ----------
    n : int
        The number of neurons. With one seed, a larger population begins with the smaller.
    ppd : float
        Pixels per degree. Below 32, the finest cells are coarsened to fit on the pixels.
    seed : int
    field_deg : float
        Side of the square over which they are scattered, on whole pixels, in degrees.
    edition : {1, 2}
        Edition 1 matches the monkey only at full contrast. Edition 2 also responds to faint
        gratings and saturates, has simple cells that are more selective than its complex ones, and
        is continuous in its parameters. A seed gives different neurons in each.
    dynamic : bool
        If true, edition 2's neurons respond in time. Each gains a ``delay``, in seconds, and a
        ``direction_bias``. A still image gives the same rates as without it.

    Returns
    -------
    Population
        Along ``cell_index``, in spikes/s for stimuli on mid-grey. Its `~Population.table` has
        every parameter, the ``kind``, and ``x`` and ``y``.

    See Also
    --------
    V1Cell : One neuron with the standard model's published parameters.
    human_fovea : A population that has the contrast thresholds of people.
    neurosim.protocols.macaque_similarity : Score a population against the monkey.

    Examples
    --------
    >>> v1 = ns.macaque_v1(20, ppd=32, seed=0)
    >>> sorted(set(v1.table.kind))
    ['complex', 'simple']
    >>> in_time = ns.macaque_v1(20, ppd=32, edition=2, dynamic=True)
    >>> bool(in_time.table.delay.between(0.02, 0.09).all())
    True
    """
    n = Rule(int, at_least=1).check("macaque_v1.n", n)
    ppd = Rule(float, at_least=4).check("macaque_v1.ppd", ppd)
    seed = Rule(int, at_least=0).check("macaque_v1.seed", seed)
    field_deg = Rule(float, at_least=0).check("macaque_v1.field_deg", field_deg)
    edition = Rule(int, at_least=1, at_most=2).check("macaque_v1.edition", edition)
    dynamic = Rule(bool).check("macaque_v1.dynamic", dynamic)
    if dynamic and edition == 1:
        raise ValueError("macaque_v1.dynamic needs edition=2; edition 1 does not respond in time")
    require_room(n, "lower n")

    # Each stream fills one neuron's row at a time, so a larger population begins with the smaller.
    uniform, normal, timing = np.random.default_rng(seed).spawn(3)
    x, y, orientation, phase, kind = uniform.random((n, 5)).T
    is_simple = kind < (_FIRST_SIMPLE_SHARE if edition == 1 else SIMPLE_SHARE)
    draw = _first_edition if edition == 1 else _second_edition
    drawn = draw(normal, is_simple, ppd)
    wavelength = np.maximum(ppd / drawn.pop("frequency_cpd"), _SHORTEST_WAVE)
    narrowest = np.maximum(_LEAST_SIGMA_PIXELS / wavelength, _LEAST_SIGMA_WAVELENGTHS)
    one_degree = ppd / wavelength
    for name in ("width", "length"):  # which are in wavelengths
        drawn[name] = drawn[name].clip(narrowest, one_degree)
    table = {
        "kind": np.where(is_simple, "simple", "complex"),
        "x": np.round((x - 0.5) * field_deg * ppd) + 0.0,  # adding 0 turns −0 into 0
        "y": np.round((y - 0.5) * field_deg * ppd) + 0.0,
        "wavelength": wavelength,
        "orientation": 180 * orientation,
        "phase": 360 * phase,
        **drawn,
    }
    if dynamic:
        return Population.from_table(DynamicMacaqueCell, table | _in_time(timing, n), ppd=ppd)
    cell = MacaqueCell if edition == 1 else ContinuousMacaqueCell
    return Population.from_table(cell, table, ppd=ppd)


def _first_edition(random: np.random.Generator, is_simple: Array, ppd: float) -> dict[str, Array]:
    """Draw every parameter independently, so that no relation between measures is built in."""
    scores = random.standard_normal((len(is_simple), len(_FIRST_SPREADS)))
    scores = scores.clip(-_FIRST_MOST_DEVIATIONS, _FIRST_MOST_DEVIATIONS).T
    logs = {}
    for (name, (mean, sd)), score in zip(_FIRST_SPREADS.items(), scores, strict=True):
        logs[name] = mean + sd * score
    drawn = {name: np.exp(each) for name, each in logs.items()}
    surround = drawn["surround_deg"].clip(*_FIRST_SURROUND_LIMITS)
    surround = 2 ** (np.round(2 * np.log2(surround)) / 2)  # half octaves, which cells can share
    return {
        "frequency_cpd": drawn["frequency_cpd"].clip(_FIRST_LOWEST_FREQUENCY, None),
        "width": drawn["width"],
        "length": drawn["length"],
        "linearity": (is_simple + expit(np.where(is_simple, logs["simple"], logs["complex"]))) / 2,
        "untuned": expit(logs["untuned"]),
        "threshold": _FIRST_HIGHEST_THRESHOLD * expit(logs["threshold"]),
        "surround_sigma": ppd * surround,
        **{name: drawn[name] for name in _AS_DRAWN},
    }


def _second_edition(random: np.random.Generator, is_simple: Array, ppd: float) -> dict[str, Array]:
    """Draw each parameter about a median that depends on the neuron's kind and frequency."""
    scores = random.standard_normal((len(is_simple), len(SPREADS))).T
    drawn: dict[str, Array] = {}
    frequency = np.full(len(is_simple), MIDDLE_FREQUENCY)  # until it is drawn, which is first
    for (name, spread), score in zip(SPREADS.items(), scores, strict=True):
        median = np.where(is_simple, spread.simple, spread.complex)
        value = median * (frequency / MIDDLE_FREQUENCY) ** spread.slope * np.exp(spread.sd * score)
        if name == "frequency_cpd":
            frequency = value
        drawn[name] = value.clip(spread.low, spread.high)
    mixing = drawn["mixing_odds"] / (1 + drawn["mixing_odds"])
    return {
        "frequency_cpd": drawn["frequency_cpd"],
        "width": drawn["width"],
        "length": drawn["length"],
        "linearity": np.where(is_simple, 1 - mixing / 2, mixing / 2),
        "untuned": MOST_UNTUNED * drawn["untuned_odds"] / (1 + drawn["untuned_odds"]),
        "threshold": drawn["threshold"],
        "surround_sigma": ppd * drawn["surround_deg"],
        **{name: drawn[name] for name in _AS_DRAWN},
    }


def _in_time(random: np.random.Generator, n: int) -> dict[str, Array]:
    """Draw what a dynamic neuron adds, independently of all that it has in space."""
    normal, uniform = random.spawn(2)
    delay = _DELAY * np.exp(_DELAY_SD * normal.standard_normal(n))
    return {
        "delay": delay.clip(*_DELAY_LIMITS),
        "direction_bias": uniform.uniform(-1, 1, n) ** _BIAS_POWER,
    }
