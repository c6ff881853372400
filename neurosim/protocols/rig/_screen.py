"""The patch of the visual field that stimuli are drawn on."""

import functools
import math
from typing import Any

from neurosim.core._grid import Grid
from neurosim.core._immutable import common_ppd
from neurosim.core._source import nodes_of
from neurosim.core._wiring import has_state, reach_advice
from neurosim.engine._graph import with_afferents
from neurosim.engine._node import Field
from neurosim.numerics._arrays import Array
from neurosim.plumbing._memory import require_memory
from neurosim.plumbing._rules import Rule
from neurosim.protocols.rig._subject import Subject

_BYTES_PER_PIXEL = 100  # to draw a stimulus in float64, and respond to it
_FRAMES_IN_MEMORY = 120  # as in check_cell
_LEAST_REACH = 8  # pixels; a smaller field would hold no pattern to be tuned to
_UNBOUNDED_REACH = 64  # pixels shown to a model that takes the whole image


class Screen(Grid):
    """A grid whose middle pixel lies at ``centre``, measured from the electrode."""

    centre: tuple[float, float] = (0.0, 0.0)
    #: How long a stimulus must have been shown before the response is steady, in seconds.
    memory: float = 0.0
    #: The longest that a frame may last, in seconds, if the model needs short ones.
    longest_frame: float | None = None
    #: Whether the model has a circuit, which may go on changing for longer than its memory.
    has_state: bool = False

    @property
    def x(self) -> Array:
        return self._positions[0].copy()

    @property
    def y(self) -> Array:
        return self._positions[1].copy()

    @functools.cached_property
    def _positions(self) -> tuple[Array, Array]:
        # Cached, since each of thousands of stimuli needs them.
        return super().x + (self.centre[0] or 0), super().y + (self.centre[1] or 0)


def screen_for(
    subject: Subject, grid: Grid | None = None, ppd: float | None = None, movable: bool = True
) -> Screen:
    """Return the given grid, or the smallest screen that covers all that the subject depends on.

    A ``movable`` screen is centred on the receptive fields, and any other on the electrode.
    """
    if grid is not None:
        grid = Rule(Grid).check("grid", grid)
        if ppd is not None and grid.ppd not in (None, ppd):
            raise ValueError(f"ppd must be the grid's, {grid.ppd:g}, or be left out (got {ppd})")
        require_memory(_BYTES_PER_PIXEL * math.prod(grid.shape), "a stimulus", "use a smaller grid")
        return Screen(grid.shape, common_ppd(subject, grid.ppd or ppd), **_timing(subject))
    field = Field.around([node.field for node in nodes_of(subject)])
    centre, reach = (field.x, field.y), field.radius
    if math.isinf(reach) or not movable:
        centre, reach = (0.0, 0.0), subject.total_reach
    if math.isinf(reach):
        reach = _UNBOUNDED_REACH
    side = 2 * max(int(reach), _LEAST_REACH) + 1
    require_memory(_BYTES_PER_PIXEL * side**2, "a stimulus", lambda: reach_advice([subject]))
    return Screen((side, side), common_ppd(subject, ppd), centre, **_timing(subject))


def _timing(subject: Subject) -> dict[str, Any]:
    """Return the fields of a `Screen` that say how the subject must be shown stimuli in time."""
    memory = subject.total_memory
    # Frames need only resolve the stimulus for a filter that states its weights at any frame rate,
    # and for a circuit, which takes its own steps.
    nodes = with_afferents(nodes_of(subject)) if memory else []
    needs_short_frames = any(n.memory and not (n.time_weights or n.solver) for n in nodes)
    return {
        "memory": memory,
        "longest_frame": memory / _FRAMES_IN_MEMORY if needs_short_frames else None,
        "has_state": has_state(subject),
    }
