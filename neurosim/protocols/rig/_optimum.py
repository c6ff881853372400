"""Finding the optimum: the stimulus of one kind that drives a cell best."""

import inspect
import math
from typing import Any

import numpy as np

from neurosim.core._cell import Cell
from neurosim.engine._circuits import NoSteadyStateError
from neurosim.protocols.rig._candidates import (
    FIRST_RATES,
    FrozenCandidates,
    coarse_gratings,
    coarse_responses,
    frozen,
    has_usual_phases,
    usual_candidates,
)
from neurosim.protocols.rig._ranges import sizes
from neurosim.protocols.rig._recorder import CellGroup, Recorder, wired_place
from neurosim.protocols.rig._screen import Screen
from neurosim.protocols.rig._search import (
    NOTHING,
    Candidates,
    Found,
    best_of,
    climb,
    combinations,
    search,
)
from neurosim.protocols.rig._search_cache import cached_search
from neurosim.protocols.rig._stimuli import DRIFT_RATES, Timed, as_drawing, is_built_in
from neurosim.stimuli._drawing import Drawing

_PATCH_GAIN = 1.1  # times the response to the whole field, for which a grating is confined
_PATCH_HINT = 1.02  # among coarse sizes, without which no size between them would gain that much
_FAIR_CLUE = 1 / 3  # of a patch's response, above which the whole field's best is a good start
_PATCH_ROUNDS = 6  # at most, of searching for the diameter and the grating in turn
_SETTLED = 1.01  # times the response; a round that gains less is the last
_BRIGHTER = 4  # times the mean luminance, to lift a cell over its threshold
_SCATTERED_PIXELS = 20_000_000  # shown at random before a cell is called silent
_RATES = [2.0**power for power in range(-1, 7)]  # temporal frequencies, in hertz
_PLACE = ("x0", "y0")
#: A best phase between these is reported as the same grating at the opposite orientation.
_MIRRORED = (202.5, 337.5)


def find_optimum(
    cell: Cell,
    drawing: Drawing,
    screen: Screen,
    fixed: dict[str, Any],
    given: Candidates | None = None,
    cell_group: CellGroup | None = None,
) -> Found:
    """Find the parameters of a stimulus that drive a cell best, or recall them from the cache.

    The ``fixed`` parameters, which include the place, are not searched. The ``given`` candidates
    replace the usual ones. The coarse gratings are shown once to the cell's whole group.
    """
    searched = usual_candidates(drawing, screen, {}).keys() | {"diameter", "temporal_frequency"}
    # Leaving out what is at its default lets more protocols share one search.
    settings = {
        name: value
        for name, value in fixed.items()
        if name in searched or value != drawing.defaults.get(name, ...)
    }
    arguments = (cell, drawing, screen, tuple(sorted(settings.items())), frozen(given or {}))
    if is_built_in(drawing):
        return _search_optimum(*arguments, cell_group=cell_group)
    # A user's function may draw something else next time, so its search bypasses the cache.
    return inspect.unwrap(_search_optimum)(*arguments, cell_group=cell_group)


