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
from neurosim.protocols.rig._optimum import find_optimum
from neurosim.protocols.rig._recorder import CellGroup, Recorder
from neurosim.protocols.rig._screen import Screen, screen_for
from neurosim.protocols.rig._search import NOTHING, Found
from neurosim.protocols.rig._stimuli import DRIFT_RATES, Timed, has_a_place, is_built_in
from neurosim.protocols.rig._subject import Subject
from neurosim.stimuli._drawing import Drawing

Optimum: TypeAlias = Literal["first", "each"] | None

# For the warning that the members of a population prefer different stimuli:
_MOST_CHECKED = 24  # members that are tried
_BETTER = 1.1  # times the first member's gain, above which another member's counts
_SAME_PLACE = 0.25  # pixels, within which fields count as being at one place


class Setup(NamedTuple):
    """Some cells that are shown the same stimuli, and what was found out to choose those."""

    subject: Subject
    screen: Screen
    #: The parameters that the user left open, at the preferred values.
    held: dict[str, Any]
    #: The whole result of the search, which includes the parameters that will be swept.
    found: Found


def set_up(
    subject: Subject,
    drawing: Drawing,
    parameters: Mapping[str, Any],
    grid: Grid | None,
    ppd: float | None,
    optimum: Optimum,
) -> list[Setup]:
    """Find the receptive field and the preferred stimulus, and return them as setups.

    With ``optimum="each"`` there is a setup for each member. Otherwise there is one for the whole
    subject, at the preferences of its first member.
    """
    Rule(Literal["first", "each"]).check("optimum", "first" if optimum is None else optimum)
    whole_screen = screen_for_stimulus(subject, drawing, grid, ppd)
    given, fixed = _given(drawing, parameters, whole_screen.ppd)
    cells = members(subject) if has_own_setups(subject, optimum) else members(subject)[:1]
    setups = []
    for cell, screen, cell_group in cells_to_search(cells, drawing, grid, whole_screen.ppd):
        setups.append(_set_up_cell(cell, drawing, given, fixed, screen, cell_group))
    if has_own_setups(subject, optimum):
        return setups
    return [setups[0]._replace(subject=subject, screen=whole_screen)]


def cells_to_search(
    cells: Sequence[Cell], drawing: Drawing, grid: Grid | None, ppd: float | None
) -> Iterator[tuple[Cell, Screen, CellGroup]]:
    """Yield each cell to be searched, with its own screen and the group that it belongs to."""
    screens = [screen_for_stimulus(cell, drawing, grid, ppd) for cell in cells]
    cell_groups = CellGroup.of_each(cells, screens)
    return progress(list(zip(cells, screens, cell_groups, strict=True)), "searching", "cell")


def has_own_setups(subject: Subject, optimum: Optimum) -> bool:
    """Say whether each member gets its own setup, as individual neurons do by default."""
    return optimum == "each" or (optimum is None and is_table(subject))


def screen_for_stimulus(
    subject: Subject, drawing: Drawing, grid: Grid | None, ppd: float | None
) -> Screen:
    """Return a screen that covers the subject's receptive fields, and suits a kind of stimulus."""
    # A user's function may count its pixels from the middle, so its screen stays on the electrode.
    movable = is_built_in(drawing) and has_a_place(drawing)
    return screen_for(subject, grid, ppd, movable)


def place_of(
    cell: Cell, drawing: Drawing, screen: Screen, fixed: Mapping[str, Any], cell_group: CellGroup
) -> dict[str, float]:
    """Return the receptive field's centre as ``x0`` and ``y0``, but for any that is ``fixed``."""
    if not has_a_place(drawing) or {"x0", "y0"} <= fixed.keys():
        return {}
    x0, y0 = field_centre(cell, screen, cell_group=cell_group)
    place = {"x0": x0, "y0": y0}
    return {name: value for name, value in place.items() if name not in fixed}


def _given(
    drawing: Drawing, parameters: Mapping[str, Any], ppd: float | None
) -> tuple[set[str], dict[str, Any]]:
    """Return the parameters that the user gave, and the values that a search holds them at."""
    own = {n: v for n, v in parameters.items() if n in drawing.rules or n in drawing.aliases}
    settings = drawing.settings(own, ppd)
    fixed = {each.parameter: each.values[0] for each in settings if not each.swept}
    if "contrast" in fixed:
        # Only the sign is kept. The search picks its own contrast, so it serves every other too.
        fixed["contrast"] = math.copysign(1, fixed["contrast"] or 1)
    return {each.parameter for each in settings}, fixed


def _set_up_cell(
    cell: Cell,
    drawing: Drawing,
    given: set[str],
    fixed: dict[str, Any],
    screen: Screen,
    cell_group: CellGroup,
) -> Setup:
    """Find the field, and then the optimum there if any parameter was left open."""
    place = place_of(cell, drawing, screen, fixed, cell_group)

    left_open = usual_candidates(drawing, screen, {}).keys() - given
    drifts = isinstance(drawing, Timed) and "temporal_frequency" in drawing.rules
    is_rate_given = not given.isdisjoint(DRIFT_RATES)
    found = NOTHING
    if left_open or (drifts and not is_rate_given):
        found = find_optimum(cell, drawing, screen, fixed | place, cell_group=cell_group)
    found = found._replace(best=place | found.best)

    if is_rate_given:  # a speed sets the temporal frequency, and the reverse
        given = given.union(DRIFT_RATES)
    held = {name: value for name, value in found.best.items() if name not in given}
    return Setup(cell, screen, held, found)


def warn_if_members_differ(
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
    differ = set()
    if np.ptp([field.x for field in fields]) > _SAME_PLACE:
        differ.add("x0")
    if np.ptp([field.y for field in fields]) > _SAME_PLACE:
        differ.add("y0")
    strongest = best_shown()
    chosen = np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CHECKED)).round().astype(int)
    for name, values in usual_candidates(plain, setup.screen, setup.found.best).items():
        if name not in setup.held:
            continue
        gains = [_gain(setup, cells[n], drawing, strongest[n], name, values) for n in chosen]
        if max(gains) > _BETTER * gains[0]:
            differ.add(name)
    names = sorted(differ & setup.held.keys())
    if not names:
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
    """Return a cell's response at the best of some values, divided by that at the held one.

    If the response varies with the value, both are measured from its minimum.
    """
    recorder = Recorder(cell, drawing, setup.screen, usual, blank=0)
    responses = recorder([{name: each} for each in (usual[name], *values)])
    floor = max(responses.min(), 0) if np.ptp(responses) > 0.1 * abs(responses).max() else 0
    held, best = responses[0] - floor, responses.max() - floor
    return float(best / max(held, 1e-3 * best)) if best > 0 else 1.0
