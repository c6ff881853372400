"""Setting up an experiment: where each cell's stimuli go, and what they are held at."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from neurosim.core._cell import Cell
from neurosim.core._grid import Grid
from neurosim.core._population import is_table
from neurosim.core._source import members, nodes_of
from neurosim.plumbing._progress import progress
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._candidates import usual_candidates
from neurosim.protocols.rig._field import field_centre
from neurosim.protocols.rig._listener import Audience, Listener
from neurosim.protocols.rig._optimum import preference
from neurosim.protocols.rig._screen import Screen, screen_for
from neurosim.protocols.rig._search import NOTHING, Found
from neurosim.protocols.rig._stimuli import DRIFT_RATES, Timed, has_a_place, is_built_in
from neurosim.protocols.rig._subject import Subject
from neurosim.stimuli._drawing import Drawing

Optimum: TypeAlias = Literal["first", "each"] | None

_MOST_CHECKED = 24  # members of a population
_BETTER = 1.1  # times the response


class Setup(NamedTuple):
    """Some cells that are shown the same stimuli."""

    subject: Subject
    screen: Screen
    #: The parameters that the user left open, at the preferred values.
    held: dict[str, Any]
    found: Found


def set_up(
    subject: Subject,
    drawing: Drawing,
    parameters: Mapping[str, Any],
    grid: Grid | None,
    ppd: float | None,
    optimum: Optimum,
) -> list[Setup]:
    """Return one setup for the whole subject, or with ``optimum="each"``, one for each member."""
    Rule(Literal["first", "each"]).check("optimum", "first" if optimum is None else optimum)
    ppd, cells = screen_of(subject, drawing, grid, ppd).ppd, members(subject)
    given, fixed = _given(drawing, parameters, ppd)
    searched = cells if is_each(subject, optimum) else cells[:1]
    setups = [
        _set_up(cell, drawing, given, fixed, screen, audience)
        for cell, screen, audience in in_turn(searched, drawing, grid, ppd)
    ]
    if is_each(subject, optimum):
        return setups
    return [setups[0]._replace(subject=subject, screen=screen_of(subject, drawing, grid, ppd))]


def in_turn(
    cells: Sequence[Cell], drawing: Drawing, grid: Grid | None, ppd: float | None
) -> Iterator[tuple[Cell, Screen, Audience]]:
    """Yield each cell to be searched, with its own screen and the audience that it is a part of."""
    screens = [screen_of(cell, drawing, grid, ppd) for cell in cells]
    audiences = Audience.of_each(cells, screens)
    return progress(list(zip(cells, screens, audiences, strict=True)), "searching", "cell")


def is_each(subject: Subject, optimum: Optimum) -> bool:
    """Say whether each member gets its own setup, as individual neurons do by default."""
    return optimum == "each" or (optimum is None and is_table(subject))


def screen_of(subject: Subject, drawing: Drawing, grid: Grid | None, ppd: float | None) -> Screen:
    """Return the screen for a stimulus. A user's own may count its pixels from the middle."""
    return screen_for(subject, grid, ppd, is_built_in(drawing) and has_a_place(drawing))


def place_of(
    cell: Cell, drawing: Drawing, screen: Screen, fixed: Mapping[str, Any], audience: Audience
) -> dict[str, float]:
    """Return the centre of the receptive field, as far as it was not given."""
    if not has_a_place(drawing) or {"x0", "y0"} <= fixed.keys():
        return {}
    place = dict(zip(("x0", "y0"), field_centre(cell, screen, audience=audience), strict=True))
    return {name: value for name, value in place.items() if name not in fixed}


def _given(
    drawing: Drawing, parameters: Mapping[str, Any], ppd: float | None
) -> tuple[set[str], dict[str, Any]]:
    """Return the parameters that the user gave, and the values that a search holds them at."""
    own = {n: v for n, v in parameters.items() if n in drawing.rules or n in drawing.aliases}
    settings = drawing.settings(own, ppd)
    fixed = {each.parameter: each.values[0] for each in settings if not each.swept}
    if "contrast" in fixed:  # the search picks its own, so one serves every contrast
        fixed["contrast"] = math.copysign(1, fixed["contrast"] or 1)
    return {each.parameter for each in settings}, fixed


def _set_up(
    cell: Cell,
    drawing: Drawing,
    given: set[str],
    fixed: dict[str, Any],
    screen: Screen,
    audience: Audience,
) -> Setup:
    """Find the field, and then the optimum there if any parameter was left open."""
    place, found = place_of(cell, drawing, screen, fixed, audience), NOTHING
    drifts = isinstance(drawing, Timed) and "temporal_frequency" in drawing.rules
    is_rate_open = drifts and given.isdisjoint(DRIFT_RATES)
    if is_rate_open or usual_candidates(drawing, screen, {}).keys() - given:
        found = preference(cell, drawing, screen, fixed | place, audience=audience)
    found = found._replace(best=place | found.best)
    given = given if given.isdisjoint(DRIFT_RATES) else given.union(DRIFT_RATES)
    return Setup(cell, screen, {n: v for n, v in found.best.items() if n not in given}, found)


def note_on_members(
    setup: Setup,
    drawing: Drawing,
    best_shown: Callable[[], list[dict[str, Any]]],
    optimum: Optimum,
    plain: Drawing,
) -> dict[str, str]:
    """Warn if members would prefer other values of what was held, and return that as attributes.

    ``drawing`` is what was shown, and ``plain`` the stimulus that it was made from. ``best_shown``
    gives each member's best of those.
    """
    cells = members(setup.subject)
    if optimum is not None or len(cells) < 2:
        return {}
    fields = [node.field for node in nodes_of(setup.subject)]
    differ = {f"{axis}0" for axis in "xy" if np.ptp([getattr(f, axis) for f in fields]) > 0.25}
    lines, strongest = usual_candidates(plain, setup.screen, setup.found.best), best_shown()
    lines = {name: values for name, values in lines.items() if name in setup.held}
    chosen = np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CHECKED)).round().astype(int)
    for name, values in lines.items():
        gains = [_gain(setup, cells[n], drawing, strongest[n], name, values) for n in chosen]
        if max(gains) > _BETTER * gains[0]:
            differ.add(name)
    if not (names := sorted(differ & setup.held.keys())):
        return {}
    note = (
        f"the members differ in their preferred {' and '.join(names)}, but all were measured at "
        "the first member's; give optimum='each' for their own, or optimum='first' to keep this"
    )
    warnings.warn(note, stacklevel=2)
    return {"note": note}


def _gain(
    setup: Setup, cell: Cell, drawing: Drawing, usual: dict[str, Any], name: str, values: list[Any]
) -> float:
    """Return how much more a cell gives, above its least, at the best value than the held one."""
    listener = Listener(cell, drawing, setup.screen, usual, blank=0)
    responses = listener([{name: each} for each in (usual[name], *values)])
    floor = max(responses.min(), 0) if np.ptp(responses) > 0.1 * abs(responses).max() else 0
    held, best = responses[0] - floor, responses.max() - floor
    return float(best / max(held, 1e-3 * best)) if best > 0 else 1.0