@cached_search
def _search_optimum(
    cell: Cell,
    drawing: Drawing,
    screen: Screen,
    settings: tuple[tuple[str, Any], ...],
    frozen_given: FrozenCandidates,
    *,
    cell_group: CellGroup | None,
) -> Found:
    """Do the work of `find_optimum`, with arguments that can be the key of a cache."""
    fixed, given = dict(settings), dict(frozen_given)

    # The candidates for an edge or a bar depend on the best grating, so that is found first.
    grating = NOTHING
    if "offset" in usual_candidates(drawing, screen, {}):
        place = {name: fixed[name] for name in _PLACE if name in fixed}
        sine = as_drawing("sine_grating", cell.total_memory)
        try:
            grating = find_optimum(cell, sine, screen, place, cell_group=cell_group)
        except NoSteadyStateError:  # a circuit that oscillates can still be shown a flash
            grating = find_optimum(cell, sine, screen, place | {"temporal_frequency": 0})
    usual = usual_candidates(drawing, screen, grating.best)
    candidates: Any = {name: each for name, each in usual.items() if name not in fixed} | given

    is_grating, is_dots = "frequency" in usual, "spacing" in usual
    specified = fixed | given
    drifts = is_grating and isinstance(drawing, Timed) and specified.get("temporal_frequency") != 0
    if drifts and "phase" not in given:  # a drifting grating goes through every phase
        candidates.pop("phase", None)
    recorder = Recorder.above_blank(cell, drawing, screen, fixed, candidates)
    if is_dots:
        return _best_lattice(recorder, candidates)

    # A contrast that the user gave is kept. Our own is only a polarity, so it may be lowered.
    contrasts = given.get("contrast") or [recorder.fixed.get("contrast", 0)]
    may_dim = bool(usual) and "contrast" not in given and abs(contrasts[0]) == 1
    if drifts and specified.keys().isdisjoint(DRIFT_RATES):
        found, candidates = _at_best_rate(recorder, candidates, _RATES, may_dim, cell_group)
    elif is_grating:
        found = _best_grating(recorder, candidates, may_dim, cell_group)
    else:
        found = search(recorder, candidates, may_dim=may_dim)
    if is_grating and "diameter" not in specified:
        found = _in_best_patch(recorder, candidates, found, may_dim)
    if usual and not found.best:
        found = _above_threshold(recorder, candidates)
    return found


def _best_coarse_grating(
    recorder: Recorder, candidates: Candidates, may_dim: bool, cell_group: CellGroup | None
) -> tuple[dict[str, Any] | None, Recorder]:
    """Return the best of the coarse gratings, as `best_of` does."""
    cell, drawing, fixed = recorder.cell, recorder.drawing, recorder.fixed
    place = {name: fixed[name] for name in _PLACE}
    if cell_group and place == wired_place(cell) and candidates.keys().isdisjoint(_PLACE):
        options, evoked = coarse_responses(cell_group, drawing, fixed, candidates)
        return best_of(recorder, options, may_dim, evoked[:, cell_group.numbers[cell]])
    return best_of(recorder, coarse_gratings(drawing, recorder.screen, fixed, candidates), may_dim)


def _best_grating(
    recorder: Recorder, candidates: Candidates, may_dim: bool, cell_group: CellGroup | None = None
) -> Found:
    """Climb from the best of the coarse gratings."""
    start, within = _best_coarse_grating(recorder, candidates, may_dim, cell_group)
    if start is None:
        # A threshold may let through only the phases that the coarse gratings left out.
        if has_usual_phases(candidates):
            return search(recorder, candidates, may_dim=may_dim)
        return NOTHING
    found = climb(within, candidates, start, may_dim=may_dim)
    best = found.best
    if has_usual_phases(candidates) and _MIRRORED[0] < best["phase"] < _MIRRORED[1]:
        opposite = {"orientation": (best["orientation"] + 180) % 360, "phase": 360 - best["phase"]}
        return found._replace(best=best | opposite)
    return found


def _at_best_rate(
    recorder: Recorder,
    candidates: Candidates,
    rates: list[float],
    may_dim: bool,
    cell_group: CellGroup | None,
) -> tuple[Found, Candidates]:
    """Search at one temporal frequency that drives the cell, then for the best one as well."""
    for rate in FIRST_RATES:
        at_rate = recorder.holding(temporal_frequency=rate)
        grating, _ = _best_coarse_grating(at_rate, candidates, may_dim, cell_group)
        if grating is not None:
            options = combinations({"temporal_frequency": rates} | _rivals(grating, candidates))
            start, within = best_of(recorder, options, may_dim)
            every = {**candidates, "temporal_frequency": rates}
            found = climb(within, every, start or options[0], may_dim=may_dim)
            return found, {**candidates, "temporal_frequency": [found.best["temporal_frequency"]]}
    return NOTHING, {**candidates, "temporal_frequency": FIRST_RATES[:1]}


def _rivals(grating: dict[str, Any], candidates: Candidates) -> dict[str, list[Any]]:
    """Return a grating's values, and after each, those that may do better at another speed.

    They are the opposite direction, and the neighbouring frequencies.
    """
    rivals = {name: [value] for name, value in grating.items()}
    if "orientation" in rivals:
        opposite = (grating["orientation"] + 180) % 360
        if opposite in candidates["orientation"]:
            rivals["orientation"].append(opposite)
    if "frequency" in rivals:
        ordered = sorted(candidates["frequency"])
        place = ordered.index(grating["frequency"])
        rivals["frequency"] += ordered[max(place - 1, 0) : place] + ordered[place + 1 : place + 2]
    return rivals


