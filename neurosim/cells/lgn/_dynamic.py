"""Parvocellular and magnocellular cells, which respond in time."""

from typing import Literal

import numpy as np

from neurosim.cells.filters._blur import Smoothed
from neurosim.cells.filters._temporal import TemporalFilter
from neurosim.cells.lgn._lgn import CentreSurround, Polarity
from neurosim.core._cell import STIMULUS, Cell
from neurosim.core._value import parameter
from neurosim.numerics._arrays import Array


class DynamicLGNCell(Cell):
    """An `LGNCell` with the time course of a P or an M cell, and a surround that lags its centre.

    The centre-on response is ``max(0, h ∗ (centre(t) − surround(t − delay)))``, where ``h`` is the
    `TemporalFilter` of the same name. A P cell keeps 31% of its gain for a steady stimulus, and an
    M cell none. The lag lets both respond to a flickering uniform field.

    Parameters
    ----------
    sigma : float
        Standard deviation of the surround, in pixels. The centre has half of it.
    kind : {"parvo", "magno"}
    polarity : {"on", "off"}
    surround_delay : float
        In seconds. The default is that of the cat's LGN (Cai, DeAngelis and Freeman, 1997).
    source : Cell
        The input; by default the stimulus.

    See Also
    --------
    LGNCell : The same cell, with no time course.
    TemporalFilter : Give a time course to any cell.

    References
    ----------
    Benardete and Kaplan (1997, 1999); Cai, DeAngelis and Freeman (1997).

    Examples
    --------
    >>> spot = ns.stimuli.disc(ns.Grid((33, 33)), diameter=4)
    >>> [bool(ns.DynamicLGNCell(kind=kind)(spot).any()) for kind in ("parvo", "magno")]
    [True, False]
    """

    sigma: float = parameter(2.2, above=0, units="px")
    kind: Literal["parvo", "magno"] = "parvo"
    polarity: Polarity = "on"
    surround_delay: float = parameter(0.006, at_least=0, units="s")
    source: Cell = STIMULUS

    together = True

    @property
    def inputs(self) -> tuple[Cell]:
        surround = Smoothed(self.sigma, self.source)
        late = TemporalFilter(surround, "delay", delay=self.surround_delay)
        lagging = LaggingSurround(CentreSurround(self.sigma, self.source), surround, late)
        return (TemporalFilter(lagging, self.kind),)

    def respond(self, drive: Array) -> Array:
        return (drive if self.polarity == "on" else -drive).clip(0, np.inf)


class LaggingSurround(Cell):
    """A centre less its surround, with a late surround in the place of the prompt one."""

    balanced: Cell
    prompt: Cell
    late: Cell

    together = True

    def respond(self, balanced: Array, prompt: Array, late: Array) -> Array:
        return balanced + (prompt - late)  # in this form, a steady uniform field gives exactly 0
