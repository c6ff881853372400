"""A grid search over candidate values, and then a local search uphill from the best of them."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.protocols.rig._recorder import Recorder

Candidates: TypeAlias = Mapping[str, Sequence[Any]]
Filter: TypeAlias = Callable[[dict[str, Any]], bool]

_FINEST = 2**-7  # of the step between candidates
_BYTES_PER_OPTION = 500
_MOST_ROUNDS = 40  # of a pattern search
_MOST_LEAPS = 8  # of a parabolic search
_SURE_STEP = 1 / 16  # over which even a lopsided peak is a parabola, to within rounding
_LEAST_GAIN = 0.01  # of the tolerance, which is about the resolution of float32
_NOTCH = 0.9  # of the peak; a dip that goes lower is real, and not a notch left by the pixels
_SATURATED = 0.8  # of the response; a cell that keeps more at half the contrast is saturated
_DIMMINGS = 2 ** -np.arange(0, 12.1, 0.5)
_FINALISTS = 48  # best options, which a noisy cell is shown again


class Found(NamedTuple):
    """The best parameters, their evoked response, and the fraction of the contrast searched at."""

    best: dict[str, Any]
    response: float
    dimming: float = 1.0


NOTHING = Found({}, math.nan)


def search(
    recorder: Recorder,
    candidates: Candidates,
    admits: Filter | None = None,
    may_dim: bool = False,
) -> Found:
    """Try every combination of the candidates, and climb from the best.

    If ``may_dim``, the contrast is lowered until the cell is not saturated.
    Stimuli that ``admits`` refuses are passed over, unless there are no others.
    """
    options = _admitted(recorder, combinations(candidates), admits)
    start, recorder = best_of(recorder, options, may_dim)
    if start is None:
        return NOTHING
    return climb(recorder, candidates, start, admits, may_dim)


def best_of(
    recorder: Recorder,
    options: list[dict[str, Any]],
    may_dim: bool,
    responses: Array | None = None,
) -> tuple[dict[str, Any] | None, Recorder]:
    """Return the best option, if any excites the cell, and a recorder at a contrast that suits.

    The ``responses`` to one showing of each may be known already.
    """
    recorder = recorder.holding()
    recorder.repeats = 1
    responses = recorder(options) if responses is None else responses
    if recorder.allow_for_noise(options[responses.argmax()]):
        options = [options[each] for each in np.sort(np.argsort(-responses)[:_FINALISTS])]
        responses = recorder(options)
    if not recorder.excites(responses.max()):
        return None, recorder
    # On a plateau the strongest may be far from the peak, so all that are near it get another try.
    while may_dim:
        dimmer = _unsaturated(recorder, options[responses.argmax()])
        if dimmer is None:
            break
        options = [options[each] for each in np.flatnonzero(responses > responses.max() / 4)]
        recorder, responses = dimmer, dimmer(options)
    top = responses.max()
    return options[np.argmax(responses >= top - recorder.tolerance(top))], recorder


def climb(
    recorder: Recorder,
    candidates: Candidates,
    start: dict[str, Any],
    admits: Filter | None = None,
    may_dim: bool = False,
) -> Found:
    """Go uphill to the nearest peak. The response returned is that at the full contrast."""
    rules = recorder.drawing.rules
    angles = {name for name in candidates if name in rules and rules[name].units == "deg"}
    scales = {}  # for each continuous parameter; the others stay as they start
    for name, values in candidates.items():
        if len(values) > 2 and all(isinstance(value, float) for value in values):
            scales[name] = _scale(values, name in angles, start[name])
    best, response = start, None
    step = 0.5  # of the distance between candidates
    while scales:
        # The pixels ripple the tuning to edges and dots, but seldom that to gratings.
        may_be_smooth = "frequency" in rules and not recorder.error
        peak = _parabolic_search(recorder, scales, best, step) if may_be_smooth else None
        if peak:
            best, response = peak
        else:
            best, response = _pattern_search(recorder, scales, best, step, admits), None
        dimmer = may_dim and _unsaturated(recorder, best)
        if not dimmer:
            break
        recorder, step = dimmer, 0.25
    if response is None:
        middles = {name: start[name] for name in sorted(angles)}
        if "offset" in scales:
            middles["offset"] = 0.0
        best, response = _into_notches(recorder, best, middles)
    if recorder.dimming != 1:
        (response,) = recorder.holding(dimming=1)([best])
    return Found(best | {name: best[name] % 360 for name in angles}, response, recorder.dimming)


def _parabolic_search(
    recorder: Recorder, scales: dict[str, Array], best: dict[str, Any], step: float
) -> tuple[dict[str, Any], float] | None:
    """Leap to the top of a parabola along each parameter, or give up if the peak is not smooth."""
    highest = -math.inf
    for _ in range(_MOST_LEAPS):
        beside = {name: _neighbours(best[name], scale, step)[1:] for name, scale in scales.items()}
        options = [best | {name: value} for name, pair in beside.items() for value in pair]
        here, *others = recorder([best, *options]).tolist()
        tolerance = recorder.tolerance(here)
        if here < highest - tolerance:
            return None
        highest, largest_gain, is_enclosed = max(here, *others), 0.0, True
        for number, (name, (below, above)) in enumerate(beside.items()):
            low, high = others[2 * number : 2 * number + 2]
            if min(low, high) > here + tolerance:  # it is in a notch
                return None
            value, gain = _vertex((below, best[name], above), (low, here, high))
            # A clear curve places its top even where that gains little. A flat one leaves it be.
            is_curved = here - (low + high) / 2 > tolerance
            if gain > (_LEAST_GAIN * tolerance if is_curved else tolerance):
                best, largest_gain = best | {name: value}, max(largest_gain, gain)
                is_enclosed &= below < value < above
        if largest_gain <= tolerance and step <= _SURE_STEP:
            return best, here
        if is_enclosed:
            step = max(step / 4, _FINEST)
    return None


def _vertex(values: Sequence[float], responses: Sequence[float]) -> tuple[float, float]:
    """Return the best value within three, and what it would gain over the middle one."""
    (below, middle, above), (low, here, high) = values, responses
    if below < middle < above and min(responses) > 0:
        # Most tuning is near to a Gaussian, whose logarithm is a parabola.
        before = math.log(here / low) / (middle - below)
        after = math.log(high / here) / (above - middle)
        curvature = (after - before) / (above - below)
        slope = before + curvature * (middle - below)
        if curvature < 0:
            top = middle - slope / (2 * curvature)
            if below < top < above:
                return top, here * math.expm1(min(slope * (top - middle) / 2, 1))
    return (below, low - here) if low > high else (above, high - here)


def _pattern_search(
    recorder: Recorder,
    scales: dict[str, Array],
    best: dict[str, Any],
    step: float,
    admits: Filter | None,
) -> dict[str, Any]:
    """Move to the best neighbour, in ever smaller steps."""
    for _ in range(_MOST_ROUNDS):
        nearby = {name: _neighbours(best[name], scale, step) for name, scale in scales.items()}
        moves = combinations(nearby)
        if recorder.screen.memory:  # movies are slow, so move along one parameter at a time
            moves = [each for each in moves if _count_changes(best, each) <= 1]
        options = _admitted(recorder, [best | each for each in moves], admits)
        index, _ = recorder.first_best(options)
        best = options[index]
        if index == 0:  # no neighbour is better
            step /= 2
        if step < _FINEST:
            break
    return best


def _count_changes(old: dict[str, Any], new: dict[str, Any]) -> int:
    return sum(new[name] != old[name] for name in new)


def _into_notches(
    recorder: Recorder, best: dict[str, Any], middles: dict[str, float]
) -> tuple[dict[str, Any], float]:
    """Move to the middle of a peak that the pixels have notched, which is the true preference."""
    (response,) = recorder([best])
    for name, middle in middles.items():
        if best[name] == middle:
            continue
        mirrored, between = recorder(
            [best | {name: 2 * middle - best[name]}, best | {name: middle}]
        )
        least = response * (1 if recorder.error else _NOTCH)
        if mirrored >= response - 10 * recorder.tolerance(response) and between >= least:
            best, response = best | {name: middle}, between
    return best, response


def _unsaturated(recorder: Recorder, option: dict[str, Any]) -> Recorder | None:
    """Return a recorder at the contrast of half the response, if this one is on the plateau."""
    contrast = (recorder.fixed | option)["contrast"]
    own, halved = recorder([option, option | {"contrast": contrast / 2}])
    if not halved > _SATURATED * own > 0 or recorder.dimming <= _DIMMINGS[-1]:
        return None
    responses = recorder([option | {"contrast": contrast * each} for each in _DIMMINGS])
    (strong,) = np.nonzero(responses >= responses.max() / 2)
    if strong[-1] in (0, len(responses) - 1):  # then the response does not come from the contrast
        return None
    return recorder.holding(dimming=recorder.dimming * float(_DIMMINGS[strong[-1]]))


def _admitted(
    recorder: Recorder, options: list[dict[str, Any]], admits: Filter | None
) -> list[dict[str, Any]]:
    """Return the options that ``admits`` allows, or all of them if it allows none."""
    if admits is None:
        return options
    allowed = [each for each in options if admits(recorder.fixed | each)]
    return allowed or options


def combinations(candidates: Candidates) -> list[dict[str, Any]]:
    """List every combination of some candidates, with the last varying fastest."""
    count, names = math.prod(map(len, candidates.values())), " and ".join(candidates)
    require_memory(_BYTES_PER_OPTION * count, "the search", f"give fewer values of {names}")
    return [
        dict(zip(candidates, each, strict=True)) for each in itertools.product(*candidates.values())
    ]


def _scale(values: Sequence[float], is_angle: bool, start: float) -> Array:
    """Return the candidates in order. An angle may go a step beyond them, or beyond the start."""
    ordered = np.sort(values)
    if not is_angle:
        return ordered
    beyond = max(ordered[0] - start, start - ordered[-1], 0) / np.diff(ordered).min()
    return np.pad(ordered, 1 + math.ceil(beyond), "reflect", reflect_type="odd")


def _neighbours(value: float, scale: Array, step: float) -> list[float]:
    """Return a value, then those a fraction of a step below and above it along a scale."""
    ranks = np.arange(len(scale))
    beside = np.interp(np.interp(value, scale, ranks) + np.array([-step, step]), ranks, scale)
    return [value, *beside.tolist()]