def _in_best_patch(
    recorder: Recorder, candidates: Candidates, found: Found, may_dim: bool
) -> Found:
    """Confine a grating to a patch if that gives more than the whole field does.

    A strong surround or very narrow tuning can leave the whole field no response, and so no clue
    to the preference. A patch gives one, and grows as the grating gets nearer to the best.
    """
    diameters = {"diameter": sizes(recorder.screen, 12).tolist()}
    held, coarse = recorder.holding(**found.best), combinations(diameters)
    responses = held(coarse)
    if found.best and not responses.max() > _PATCH_HINT * found.response:
        return found
    start, held = best_of(held, coarse, False, responses)
    patch = NOTHING if start is None else climb(held, diameters, start)
    if found.best and not patch.response > _PATCH_GAIN * found.response:
        return found
    opening = patch.best or {"diameter": max(recorder.screen.shape) / 4}
    if found.response > _FAIR_CLUE * patch.response:
        _, within = best_of(recorder.holding(**opening), [found.best], may_dim)
        found = climb(within, candidates, found.best, may_dim=may_dim)
    else:
        found = _best_grating(recorder.holding(**opening), candidates, may_dim)
    if not found.best:
        return NOTHING
    for _ in range(_PATCH_ROUNDS):
        patch = search(recorder.holding(**found.best), diameters)
        settled = not patch.response > _SETTLED * found.response
        opening = patch.best or opening
        if recorder([found.best])[0] * _PATCH_GAIN >= patch.response:
            opening, settled = {}, True
        _, within = best_of(recorder.holding(**opening), [found.best], may_dim)
        found = climb(within, candidates, found.best, may_dim=may_dim)
        if settled:
            break
    return found._replace(best=found.best | opening) if found.best else NOTHING


def _above_threshold(recorder: Recorder, candidates: Candidates) -> Found:
    """Look again for a cell whose threshold lets through only what is very near its best."""
    brighter = search(recorder.holding(mean=_BRIGHTER * recorder.fixed["mean"]), candidates)
    options = [brighter.best] if brighter.best else []
    if "frequency" in candidates and not (options and recorder.excites(recorder(options)[0])):
        random = np.random.default_rng(0)
        pixels = math.prod(recorder.screen.shape) * (32 if recorder.screen.memory else 1)
        count = int(np.clip(_SCATTERED_PIXELS / pixels, 256, 8192))
        scattered = {
            name: np.interp(random.uniform(0, len(each) - 1, count), range(len(each)), sorted(each))
            for name, each in candidates.items()
            if all(isinstance(value, float) for value in each)
        }
        first = {name: each[0] for name, each in candidates.items()}
        rows = zip(*(each.tolist() for each in scattered.values()), strict=True)
        options = [first | dict(zip(scattered, row, strict=True)) for row in rows]
    if not options:
        return NOTHING
    start, recorder = best_of(recorder, options, False)
    return NOTHING if start is None else climb(recorder, candidates, start)


def _best_lattice(recorder: Recorder, candidates: dict[str, Any]) -> Found:
    """Search light and dark dots that lie apart, and of two that both serve take the larger.

    The gaps among small dots are larger dots of the other polarity, and can drive a cell as well.
    """

    def apart(dots: dict[str, Any]) -> bool:
        return bool(dots["spacing"] >= 2 * dots["diameter"])

    contrasts = candidates.get("contrast", [])
    signs = ([c for c in contrasts if c >= 0], [c for c in contrasts if c < 0])
    groups = [candidates | {"contrast": each} for each in signs if each] or [candidates]
    results = [search(recorder, group, apart) for group in groups]
    found = [each for each in results if each.best]
    if not found:
        return NOTHING
    strongest = max(each.response for each in found)
    strong = [each for each in found if each.response >= strongest / 2]
    return max(strong, key=lambda f: (f.best.get("diameter", 0), f.response), default=NOTHING)
